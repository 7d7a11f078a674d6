"""The network: what a user describes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from stdma.network.gains import MeasuredGains
from stdma.network.parts import Flow, Link, Mode, Node, PathLoss


@dataclass(frozen=True, kw_only=True)
class Network:
    """Nodes, links and how signals travel between them. Fields mirror the network file."""

    links: Sequence[Link] = ()
    nodes: Sequence[Node] = ()
    modes: Sequence[Mode] = ()
    flows: Sequence[Flow] = ()
    power_dbm: float | None = None
    noise_dbm: float | None = None
    sinr_db: float | None = None
    multi_packet: bool = False
    path_loss: PathLoss | None = None
    gains_db: Mapping[str, Mapping[str, float]] | None = None
    unmeasured_gain_db: float | None = None

    def __post_init__(self) -> None:
        for name in ("links", "nodes", "modes", "flows"):
            object.__setattr__(self, name, tuple(getattr(self, name)))
        if self.gains_db is not None and not isinstance(self.gains_db, MeasuredGains):
            object.__setattr__(self, "gains_db", MeasuredGains.from_mapping(self.gains_db))
