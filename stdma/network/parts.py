"""The records that a network is made of. A radio value of None defers to the network's."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any, Literal, TypeAlias

import numpy as np

from stdma.common.arrays import Floats
from stdma.common.records import loads_shorter_pickles
from stdma.errors import InputError
from stdma.network.faults import Fault, refuse, unknown_keys

OneOrMoreNodes: TypeAlias = str | tuple[str, ...] | list[str]


@dataclass(frozen=True, slots=True)
class Antenna:
    """Gain in dBi at an angle a off the axis: max(gain_dbi - 12 (a / beamwidth)^2, sidelobe_dbi).

    The "flat" pattern has `gain_dbi` up to half the beamwidth, and `sidelobe_dbi` beyond. With
    `gain_dbi` alone, the gain is the same all round. `azimuth_deg` is clockwise from north, which
    is +y. Without it the antenna is steered: for each link it points at the other end.
    """

    gain_dbi: float
    _: KW_ONLY
    beamwidth_deg: float | None = None
    sidelobe_dbi: float | None = None
    azimuth_deg: float | None = None
    pattern: Literal["parabolic", "flat"] = "parabolic"


@loads_shorter_pickles
@dataclass(frozen=True, slots=True)
class Node:
    """A station, placed by `x`, `y` and `z` in metres or by `lat` and `lon` in degrees.

    Nodes of one `site`, such as its sectors, pass traffic to each other at once, and on one channel
    none receives while another sends. The other fields replace the network's for this node.
    """

    id: str
    _: KW_ONLY
    x: float | None = None
    y: float | None = None
    z: float | None = None
    lat: float | None = None
    lon: float | None = None
    noise_dbm: float | None = None
    power_dbm: float | None = None
    residual_db: float | None = None
    radios: int | None = None
    antenna: Antenna | None = None
    self_interference_db: float | None = None
    site: str | None = None

    def __post_init__(self) -> None:
        if self.antenna is not None:
            object.__setattr__(self, "antenna", as_antenna(self.antenna))


@dataclass(frozen=True, slots=True)
class Mode:
    """A choice of threshold, rate and power. What it sets overrides the link."""

    id: str
    _: KW_ONLY
    sinr_db: float | None = None
    rate: float | None = None
    power_dbm: float | None = None


@loads_shorter_pickles
@dataclass(frozen=True, slots=True)
class Link:
    """A sender and its receiver or, if `rx` is a list, all the receivers of a multicast.

    It is served `rate` x `pdr` per slot and channel until `demand` is met, where `pdr` is the share
    of its attempts that arrive. `weight` counts in `activate` only. `stages` caps its receivers'
    cancellations under SIC, and `modes` replaces the network's. It may use the `allowed_channels`
    only. The other radio fields replace the network's for this link. A `wired` link needs none of
    them, and disturbs nothing.
    """

    id: str
    tx: str
    rx: OneOrMoreNodes
    _: KW_ONLY
    demand: float = 1
    rate: float = 1
    weight: float = 1
    sinr_db: float | None = None
    power_dbm: float | None = None
    stages: int | None = None
    modes: Sequence[Mode] = ()
    margin_db: float | None = None
    allowed_channels: Sequence[int] | None = None
    ack_sinr_db: float | None = None
    min_power_dbm: float | None = None
    pdr: float = 1
    wired: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.modes, tuple):
            object.__setattr__(self, "modes", frozen(self.modes))
        if not isinstance(self.rx, str):
            object.__setattr__(self, "rx", frozen(self.rx))
        if self.allowed_channels is not None:
            object.__setattr__(self, "allowed_channels", frozen(self.allowed_channels))

    @property
    def multicast(self) -> bool:
        """Whether `rx` is a list, even a list of one."""
        return not isinstance(self.rx, str)

    @property
    def receivers(self) -> tuple[str, ...]:
        """`rx` as a tuple."""
        return as_tuple(self.rx)


@loads_shorter_pickles
@dataclass(frozen=True, slots=True)
class Flow:
    """A demand from one node or site to another, which may split over paths.

    If `source` or `target` is a list, any of its nodes will do, as with several gateways.

    The other fields hold within one frame. A packet gets enough attempts to arrive with the
    probability `reliability`. None is made before the slot `release`, and all are made before the
    slot `deadline`, counted from 0.
    """

    source: OneOrMoreNodes
    target: OneOrMoreNodes
    demand: float = 1
    _: KW_ONLY
    reliability: float | None = None
    release: int | None = None
    deadline: int | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "source", frozen(self.source))
        object.__setattr__(self, "target", frozen(self.target))

    @property
    def sources(self) -> tuple[str, ...]:
        """`source` as a tuple."""
        return as_tuple(self.source)

    @property
    def targets(self) -> tuple[str, ...]:
        """`target` as a tuple."""
        return as_tuple(self.target)


@dataclass(frozen=True, slots=True)
class PathLoss:
    """Gain in dB: -reference_loss_db - 10 exponent log10(max(d, d0) / d0)."""

    exponent: float
    _: KW_ONLY
    reference_loss_db: float = 0
    reference_distance_m: float = 1


@dataclass(frozen=True, slots=True)
class Shannon:
    """Rates that follow the SINR: any up to bandwidth x log2(1 + SINR / gap), and `max_rate`.

    These are equations (1) and (2) of Yuan et al. `bandwidth` is in the unit of the demands.
    """

    bandwidth: float
    _: KW_ONLY
    gap_db: float = 0
    max_rate: float | None = None

    def sinr_for(self, rate: Floats | float) -> Floats:
        """Return the linear SINR that a rate needs."""
        with np.errstate(over="ignore"):
            needed = np.expm1(np.log(2) * rate / self.bandwidth)
        return np.asarray(10 ** (self.gap_db / 10) * needed)

    def rate_at(self, sinr: Floats | float) -> Floats:
        """Return the highest rate at a linear SINR."""
        rate = self.bandwidth * np.log1p(sinr / 10 ** (self.gap_db / 10)) / np.log(2)
        return np.asarray(np.minimum(rate, self.max_rate or np.inf))


def as_tuple(nodes: OneOrMoreNodes) -> tuple[str, ...]:
    """Return one node or several as a tuple."""
    return (nodes,) if isinstance(nodes, str) else tuple(nodes)


def frozen(value: Any) -> Any:
    """Return a list, a range or an array as a tuple, and leave anything else for the checks."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    return tuple(value) if isinstance(value, list | range) else value


def as_antenna(value: Any) -> Any:
    """Return a mapping as an `Antenna`, and leave anything else for the checks."""
    return as_record(Antenna, value)


def as_record(kind: type, value: Any) -> Any:
    """Return a mapping as a `kind`, whose first field is required. Leave anything else as it is."""
    if not isinstance(value, Mapping):
        return value
    name, known = kind.__name__.lower(), [field.name for field in fields(kind)]
    refuse(Fault(f"{name}: {text}") for text in unknown_keys(value, known))
    if known[0] not in value:
        raise InputError(f"{name}: the key {known[0]!r} is missing. Add it.")
    return kind(**value)
