"""Exact search where nothing is cancelled: Russian dolls over the nodes that send.

The interference then depends only on who sends, and not on the link or the rate that each one
uses. So every sender takes its best *option*, a link at a level, that still decodes. Interference
only rises with the depth of the search, so an option that has failed is never tried again.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stdma.common.arrays import Floats, Ints
from stdma.pricing.kernels.dolls import (
    DEPTH,
    FOUND,
    SOLVED,
    TO_BEAT,
    Dolls,
    keep_candidate,
    next_branch,
    report,
    set_record,
)
from stdma.runtime.compiled import BURST, by_reference, inlined, kernel, merged

_STEPS_PER_VERTEX, _STEPS_PER_SENDER, _LINKS_PER_STEP = 10, 3, 8


class Senders(NamedTuple):
    """Each sender's options, by descending value. Its last is to stay silent, and never fails.

    Attributes:
        power: [sender, link] At the link's receiver; 0 for its own links.
        first: [sender + 1] Sender s has the options `first[s]:first[s + 1]`.
        first_link: [sender + 1] Likewise for its links.
        link: [option]
        margin: [option] The most noise and interference under which it decodes.
        value: [option]
    """

    power: Floats
    first: Ints
    first_link: Ints
    link: Ints
    margin: Floats
    value: Floats


class Choices(NamedTuple):
    """What the search knows of the sets on its stack."""

    noise: Floats  # [depth, link] With the power of all other senders in the set.
    option: Ints  # [depth, sender] The best that decodes, for members and candidates.
    steps: Ints


def new_choices(senders: Senders) -> Choices:
    """Return room for one search."""
    count, links = senders.power.shape
    noise, option = np.empty((count + 1, links)), np.empty((count + 1, count), np.uint32)
    noise[0], option[0] = 1.0, senders.first[:-1]
    return Choices(noise, option, np.zeros(1, np.int64))


@kernel
def search_senders(senders: Senders, choices: Choices, dolls: Dolls, last_doll: int) -> bool:
    """Go on until a burst of work is done or `found` is full; return whether `last_doll` is solved.

    Each new record is reported, with the place of each member's option among its own.
    """
    senders, choices, dolls = by_reference(senders), by_reference(choices), by_reference(dolls)
    pause = choices.steps[0] + BURST
    while choices.steps[0] < pause and dolls.position[FOUND] < len(dolls.found):
        depth, sender = dolls.position[DEPTH], next_branch(dolls, last_doll, False)
        if sender == SOLVED:
            return True
        if sender >= 0:
            _descend(senders, choices, dolls, depth + 1)
    return False


@merged
def _descend(senders: Senders, choices: Choices, dolls: Dolls, depth: int) -> None:
    """Let the sender of this branch join, unless a member fails or the set cannot win."""
    members, left = dolls.path[:depth], dolls.left[depth - 1]
    start = senders.first_link[members[0]]  # Earlier links are outside the doll.
    before, noise = choices.noise[depth - 1, start:], choices.noise[depth, start:]
    power = senders.power[members[-1], start:]
    for k in range(len(noise)):
        noise[k] = before[k] + power[k]
    choices.steps[0] += (
        _STEPS_PER_VERTEX + len(noise) // _LINKS_PER_STEP + _STEPS_PER_SENDER * depth
    )
    weight = 0.0
    for m in members:
        value = _best_value(senders, choices, depth, m)
        weight += value if value > 0 else -np.inf
    rest = (dolls.potential[depth - 1, left - 1] if left else 0.0) if depth > 1 else np.inf
    if not weight + rest > dolls.record[TO_BEAT]:
        return
    dolls.position[DEPTH], dolls.left[depth], dolls.weight[depth] = depth, 0, weight
    for c in dolls.candidates[depth - 1, :left]:
        value = _best_value(senders, choices, depth, c)
        if value > 0:
            keep_candidate(dolls, depth, c, value)
    choices.steps[0] += _STEPS_PER_SENDER * left
    if weight > dolls.record[TO_BEAT]:
        row = dolls.found[report(dolls, depth)]
        for m in members:
            row[m] += choices.option[depth, m] - senders.first[m]
        set_record(dolls, weight)


@inlined
def _best_value(senders: Senders, choices: Choices, depth: int, sender: int) -> float:
    """Move on to the sender's first option that decodes at this depth, and return its value."""
    noise, option = choices.noise[depth], np.uint64(choices.option[depth - 1, sender])
    while noise[senders.link[option]] > senders.margin[option]:
        option += np.uint64(1)
    choices.option[depth, sender] = option
    return float(senders.value[option])
