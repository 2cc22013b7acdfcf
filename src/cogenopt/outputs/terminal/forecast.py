"""A forecast in the terminal."""

from __future__ import annotations

import pandas as pd

from cogenopt.outputs import wording
from cogenopt.outputs.terminal.results import show_table
from cogenopt.studies.forecast import Forecast


def show_forecast(found: Forecast) -> None:
    table, accuracy = found.table, found.accuracy.query("days > 0")
    print(f"Forecast for {wording.moment(table.index[0])} to {wording.moment(table['end'].iloc[-1])}")
    # After `end`, each series is followed by the two edges of its band.
    series = table.iloc[:, 1::3]
    sizes = {"lowest": series.min(), "mean": series.mean(), "highest": series.max()}
    show_table("Values", pd.DataFrame(sizes).round(2).rename_axis("series").reset_index())
    shown = {
        "series": accuracy.index,
        "days": accuracy["days"],
        "error": accuracy["mean_error"].round(2),
        "of_the_mean": [wording.percent(share) if share >= 0 else "" for share in accuracy["error_share"]],
        "repeating_the_last_day": accuracy["persistence_error"].round(2),
    }
    show_table(
        "Mean absolute error of the first day, over the last days", pd.DataFrame(shown).reset_index(drop=True)
    )
