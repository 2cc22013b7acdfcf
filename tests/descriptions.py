"""Site descriptions for the tests of loading."""

import pandas as pd
import pytest

from cogenopt import InputError, build_site

ZONE = "Europe/Berlin"
POINTS = [
    {"power": "100 kW", "heat": "150 kW", "fuel": "300 kW"},
    {"power": "200 kW", "heat": "250 kW", "fuel": "500 kW"},
]
GAS = {"buy": "40 EUR/MWh"}


def column(values, unit="kW", start="2024-03-04", every="1h", **keys):
    """A pandas series as a description gives it."""
    index = pd.date_range(start, periods=len(values), freq=every, tz=ZONE)
    return {"values": pd.Series(values, index, dtype=float), "unit": unit, **keys}


def built(start=None, end=None, step=None, **tables):
    return build_site(
        {"format": 1, "timezone": ZONE, "currency": "EUR", **tables}, start=start, end=end, step=step
    )


def day(**tables):
    """Monday 4 March 2024 in hours, with a gas price."""
    return built("2024-03-04", "2024-03-05", **{"gas": GAS, **tables})


def engine(**keys):
    curve = {} if keys.keys() & {"capacity", "region"} else {"points": POINTS}
    return day(chp={"engine": curve | keys})


def problems(make, *args, **keys):
    """Those of the error that `make` raises. Each must have a place and a fix."""
    with pytest.raises(InputError) as caught:
        make(*args, **keys)
    assert all(problem.place and problem.fix for problem in caught.value.problems)
    return caught.value.problems


def refused(make, *args, **keys):
    """The text of the error that `make` raises."""
    return str(InputError(problems(make, *args, **keys)))


def notes(site, kind):
    return "\n".join(note.text for note in site.notes if note.kind == kind)
