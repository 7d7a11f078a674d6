"""The decorators that compile kernels with numba, and the small functions that kernels share.

Kernels never allocate: callers pass every array in. That lets numba drop reference counting,
which would otherwise cost more than the arithmetic in small functions over tuples of arrays.
"""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import overload
from numpy.typing import NDArray

from stdma.runtime.code_cache import own_cache
from stdma.runtime.numba_internals import as_routine, reference_to, trailing_zeros

_Tuple = TypeVar("_Tuple")
_Function = TypeVar("_Function", bound=Callable[..., Any])
_INTERPRETED = numba.config.DISABLE_JIT
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

STEP = 3e-9
"""The nominal seconds of one step, the unit in which kernels count their work."""

BURST = 1_500_000
"""The steps after which a kernel returns to Python, where the clock and Ctrl-C are seen."""

RandomState = NDArray[np.uint64]


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls, or load it from the cache."""
    if _INTERPRETED:  # Compiled code overflows and divides by zero without a warning.
        return np.errstate(all="ignore")(function)
    compiled = numba.njit(**_OPTIONS)(function)
    own_cache().keep(compiled)
    return cast(_Function, compiled)


def routine(function: _Function) -> _Function:
    """Compile a function that only kernels call."""
    # Left unsaid, `forceinline` would be inherited from an `inlined` caller.
    return cast(_Function, as_routine(function, forceinline=False, **_OPTIONS))


def inlined(function: _Function) -> _Function:
    """Compile a short, hot function into each of its callers."""
    return cast(_Function, as_routine(function, forceinline=True, **_OPTIONS))


def merged(function: _Function) -> _Function:
    """Compile a step of one kernel as a part of it, which is quicker than compiling it twice."""
    return cast(_Function, numba.njit(inline="always", **_OPTIONS)(function))


def generic(function: _Function) -> _Function:
    """Declare a function that kernels call, whose code depends on its first argument's class."""
    return cast(_Function, functools.singledispatch(function)) if _INTERPRETED else function


def implements(declared: Callable[..., Any], first: type) -> Callable[[_Function], _Function]:
    """Compile a function as the code of a `generic` one, for named tuples of the class `first`."""

    def register(function: _Function) -> _Function:
        if _INTERPRETED:
            return cast(_Function, cast(Any, declared).register(first, function))

        def choose(argument: Any, *_: Any) -> _Function | None:
            return function if getattr(argument, "instance_class", None) is first else None

        choose.__signature__ = inspect.signature(function)  # type: ignore[attr-defined]
        overload(declared, jit_options=_OPTIONS)(choose)
        return function

    return register


if TYPE_CHECKING or _INTERPRETED:

    def by_reference(value: _Tuple) -> _Tuple:
        """Return a reference to a named tuple, and anything else as it is.

        numba passes a tuple as all the words of all its arrays, which for ours is over a hundred.
        That slows each call, and doubles the time to compile. A reference points into the caller's
        frame, and is valid until the function returns, or runs this very call again.
        """
        return value
else:
    by_reference = reference_to


def random_state(rng: np.random.Generator) -> RandomState:
    """Return a new state for `uniform`."""
    return rng.integers(2**63, size=1, dtype=np.uint64)


@inlined
def uniform(state: RandomState) -> float:
    """Return a number in [0, 1) from the high bits of Knuth's 64-bit congruential generator."""
    state[0] = state[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return float(state[0] >> np.uint64(11)) * 2.0**-53


@inlined
def lowest_bit(bits: int) -> int:
    """Return the position of the lowest bit that is set."""
    return (int(bits) & -int(bits)).bit_length() - 1 if _INTERPRETED else int(trailing_zeros(bits))


@inlined
def bit_count(bits: int) -> int:
    """Return how many bits of a non-negative number are set. LLVM makes this one instruction."""
    count = 0
    while bits:
        bits, count = bits & (bits - 1), count + 1
    return count
