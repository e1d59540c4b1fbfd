"""Building blocks of the page. Every text passes through `text`, so that it stays text."""

from base64 import b64encode
from collections.abc import Mapping
from html import escape
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    import pandas as pd

_LONGEST_TEXT = 2000


class Section(NamedTuple):
    title: str
    html: str


def text(value: object) -> str:
    words = str(value)
    return escape(words if len(words) <= _LONGEST_TEXT else words[:_LONGEST_TEXT] + " …")


def picture(data: bytes, kind: str, description: str) -> str:
    return f'<img alt="{text(description)}" src="data:image/{kind};base64,{b64encode(data).decode()}">'


def facts(entries: Mapping[str, object], style: str) -> str:
    items = (f"<div><dt>{text(name)}</dt><dd>{text(value)}</dd></div>" for name, value in entries.items())
    return f'<dl class="{style}">{"".join(items)}</dl>'


def grid_of_cells(table: "pd.DataFrame") -> str:
    head = "".join(f"<th>{text(str(name).replace('_', ' '))}</th>" for name in table.columns)
    rows = ("".join(f"<td>{text(cell)}</td>" for cell in row) for row in table.itertuples(index=False))
    return f'<div class="cells"><table><tr>{head}</tr><tr>{"</tr><tr>".join(rows)}</tr></table></div>'


def note(words: str) -> str:
    return f'<p class="note">{text(words)}</p>'
