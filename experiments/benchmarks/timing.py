"""Timing a call, and writing times down."""

import time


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
