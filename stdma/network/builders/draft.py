"""A network being gathered from files, which remembers where each record came from."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

from stdma.network.description import Description
from stdma.network.faults import Fault, FaultsError, UnusableLinksError, listing, refuse, warn
from stdma.network.units import TrafficUnit

Built = TypeVar("Built", bound=Description)

SKIP_REMEDY = (
    "--skip-unusable drops, and lists, self-loops, repeated rows, and links to unknown or unplaced "
    "nodes."
)
_REPEATED, _LOOP = "repeat an earlier row", "start and end at one node"
_UNKNOWN, _UNPLACED = "name an unknown node", "name a node without a position"
_WEAK = "have no gain or miss their threshold alone"


class StatedUnit(NamedTuple):
    """A column of demands or rates: where it is, and its unit if it states one."""

    place: str
    unit: TrafficUnit | None


@dataclass
class Draft:
    """The fields of a `Network`, not yet checked, and the place of each of their records."""

    name: str
    fields: dict[str, Any] = field(default_factory=dict)
    places: dict[str, list[str]] = field(default_factory=dict)
    units: dict[tuple[str, str], StatedUnit] = field(default_factory=dict)  # By part and field.
    by_link: bool = False  # The links name no nodes, and wait for a link-by-link matrix.
    weights_only: bool = False  # The links have weights, which may be meant as their demands.
    skip_unusable: bool = False
    faults: list[Fault] = field(default_factory=list)  # To report with the network's own.

    def node_ids(self) -> set[str]:
        """Return the nodes that are listed, or that a link or a flow names."""
        ids = [node.id for node in self.records("nodes")]
        ids += (end for part in ("links", "flows") for ends in self._ends(part) for end in ends)
        return set(ids)

    def known_nodes(self) -> set[str]:
        """Return the nodes that are listed or measured."""
        if self.fields.get("link_gains_db"):
            return self.node_ids()
        return {node.id for node in self.records("nodes")} | self.measured_nodes()

    def measured_nodes(self) -> set[str]:
        """Return the nodes that the measured gains name."""
        return set(getattr(self.fields.get("gains_db"), "ids", ()))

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

    def change(self, part: str, changed: Callable[[Any], Any]) -> None:
        """Replace each record of `part` by `changed(record)`."""
        self.put(part, [(place, changed(record)) for place, record in self.placed(part)])

    def build(self, kind: type[Built]) -> Built:
        """Return the checked network. Every fault is reported with its place."""
        if self.skip_unusable:
            self.change("nodes", _without_half_position)
            for part in ("nodes", "links", "flows"):
                self._drop(part, dict(self._unusable(part)))
        try:
            network = kind(**self.fields)
        except FaultsError as error:
            if self.skip_unusable and isinstance(error, UnusableLinksError):
                self._drop_weak(error.faults)
                return self.build(kind)
            raise FaultsError([*self.faults, *self._explained(error.faults)]) from None
        refuse(self.faults)
        return network

    def _ends(self, part: str) -> list[tuple[str, ...]]:
        if part == "links":
            ends = [(link.tx, *link.receivers) for link in self.records(part)]
        else:
            ends = [(*flow.sources, *flow.targets) for flow in self.records(part)]
        return [tuple(map(str, nodes)) for nodes in ends]

    def _unusable(self, part: str) -> Iterator[tuple[int, str]]:
        """Yield each row that can be dropped without a choice between values, and the reason."""
        records = self.records(part)
        if part != "flows":  # Equal flows add up.
            first: dict[str, int] = {}
            for row, record in enumerate(records):
                if (earlier := first.setdefault(record.id, row)) != row and records[
                    earlier
                ] == record:
                    yield row, _REPEATED
        known = self.known_nodes()
        unplaced = set()
        if not self.fields.get("gains_db") and not self.fields.get("link_gains_db"):
            unplaced = {node.id for node in self.records("nodes") if not _has_position(node)}
        for row, (start, *others) in enumerate(self._ends(part) if part != "nodes" else ()):
            if start in others:
                yield row, _LOOP
            elif not known.issuperset([start, *others]):
                yield row, _UNKNOWN
            elif not unplaced.isdisjoint([start, *others]):
                yield row, _UNPLACED

    def _drop(self, part: str, reasons: dict[int, str]) -> None:
        placed = self.placed(part)
        if len(reasons) == len(placed):  # The network's own checks say what is wrong with all.
            return
        for reason in dict.fromkeys(reasons.values()):
            names = [_name(placed[row][1]) for row in sorted(reasons) if reasons[row] == reason]
            warn(
                f"Skipped {len(names):,} of {len(placed):,} {part}, which {reason}: "
                f"{listing(names, most=len(names))}."
            )
        self.put(part, [record for row, record in enumerate(placed) if row not in reasons])

    def _drop_weak(self, faults: Collection[Fault]) -> None:
        rows = {fault.row: _WEAK for fault in faults}
        if len(rows) == len(self.records("links")):
            remedy = "No link is usable, so check the ids, the power and the unit of the gains."
            raise FaultsError(self._located(f)._replace(remedy=remedy) for f in faults) from None
        self._drop("links", rows)

    def _explained(self, faults: Collection[Fault]) -> Iterator[Fault]:
        """Yield the faults with their places, and suggest --skip-unusable where it would help."""
        parts = () if self.skip_unusable else ("nodes", "links", "flows")
        droppable = {(part, row) for part in parts for row, _ in self._unusable(part)}
        nodes = enumerate(self.records("nodes") if parts else ())
        droppable |= {("nodes", row) for row, node in nodes if not _has_position(node)}
        for fault in map(self._located, faults):
            if (fault.part, fault.row) in droppable and "--skip-unusable" not in fault.remedy:
                fault = fault._replace(remedy=f"{fault.remedy}\n{SKIP_REMEDY}".lstrip())
            yield fault

    def _located(self, fault: Fault) -> Fault:
        place = self.places[fault.part][fault.row] if fault.part in self.places else self.name
        return fault._replace(text=f"{place}: {fault.text}")


def _has_position(node: Any) -> bool:
    return None not in (node.x, node.y) or None not in (node.lat, node.lon)


def _without_half_position(node: Any) -> Any:
    return node if _has_position(node) else replace(node, x=None, y=None, lat=None, lon=None)


def _name(record: Any) -> str:
    return str(record.id if hasattr(record, "id") else f"{record.source}->{record.target}")
