"""A forecast as a CSV file."""

from __future__ import annotations

from pathlib import Path

from cogenopt.model.notes import Note
from cogenopt.outputs.files.tables import csv_bytes
from cogenopt.storage.destination import Destination
from cogenopt.studies.forecast import Forecast


def write_forecast(found: Forecast, path: Path) -> list[Note]:
    """Returns a warning if an edited earlier forecast was set aside. Raises `InputError`."""
    return Destination(path.parent, "forecast", found._input_files).write({path.name: csv_bytes(found.table)})
