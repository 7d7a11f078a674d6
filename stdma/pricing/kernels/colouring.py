"""Exact search on several channels: Russian dolls over sets, each of which is coloured once.

The search branches on which transmissions send, never on their channels, so it meets no set twice
under other names for the channels. A candidate is first tried on each channel as the others
stand. Only if that fails are all of them coloured anew, by backtracking from the member with the
fewest channels left (Brelaz, 1979).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stdma.common.arrays import Ints
from stdma.model.kernels.radios import Radios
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
    skip_subsets,
)
from stdma.pricing.kernels.feasibility import NO, UNDECIDED, YES, FixedPowerTest, can_share_channel
from stdma.runtime.compiled import BURST, by_reference, kernel, routine

TASK, CURSOR, LEVEL = range(3)
"""The entries of `Colouring.position`: what the search is doing, the next candidate to filter,
and the depth of a backtracking that is under way, or -1."""

BRANCH, ENTER, FILTER = range(3)
"""The tasks: to choose a branch, to colour the set with its item, and to filter the candidates."""

_NONE, _ASK_AGAIN = -1, -2


class Colouring(NamedTuple):
    """The channels of the sets on the stack, and a colouring that is under way.

    Attributes:
        transmission: [item] One that can use several channels at once is several items in a row.
        channels: [depth, i] The channel of the i-th item taken.
        members: [i] The transmissions of the set under test.
        trial: [i] Their channels so far, or -1.
        order: [level] The member that the backtracking colours there.
        sharing: [channel, j] The transmissions on each channel so far,
        size: [channel] and how many they are.
        use: [node, channel] How many members use the node there.
        busy: [node] On how many channels it is in use.
    """

    transmission: Ints
    position: Ints
    channels: Ints
    members: Ints
    trial: Ints
    order: Ints
    sharing: Ints
    size: Ints
    use: Ints
    busy: Ints


def new_colouring(transmission: Ints, radios: Radios) -> Colouring:
    """Return room for one search."""
    room, channels, nodes = len(transmission) + 1, len(radios.twin), len(radios.per_node)
    members, trial, order = np.empty((3, room), np.int64)
    return Colouring(
        transmission=transmission,
        position=np.array([BRANCH, 0, _NONE]),
        channels=np.empty((room, room), np.int16),
        members=members,
        trial=trial,
        order=order,
        sharing=np.empty((channels, room), np.int64),
        size=np.zeros(channels, np.int64),
        use=np.zeros((nodes, channels), np.int64),
        busy=np.zeros(nodes, np.int64),
    )


@kernel
def search_colourable(
    test: FixedPowerTest,
    radios: Radios,
    colouring: Colouring,
    dolls: Dolls,
    last_doll: int,
    listing: bool,
) -> bool:
    """Go on until a burst of work is done or `found` is full; return whether `last_doll` is solved.

    `test` is anything for which `can_share_channel` is implemented. Each new record is reported
    or, when `listing`, sets above the record that include every maximal one.
    """
    test, radios = by_reference(test), by_reference(radios)
    colouring, dolls = by_reference(colouring), by_reference(dolls)
    state, pause = colouring.position, test.steps[0] + BURST
    while test.steps[0] < pause and dolls.position[FOUND] < len(dolls.found):
        depth = dolls.position[DEPTH]
        test.steps[0] += 5
        if state[TASK] == BRANCH:
            item = next_branch(dolls, last_doll, listing)
            if item == SOLVED:
                return True
            if item >= 0 and not _repeats_sibling(colouring, dolls, depth, item):
                state[TASK] = ENTER
        elif state[TASK] == FILTER and state[CURSOR] >= dolls.left[depth - 1]:
            state[TASK] = BRANCH
            if dolls.left[depth] == 0 and dolls.weight[depth] > dolls.record[TO_BEAT]:
                _take_leaf(colouring, dolls, depth, listing)
        else:
            entering = state[TASK] == ENTER
            item = dolls.path[depth] if entering else dolls.candidates[depth - 1, state[CURSOR]]
            verdict = _colour_with(test, radios, colouring, dolls.path, depth, item)
            if verdict != UNDECIDED and entering:
                _descend(colouring, dolls, depth + 1, verdict == YES)
            elif verdict != UNDECIDED:
                state[CURSOR] += 1
                if verdict == YES:
                    keep_candidate(dolls, depth, item, dolls.weights[item])
                elif _is_hopeless(dolls, depth, state[CURSOR]):
                    state[TASK], dolls.left[depth] = BRANCH, 0
    return False


@routine
def _is_hopeless(dolls: Dolls, depth: int, tested: int) -> bool:
    """Return whether the record is out of reach, even if all untested candidates fit."""
    most = dolls.potential[depth, dolls.left[depth] - 1] if dolls.left[depth] else 0.0
    for item in dolls.candidates[depth - 1, tested : dolls.left[depth - 1]]:
        most = min(most + dolls.weights[item], dolls.bound[item])
    return bool(dolls.weight[depth] + most <= dolls.record[TO_BEAT])


@routine
def _repeats_sibling(colouring: Colouring, dolls: Dolls, depth: int, item: int) -> bool:
    """Return whether an earlier branch took another copy of the item in its place."""
    same = item > 0 and colouring.transmission[item - 1] == colouring.transmission[item]
    return bool(depth > 0 and same and dolls.path[depth - 1] != item - 1)


@routine
def _descend(colouring: Colouring, dolls: Dolls, depth: int, coloured: bool) -> None:
    colouring.position[TASK], colouring.position[CURSOR] = FILTER if coloured else BRANCH, 0
    if coloured:
        for i in range(depth):
            colouring.channels[depth, i] = colouring.trial[i]
        dolls.position[DEPTH], dolls.left[depth] = depth, 0
        dolls.weight[depth] = dolls.weight[depth - 1] + dolls.weights[dolls.path[depth - 1]]


@routine
def _take_leaf(colouring: Colouring, dolls: Dolls, depth: int, listing: bool) -> None:
    row = dolls.found[report(dolls, depth)]
    for i in range(depth):
        row[dolls.path[i]] += colouring.channels[depth, i]
    if listing:
        skip_subsets(dolls, depth)
    else:
        set_record(dolls, dolls.weight[depth])


@routine
def _colour_with(
    test: FixedPowerTest, radios: Radios, colouring: Colouring, path: Ints, depth: int, item: int
) -> int:
    """Return whether the set at `depth` and the item have a colouring; it is then in `trial`."""
    if colouring.position[LEVEL] != _NONE:
        return _backtrack(test, radios, colouring, depth + 1)
    colouring.members[depth] = colouring.transmission[item]
    for i in range(depth):
        colouring.members[i] = colouring.transmission[path[i]]
        _assign(radios, colouring, i, colouring.channels[depth, i], 1)
    channel = _next_channel(test, radios, colouring, depth, _NONE)
    for i in range(depth):
        _assign(radios, colouring, i, colouring.trial[i], -1)
    test.steps[0] += 6 * depth
    if channel == _ASK_AGAIN:
        return UNDECIDED
    colouring.trial[depth] = channel
    if channel != _NONE or len(radios.twin) == 1:
        return NO if channel == _NONE else YES
    for i in range(depth):
        colouring.trial[i] = _NONE
    colouring.position[LEVEL], colouring.order[0] = 0, depth
    return UNDECIDED


@routine
def _backtrack(test: FixedPowerTest, radios: Radios, colouring: Colouring, count: int) -> int:
    """Take one step of colouring the `count` members from nothing."""
    level, trial = colouring.position[LEVEL], colouring.trial
    i = colouring.order[level]
    if trial[i] != _NONE:
        _assign(radios, colouring, i, trial[i], -1)
    channel = _next_channel(test, radios, colouring, i, trial[i])
    if channel == _ASK_AGAIN:
        if trial[i] != _NONE:
            _assign(radios, colouring, i, trial[i], 1)
        return UNDECIDED
    trial[i] = channel
    if trial[i] == _NONE:
        colouring.position[LEVEL] = level - 1
        return UNDECIDED if level else NO
    _assign(radios, colouring, i, trial[i], 1)
    if level + 1 == count:
        for j in range(count):
            _assign(radios, colouring, j, trial[j], -1)
        colouring.position[LEVEL] = _NONE
        return YES
    fewest = len(radios.twin) + 1
    for j in range(count):
        if trial[j] == _NONE and fewest:
            options, channel = 0, _next_channel(test, radios, colouring, j, _NONE)
            while channel >= 0 and options + 1 < fewest:
                options, channel = options + 1, _next_channel(test, radios, colouring, j, channel)
            if channel < 0:
                fewest, colouring.order[level + 1] = options, j
    colouring.position[LEVEL] = level + 1
    return UNDECIDED


@routine
def _next_channel(
    test: FixedPowerTest, radios: Radios, colouring: Colouring, i: int, after: int
) -> int:
    """Return the first channel after `after` that member i can join; or _NONE, or _ASK_AGAIN.

    Of empty channels that are alike, only the first is tried.
    """
    t = colouring.members[i]
    for channel in range(after + 1, len(radios.twin)):
        size, twin = colouring.size[channel], radios.twin[channel]
        possible = radios.allowed[t, channel] and (size or twin == _NONE or colouring.size[twin])
        for node in radios.nodes[radios.node_start[t] : radios.node_start[t + 1]]:
            if not colouring.use[node, channel] and colouring.busy[node] >= radios.per_node[node]:
                possible = False
        test.steps[0] += 2
        colouring.sharing[channel, size] = t
        if possible and not size:
            return channel
        if possible:
            verdict = can_share_channel(test, colouring.sharing[channel, : size + 1])
            if verdict != NO:
                return channel if verdict == YES else _ASK_AGAIN
    return _NONE


@routine
def _assign(radios: Radios, colouring: Colouring, i: int, channel: int, sign: int) -> None:
    """Put member i on the channel or, with the sign -1, take off whoever came there last."""
    t = colouring.members[i]
    colouring.trial[i], colouring.sharing[channel, colouring.size[channel]] = channel, t
    colouring.size[channel] += sign
    for node in radios.nodes[radios.node_start[t] : radios.node_start[t + 1]]:
        colouring.busy[node] -= colouring.use[node, channel] > 0
        colouring.use[node, channel] += sign
        colouring.busy[node] += colouring.use[node, channel] > 0
