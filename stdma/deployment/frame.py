"""A verified result as the slots that a network plays."""

from dataclasses import dataclass, replace
from typing import Self

from stdma.errors import InputError
from stdma.evaluation.certificates import verify
from stdma.network import Link, Network, Transmissions, with_candidate_links
from stdma.network.fixed_frame import in_frame
from stdma.results import Routing, Slot, Transmission, slots_of
from stdma.summary.statements import Result


@dataclass(frozen=True)
class PlayedFrame:
    """Slots in playing order, and the transmissions of the network that they name."""

    transmissions: Transmissions
    slots: tuple[Slot, ...]

    @classmethod
    def of(cls, network: Network, result: Result) -> Self:
        """Return the frame of `result`, or raise `VerificationError`. An activation is one slot."""
        verify(network, result)
        network = in_frame(network, getattr(result, "frame_slots", None))
        if isinstance(result, Routing):
            network = with_candidate_links(network)
        return cls(Transmissions.of(network), tuple(slots_of(result)))

    def padded(self, frame_slots: int | None) -> Self:
        """Return the frame with idle slots at its end, so that it has `frame_slots` in all."""
        if frame_slots is None or not (spare := frame_slots - self.length):
            return self
        if spare < 0:
            raise InputError(
                f"The result takes {self.length:,.0f} slots, and does not fit its frame of "
                f"{frame_slots:,}. Lower the demands, or solve with a longer frame or time limit."
            )
        return replace(self, slots=(*self.slots, Slot(duration=spare, transmissions=())))

    @property
    def length(self) -> float:
        """The sum of the durations."""
        return sum(slot.duration for slot in self.slots)

    @property
    def nodes(self) -> tuple[str, ...]:
        """The ids of all nodes, in the network's order."""
        return self.transmissions.propagation.ids

    def numbered_slots(self) -> list[tuple[range, Slot]]:
        """Return each activation set of a whole-slot frame with its slots, counted from 0."""
        numbered, start = [], 0
        for slot in self.slots:
            numbered.append((range(start, start + int(slot.duration)), slot))
            start += int(slot.duration)
        return numbered

    def index(self, sent: Transmission) -> int:
        """Return the place of `sent` in the arrays of `transmissions`."""
        return self.transmissions.index[sent.link, sent.mode]

    def link(self, sent: Transmission) -> Link:
        """Return the link that sends."""
        return self.transmissions.network.links[int(self.transmissions.link[self.index(sent)])]

    def channel(self, sent: Transmission) -> int:
        """Return the id of its channel, which is 0 in a network that names none."""
        return self.transmissions.channels[0] if sent.channel is None else sent.channel

    def power_dbm(self, sent: Transmission) -> float:
        """Return the power at which it sends."""
        full = self.transmissions.power_dbm[self.index(sent)]
        return float(full if sent.power_dbm is None else sent.power_dbm)
