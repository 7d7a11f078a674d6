"""A result's slots, links and paths as tables, abridged when they are long."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from rich.console import RenderableType

from stdma.cli.figures import abridged, count, table
from stdma.cli.summary import Result
from stdma.results import Activation, Routing, Schedule, Transmission

if TYPE_CHECKING:
    from stdma.network import Network

_ROWS = 20
_BOTTLENECKS = 5
_CELL = 120  # Characters.


def listings(network: "Network", result: Result) -> Iterator[RenderableType]:
    """Yield the tables that suit `result`."""
    if isinstance(result, Activation):
        yield from _active_links(network, result)
        return
    if isinstance(result, Routing):
        yield from _paths(result)
    yield from _slots(result)
    yield from _bottlenecks(network, result)


def _title(title: str, rows: int) -> str:
    return title if rows <= _ROWS else f"{title}: the first {_ROWS} of {rows:,}; -o FILE saves all"


def _name(sent: Transmission) -> str:
    return sent.link if sent.mode is None else f"{sent.link}@{sent.mode}"


def _with_cancellations(sent: Transmission) -> str:
    return f"{_name(sent)} ({abridged(sent.cancels, _CELL // 4)})" if sent.cancels else _name(sent)


def _slots(result: Schedule | Routing) -> Sequence[RenderableType]:
    slots = result.slots[:_ROWS]
    cancelling = any(sent.cancels for slot in slots for sent in slot.transmissions)
    return table(
        _title("Slots", len(result.slots)),
        ("#", "Duration", "Links (and those they cancel, in order)" if cancelling else "Links"),
        (
            (k, slot.duration, abridged(list(map(_with_cancellations, slot.transmissions)), _CELL))
            for k, slot in enumerate(slots, start=1)
        ),
    )


def _active_links(network: "Network", result: Activation) -> Sequence[RenderableType]:
    links = {link.id: link for link in network.links}
    active = result.transmissions
    return table(
        _title(f"{len(active):,} of {count(len(links), 'link')} active", len(active)),
        ("Link", "From", "To", "Weight", "SINR dB", "Cancels, in order"),
        (
            (
                _name(sent),
                links[sent.link].tx,
                links[sent.link].rx,
                links[sent.link].weight,
                round(sent.sinr_db, 2),
                abridged(sent.cancels, _CELL // 2),
            )
            for sent in active[:_ROWS]
        ),
    )


def _paths(result: Routing) -> Sequence[RenderableType]:
    rows: list[tuple[str, str, float, str]] = []
    for flow in result.flows:
        paths = [(path.amount, abridged(path.links, _CELL)) for path in flow.paths]
        rows += [(flow.source, flow.target, *path) for path in paths or [(0, "not served")]]
    return table(_title("Paths", len(rows)), ("From", "To", "Amount", "Links"), rows[:_ROWS])


def _bottlenecks(network: "Network", result: Schedule | Routing) -> Sequence[RenderableType]:
    """List the links whose traffic costs most. A price is the cost of one more unit."""
    traffic = Counter[str]()
    if isinstance(result, Routing):
        for path in (path for flow in result.flows for path in flow.paths):
            traffic.update(dict.fromkeys(path.links, path.amount))
    else:
        traffic.update({link.id: link.demand for link in network.links})
    priced = [(link, price) for link, price in result.prices.items() if price > 0]
    priced.sort(key=lambda entry: (-round(entry[1], 9), -traffic[entry[0]]))
    return table(
        f"Bottlenecks: the dearest of {count(len(priced), 'link')} with a price",
        ("Link", "Price", "Load" if isinstance(result, Routing) else "Demand"),
        ((link, price, traffic[link]) for link, price in priced[:_BOTTLENECKS]),
    )
