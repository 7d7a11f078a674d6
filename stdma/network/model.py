"""The network: what a user describes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, Unpack

from stdma.errors import InputError
from stdma.network.builders import LinkSpecs, NetworkOptions, objects
from stdma.network.builders.matrices import GainUnit
from stdma.network.checks import check_description, issue_input_warnings, usable_transmissions
from stdma.network.description import PARTS, Description, channel_ids
from stdma.network.faults import Fault, Speller, refuse, shown
from stdma.network.link_budgets import LinkBudgets
from stdma.network.parts import PathLoss

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


@dataclass(frozen=True, kw_only=True, repr=False)
class Network(Description):
    """Nodes, links and how signals travel between them. Fields mirror the network file.

    A network is checked when it is built, and never changes: use `dataclasses.replace` or
    `with_demands` for a changed copy. `gains_db` is read as `gains_db[tx][rx]`, and
    `link_gains_db` as `link_gains_db[sending link][receiving link]`.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        check_description(self)
        _ = self._usable

    @classmethod
    def from_positions(
        cls,
        positions: Mapping[Any, Sequence[float]] | ArrayLike,
        links: LinkSpecs = (),
        *,
        exponent: float,
        reference_loss_db: float = 0,
        reference_distance_m: float = 1,
        geographic: bool = False,
        **options: Unpack[NetworkOptions],
    ) -> Network:
        """Return a network of placed nodes.

        `positions` maps each id to (x, y[, z]) in metres, or to (lat, lon[, z]) if `geographic`;
        an array has a row for each node, named from "0". Each of `links` is a `Link`, (tx, rx) or
        (tx, rx, demand). `options` are further fields of the network, such as `power_dbm`.
        """
        path_loss = PathLoss(
            exponent, reference_loss_db=reference_loss_db, reference_distance_m=reference_distance_m
        )
        nodes = objects.placed_nodes(positions, geographic=geographic)
        return issue_input_warnings(
            cls(nodes=nodes, links=objects.as_links(links), path_loss=path_loss, **options)
        )

    @classmethod
    def from_gain_matrix(
        cls,
        matrix: ArrayLike,
        links: LinkSpecs | None = None,
        *,
        unit: GainUnit,
        rows: Literal["tx", "rx"],
        ids: Iterable[object] | None = None,
        demands: Iterable[float] | None = None,
        measured_at_dbm: float | None = None,
        **options: Unpack[NetworkOptions],
    ) -> Network:
        """Return a network of measured gains; `rows` says whether a row is a sender or a receiver.

        With `links`, the matrix is node by node. Without, it is link by link, with each link's own
        gain on the diagonal, and `demands` are in its order. `ids` names the nodes or the links,
        from "0" by default. RSSI was measured at `measured_at_dbm`, or else at `power_dbm`.
        """
        gain_db = objects.matrix_in_db(matrix, unit, rows, measured_at_dbm, options)
        found, gains_db = objects.matrix_parts(gain_db, links, ids, demands)
        return issue_input_warnings(cls(links=found, gains_db=gains_db, **options))

    @classmethod
    def from_networkx(
        cls,
        graph: Any,
        *,
        exponent: float | None = None,
        reference_loss_db: float = 0,
        reference_distance_m: float = 1,
        **options: Unpack[NetworkOptions],
    ) -> Network:
        """Return a network with a link for each edge; an undirected edge gives one each way.

        Node attributes are `pos` and the fields of `Node`. Edge attributes are `gain_db` and the
        fields of `Link`. Positions count once `exponent` is given.
        """
        loss = {
            "reference_loss_db": reference_loss_db,
            "reference_distance_m": reference_distance_m,
        }
        path_loss = None if exponent is None else PathLoss(exponent, **loss)
        nodes, links, gains_db = objects.graph_parts(graph)
        return issue_input_warnings(
            cls(nodes=nodes, links=links, gains_db=gains_db, path_loss=path_loss, **options)
        )

    def with_demands(self, demands: Mapping[str, float]) -> Network:
        """Return a copy with these demands by link id. Links that are not named get 0."""
        if not hasattr(demands, "items"):
            raise InputError(f"demands is {shown(demands)}, not a mapping from link id to demand.")
        wanted, known = dict(demands.items()), {link.id for link in self.links}
        nearest = Speller(known)
        refuse(
            Fault(f"demands: the link {shown(link)} is unknown.{nearest(link)}")
            for link in wanted
            if link not in known
        )
        return replace(self, links=[replace(k, demand=wanted.get(k.id, 0)) for k in self.links])

    @cached_property
    def _usable(self) -> LinkBudgets:
        return usable_transmissions(self)

    def __getstate__(self) -> dict[str, object]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __repr__(self) -> str:
        counts = {name: len(getattr(self, name)) for name in PARTS}
        counts["nodes"] = len(self._usable.propagation.ids)
        facts = [f"{n:,} {name if n > 1 else name[:-1]}" for name, n in counts.items() if n]
        if self.path_loss:
            facts.append(f"path-loss exponent {self.path_loss.exponent:g}")
        if self.gains_db or self.link_gains_db:
            facts.append("measured gains")
        if self.multi_packet:
            facts.append("multi-packet")
        if (channels := len(channel_ids(self))) > 1:
            facts.append(f"{channels:,} channels")
        return f"<Network: {', '.join(facts)}>"
