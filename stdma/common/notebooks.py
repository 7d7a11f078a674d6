"""Tables for pandas and for display in a notebook."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from html import escape
from itertools import islice
from typing import TYPE_CHECKING, Any, TypeAlias

from stdma.errors import missing_extra

if TYPE_CHECKING:
    from pandas import DataFrame

Table: TypeAlias = dict[str, list[Any]]
"""Columns by name. None is an empty cell."""

_SHOWN_ROWS = 10  # As many as pandas shows of a long table.
_SHOWN_CHARACTERS = 60  # Of a cell. More would push the other columns out of view.


def table_of(rows: Iterable[Mapping[str, Any]], always: Iterable[str]) -> Table:
    """Return the columns `always`, and then each other one in which some row has a value."""
    listed = list(rows)
    filled = (name for row in listed for name, value in row.items() if value is not None)
    return {name: [row.get(name) for row in listed] for name in dict.fromkeys([*always, *filled])}


def data_frame(table: Table) -> DataFrame:
    """Return a table as a pandas DataFrame."""
    try:
        import pandas
    except ImportError:
        raise missing_extra("A DataFrame", "pandas", "pandas") from None
    return pandas.DataFrame(table)


def summary_html(title: str, facts: Mapping[str, Any], name: str, table: Table) -> str:
    """Return a title, a line of facts, and the first rows of the table `name`."""
    said = ", ".join(f"{escape(key)}: <b>{_html(value)}</b>" for key, value in facts.items())
    header = "".join(f"<th>{escape(column)}</th>" for column in table)
    rows = islice(zip(*table.values(), strict=True), _SHOWN_ROWS)
    body = "".join(f"<tr>{''.join(f'<td>{_html(v)}</td>' for v in row)}</tr>" for row in rows)
    hidden = max(map(len, table.values())) - _SHOWN_ROWS
    more = f"<p>{hidden:,} more rows: <code>.to_pandas({name!r})</code></p>" if hidden > 0 else ""
    # Without these classes, Jupyter would typeset the text between two dollar signs.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(title)}</b><br>{said}</p>'
        f"<table><thead><tr>{header}</tr></thead><tbody>{body}</tbody></table>{more}</div>"
    )


def _html(value: Any) -> str:
    if isinstance(value, tuple | list):
        text = ", ".join(map(str, value))
    else:
        text = "" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)
    return escape(text if len(text) <= _SHOWN_CHARACTERS else f"{text[: _SHOWN_CHARACTERS - 1]}…")
