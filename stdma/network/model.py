"""The network: what a user describes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, Unpack

from stdma.common.notebooks import Table, data_frame, summary_html, table_of
from stdma.errors import InputError, require_choice
from stdma.network.builders import LinkSpecs, NetworkOptions, objects
from stdma.network.builders.data_frames import frames_among
from stdma.network.builders.draft import NO_LOSS, finished, set_path_loss
from stdma.network.builders.graphs import add_graph, conflict_graph_fields
from stdma.network.builders.matrices import GainUnit
from stdma.network.builders.objects import draft_of, settled
from stdma.network.checks import check_description, usable_transmissions
from stdma.network.description import PARTS, Description, channel_ids, linked_nodes
from stdma.network.faults import shown, warn
from stdma.network.link_budgets import LinkBudgets

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from pandas import DataFrame
    from scipy.sparse import csr_array


@dataclass(frozen=True, kw_only=True, repr=False)
class Network(Description):
    """Nodes, links and how signals travel between them. Fields mirror the network file.

    A network is checked when it is built, and never changes: use `dataclasses.replace` or
    `with_demands` for a changed copy. `gains_db` is read as `gains_db[tx][rx]`, and
    `link_gains_db` as `link_gains_db[sending link][receiving link]`. Nodes, links, modes and
    flows may each be a pandas DataFrame, with the columns of a table in a file.
    """

    def __post_init__(self) -> None:
        if frames_among(vars(self)):
            vars(self).update(settled(draft_of(vars(self))).fields)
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
        reference_loss_db: float = NO_LOSS,
        reference_distance_m: float = 1,
        frequency_mhz: float | None = None,
        geographic: bool = False,
        skip_unusable: bool = False,
        **options: Unpack[NetworkOptions],
    ) -> Network:
        """Return a network of placed nodes.

        `positions` maps each id to (x, y[, z]) in metres, or to (lat, lon[, z]) if `geographic`;
        an array has a row for each node, named from "0"; and a DataFrame is read by its labels.
        Each of `links` is a `Link`, (tx, rx) or (tx, rx, demand), or they are a DataFrame.
        `frequency_mhz` sets the reference loss to that of free space. `skip_unusable` is as in
        `read_network`. `options` are further fields of the network, such as `power_dbm`.
        """
        nodes = objects.placed_nodes(positions, geographic=geographic)
        parts = {"nodes": nodes, "links": objects.as_links(links)}
        draft = draft_of(parts | options, skip_unusable=skip_unusable)
        set_path_loss(draft, exponent, reference_loss_db, frequency_mhz, reference_distance_m)
        return finished(settled(draft), cls)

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
        skip_unusable: bool = False,
        **options: Unpack[NetworkOptions],
    ) -> Network:
        """Return a network of measured gains; `rows` says whether a row is a sender or a receiver.

        With `links`, the matrix is node by node, unless its ids are the links'. Without, it is link
        by link, with each link's own gain on the diagonal, and `demands` are in its order. `ids`
        names the nodes or the links: by default a DataFrame's labels do, or numbers from "0". RSSI
        was measured at `measured_at_dbm`, or else at `power_dbm`.
        """
        if links is not None and demands is not None:
            raise InputError("demands: with links, give each demand there, as (tx, rx, demand).")
        parts = {"links": () if links is None else objects.as_links(links)}
        draft = draft_of(parts | options, skip_unusable=skip_unusable)
        reading: dict[str, Any] = {"unit": unit, "rows": rows, "measured_at_dbm": measured_at_dbm}
        objects.add_matrix(draft, matrix, ids, by_link=links is None, **reading)
        if demands is not None:
            objects.set_matrix_demands(draft, demands)
        return finished(settled(draft), cls)

    @classmethod
    def from_networkx(
        cls,
        graph: Any,
        *,
        exponent: float | None = None,
        reference_loss_db: float = NO_LOSS,
        reference_distance_m: float = 1,
        frequency_mhz: float | None = None,
        skip_unusable: bool = False,
        **options: Unpack[NetworkOptions],
    ) -> Network:
        """Return a network with a link for each edge; an undirected edge gives one each way.

        Node attributes are `pos` and the fields of `Node`. Edge attributes are `gain_db` and the
        fields of `Link`. Each may go by any name that it has as a column. Positions count once
        `exponent` is given.
        """
        draft = replace(draft_of(options, skip_unusable=skip_unusable), name="The graph")
        add_graph(draft, graph)
        if exponent is not None or frequency_mhz is not None:
            set_path_loss(draft, exponent, reference_loss_db, frequency_mhz, reference_distance_m)
        elif reference_loss_db is not NO_LOSS:
            warn("reference_loss_db is ignored: it is part of a path loss, so give exponent too.")
        return finished(settled(draft), cls)

    @classmethod
    def from_conflict_graph(
        cls,
        graph: Any,
        *,
        demands: Mapping[Any, float] | ArrayLike | None = None,
        weights: Mapping[Any, float] | ArrayLike | None = None,
        channels: int | Sequence[int] | None = None,
        radios: int | None = None,
    ) -> Network:
        """Return a network with a link for each vertex, and a conflict for each edge.

        `graph` is a networkx graph, or an adjacency matrix, dense or sparse, whose links are named
        from "0". An entry on either side of the diagonal is a conflict, and the diagonal is not
        read. `demands` and `weights` are in the order of the vertices, or map vertices to numbers,
        with 0 for the rest. By default they are the attributes `demand` and `weight`, or 1.
        """
        found = conflict_graph_fields(graph)
        draft = draft_of({"links": found["links"], "channels": channels, "radios": radios})
        draft.fields["conflicts"] = found["conflicts"]
        for field, given in (("demand", demands), ("weight", weights)):
            if given is not None:
                objects.set_link_values(draft, field, given)
        return settled(draft).build(cls)

    def with_demands(self, demands: Mapping[str, float]) -> Network:
        """Return a copy with these demands by link id. Links that are not named get 0."""
        if not hasattr(demands, "items"):
            raise InputError(f"demands is {shown(demands)}, not a mapping from link id to demand.")
        draft = draft_of(self.__getstate__())
        objects.set_link_values(draft, "demand", demands)
        return settled(draft).build(type(self))

    def incidence(self) -> csr_array:
        """Return the sparse [node, link] matrix: +1 where a link leaves, and -1 where it enters.

        The rows are `nodes`, and then any others in the order in which the links name them.
        """
        from scipy.sparse import dok_array

        ids = dict.fromkeys([*(node.id for node in self.nodes), *linked_nodes(self)])
        row, matrix = (
            {node: i for i, node in enumerate(ids)},
            dok_array((len(ids), len(self.links))),
        )
        for column, link in enumerate(self.links):
            matrix[row[link.tx], column] = 1
            for receiver in link.receivers:
                matrix[row[receiver], column] = -1
        return matrix.tocsr()

    def to_pandas(self, table: Literal["links", "nodes", "modes", "flows"] = "links") -> DataFrame:
        """Return one kind of record as a DataFrame, without the fields that none of them sets."""
        require_choice("table", table, PARTS)
        return data_frame(self._table(table))

    def _table(self, part: str) -> Table:
        names = [field.name for field in fields(PARTS[part])]
        if part == "links":
            usual = {"pdr": 1, "wired": False}
            unset = [n for n, v in usual.items() if all(getattr(k, n) == v for k in self.links)]
            names = [name for name in names if name not in unset]
        rows = (_row(record, names) for record in getattr(self, part))
        return table_of(rows, always=[f.name for f in fields(PARTS[part]) if not f.kw_only])

    def _repr_html_(self) -> str:
        values = ((field, getattr(self, field.name)) for field in fields(self))
        radio = {f.name: v for f, v in values if f.name not in PARTS and v is not f.default}
        radio.pop("conflicts", None)
        part = "links" if self.links else "nodes"
        return summary_html(repr(self)[1:-1], radio, part, self._table(part))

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
        if self.conflicts is not None:
            facts.append(f"{len(self.conflicts):,} conflict{'s' * (len(self.conflicts) != 1)}")
        if self.multi_packet:
            facts.append("multi-packet")
        if (channels := len(channel_ids(self))) > 1:
            facts.append(f"{channels:,} channels")
        return f"<Network: {', '.join(facts)}>"


def _row(record: object, names: list[str]) -> dict[str, Any]:
    """Return a record's cells, in a form that reads back: an antenna's keys are columns."""
    row = {name: getattr(record, name) for name in names}
    if antenna := row.pop("antenna", None):
        row |= asdict(antenna)
    if "modes" in row:
        row["modes"] = row["modes"] or None
    return {name: list(value) if isinstance(value, tuple) else value for name, value in row.items()}
