"""Splits delimited text into named columns of text, and remembers each row's line."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.dtypes import StringDType

from lookalike.arrays import Array, Ints
from lookalike.errors import InputError

if TYPE_CHECKING:
    from _csv import Reader

_SEPARATORS = ",;\t| "
_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
_DIGIT = re.compile(r"[-+.,]*\d")
_MOST_TITLE_LINES = 1000
_BLOCK_ROWS = 50_000


@dataclass(frozen=True)
class Cells:
    path: Path
    separator: str
    header: list[str]
    columns: list[Array]
    lines: Ints

    def place(self, row: int) -> str:
        return f"{self.path}, line {self.lines[row]}"


def split_cells(path: Path, text: str, required: Sequence[str]) -> Cells:
    """The header is the first line that has the `required` names, in any letter case."""
    header_line, separator, header = _find_header(path, text, required)
    blocks: list[Array] = [np.empty((0, len(header)), StringDType())]
    lines: list[int] = []
    rows = _data_rows(path, islice(_lines(text), header_line, None), header_line, separator, header)
    while block := list(islice(rows, _BLOCK_ROWS)):
        lines += [line for line, _ in block]
        blocks.append(np.array([cells for _, cells in block], StringDType()))
    return Cells(path, separator, header, list(np.concatenate(blocks).T), np.array(lines, int))


def _lines(text: str) -> Iterator[str]:
    return (match[0] for match in _LINE.finditer(text))


def _reader(lines: Iterable[str], separator: str, strict: bool) -> "Reader":
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _names(cells: list[str]) -> list[str]:
    return [cell.strip().strip("\u200b") for cell in cells]


def _find_header(path: Path, text: str, required: Sequence[str]) -> tuple[int, str, list[str]]:
    closest: tuple[int, list[str]] = (-1, [])
    for number, line in enumerate(islice(_lines(text), _MOST_TITLE_LINES), start=1):
        line = re.sub(r"^#+ +|^#(?=\w)", "", line[:100_000])  # NumPy writes the header as a comment.
        for separator in _SEPARATORS:
            names = _names(next(_reader([line], separator, strict=False), []))
            found = len({name.casefold() for name in names}.intersection(required))
            if found == len(required) and (separator != " " or not re.search("[,;:]", line)):
                return number, separator, names
            if len(names) > 1 and len(required) > found > closest[0]:
                closest = found, names
    if not text.strip():
        raise InputError(f"{path} is empty.")
    missing = [name for name in required if name not in map(str.casefold, closest[1])]
    seen = f" (found: {', '.join(closest[1])[:200]})" if closest[1] else ""
    raise InputError(
        f"{path} has no column {' or '.join(missing)}{seen}; its header needs {', '.join(required)}."
    )


def _data_rows(
    path: Path, lines: Iterable[str], offset: int, separator: str, header: list[str]
) -> Iterator[tuple[int, list[str]]]:
    reader = _reader(lines, separator, strict=True)
    width, named = len(header), max(index for index, name in enumerate(header) if name) + 1
    end = offset
    try:
        for cells in reader:
            line, end = end + 1, offset + reader.line_num
            if not "".join(cells).strip() or (cells[0].strip() == header[0] and _names(cells) == header):
                continue
            if cells[0].startswith("#") and not any(map(_DIGIT.match, cells[1:])):
                continue
            if len(cells) != width:
                if len(cells) < named or "".join(cells[width:]).strip():
                    raise InputError(
                        f"{path}, line {line}, has {len(cells)} cells but the header has {named}; "
                        "correct or remove that line."
                    )
                cells = (cells + [""] * width)[:width]
            yield line, cells
    except csv.Error as error:
        raise InputError(
            f"{path}, line {end + 1}, has a stray or unclosed quote ({error}); correct it."
        ) from None
