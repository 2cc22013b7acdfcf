"""Reading and replacing the last rows of a file gives what doing so with all of it would."""

import numpy as np
import pandas as pd
import pytest

from cogenopt.errors import InputError
from cogenopt.operation.growing_file import GrowingFile
from cogenopt.operation.intervals import replaced, rows_of

ZONE = "America/St_Johns"  # Its offsets are negative half hours, and change in this night.
EDGES_NS = pd.date_range("2025-11-01 22:00", periods=8, freq="h", tz=ZONE).as_unit("ns").asi8
ROWS = rows_of(EDGES_NS[:-1], EDGES_NS[1:], {"a (°C)": [0, 1, np.nan, 3, -4.5, 5, 6]})
LAYOUTS = {
    "as written": lambda text: text,
    "from a spreadsheet": lambda text: "\ufeff" + text.replace("\n", "\r\n"),
    "no last line end": str.rstrip,
    "blank lines": lambda text: text.replace("\n", "\n\n"),
    "no seconds": lambda text: text.replace(":00:00-", ":00-"),
}


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "data.csv"
    path.write_bytes(GrowingFile(path).with_rows(ROWS, ZONE))
    return path


@pytest.mark.parametrize(("edge", "first_read"), [(0, 0), (1, 0), (2, 1), (5, 4), (7, 6)])
def test_only_the_last_rows_are_read(path, edge, first_read):
    found = GrowingFile(path, EDGES_NS[edge]).rows
    pd.testing.assert_frame_equal(found, ROWS[first_read:].reset_index(drop=True))


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("column", ["a (°C)", "b"])
def test_the_rows_that_were_not_read_stay(path, layout, column):
    path.write_bytes(LAYOUTS[layout](path.read_text("utf-8")).encode())
    file, new = GrowingFile(path, EDGES_NS[5]), rows_of(EDGES_NS[5:6], EDGES_NS[6:7], {column: [50]})
    path.write_bytes(file.with_rows(replaced(file.rows, new), ZONE))
    pd.testing.assert_frame_equal(GrowingFile(path).rows, replaced(ROWS, new))


@pytest.mark.parametrize(
    ("old", "new"), [("5.000000", "5,5"), ("5.000000", "five"), ("-03:30", ""), ("T02:00", "T00:00")]
)
def test_a_damaged_file_is_refused(path, old, new):
    path.write_bytes(path.read_bytes().replace(old.encode(), new.encode()))
    with pytest.raises(InputError, match="no longer as cogenopt wrote it"):
        GrowingFile(path)
