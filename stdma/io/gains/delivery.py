"""The share of packets that a trace shows to arrive, and what it means for the links."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from statistics import fmean

from stdma.errors import InputError
from stdma.network import Link, Network
from stdma.network.builders.draft import Draft
from stdma.network.faults import shown, warn
from stdma.network.ids import pair_id
from stdma.network.tables.numbers import channel_list
from stdma.network.tables.table import Table

_LOSSY = 0.9  # Below this, studies of testbeds no longer call a link good.
_DEAD = 0.1  # And below this they call it disconnected.
_HIGHEST_RATIO = 2  # Duplicates raise a ratio a little above 1. Beyond this it is a percentage.


@dataclass(frozen=True)
class Delivery:
    """Each pair's mean packet delivery ratio (pdr), by channel. None stands for all channels."""

    name: str
    by_pair: dict[tuple[str, str], dict[int | None, float]]
    channels: tuple[int, ...]

    def by_channel(self, link: Link) -> list[float]:
        """Return a link's pdr at its worst receiver on each channel, 0 where it was never heard."""
        channels: Sequence[int | None] = self.channels or [None]
        channels = [c for c in channels if c in (link.allowed_channels or ())] or channels
        heard = [self.by_pair.get((link.tx, rx), {}) for rx in link.receivers]
        return [
            min(pdr.get(c, pdr[None] if pdr.keys() == {None} else 0) for pdr in heard)
            for c in channels
        ]

    def symmetric(self) -> "Delivery":
        """Return these ratios with each missing direction filled from the other."""
        reverse = {(rx, tx): pdr for (tx, rx), pdr in self.by_pair.items()}
        return replace(self, by_pair=reverse | self.by_pair)

    def hopping_over(self, channels: object) -> "Delivery":
        """Return these ratios on the network's channels, if it lists some of the trace's."""
        if isinstance(channels, tuple) and any(channel in self.channels for channel in channels):
            return replace(self, channels=channels)
        return self


def table_delivery(
    table: Table, tx: Sequence[str], rx: Sequence[str], stated: Sequence[int] = ()
) -> Delivery | None:
    """Return the delivery ratios of a table, if it has them. Its header has `stated` channels."""
    if "delivered" not in table:
        return None
    ratios, cells = table.numbers("delivered"), table.texts("channel")
    for row, ratio in enumerate(ratios):
        if ratio is not None and not 0 <= ratio <= _HIGHEST_RATIO:
            text = f"the pdr is {ratio:g}, but must be from 0 to 1."
            table.fault(row, text, "Put (%) in the header of percentages.")
    table.check()
    channels: dict[str, tuple[int, ...]] = dict.fromkeys(cells, ())
    for cell in channels:
        with suppress(ValueError):
            channels[cell] = channel_list(cell)
    samples: dict[tuple[str, str, int | None], list[float]] = defaultdict(list)
    for start, end, cell, ratio in zip(tx, rx, cells, ratios, strict=True):
        if start and end and start != end and ratio is not None:
            for channel in channels[cell] or [None]:
                samples[start, end, channel].append(ratio)
    by_pair: dict[tuple[str, str], dict[int | None, float]] = {}
    for (start, end, channel), values in samples.items():
        by_pair.setdefault((start, end), {})[channel] = min(fmean(values), 1)
    every = tuple(sorted(set(stated).union(*channels.values())))
    return Delivery(table.layout.grid.name, by_pair, every) if by_pair else None


def add_heard_links(draft: Draft, delivery: Delivery) -> None:
    """Let every pair of a trace be a link, as long as it meets its threshold."""
    links = (Link(pair_id(tx, rx), tx, rx) for tx, rx in delivery.by_pair)
    draft.put("links", [(draft.name, link) for link in links])
    draft.candidates = True


def keep_reliable_links(draft: Draft, delivery: Delivery | None, min_pdr: float) -> None:
    """Give each link the trace's pdr, if there is a trace, and drop those below `min_pdr`."""
    if delivery is not None:
        own = draft.fields.get("channels")
        if len(delivery.channels) > 1 and own not in (delivery.channels, len(delivery.channels)):
            warn(
                f"Each pdr is a mean over the {len(delivery.channels)} channels of "
                f"{delivery.name}, but the network does not hop over these. Give its --channels."
            )

        def measured(link: Link) -> Link:
            pdr = round(fmean(delivery.by_channel(link)), 9)  # No rounding error may miss min_pdr.
            return link if link.wired else replace(link, pdr=pdr)

        draft.change("links", measured)
    # A pdr that is no number is the network's to refuse.
    pdrs = [k.pdr if isinstance(k.pdr, int | float) else 1 for k in draft.records("links")]
    if delivery is None and all(pdr == 1 for pdr in pdrs):
        raise InputError("--min-pdr needs a column pdr, in the links or in the file after --gains.")
    if max(pdrs) < min_pdr:
        raise InputError(f"The best link has a pdr of {max(pdrs):.3g}, so lower --min-pdr.")
    low = [row for row, pdr in enumerate(pdrs) if pdr < min_pdr]
    draft.drop("links", dict.fromkeys(low, f"have a pdr below {min_pdr:g}"))


def warn_of_losses(network: Network, delivery: Delivery) -> None:
    """Warn of links in use that are planned as lossless, though the trace shows otherwise."""
    links = network.links or [Link(pair_id(*pair), *pair) for pair in delivery.by_pair]
    used = [k for k in links if (k.demand or network.flows) and k.pdr == 1 and not k.wired]
    ratios = {link.id: delivery.by_channel(link) for link in used}
    lossy = sorted((fmean(pdr), link) for link, pdr in ratios.items() if fmean(pdr) < _LOSSY)
    dead = sum(min(pdr) < _DEAD for pdr in ratios.values())
    if lossy or dead:
        worst = "".join(f" ({shown(link)} only {pdr:.0%})" for pdr, link in lossy[:1])
        warn(
            f"{delivery.name}: of {len(used):,} links, {len(lossy):,} deliver less than "
            f"{_LOSSY:.0%} of their packets{worst}, and {dead:,} are dead on some channel. The "
            "plan takes them to lose nothing. --min-pdr plans with the trace's pdr."
        )
