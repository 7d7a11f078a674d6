"""The usable transmissions of a checked network, which the solvers and the verifier start from."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property

from stdma.errors import InputError
from stdma.network.link_budgets import LinkBudgets
from stdma.network.model import Network
from stdma.network.values import MAX_TRANSMISSIONS


@dataclass(frozen=True, eq=False)
class Transmissions(LinkBudgets):
    """Every link in every mode in which it is usable, whatever its channel and power."""

    network: Network

    @classmethod
    def of(cls, network: Network) -> Transmissions:
        """Return the transmissions of `network`. They are kept with it: change no array."""
        kept: dict[str, Transmissions] = vars(network)
        if "_transmissions" not in kept:
            usable = network._usable
            _require_room(usable)
            kept["_transmissions"] = cls(**{f.name: getattr(usable, f.name) for f in fields(cls)})
        return kept["_transmissions"]

    @cached_property
    def link_ids(self) -> list[str]:
        """[t] The id of its link."""
        return [self.network.links[k].id for k in self.link.tolist()]

    @cached_property
    def link_index(self) -> dict[str, int]:
        """The place of each link id in `network.links`."""
        return {link.id: k for k, link in enumerate(self.network.links)}

    @cached_property
    def conflicts_of(self) -> dict[str, set[str]]:
        """For each link that has any, the ids of the links with which it is listed in conflict."""
        listed: dict[str, set[str]] = {}
        for one, other in self.network.conflicts or ():
            listed.setdefault(one, set()).add(other)
            listed.setdefault(other, set()).add(one)
        return listed

    @cached_property
    def index(self) -> dict[tuple[str, str | None], int]:
        """The transmission of each (link id, mode id), where the mode is None without modes."""
        return {name: t for t, name in enumerate(zip(self.link_ids, self.mode, strict=True))}


def _require_room(usable: LinkBudgets) -> None:
    is_plain_graph = usable.is_graph and len(usable) * len(usable.channels) == len(
        usable.network.links
    )
    if len(usable) <= MAX_TRANSMISSIONS or is_plain_graph:
        return
    count, counted = len(usable), "once for each usable mode"
    if len(usable.channels) == 1 and not usable.power_controlled.any():
        # The solvers then keep one row for all modes that differ only in threshold and rate.
        count = len(set(zip(usable.link.tolist(), usable.power_dbm.tolist(), strict=True)))
        counted = "once for each power of their modes"
    if count > MAX_TRANSMISSIONS:
        raise InputError(
            f"The network has {count:,} transmissions (links, {counted}), and the limit is "
            f"{MAX_TRANSMISSIONS:,}. Use fewer links or modes."
        )
