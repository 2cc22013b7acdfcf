"""A site that uses only what release 0.1.0 had gives the columns, keys and ledger items it gave then.

`every-asset-names.json` was recorded with that release. Never edit it.
"""

import json
from pathlib import Path

import pytest

import cogenopt

FORMAT_1 = Path(__file__).parent / "stored" / "format-1"


def key_paths(value, path=""):
    """Every key of nested dicts and lists, such as `chp.starts`."""
    if isinstance(value, list):
        return sorted({inner for item in value for inner in key_paths(item, path)})
    if not isinstance(value, dict):
        return []
    paths = {f"{path}.{key}".lstrip("."): item for key, item in value.items()}
    return sorted({*paths, *(inner for own, item in paths.items() for inner in key_paths(item, own))})


def names_of_result(result):
    return {
        "columns": list(result.schedule),
        "keys": key_paths(result.summary),
        "ledger": result.ledger[["item", "asset", "unit"]].to_numpy().tolist(),
        "tables": {name: list(table) for name, table in result.tables.items()},
    }


def names_of(study):
    site = cogenopt.load_site(FORMAT_1 / "every-asset.toml")
    if study == "replan":
        state = FORMAT_1 / "every-asset-state.json"
        plan = cogenopt.replan(site, state, at="2025-01-06 01:00", horizon="3 h")
        return {
            "columns": list(plan.set_points),
            "keys": key_paths([plan.summary, {"state": plan.next_state}]),
        }
    if study == "sweep":
        found = cogenopt.sweep(site, {"heat_store.tank.capacity": ["100 kWh", "200 kWh"]}, workers=1)
        return {"columns": list(found.table)}
    if study == "settle":
        return names_of_result(cogenopt.settle(site, cogenopt.optimize(site).schedule))
    if study == "backtest":
        return names_of_result(cogenopt.backtest(site, horizon="4 h", every="2 h", forecast="perfect"))
    return names_of_result(getattr(cogenopt, study)(site))


@pytest.fixture(scope="module")
def recorded():
    return json.loads((FORMAT_1 / "every-asset-names.json").read_text("utf-8"))


def test_optimize_gives_the_same_names_and_cost(recorded):
    assert names_of("optimize") == recorded["optimize"]
    cost = cogenopt.optimize(cogenopt.load_site(FORMAT_1 / "every-asset.toml"), gap=0).cost
    assert cost == pytest.approx(recorded["cost"], rel=1e-7)


@pytest.mark.parametrize("study", ["compare", "settle", "backtest", "replan", "sweep"])
def test_the_other_studies_keep_their_names(study, recorded):
    """They may gain keys and columns, but lose none, and the old columns keep their order."""
    now, then = names_of(study), recorded[study]
    assert [column for column in now["columns"] if column in then["columns"]] == then["columns"]
    assert set(then.get("keys", ())) <= set(now.get("keys", ()))
    assert now.get("ledger") == then.get("ledger")
    for name, columns in then.get("tables", {}).items():
        assert set(columns) <= set(now["tables"][name])
