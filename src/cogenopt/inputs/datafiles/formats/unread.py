"""Sound files in formats that are not read, so that they are named and not called damaged."""

import re

from cogenopt.errors import InputError, Problem

_EXPORT = "export the series as CSV, with a column for the time"
_UNPACK = "unpack it first"
_UNDATED = 'save the column as CSV, one value a line, and give its first day with start = "2025-01-01"'
_FORMATS = (
    (rb"(\xef\xbb\xbf)?LOCATION,[^\n]*\nDESIGN CONDITIONS", "an EnergyPlus weather file (EPW)", _UNDATED),
    (rb"[^\n]*\nDate \(MM/DD/YYYY\),Time \(HH:MM\),ETR", "a typical meteorological year (TMY3)", _UNDATED),
    (rb"(?s)Koordinatensystem.*Art des TRY", "a test reference year of the DWD (TRY)", _UNDATED),
    (rb"(\xef\xbb\xbf)?100,NEM13,", "a NEM13 file, which holds no intervals", "ask for the NEM12 file"),
    (
        rb"(?s)[^\n]{0,80}\s*(<\?mso-application|<Workbook[^>]*office:spreadsheet)",
        "an Excel 2003 XML workbook",
        "save it as .xlsx",
    ),
    (rb"(?s)ISA\*..\*", "an ANSI X12 interchange", _EXPORT),
    (rb"%PDF-", "a PDF document", _EXPORT),
    (rb"\{\\rtf", "an RTF document", _EXPORT),
    (rb"\x1f\x8b\x08", "a gzip archive", _UNPACK),
    (rb"BZh\d1AY", "a bzip2 archive", _UNPACK),
    (rb"\xfd7zXZ", "an xz archive", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "a Zstandard archive", _UNPACK),
    (rb"7z\xbc\xaf", "a 7-Zip archive", _UNPACK),
    (rb"Rar!\x1a", "a RAR archive", _UNPACK),
    (rb"(?s).{257}ustar[\0 ]", "a tar archive", _UNPACK),
    (rb"\x89HDF", "an HDF5 or NetCDF file", _EXPORT),
    (rb"CDF[\x01\x02\x05]", "a NetCDF file", _EXPORT),
    (rb"GRIB..[\x00-\xff][\x01\x02]", "a GRIB file", _EXPORT),
    (rb"SQLite format 3", "an SQLite database", _EXPORT),
    (rb"(?s).{4}Standard (Jet|ACE) DB", "an Access database", _EXPORT),
    (rb"ARROW1|FEA1", "an Arrow or Feather file", "save it as Parquet or CSV"),
    (rb"MATLAB \d", "a MATLAB file", _EXPORT),
    (rb"\x93NUMPY", "a NumPy array", _EXPORT),
    (rb"\x80[\x04\x05]\x95", "a Python pickle", _EXPORT),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a", "a picture, not a text file", _EXPORT),
)


def refuse_unread_format(raw: bytes, place: str) -> None:
    opening = raw[:2000]
    for pattern, name, fix in _FORMATS:
        if re.match(pattern, opening):
            raise InputError(Problem(place, f"this is {name}; that format is not read", fix))
