"""A sweep's table and charts."""

from __future__ import annotations

import os
from collections.abc import Collection
from itertools import cycle
from pathlib import Path
from typing import Any

import pandas as pd

from cogenopt.model.notes import Note
from cogenopt.outputs import wording
from cogenopt.outputs.charts import base
from cogenopt.outputs.charts.base import Chart, axis, hover, label
from cogenopt.outputs.facts import Fact
from cogenopt.outputs.files.recognition import SWEEP_CSV, SWEEP_FILES, SWEEP_PAGE, sweep_files
from cogenopt.outputs.files.tables import csv_bytes
from cogenopt.outputs.headlines import Headline, headline, varied_keys
from cogenopt.outputs.page import Block, Cards, Remarks, Section, Table, page_bytes
from cogenopt.outputs.terminal.results import show_table
from cogenopt.storage.destination import Destination, warn
from cogenopt.studies.sweep.study import Sweep

_FIGURES = ("yearly_cost", "yearly_saving", "investment", "net_present_value", "payback_years")
_COLOURS = (base.BLUE, base.ORANGE, base.GREEN, base.RED, base.SKY, base.PINK, base.INDIGO, base.WINE)
_MOST_BARS, _MOST_ROWS = 20, 500


def show_sweep(sweep: Sweep) -> None:
    table = sweep.table
    # What fits in 80 columns.
    shown = _overview(table).drop(columns=["running_hours", "starts", "note"])
    if "investment" in table:
        shown = shown.drop(columns="yearly_saving")
    show_table(f"Variants, best first (money in {_currency(table)})", shown)
    remarks = pd.Series(_names(table, varied_keys(table))).groupby(_remarks(table).to_numpy(), sort=False)
    for remark, names in remarks:
        if remark:
            print(wording.printable(f"{'; '.join(names)}: {remark}"))


def write_sweep(sweep: Sweep, directory: str | os.PathLike[str]) -> None:
    """Write sweep.csv, and sweep.html with the charts.

    An earlier sweep is replaced as a whole or not at all. A file of it that has been edited is kept under
    another name, with a `UserWarning`.

    Args:
        sweep: What `sweep` returned.
        directory: The folder, which is made if it is missing.

    Raises:
        InputError: A file cannot be written, or would replace an input or a file that is no part of an
            earlier sweep. Nothing has then been changed.

    Example:
        >>> import cogenopt
        >>> site = cogenopt.build_site(
        ...     {"timezone": "UTC", "electricity": {"demand": "10 kW", "buy": "0.2 EUR/kWh"}},
        ...     start="2025-01-06", end="2025-01-07", step="1 h",
        ... )
        >>> found = cogenopt.sweep(site, {"electricity.buy": ["0.3 EUR/kWh", "0.1 EUR/kWh"]}, workers=1)
        >>> cogenopt.write_sweep(found, "prices")
        >>> import pandas as pd
        >>> pd.read_csv("prices/sweep.csv")["cost"].tolist()
        [24.0, 72.0]
    """
    warn(save_sweep(sweep, Path(directory)))


def check_sweep_folder(directory: Path, inputs: Collection[str | Path]) -> None:
    """Raise `InputError` if a sweep could not be written there."""
    _destination(directory, inputs).check(SWEEP_FILES)


def save_sweep(sweep: Sweep, directory: Path) -> list[Note]:
    """`write_sweep`, returning the warnings."""
    files = {SWEEP_CSV: csv_bytes(sweep.table), SWEEP_PAGE: _page(sweep)}
    return _destination(directory, sweep._input_files).write(files)


def _destination(directory: Path, inputs: Collection[str | Path]) -> Destination:
    return Destination(directory, "sweep", inputs, recognise=sweep_files)


def _page(sweep: Sweep) -> bytes:
    return page_bytes("Sweep", wording.counted(len(sweep.table), "variant"), sweep_sections(sweep))


def sweep_sections(sweep: Sweep) -> list[Section]:
    table = sweep.table
    warnings, others = (
        [note.text for note in sweep.notes if (note.kind == "warning") == warns] for warns in (True, False)
    )
    answer: list[Block] = [Headline(headline(sweep), [], " ".join(others)), _best(table)]
    if warnings:
        answer.append(Remarks("Warnings", warnings, "caution"))
    caption = f"Money is in {_currency(table)}."
    return [
        Section("", answer),
        Section("Charts", [_ranking(table), *_lines(table)]),
        Section("All variants", [Table(wording.grid(_overview(table), most_rows=_MOST_ROWS), caption)]),
    ]


def _currency(table: pd.DataFrame) -> str:
    return str(table["currency"].dropna().iloc[0])


def _names(table: pd.DataFrame, keys: list[str]) -> list[str]:
    return [", ".join(map(str, values)) for values in table[keys].to_numpy(dtype=object)]


def _overview(table: pd.DataFrame) -> pd.DataFrame:
    figures = [column for column in (*_FIGURES, "running_hours", "starts") if column in table]
    shown = table[["rank", *varied_keys(table), *figures]].astype(dict.fromkeys(varied_keys(table), str))
    return shown.assign(note=_remarks(table)).round({"payback_years": 1})


def _remarks(table: pd.DataFrame) -> pd.Series[str]:
    # In the file every row of a short horizon says that it is scaled; here one warning does.
    return table["note"].str.replace(r"Scaled to a year from \S+ days\.\s*", "", regex=True)


def _best(table: pd.DataFrame) -> Cards:
    best, currency = table.iloc[0], _currency(table)
    facts = [Fact("Variant", _names(table, varied_keys(table))[0], f"for {', '.join(varied_keys(table))}")]
    for column in ("yearly_cost", "net_present_value" if "investment" in table else "yearly_saving"):
        if pd.notna(best[column]):
            facts.append(Fact(wording.heading(column), f"{wording.number(best[column])} {currency}", ""))
    if "investment" in table and pd.notna(best["payback_years"]):
        facts.append(Fact("Payback", f"{wording.number(best['payback_years'], 1)} years", ""))
    return Cards(facts)


def _measure(table: pd.DataFrame) -> str:
    """The figure that sets the variants apart best."""
    columns = ("net_present_value", "yearly_saving", "yearly_cost")
    return next(column for column in columns if column in table and table[column].notna().any())


def _ranking(table: pd.DataFrame) -> Chart:
    measure, currency = _measure(table), _currency(table)
    best = table.dropna(subset=[measure]).head(_MOST_BARS)
    names = [f"{place}. {name}" for place, name in enumerate(_names(best, varied_keys(table)), 1)]
    title = f"{wording.heading(measure)} of the best variants"
    return base.bars("ranking", title, names, best[measure].tolist(), currency)


def _lines(table: pd.DataFrame) -> list[Chart]:
    """Each figure over the key with the most values, with a line for each combination of the others."""
    keys, currency = varied_keys(table), _currency(table)
    table = table.sort_index().astype(dict.fromkeys(keys, str))
    along = max(keys, key=lambda key: table[key].nunique())
    others = [key for key in keys if key != along]
    lines = list(table.groupby(pd.Index(_names(table, others)), sort=False))
    if along == "site" or len(lines) > len(_COLOURS):
        return []
    units = {"yearly_cost": currency, "net_present_value": currency, "payback_years": "years"}
    return [
        Chart(
            name=column,
            title=f"{wording.heading(column.removesuffix('_years'))} by {along}",
            caption=f"A line for each {' and '.join(others)}." if others else "",
            traces=[
                _line(str(name), rows[along], rows[column], colour, unit)
                for (name, rows), colour in zip(lines, cycle(_COLOURS))
            ],
            layout={
                "height": 320,
                "showlegend": bool(others),
                "xaxis": axis(type="category", automargin=True),
                "yaxis": axis(unit, automargin=True),
            },
        )
        for column, unit in units.items()
        if column in table and table[column].notna().any()
    ]


def _line(name: str, x: pd.Series[str], y: pd.Series[float], colour: str, unit: str) -> dict[str, Any]:
    return {
        "type": "scatter",
        "mode": "lines+markers",
        "name": label(name),
        "x": list(map(label, x)),
        "y": [None if pd.isna(value) else value for value in y],
        "line": {"color": colour},
        "hovertemplate": hover(unit, 1 if unit == "years" else 0),
    }
