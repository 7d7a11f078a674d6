"""The records that a network is made of. A radio value of None defers to the network's."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass


@dataclass(frozen=True, slots=True)
class Node:
    """A radio, placed by `x`, `y` and `z` in metres or by `lat` and `lon` in degrees."""

    id: str
    _: KW_ONLY
    x: float | None = None
    y: float | None = None
    z: float | None = None
    lat: float | None = None
    lon: float | None = None
    noise_dbm: float | None = None


@dataclass(frozen=True, slots=True)
class Mode:
    """A choice of threshold, rate and power. What it sets overrides the link."""

    id: str
    _: KW_ONLY
    sinr_db: float | None = None
    rate: float | None = None
    power_dbm: float | None = None


@dataclass(frozen=True, slots=True)
class Link:
    """A directed pair of nodes.

    It is served `rate` per slot until `demand` is met. `weight` counts in `activate` only.
    `stages` caps its receiver's cancellations under SIC, and `modes` replaces the network's.
    """

    id: str
    tx: str
    rx: str
    _: KW_ONLY
    demand: float = 1
    rate: float = 1
    weight: float = 1
    sinr_db: float | None = None
    power_dbm: float | None = None
    stages: int | None = None
    modes: Sequence[Mode] = ()

    def __post_init__(self) -> None:
        if isinstance(self.modes, list):
            object.__setattr__(self, "modes", tuple(self.modes))


@dataclass(frozen=True, slots=True)
class Flow:
    """A demand from one node to another, which may split over paths."""

    source: str
    target: str
    demand: float = 1


@dataclass(frozen=True, slots=True)
class PathLoss:
    """Gain in dB: -reference_loss_db - 10 exponent log10(max(d, d0) / d0)."""

    exponent: float
    _: KW_ONLY
    reference_loss_db: float = 0
    reference_distance_m: float = 1
