"""Reads series from files."""

from datetime import tzinfo
from pathlib import Path

import numpy as np
import pandas as pd

from cogenopt.inputs.files.raw import RawSeries
from cogenopt.inputs.files.selection import Selection

__all__ = ["Selection", "SeriesReader"]


class SeriesReader:
    """Reads comma-separated files whose first column holds ISO times with offsets."""

    def __init__(self) -> None:
        self._frames: dict[Path, pd.DataFrame] = {}

    def columns(self, path: Path) -> tuple[str, ...]:
        return tuple(self._frame(path).columns)

    def read(self, path: Path, selection: Selection, site_zone: tzinfo | None) -> RawSeries:
        frame = self._frame(path)
        column = selection.column or frame.columns[0]
        starts = frame.index.to_numpy("datetime64[ns]").astype(np.int64)
        ends = starts + np.diff(starts).min()
        return RawSeries(starts, ends, frame[column].to_numpy(float), None, column, f"{path.name}, {column}")

    def _frame(self, path: Path) -> pd.DataFrame:
        if path not in self._frames:
            frame = pd.read_csv(path, index_col=0)
            frame.index = pd.to_datetime(frame.index, utc=True, format="ISO8601")
            self._frames[path] = frame
        return self._frames[path]
