"""How far each reception of a verified result is from failing, by the verifier's own SINRs."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from stdma.network import Transmissions
from stdma.network.schemes import Scheme
from stdma.results import Acknowledgement, Transmission
from stdma.verification.signals import Replay, by_channel, replays, signal_of


class Margin(NamedTuple):
    """The least margin of one reception over its decoding steps, and what disturbs it most."""

    node: str
    is_ack: bool
    margin_db: float
    interferer: str | None  # The link with the most power left after the cancellations.
    interference_db: float  # That power, over the noise.


def least_margins_db(
    transmissions: Transmissions, scheme: Scheme, slots: Sequence[Sequence[Transmission]]
) -> list[list[float]]:
    """Return [slot][transmission]: the least SINR over threshold, in dB, of all decoding steps.

    The steps are each stated cancellation and the wanted signal, at every receiver and for the
    acknowledgement. The thresholds are the radio's true ones, so a schedule that was planned with
    a `margin_db` has at least that margin.
    """
    return [
        [min((margin.margin_db for margin in heard), default=math.inf) for heard in slot]
        for slot in reception_margins(transmissions, scheme, slots)
    ]


def reception_margins(
    transmissions: Transmissions, scheme: Scheme, slots: Sequence[Sequence[Transmission]]
) -> list[list[list[Margin]]]:
    """Return [slot][transmission][reception]: the margins of which `least_margins_db` is the least.

    A transmission's receivers come in the order of its link, and its acknowledgement last.
    """
    margins: list[list[list[Margin]]] = [[[] for _ in slot] for slot in slots]
    for slot, place, replay in _replays(transmissions, scheme, slots):
        left = replay.heard.copy()
        left[replay.steps] *= replay.residue
        left[replay.steps[-1]] = 0.0
        power = left.item(strongest := int(left.argmax()))
        margin = Margin(
            replay.node,
            is_ack=isinstance(replay.claim, Acknowledgement),
            margin_db=_margin_db(transmissions, replay),
            interferer=replay.signals[strongest].link.id if power else None,
            interference_db=10 * math.log10(power) if power else -math.inf,
        )
        margins[slot][place].append(margin)
    return margins


def _replays(
    transmissions: Transmissions, scheme: Scheme, slots: Sequence[Sequence[Transmission]]
) -> Iterator[tuple[int, int, Replay]]:
    """Yield every reception, with the places of its slot and of its transmission in that."""
    for slot, stated in enumerate(slots):
        place = {id(sent): k for k, sent in enumerate(stated)}
        for together in by_channel([signal_of(transmissions, sent) for sent in stated]):
            for replay in replays(transmissions, together, successive=scheme.successive):
                yield slot, place[id(together[replay.steps[-1]].sent)], replay


def _margin_db(transmissions: Transmissions, replay: Replay) -> float:
    return min(
        10 * math.log10(sinr / threshold) + float(transmissions.margin_db[replay.signals[m].t])
        for m, sinr, threshold in zip(replay.steps, replay.sinrs, replay.thresholds, strict=True)
    )
