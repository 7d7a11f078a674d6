"""How far each reception of a result is from failing."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from stdma.common.arrays import Floats
from stdma.errors import VerificationError
from stdma.network import ACK, Transmissions
from stdma.network.schemes import Scheme
from stdma.verification.decoding import NO_STEP
from stdma.verification.describing import to_db
from stdma.verification.stated_sets import Replay, Stated, StatedSets

T = TypeVar("T")


class Margin(NamedTuple):
    """The least margin of one reception over its decoding steps, and what disturbs it most."""

    node: str
    is_ack: bool
    margin_db: float
    interferer: str | None  # The link with the most power left after the cancellations.
    interference_db: float  # That power, over the noise.


def least_margins_db(
    transmissions: Transmissions, scheme: Scheme, slots: Sequence[Stated]
) -> list[list[float]]:
    """Return [slot][transmission]: the least SINR over threshold, in dB, of all decoding steps.

    The steps are each stated cancellation and the wanted signal, at every receiver and for the
    acknowledgement. The thresholds are the radio's true ones, so a schedule that was planned with
    a `margin_db` has at least that margin.
    """
    sets = _well_formed(transmissions, scheme, slots)
    least = np.full(len(sets.entries), np.inf)
    for replay in sets.replays():
        np.minimum.at(least, replay.batch.entry, _margins_db(replay))
    return _by_slot(sets, least.tolist())


def reception_margins(
    transmissions: Transmissions, scheme: Scheme, slots: Sequence[Stated]
) -> list[list[list[Margin]]]:
    """Return [slot][transmission][reception]: the margins of which `least_margins_db` is the least.

    A transmission's receivers come in the order of its link, and its acknowledgement last.
    """
    sets = _well_formed(transmissions, scheme, slots)
    margins: list[list[Margin]] = [[] for _ in range(len(sets.entries))]
    for replay in sets.replays():
        for entry, margin in zip(replay.batch.entry.tolist(), _margins(replay), strict=True):
            margins[entry].append(margin)
    return _by_slot(sets, margins)


def _well_formed(
    transmissions: Transmissions, scheme: Scheme, slots: Sequence[Stated]
) -> StatedSets:
    sets = StatedSets(transmissions, scheme, slots)
    if sets.faults:
        position, fault = sets.faults[0]
        raise VerificationError(
            f"The result does not fit the network: slot {position + 1}: {fault}"
        )
    return sets


def _by_slot(sets: StatedSets, values: list[T]) -> list[list[T]]:
    return [values[start:end] for start, end in pairwise(sets.entries.starts.tolist())]


def _margins_db(replay: Replay) -> Floats:
    true, decoding = replay.batch.without_margins(), replay.decoding
    steps = decoding.step_sinr / np.take_along_axis(true.thresholds, decoding.order, axis=1)
    weakest = steps.min(axis=1, where=decoding.order != NO_STEP, initial=np.inf)
    return to_db(np.minimum(weakest, decoding.sinr / true.threshold))


def _margins(replay: Replay) -> Iterator[Margin]:
    batch, order = replay.batch, replay.decoding.order
    t, left = batch.entries.transmissions, batch.receivers.interference.copy()
    r, step = np.nonzero(order != NO_STEP)
    left[r, order[r, step]] *= batch.receivers.residue[r]
    strongest = batch.entries.member[batch.signals[np.arange(len(left)), left.argmax(axis=1)]]
    heard, power_db = t.receptions, to_db(left.max(axis=1))
    columns = heard.node[batch.reception], heard.phase[batch.reception], _margins_db(replay)
    for node, phase, margin_db, m, db in zip(
        *(column.tolist() for column in (*columns, strongest, power_db)), strict=True
    ):
        interferer = t.link_ids[m] if db > -np.inf else None
        yield Margin(t.propagation.ids[node], phase == ACK, margin_db, interferer, db)
