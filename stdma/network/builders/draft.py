"""A network being gathered from files and tables, which remembers where each record came from."""

import math
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

from stdma.errors import InputError
from stdma.network.checks import issue_input_warnings
from stdma.network.description import Description, frozen_pairs
from stdma.network.faults import (
    Fault,
    FaultsError,
    UnusableLinksError,
    listing,
    refuse,
    shown,
    warn,
)
from stdma.network.ids import pair_id, repeats
from stdma.network.parts import Flow, PathLoss
from stdma.network.reach import unroutable_flows
from stdma.network.tables.headings import NONE_CHOSEN, ChosenColumns
from stdma.network.tables.table import Table
from stdma.network.units import TrafficUnit, traffic_unit
from stdma.network.values import RANGES, require_number

Built = TypeVar("Built", bound=Description)

SKIP_REMEDY = (
    "--skip-unusable drops, and lists, self-loops, repeated rows, and links to unknown or unplaced "
    "nodes."
)
_GAINS = ("gains_db", "link_gains_db")
_REPEATED, _LOOP = "repeat an earlier row", "start and end at one node"
_UNKNOWN, _UNPLACED = "name an unknown node", "name a node without a position"
_WEAK = "have no gain or miss their threshold alone"
_LIGHT_M_PER_US = 299.792458
_FREQUENCIES_MHZ = (0.003, 3e6)  # The radio spectrum.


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
    candidates: bool = False  # The links are all pairs of a trace, so weak ones are no mistake.
    real_site: bool = False  # The positions state a unit, so they are not those of a toy network.
    states_loss: bool = False  # A reference loss of 0 dB is meant.
    whole_matrix: bool = False  # Every gain is given, so one that is absent was a linear 0.
    chosen: ChosenColumns = NONE_CHOSEN
    remedies: dict[str, str] = field(default_factory=dict)  # For any fault at these places.
    faults: list[Fault] = field(default_factory=list)  # To report with the network's own.

    @property
    def has_tables(self) -> bool:
        """Whether any record was read, and not just given as an object."""
        return any(map(any, self.places.values()))

    def node_ids(self) -> set[str]:
        """Return the nodes that are listed, or that a link or a flow names."""
        ids = [node.id for node in self.records("nodes")]
        ids += (end for part in ("links", "flows") for ends in self._ends(part) for end in ends)
        return set(ids)

    def known_nodes(self) -> set[str]:
        """Return the nodes that are listed or measured."""
        if self.fields.get("link_gains_db") or self._is_conflict_graph():
            return self.node_ids()
        listed = {node.id for node in self.records("nodes")}
        return listed.union(getattr(self.fields.get("gains_db"), "ids", ()))

    def sites(self) -> set[str]:
        """Return the sites that the nodes name."""
        return {node.site for node in self.records("nodes") if isinstance(node.site, str)}

    def wire_ends(self) -> set[str]:
        """Return the ends of wired links, which need no position or gain."""
        wires = (link for link in self.records("links") if link.wired is True)
        return {str(end) for wire in wires for end in (wire.tx, *wire.receivers)}

    def doubt_first_row(self, table: Table) -> None:
        """In a list of pairs without a header, the first row may be one, or count the others."""
        if table.layout.header:
            return
        roles, place = list(table.layout.columns), table.place(0)
        self.remedies[place] = (
            "If the first row is a header, say which column is which with --column ROLE=HEADER. "
            f"The roles are {', '.join(roles)}."
        )
        (first, *starts), (second, *ends) = (table.ids(r, required=False) for r in roles[:2])
        named = len({*starts, *ends})
        if second == str(len(starts)) and first.isdecimal() and float(first) >= named > 2:
            text = f"{place}: {first} and {second} may be the counts of the ids and of the pairs"
            remedy = f"If they are, remove the row; otherwise add the header {','.join(roles)}."
            if first == str(named):
                raise InputError(f"{text}. {remedy}")
            warn(f"{text}, but are read as a pair. {remedy}")

    def note_unit(self, part: str, name: str, table: Table) -> None:
        """Remember the unit of a table's demands or rates, if it has that column."""
        if name in table:
            place = f"{shown(table.layout.title(name))} in {table.layout.grid.name}"
            self.units[part, name] = StatedUnit(place, table.traffic_unit(name))

    def _is_conflict_graph(self) -> bool:
        has_gains = any(map(self.fields.get, ("path_loss", *_GAINS)))
        return self.fields.get("conflicts") is not None and not has_gains

    def records(self, part: str) -> list[Any]:
        """Return the nodes, links, modes or flows so far."""
        return list(self.fields.get(part) or ())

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
                self.drop(part, dict(self._unusable(part)))
        try:
            network = kind(**self.fields)
        except FaultsError as error:
            if not (self.has_tables or self.skip_unusable):
                raise
            if (self.skip_unusable or self.candidates) and isinstance(error, UnusableLinksError):
                self._drop_weak(error.faults)
                return self.build(kind)
            raise type(error)([*self.faults, *self._explained(error.faults)]) from None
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
            for row, earlier in repeats(record.id for record in records).items():
                if records[earlier] == records[row]:
                    yield row, _REPEATED
        known, unplaced = self.known_nodes(), set[str]()
        if self.fields.get("path_loss") and not any(map(self.fields.get, _GAINS)):
            unplaced = {node.id for node in self.records("nodes") if not _has_position(node)}
        if part == "flows":
            known, unplaced = known | self.sites() | self.wire_ends(), unplaced - self.wire_ends()
        for row, (start, *others) in enumerate(self._ends(part) if part != "nodes" else ()):
            if start in others:
                yield row, _LOOP
            elif part == "links" and records[row].wired:
                continue
            elif not known.issuperset([start, *others]):
                yield row, _UNKNOWN
            elif not unplaced.isdisjoint([start, *others]):
                yield row, _UNPLACED

    def drop(self, part: str, reasons: dict[int, str]) -> None:
        """Leave out some rows of `part`, unless that is all of them, and warn of the reasons."""
        placed = self.placed(part)
        if len(reasons) == len(placed):  # The network's own checks say what is wrong with all.
            return
        for reason in dict.fromkeys(reasons.values()):
            names = [_name(placed[row][1]) for row in sorted(reasons) if reasons[row] == reason]
            warn(
                f"Skipped {len(names):,} of {len(placed):,} {part}, which {reason}: "
                f"{listing(names, most=3 if self.candidates else len(names))}."
            )
        self.put(part, [record for row, record in enumerate(placed) if row not in reasons])
        pairs = frozen_pairs(self.fields.get("conflicts")) if part == "links" else None
        if isinstance(pairs, tuple):
            gone = {link.id for _, link in placed} - {link.id for link in self.records(part)}
            places = self.places.get("conflicts", [self.name] * len(pairs))
            rows = zip(places, pairs, strict=True)
            self.put("conflicts", [(p, c) for p, c in rows if not _names_any(c, gone)])

    def _drop_weak(self, faults: Collection[Fault]) -> None:
        rows = {fault.row: _WEAK for fault in faults}
        if len(rows) == len(self.records("links")):
            remedy = "No link is usable, so check the ids, the power and the unit of the gains."
            raise FaultsError(self._located(f)._replace(remedy=remedy) for f in faults) from None
        self.drop("links", rows)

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
        remedy = f"{fault.remedy}\n{self.remedies.get(place, '')}".strip()
        return fault._replace(text=f"{place}: {fault.text}" if place else fault.text, remedy=remedy)


def _names_any(pair: object, links: Collection[str]) -> bool:
    return isinstance(pair, tuple) and any(link in links for link in pair)


def _has_position(node: Any) -> bool:
    return None not in (node.x, node.y) or None not in (node.lat, node.lon)


def _without_half_position(node: Any) -> Any:
    return node if _has_position(node) else replace(node, x=None, y=None, lat=None, lon=None)


def _name(record: Any) -> str:
    if isinstance(record, Flow):
        return pair_id(";".join(record.sources), record.targets)
    return str(record.id)


class _Unstated(int):
    """A default that can be told from the same number, given on purpose."""


NO_LOSS = _Unstated(0)


def set_path_loss(
    draft: Draft,
    exponent: float | None,
    loss_db: float | None,
    frequency_mhz: float | None,
    distance_m: float | None = None,
) -> None:
    """Set what is given of the path loss. A frequency gives free space's reference loss."""
    given = {"exponent": exponent, "reference_loss_db": loss_db, "reference_distance_m": distance_m}
    values = {name: v for name, v in given.items() if v is not None and v is not NO_LOSS}
    loss = draft.fields.get("path_loss")
    if loss is None and "exponent" not in values:
        if "reference_loss_db" in values or frequency_mhz is not None:
            flag = "--reference-loss-db" if frequency_mhz is None else "--frequency-mhz"
            raise InputError(f"{flag} is part of a path loss, so give --exponent too.")
        return
    loss = PathLoss(**values) if loss is None else replace(loss, **values)
    if frequency_mhz is not None:
        if "reference_loss_db" in values:
            raise InputError("--frequency-mhz sets the reference loss. Give only one of the two.")
        metres = loss.reference_distance_m
        require_number("--frequency-mhz", frequency_mhz, *_FREQUENCIES_MHZ)
        require_number("reference_distance_m", metres, *RANGES["reference_distance_m"])
        wavelengths = metres * frequency_mhz / _LIGHT_M_PER_US
        loss = replace(loss, reference_loss_db=round(20 * math.log10(4 * math.pi * wavelengths), 6))
    draft.fields["path_loss"], draft.states_loss = loss, "reference_loss_db" in values


def finished(draft: Draft, kind: type[Built]) -> Built:
    """Return the network of a draft, with a warning for each likely mistake."""
    network = draft.build(kind)
    with suppress(InputError):  # Without links, paths may need radio values that are given later.
        if draft.skip_unusable and (rows := unroutable_flows(network)):
            draft.drop("flows", dict.fromkeys(rows, "have no path"))
            network = draft.build(kind)
    if draft.weights_only and not network.flows:
        warn(
            f"{draft.name}: each link has a demand of 1, since weight counts in activate only. If "
            "the weights are the traffic, name them demand."
        )
    if network.path_loss and not network.path_loss.reference_loss_db and not draft.states_loss:
        unit = traffic_unit(network.unit or "")
        on_globe = any(node.lat is not None for node in network.nodes)
        if draft.real_site or on_globe or (unit and unit.per_second and unit.base == "bits"):
            warn(
                "The reference loss is taken as 0 dB, but a real radio loses about 40 dB in its "
                "first metre at 2.4 GHz. Give --frequency-mhz or --reference-loss-db."
            )
    return issue_input_warnings(network, whole_matrix=draft.whole_matrix)
