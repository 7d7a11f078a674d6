"""Compilation with numba, and a cache that can be trusted.

Kernels never allocate: callers pass every array in. That lets numba drop reference counting,
which would otherwise cost more than the arithmetic in small functions over tuples of arrays.
"""

from __future__ import annotations

import functools
import hashlib
import math
import os
import pickle
import sys
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from stdma.errors import SolverError
from stdma.runtime.budget import Budget, supervise

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

STEP = 3e-9
"""The nominal seconds of one step, the unit in which kernels count their work."""

BURST = 1_500_000
"""The steps after which a kernel returns to Python, where the clock and Ctrl-C are seen."""

RandomState = NDArray[np.uint64]

_warmed_up: set[Callable[[], object]] = set()


@functools.cache
def cache_folder() -> Path | None:
    """Return a writable folder for machine code, or None if there is none.

    numba misses edits to a callee in another file, so the name is a digest of every kernel file.
    """
    package = Path(__file__).parents[1]
    digest = hashlib.sha256(f"{package} {sys.version} {numba.__version__}".encode())
    for source in (Path(__file__), *sorted(package.glob("*/kernels/*.py"))):
        digest.update(source.read_bytes())
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or "~/.cache"
    for root in filter(None, (numba.config.CACHE_DIR, home, package / "__pycache__")):
        try:
            folder = Path(root).expanduser() / "stdma" / digest.hexdigest()[:16]
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except (OSError, RuntimeError):
            continue
        return folder
    return None


def needs_compiling() -> bool:
    """Return whether the next solver call will first have to compile kernels."""
    folder = cache_folder()
    return not _warmed_up and not (folder and any(folder.rglob("*.nbc")))


def compiling(warm_ups: Iterable[Callable[[], object]]) -> bool:
    """Call each warm-up once per process, to load or compile kernels; return False on Ctrl-C."""
    pending = [warm_up for warm_up in warm_ups if warm_up not in _warmed_up]

    def task(_: Budget) -> None:
        for warm_up in pending:
            try:
                warm_up()
            except (OSError, EOFError, pickle.UnpicklingError) as error:
                raise SolverError(
                    f"The compiled code in {cache_folder()} cannot be read or saved ({error!r}). "
                    "Delete that folder, or name another in NUMBA_CACHE_DIR."
                ) from error
            _warmed_up.add(warm_up)

    return not pending or supervise(task, time_limit=math.inf, threads=1, watch=bool) is None


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls."""
    folder, users_folder = cache_folder(), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or "")
    try:
        return cast(_Function, numba.njit(cache=bool(folder), **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = users_folder


def routine(function: _Function) -> _Function:
    """Compile a function that only kernels call."""
    return cast(_Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inlined(function: _Function) -> _Function:
    """Compile a short, hot function into each of its callers."""
    compiler = numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)
    return cast(_Function, compiler(function))


def merged(function: _Function) -> _Function:
    """Compile a step of one kernel as a part of it, which is quicker than compiling it twice."""
    return cast(_Function, numba.njit(inline="always", **_OPTIONS)(function))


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
    return int(trailing_zeros(bits))


@inlined
def bit_count(bits: int) -> int:
    """Return how many bits of a non-negative number are set. LLVM makes this one instruction."""
    count = 0
    while bits:
        bits, count = bits & (bits - 1), count + 1
    return count
