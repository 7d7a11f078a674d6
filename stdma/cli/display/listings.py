"""A result's slots, links and paths as tables, abridged when they are long."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import TYPE_CHECKING, TypeAlias

from rich.console import RenderableType

from stdma.cli.display.rates import rates_of
from stdma.cli.display.summary import Result
from stdma.cli.display.tables import abridged, fixed, table
from stdma.results import OPTIMALITY_TOLERANCE, Activation, Path, Routing, Schedule, Transmission
from stdma.wording import counted

if TYPE_CHECKING:
    from stdma.network import Network

_SHORT_ROWS, _SHORT_TEXT = 40, 4000  # A table within this many rows and characters is whole.
_ROWS, _CELL = 15, 120  # What is left of a longer one.
_BOTTLENECKS = 5

_Row: TypeAlias = tuple[Sequence[str | float], Sequence[str]]  # Cells, and a list for the last.


def listings(network: "Network", result: Result) -> Iterator[RenderableType]:
    """Yield the tables that suit `result`."""
    if isinstance(result, Activation):
        yield from _active_links(network, result)
        return
    if isinstance(result, Routing):
        yield from _paths(result)
    yield from _slots(result)
    yield from _bottlenecks(network, result)


def _listing(
    title: str, headings: Sequence[str], rows: Iterable[_Row], total: int
) -> Sequence[RenderableType]:
    """Return a table of `total` rows: all of it if it is short, and otherwise its beginning."""
    shown = list(islice(rows, _SHORT_ROWS))
    room = _SHORT_TEXT
    if total > _SHORT_ROWS or sum(len(", ".join(items)) for _, items in shown) > _SHORT_TEXT:
        shown, room = shown[:_ROWS], _CELL
        part = f"the first {_ROWS} of {total:,}" if total > _ROWS else "abridged"
        title = f"{title} ({part}; -o FILE saves all)"
    return table(title, headings, ((*cells, abridged(items, room)) for cells, items in shown))


def _name(sent: Transmission) -> str:
    return sent.link if sent.mode is None else f"{sent.link}@{sent.mode}"


def _with_cancellations(sent: Transmission) -> str:
    return f"{_name(sent)} ({', '.join(sent.cancels)})" if sent.cancels else _name(sent)


def _slots(result: Schedule | Routing) -> Sequence[RenderableType]:
    cancelling = any(sent.cancels for slot in result.slots for sent in slot.transmissions)
    links = "Links (and those they cancel, in order)" if cancelling else "Links"
    rows = (
        ((number, slot.duration), [_with_cancellations(sent) for sent in slot.transmissions])
        for number, slot in enumerate(result.slots, start=1)
    )
    return _listing("Slots", ("#", "Duration", links), rows, len(result.slots))


def _active_links(network: "Network", result: Activation) -> Sequence[RenderableType]:
    links, active = {link.id: link for link in network.links}, result.transmissions
    rates = rates_of(network, result)
    rated = any(rate != 1 for rate in rates.values())

    def row(sent: Transmission) -> _Row:
        link = links[sent.link]
        rate = [rates[link.id]] * rated
        return (
            _name(sent),
            link.tx,
            ", ".join(link.receivers),
            link.weight,
            *rate,
            fixed(sent.sinr_db),
        ), sent.cancels

    title = f"{len(active):,} of {counted(len(links), 'link')} active"
    headings = "Link", "From", "To", "Weight", *["Rate"] * rated, "SINR dB", "Cancels"
    return _listing(title, headings, map(row, active), len(active))


def _paths(result: Routing) -> Sequence[RenderableType]:
    rows = [
        ((flow.source, " or ".join(flow.targets), path.amount), path.links)
        for flow in result.flows
        for path in flow.paths or [Path(links=(), amount=0)]
    ]
    return _listing("Paths", ("From", "To", "Amount", "Links"), rows, len(rows))


def _bottlenecks(network: "Network", result: Schedule | Routing) -> Sequence[RenderableType]:
    """List the links that carry traffic, dearest first, but for prices that are rounding noise."""
    traffic = Counter[str]()
    if isinstance(result, Routing):
        for path in (path for flow in result.flows for path in flow.paths):
            traffic.update(dict.fromkeys(path.links, path.amount))
    else:
        traffic.update({link.id: link.demand for link in network.links})
    prices = {link: price for link, price in result.prices.items() if traffic[link]}
    noise = OPTIMALITY_TOLERANCE * max(prices.values(), default=0)
    priced = [(link, float(f"{price:.4g}")) for link, price in prices.items() if price > noise]
    priced.sort(key=lambda entry: (-entry[1], -traffic[entry[0]]))
    part = f" (the first {_BOTTLENECKS} of {len(priced):,})" if len(priced) > _BOTTLENECKS else ""
    return table(
        f"Bottleneck links, by price{part}",
        ("Link", "Price", "Load" if isinstance(result, Routing) else "Demand"),
        ((link, price, traffic[link]) for link, price in priced[:_BOTTLENECKS]),
    )
