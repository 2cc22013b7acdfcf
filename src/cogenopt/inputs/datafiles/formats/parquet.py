"""Parquet files, through the optional pyarrow."""

import io

from cogenopt.errors import InputError, Problem
from cogenopt.inputs.datafiles.grid import CellGrid, with_sure_point
from cogenopt.inputs.datafiles.limits import MAX_ROWS, MAX_SHEET_CELLS, MAX_UNPACKED_BYTES, check_limit


def is_parquet(raw: bytes) -> bool:
    return raw.startswith(b"PAR1\x15")


def read_parquet(raw: bytes, place: str) -> CellGrid:
    try:
        import pyarrow as pa
        import pyarrow.parquet as pq
    except ImportError:
        what = "this is a Parquet file, which needs the package pyarrow"
        raise InputError(Problem(place, what, 'install it: pip install "cogenopt[parquet]"')) from None
    try:
        file = pq.ParquetFile(io.BytesIO(raw))
        about = file.metadata
        check_limit(about.num_rows, MAX_ROWS, "rows", place)
        check_limit(about.num_rows * about.num_columns, MAX_SHEET_CELLS, "cells", place)
        unpacked = sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups))
        check_limit(unpacked, MAX_UNPACKED_BYTES, "bytes when unpacked", place)
        table = file.read(use_threads=False)
        columns = {}
        for name, column in zip(table.column_names, table.columns, strict=True):
            is_row_number = name.startswith("__index_level_") and pa.types.is_integer(column.type)
            if (
                not is_row_number
                and not pa.types.is_nested(column.type)
                and not pa.types.is_binary(column.type)
            ):
                texts = column.cast(pa.string()).fill_null("").to_pylist()
                is_typed = pa.types.is_floating(column.type) or pa.types.is_decimal(column.type)
                columns[name] = list(map(with_sure_point, texts)) if is_typed else texts
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError) as error:
        what = f"the Parquet file cannot be read ({error})"
        raise InputError(Problem(place, what, "download or write it again")) from None
    rows = [list(columns), *zip(*columns.values(), strict=False)]
    return CellGrid.of_rows(rows, place, row_word="row", numbers=range(len(rows)))
