"""Tables as CSV and its relatives."""

import gzip
import re
from pathlib import Path

import numpy as np
import pandas as pd

from lookalike import tables
from lookalike.arrays import Array
from lookalike.errors import InputError
from lookalike.io.cells import Cells, split_cells
from lookalike.io.numbers import decimal_mark, is_missing, parse_number, parse_numbers
from lookalike.io.text import read_text

_REQUIRED = (tables.FRAME, "x", "y")
_POSITION = (*_REQUIRED, "z")
_IDENTITY = (tables.TRACK_ID, "id")
_RESULTS = (tables.TRACK_ID, tables.CONFIDENCE, tables.INTERPOLATED)
_KNOWN = (*_POSITION, *_IDENTITY, *_RESULTS, *tables.SHAPE_COLUMNS)

# Stages need a user's column as numbers, but "007" must be written back as "007". So the text travels
# through them in a twin column with this prefix, and takes the numbers' place again on writing.
_AS_WRITTEN = "\0"

# A spreadsheet would run such a cell as a formula, unless an apostrophe comes first.
_FORMULA = re.compile(r"'*\s*[-+=@].", re.DOTALL)


def read_table(path: Path, *, encoding: str | None = None, decimal: str | None = None) -> pd.DataFrame:
    """Read detections or tracks. The index holds each row's line number."""
    if decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark is {decimal!r}; give . or ,")
    cells = split_cells(path, read_text(path, encoding), _REQUIRED)
    written = _named_columns(cells)
    texts = {name: np.strings.strip(column) for name, column in written.items()}
    decimal = decimal or decimal_mark(cells, [texts[name] for name in _POSITION if name in texts])
    columns: dict[str, Array] = {}
    for name, column in texts.items():
        if name in _POSITION:
            columns[name] = _finite(cells, name, column, decimal)
            continue
        as_written = np.array([_unguarded(text) for text in written[name].tolist()], object)
        if name in _IDENTITY:
            columns[name] = np.where(is_missing(column), np.array(None), column.astype(object))
        elif (numbers := _numbers_or_none(column, decimal)) is not None:
            columns[name] = numbers
            if decimal == ",":
                as_written = np.strings.replace(np.strings.replace(column, ".", ""), ",", ".").astype(object)
        else:
            columns[name] = as_written
            continue
        if name not in _RESULTS:
            columns[_AS_WRITTEN + name] = as_written
    return pd.DataFrame(columns, index=cells.lines)


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Write UTF-8 CSV with decimal points; tab-separated or compressed if the name says .tsv or .gz."""
    columns, line_end = {}, "\n"
    for name in table.columns:
        if name.startswith(_AS_WRITTEN):
            continue
        column = table[name]
        if _AS_WRITTEN + name in table.columns:
            twin = table[_AS_WRITTEN + name].astype(object)
            column = twin.where(twin.notna(), column.astype(object))
        if not pd.api.types.is_numeric_dtype(column):
            column = pd.Series([_guarded(cell) for cell in column.tolist()], table.index, object)
            if any(isinstance(cell, str) and "\r" in cell for cell in column.tolist()):
                line_end = "\r\n"  # Before Python 3.13, only a line end's own characters get a cell quoted.
        columns[_guarded(name)] = column
    suffixes = [suffix.lower() for suffix in path.suffixes[-2:]]
    text = pd.DataFrame(columns).to_csv(
        index=False, sep="\t" if ".tsv" in suffixes else ",", lineterminator=line_end
    )
    # Excel takes a file without a byte-order mark for the local code page.
    data = text.encode("ascii" if text.isascii() else "utf-8-sig")
    path.write_bytes(gzip.compress(data, 6, mtime=0) if suffixes[-1:] == [".gz"] else data)


def _named_columns(cells: Cells) -> dict[str, Array]:
    columns: dict[str, Array] = {}
    for number, (name, column) in enumerate(zip(cells.header, cells.columns, strict=True), start=1):
        if name.casefold() in _KNOWN and name.casefold() not in cells.header:
            name = name.casefold()
        if (not name or (name == "z" and len(column))) and not np.strings.strip(column).astype(bool).any():
            continue
        name = _unguarded(name) or f"column_{number}"
        if name in columns:
            raise InputError(f"{cells.path} has two columns named {name}; rename or remove one.")
        columns[name] = column
    return columns


def _finite(cells: Cells, name: str, texts: Array, decimal: str) -> Array:
    numbers = parse_numbers(texts, decimal)
    bad = np.flatnonzero(~np.isfinite(numbers))
    if len(bad):
        text = texts[bad[0]]
        mixed = np.isfinite(parse_number(text, "," if decimal == "." else "."))
        fault = f"but the file's decimal mark is {decimal!r}" if mixed else "which is not a finite number"
        others = f" (and {len(bad) - 1} more)" if len(bad) > 1 else ""
        raise InputError(
            f"{cells.place(bad[0])}{others}, has {name} = {text[:40]!r}, {fault}; correct that line."
        )
    if name == tables.FRAME and (numbers % 1 == 0).all() and (np.abs(numbers) < 2**62).all():
        return numbers.astype(np.int64)
    return numbers


def _numbers_or_none(texts: Array, decimal: str) -> Array | None:
    present = ~is_missing(texts)
    if not present.any() or np.isnan(parse_number(texts[present.argmax()], decimal)):
        return None
    found = parse_numbers(texts[present], decimal)
    if np.isnan(found).any():
        return None
    if present.all():
        return found
    numbers = np.full(len(texts), np.nan)
    numbers[present] = found
    return numbers


def _guarded(cell: object) -> object:
    risky = isinstance(cell, str) and _FORMULA.match(cell) and np.isnan(parse_number(cell.strip(), "."))
    return f"'{cell}" if risky else cell


def _unguarded(text: str) -> str:
    return text[1:] if text[:1] == "'" and _guarded(text[1:]) == text else text
