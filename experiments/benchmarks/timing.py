"""Timing a call, and writing times down."""

import re
import time
from pathlib import Path

import stdma

MOMENTS_S = (1, 10, 30)


def warm_up(network):
    """Compile or load the kernels that `network` needs. That has a table of its own."""
    stdma.schedule(network, time_limit=0)


def peak_memory_mb():
    """Return this process's peak. `ru_maxrss` would start from its parent's."""
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) // 1024


def timed(function, *arguments, **options):
    """Return the seconds that a call takes, and its result."""
    started = time.perf_counter()
    result = function(*arguments, **options)
    return time.perf_counter() - started, result


def duration(seconds):
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def outcome(result):
    """Return a result's length, with its bound and gap unless it is proved."""
    if result.status == "optimal":
        return f"{result.length:.5g}, proved"
    return f"{result.length:.5g}, bound {result.lower_bound:.5g} ({result.gap:.1%})"


def over_time(result):
    """Return the bound and the length at each of `MOMENTS_S`. The last is the result's own."""
    states = [[p for p in result.history if p.seconds <= t][-1] for t in MOMENTS_S[:-1]]
    pairs = [*((p.bound, p.value) for p in states), (result.lower_bound, result.length)]
    return [f"{bound:.4g} to {length:.4g}" for bound, length in pairs]
