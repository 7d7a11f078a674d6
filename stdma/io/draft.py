"""A network being gathered from files, which remembers where each record came from."""

from dataclasses import dataclass, field
from typing import Any

from stdma.network import Network
from stdma.network.faults import Fault, FaultsError, UnusableLinksError, listing, refuse, warn


@dataclass
class Draft:
    """The fields of a `Network`, not yet checked, and the place of each of their records."""

    name: str
    fields: dict[str, Any] = field(default_factory=dict)
    places: dict[str, list[str]] = field(default_factory=dict)
    by_link: bool = False  # The links name no nodes, and wait for a link-by-link matrix.
    faults: list[Fault] = field(default_factory=list)  # To report with the network's own.

    def node_ids(self) -> set[str]:
        """Return the nodes that are listed, or that a link or a flow names."""
        ids = [node.id for node in self.records("nodes")]
        ids += (end for link in self.records("links") for end in (link.tx, link.rx))
        ids += (end for flow in self.records("flows") for end in (flow.source, flow.target))
        return set(ids)

    def records(self, part: str) -> list[Any]:
        """Return the nodes, links, modes or flows so far."""
        return list(self.fields.get(part, ()))

    def put(self, part: str, placed: list[tuple[str, Any]]) -> None:
        """Replace the records of `part` by those of (place, record) pairs."""
        self.places[part] = [place for place, _ in placed]
        self.fields[part] = [record for _, record in placed]

    def placed(self, part: str) -> list[tuple[str, Any]]:
        """Return the (place, record) pairs of `part`."""
        return list(zip(self.places.get(part, ()), self.records(part), strict=True))

    def build(self, *, skip_unusable: bool) -> Network:
        """Return the checked network. Every fault is reported with its place."""
        try:
            network = Network(**self.fields)
        except FaultsError as error:
            if skip_unusable and isinstance(error, UnusableLinksError):
                self._drop(error.faults)
                return self.build(skip_unusable=False)
            raise FaultsError([*self.faults, *map(self._located, error.faults)]) from None
        refuse(self.faults)
        return network

    def _located(self, fault: Fault) -> Fault:
        place = self.places[fault.part][fault.row] if fault.part else self.name
        return fault._replace(text=f"{place}: {fault.text}")

    def _drop(self, faults: tuple[Fault, ...]) -> None:
        links, rows = self.placed("links"), {fault.row for fault in faults}
        if len(rows) == len(links):
            remedy = "No link is usable, so check the ids, the power and the unit of the gains."
            raise FaultsError(self._located(f)._replace(remedy=remedy) for f in faults) from None
        ids = [links[row][1].id for row in sorted(rows)]
        warn(
            f"Skipped {len(ids):,} of {len(links):,} links, which have no gain or miss their "
            f"threshold alone: {listing(ids, most=len(ids))}."
        )
        self.put("links", [link for row, link in enumerate(links) if row not in rows])
