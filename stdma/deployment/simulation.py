"""`simulate`: a Monte Carlo replay of a schedule under losses, fading and shadowing."""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from stdma.common.arrays import Bools, Floats, flatten
from stdma.deployment.frame import PlayedFrame
from stdma.describing.sets import stated_set
from stdma.describing.signals import Entries, ReceptionBatch
from stdma.errors import InputError, require_choice
from stdma.network import DATA, Network, Transmissions
from stdma.network.propagation import linear
from stdma.network.schemes import Scheme, scheme_named
from stdma.network.values import require_number
from stdma.results import LinkValues, Routing, Slot
from stdma.summary.statements import Result

FADINGS = ("none", "rayleigh", "rice")
DEFAULT_RICE_K_DB = 6  # A clear line of sight, with four times the scattered power.

_MAX_SLOTS = 1e9  # Played in all; that many take an hour or more.
_MAX_SHADOWING_DB = 50  # Several times any measured value, and far from overflow.
_ROUNDS = 10  # Whole frames are played in so many rounds, and Ctrl-C keeps those that have ended.
_POWERS_AT_ONCE = 2**16  # Arrays of this size stay in the processor's cache.
_ATTEMPTS_AT_ONCE = 2**24  # The outcomes of whole frames that are kept, to follow their packets.
_Z_95 = 1.959963984540054  # The normal distribution's 97.5% quantile.


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """The share of transmissions that were delivered, in all and by link, with 95% intervals.

    A transmission is delivered if each of its receivers decodes it, and its sender decodes the
    acknowledgement if there is one. `data_delivered` leaves the acknowledgements aside.
    `frames` were played; after Ctrl-C these are fewer than were asked for.

    For a one-frame routing, `flows` has the share of each flow's packets that reached its target,
    or None if it has no packets. A hop is made if the data of any of its attempts arrive.
    """

    frames: int
    delivered: float
    interval: tuple[float, float]
    data_delivered: float
    links: Mapping[str, float] = field(repr=False)
    intervals: Mapping[str, tuple[float, float]] = field(repr=False, hash=False)
    flows: tuple[float | None, ...] = field(default=(), repr=False)
    flow_intervals: tuple[tuple[float, float] | None, ...] = field(default=(), repr=False)


def simulate(
    network: Network,
    result: Result,
    *,
    fading: str | None = None,
    rice_k_db: float | None = None,
    shadowing_db: float = 0,
    frames: int = 1000,
    seed: int = 0,
    progress: Callable[[float], object] | None = None,
) -> Simulation:
    """Verify a result, play it `frames` times with random gains, and return what was delivered.

    Each ordered pair of nodes gets new, independent fading and shadowing in each slot and on each
    channel. Receivers do the best that the scheme allows, against the thresholds without
    `margin_db`. Data that decode are still lost with the probability 1 - `pdr`. Every planned
    transmission and acknowledgement is sent, whatever was lost before.

    Args:
        fading: "rayleigh", "rice" or "none". It keeps the mean power. By default it is "rice" if
            `rice_k_db` is given, and else "none".
        rice_k_db: The direct path's power over the scattered power; 6 dB by default.
        shadowing_db: The standard deviation of log-normal shadowing, whose mean is 0 dB.
        progress: Called with the share of the work that is done. Raise `KeyboardInterrupt` to
            stop with the frames so far.
    """
    channel = _RandomChannel.checked(fading, rice_k_db, shadowing_db)
    require_number("frames", frames, 1, _MAX_SLOTS, whole=True)
    require_number("seed", seed, 0, 2**64, whole=True)
    if progress is not None and not callable(progress):
        raise InputError(f"progress: {progress!r} cannot be called. Give a function.")
    frame, scheme = PlayedFrame.of(network, result), scheme_named(result.scheme, result.stages)
    sets = [_PlayedSet(frame.transmissions, scheme, s) for s in frame.slots if s.transmissions]
    _check_size(sets, frames)
    if frame.transmissions.is_graph and not channel.is_steady:
        raise InputError("fading: the network has only conflicts, and no gains that could fade.")
    random, played = np.random.default_rng(int(seed)), 0
    totals = [_Counts.none(len(one.links)) for one in sets]
    paths = None
    if isinstance(result, Routing) and result.one_frame:
        paths = _Paths(result, frame, sets)
    arrived = np.zeros(len(paths.sent) if paths else 0)
    most = min(math.ceil(frames / _ROUNDS), paths.frames_at_once if paths else int(frames))
    work, done = frames * sum(one.plays * one.powers for one in sets), 0
    try:
        while played < frames:
            count, updated, outcomes = min(most, int(frames) - played), [], []
            for one, counts in zip(sets, totals, strict=True):
                parts = []
                for data, delivered in one.play(count, channel, random):
                    parts += [data] if paths else []
                    counts = counts.plus(data, delivered)
                    done += len(delivered) * one.powers
                    if progress:
                        progress(done / work)
                updated.append(counts)
                outcomes += [np.concatenate(parts).reshape(count, -1)] if paths else []
            new = paths.arrivals(np.hstack(outcomes)) if paths else 0
            totals, arrived, played = updated, arrived + new, played + count
    except KeyboardInterrupt:
        if not played:
            raise
    exact = channel.is_steady and not any(one.is_lossy for one in sets)
    found = _summary(frame, sets, totals, played, exact=exact)
    return replace(found, **paths.shares(arrived, played, exact=exact)) if paths else found


@dataclass(frozen=True)
class _RandomChannel:
    """The distribution of a gain around its mean. Rayleigh fading is Rice's with K = 0."""

    rice_k: float | None
    shadowing_db: float

    @classmethod
    def checked(cls, fading: str | None, rice_k_db: float | None, shadowing_db: float) -> Self:
        if fading is None:
            fading = "none" if rice_k_db is None else "rice"
        require_choice("fading", fading, FADINGS)
        require_number("shadowing_db", shadowing_db, 0, _MAX_SHADOWING_DB)
        if fading != "rice":
            if rice_k_db is not None:
                raise InputError(
                    f"rice_k_db: this is for the fading rice, not {fading}. Leave one of them out."
                )
            return cls(0.0 if fading == "rayleigh" else None, shadowing_db)
        k_db = DEFAULT_RICE_K_DB if rice_k_db is None else rice_k_db
        require_number("rice_k_db", k_db, -100, 100)
        return cls(10 ** (k_db / 10), shadowing_db)

    @property
    def is_steady(self) -> bool:
        return self.rice_k is None and not self.shadowing_db

    def draw(self, random: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        """Return factors on power: |sqrt(K) + h|^2 / (K + 1) with h ~ CN(0, 1), times shadowing."""
        if self.rice_k is None:
            factor = np.ones(shape)
        elif not self.rice_k:
            factor = random.standard_exponential(shape)
        else:
            real, imaginary = random.normal(0, math.sqrt(0.5), (2, *shape))
            factor = ((math.sqrt(self.rice_k) + real) ** 2 + imaginary**2) / (self.rice_k + 1)
        if self.shadowing_db:
            factor *= linear(random.normal(0, self.shadowing_db, shape))
        return factor


class _PlayedSet:
    """An activation set, which each frame plays `plays` times.

    A fractional duration is rounded up for that, and each play then has a `weight` below 1.
    """

    def __init__(self, transmissions: Transmissions, scheme: Scheme, slot: Slot) -> None:
        entries = Entries(transmissions, [stated_set(transmissions, slot.transmissions)])
        self._batches = [_FadingBatch(batch) for batch in entries.batches(scheme)]
        self.links = transmissions.link[entries.member]
        self.rates, self._pdr = (
            np.fmin(entries.rate, transmissions.rate[entries.member]),
            transmissions.pdr[entries.member],
        )
        self.is_lossy = bool((self._pdr < 1).any())
        self.plays = math.ceil(slot.duration)
        self.weight = slot.duration / self.plays
        self.powers = sum(batch.size for batch in self._batches)

    def play(
        self, frames: int, channel: _RandomChannel, random: np.random.Generator
    ) -> Iterator[tuple[Bools, Bools]]:
        """Yield [play, transmission], in parts: whether its data arrive, and it is delivered."""
        plays, step = frames * self.plays, max(_POWERS_AT_ONCE // self.powers, 1)
        for first in range(0, plays, step):
            count = min(step, plays - first)
            data, delivered = np.ones((2, count, len(self.links)), dtype=np.bool_)
            if self.is_lossy:
                data[:] = delivered[:] = random.random(data.shape) < self._pdr
            for batch in self._batches:
                play, r = np.nonzero(~batch.decodes(count, channel, random))
                delivered[play, batch.entry[r]] = False
                data[play[batch.is_data[r]], batch.entry[r[batch.is_data[r]]]] = False
            yield data, delivered


class _FadingBatch:
    """Receptions of one set, and which of their signals share a path or have none."""

    def __init__(self, batch: ReceptionBatch) -> None:
        heard = batch.entries.transmissions.receptions
        node, phase = heard.node[batch.reception], heard.phase[batch.reception]
        self.entry, self.is_data, self.size = batch.entry, phase == DATA, batch.signals.size
        self._batch = batch
        # A node that receives several links at once hears them all over the same paths.
        listeners = np.stack([batch.entries.channel[batch.entry], phase, node], axis=1)
        _, first, inverse = np.unique(listeners, axis=0, return_index=True, return_inverse=True)
        self._paths_of = first[inverse.ravel()] if len(first) < len(node) else None
        is_wire = batch.entries.transmissions.wired[heard.transmission[batch.reception], None]
        self._is_steady = (batch.senders() == node[:, None]) | is_wire

    def decodes(self, count: int, channel: _RandomChannel, random: np.random.Generator) -> Bools:
        """Return [play, r]: whether each reception decodes. Wires and own signals never fade."""
        factor = channel.draw(random, (count, *self._batch.signals.shape))
        if self._paths_of is not None:
            factor = factor[:, self._paths_of]
        np.copyto(factor, 1.0, where=self._is_steady)
        return self._batch.decodes_under(factor)


class _Paths:
    """The attempts of a one-frame routing, as places among all transmissions of its frame."""

    def __init__(self, routing: Routing, frame: PlayedFrame, sets: list[_PlayedSet]) -> None:
        # For each link and slot, the places of its transmissions there and what each carries.
        cells: dict[tuple[int, int], list[tuple[int, float]]] = defaultdict(list)
        times = (times for times, slot in frame.numbered_slots() if slot.transmissions)
        places = itertools.count()
        for one, own in zip(sets, times, strict=True):
            for time, k in itertools.product(own, range(len(one.links))):
                cells[one.links.item(k), time].append((next(places), one.rates.item(k)))

        def take(link: str, time: int, amount: float) -> int:
            """Return a transmission for the packets. With several channels they take turns."""
            own = cells[frame.transmissions.link_index[link], time]
            place, room = own[0]
            own[:1] = [(place, room - amount)] if room > amount or len(own) == 1 else []
            return place

        paths = [(f, path) for f, flow in enumerate(routing.flows) for path in flow.paths]
        self._hop_starts, self._attempts = flatten(
            [
                [take(link, time, path.amount) for time in attempts]
                for _, path in paths
                for link, attempts in zip(path.links, path.attempts, strict=True)
            ]
        )
        self._path_starts = np.cumsum([0, *(len(path.links) for _, path in paths)])
        self._flow, self._amounts = [f for f, _ in paths], np.array([p.amount for _, p in paths])
        self.sent = np.bincount(self._flow, self._amounts, len(routing.flows))
        self.frames_at_once = _ATTEMPTS_AT_ONCE // max(next(places), len(self._attempts)) + 1

    def arrivals(self, data: Bools) -> Floats:
        """Return how many packets of each flow arrive, given [frame, place]: whether data do."""
        hops = np.logical_or.reduceat(data[:, self._attempts], self._hop_starts[:-1], axis=1)
        paths = np.logical_and.reduceat(hops, self._path_starts[:-1], axis=1)
        packets = self._amounts * paths.sum(axis=0)
        return np.bincount(self._flow, packets, len(self.sent)).astype(np.float64)

    def shares(self, arrived: Floats, frames: int, *, exact: bool) -> dict[str, Any]:
        """Return the fields on flows. A frame is one trial, since its packets may fail together."""
        pairs = zip(arrived.tolist(), self.sent.tolist(), strict=True)
        flows = tuple(count / (sent * frames) if sent else None for count, sent in pairs)
        trials = math.inf if exact else frames
        intervals = tuple(None if p is None else wilson_interval(p, trials) for p in flows)
        return {"flows": flows, "flow_intervals": intervals}


@dataclass(frozen=True)
class _Counts:
    """What the plays of one set have delivered."""

    plays: int
    data: int
    delivered: Floats  # [transmission]
    squares: float  # The sum over plays of the squared number delivered.

    @classmethod
    def none(cls, size: int) -> Self:
        return cls(0, 0, np.zeros(size), 0.0)

    def plus(self, data: Bools, delivered: Bools) -> "_Counts":
        return _Counts(
            self.plays + len(delivered),
            self.data + int(data.sum()),
            self.delivered + delivered.sum(axis=0),
            self.squares + float(np.square(delivered.sum(axis=1)).sum()),
        )


def _summary(
    frame: PlayedFrame, sets: list[_PlayedSet], totals: list[_Counts], frames: int, *, exact: bool
) -> Simulation:
    links = frame.transmissions.network.links
    sent, squared_weights, delivered = np.zeros((3, len(links)))
    data = variance = 0.0
    for one, counts in zip(sets, totals, strict=True):
        np.add.at(sent, one.links, one.weight * counts.plays)
        np.add.at(squared_weights, one.links, one.weight**2 * counts.plays)
        np.add.at(delivered, one.links, one.weight * counts.delivered)
        data += one.weight * counts.data
        variance += one.weight**2 * (counts.squares - counts.delivered.sum() ** 2 / counts.plays)

    def interval(share: float, trials: float) -> tuple[float, float]:
        return wilson_interval(share, math.inf if exact else float(trials))

    share = min(float(delivered.sum() / sent.sum()), 1.0)
    trials = sent.sum() ** 2 / squared_weights.sum()  # Kish's effective sample size.
    if variance > 0 and 0 < share < 1:  # Receptions at one node may fail together.
        trials = min(trials, share * (1 - share) * sent.sum() ** 2 / variance)
    shares = {int(k): min(float(delivered[k] / sent[k]), 1.0) for k in np.flatnonzero(sent)}
    return Simulation(
        frames=frames,
        delivered=share,
        interval=interval(share, trials),
        data_delivered=min(float(data / sent.sum()), 1.0),
        links=LinkValues({links[k].id: p for k, p in shares.items()}),
        intervals={
            links[k].id: interval(p, sent[k] ** 2 / squared_weights[k]) for k, p in shares.items()
        },
    )


def wilson_interval(share: float, trials: float) -> tuple[float, float]:
    """Return Wilson's 95% score interval, which is sound near a share of 0 or 1 too."""
    spread = _Z_95**2 / trials
    centre = (share + spread / 2) / (1 + spread)
    half = math.sqrt(share * (1 - share) * spread + spread**2 / 4) / (1 + spread)
    return max(min(centre - half, share), 0.0), min(max(centre + half, share), 1.0)


def _check_size(sets: list[_PlayedSet], frames: int) -> None:
    if not sets:
        raise InputError("The result sends nothing, so there is nothing to simulate.")
    if frames * (slots := sum(one.plays for one in sets)) > _MAX_SLOTS:
        raise InputError(
            f"frames: {frames:,.0f} frames of {slots:,} slots are more than {_MAX_SLOTS:,.0f} "
            "slots. Play fewer frames, or scale the demands down."
        )
