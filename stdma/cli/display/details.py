"""A result's transmissions, paths and prices as tables."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import TypeAlias

from rich.console import RenderableType

from stdma.cli.display.tables import Cell, figure, table
from stdma.common.wording import abridged, counted, decibels
from stdma.results import Activation, Path, Routing, Transmission, slots_of
from stdma.summary import statements
from stdma.summary.analysis import Analysis
from stdma.summary.statements import Framed

_MOST_ROWS = 1000  # A longer table takes seconds to lay out, and belongs in a file.
_LONGEST_LIST = 400  # Characters.

_Row: TypeAlias = Mapping[str, Cell]
"""Cells by heading. A column that is None in every row is left out."""


def details(analysis: Analysis) -> Iterator[RenderableType]:
    """Yield the tables that suit the result."""
    result = analysis.result
    if isinstance(result, Activation):
        yield from active_links(analysis, _MOST_ROWS, list_cancelled=True)
        return
    if isinstance(result, Routing):
        paths = list(_paths(analysis, result))
        yield from _listing("Paths", paths, len(paths))
    total = sum(len(slot.transmissions) for slot in result.slots)
    yield from _listing("Transmissions", _transmissions(analysis, result), total)
    prices: list[_Row] = [
        {"Link": link, "Price": price, analysis.load_name: analysis.loads[link]}
        for link, price in analysis.bottlenecks().items()
    ]
    yield from _listing("Bottleneck links, by dual price", prices, len(prices))


def active_links(analysis: Analysis, most: int, *, list_cancelled: bool) -> list[RenderableType]:
    """Return the first `most` links of an activation, with what each cancels or how many."""
    (slot,), (margins,) = slots_of(analysis.result), analysis.margins_db
    rates = [analysis.rate(sent) for sent in slot.transmissions]
    rated = any(rate != 1 for rate in rates)

    def row(sent: Transmission, rate: float, margin_db: float) -> _Row:
        link = analysis.links[sent.link]
        return {
            "Link": link.id,
            "From": link.tx,
            "To": statements.node_list(link.receivers, "and"),
            "Weight": link.weight,
            "Rate": rate if rated else None,
            **_radio(sent, margin_db),
            "Cancels": _cancelled(sent)
            if list_cancelled
            else statements.cancellations(sent) or None,
        }

    active = len({sent.link for sent in slot.transmissions})
    title = f"{active:,} of {counted(len(analysis.links), 'link')} active"
    if active < len(rates):  # A link may send on several channels.
        title = f"{counted(len(rates), 'transmission')} of {counted(active, 'link')}"
    return _listing(title, map(row, slot.transmissions, rates, margins), len(rates), most)


def _listing(
    title: str, rows: Iterable[_Row], total: int, most: int = _MOST_ROWS
) -> list[RenderableType]:
    """Return a table of the first `most` of `total` rows."""
    shown = list(islice(rows, most))
    if total > most:
        title = f"{title} (the first {most:,} of {total:,}; -o FILE saves all)"
    headings = [h for h in (shown[0] if shown else ()) if any(r[h] is not None for r in shown)]
    return table(title, headings, ([row[heading] for heading in headings] for row in shown))


def _transmissions(analysis: Analysis, result: Framed) -> Iterator[_Row]:
    slots = zip(result.slots, statements.times(result), analysis.margins_db, strict=True)
    for slot, when, margins in slots:
        for k, (sent, margin_db) in enumerate(zip(slot.transmissions, margins, strict=True)):
            unit, _, span = when.partition(" ")
            yield {
                "Time" if unit == "time" else "Slots": "" if k else span,
                "Link": sent.link,
                **_radio(sent, margin_db),
                "Cancels, in order": _cancelled(sent),
            }


def _radio(sent: Transmission, margin_db: float) -> _Row:
    return {
        "Mode": sent.mode,
        "Channel": sent.channel,
        "Power dBm": None if sent.power_dbm is None else figure(decibels(sent.power_dbm)),
        "Margin dB": figure(decibels(margin_db)) if margin_db < math.inf else None,
    }


def _cancelled(sent: Transmission) -> str | None:
    """Return the links that each receiver cancels, and those that the acknowledgement's does."""
    lists: Sequence[tuple[str, Sequence[str]]] = [
        *([(f"at {r.node}: ", r.cancels) for r in sent.receptions] or [("", sent.cancels)]),
        ("ack: ", sent.ack.cancels if sent.ack else ()),
    ]
    phrases = (f"{place}{abridged(links, _LONGEST_LIST)}" for place, links in lists if links)
    return "; ".join(phrases) or None


def _paths(analysis: Analysis, routing: Routing) -> Iterator[_Row]:
    for flow in routing.flows:
        targets = statements.targets_name(flow)
        for path in flow.paths or [Path(links=(), amount=0)]:
            hops = ["+".join(map(str, attempts)) for attempts in path.attempts]
            yield {
                "From": statements.node_list(flow.sources, "or"),
                "To": targets if not path.links else analysis.links[path.links[-1]].receivers[0],
                "Of the targets": targets if len(flow.targets) > 1 else None,
                "Amount": path.amount,
                "Links": abridged(path.links, _LONGEST_LIST),
                "In slots": abridged(hops, _LONGEST_LIST) or None,
            }
