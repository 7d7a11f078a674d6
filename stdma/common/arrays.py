"""The array types that the layers pass to each other, and lists of lists as flat arrays."""

from collections.abc import Sequence
from itertools import accumulate, chain
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]


def flatten(sets: Sequence[Sequence[int]]) -> tuple[Ints, Ints]:
    """Return where each set starts, with one more entry for the end, and all members in a row."""
    starts = np.fromiter(accumulate(map(len, sets), initial=0), np.int64)
    return starts, np.fromiter(chain.from_iterable(sets), np.int64)


def owners(starts: Ints) -> Ints:
    """Return, for each entry of a flat array, the number of the set or row that it is in."""
    return np.repeat(np.arange(len(starts) - 1), np.diff(starts))
