"""What standard error shows while a solver runs."""

import logging
import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import cache
from typing import Any

from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table

from stdma.cli.display import console
from stdma.cli.interrupts import StopRequest
from stdma.common.wording import number, percent
from stdma.results import Progress, ProgressCallback

LIVE_LINE: dict[str, Any] = {"transient": True, "redirect_stdout": False, "redirect_stderr": False}
"""A redirected stream would get a console of its own, whose notes would land on the live line."""

_QUIET_S = 1.0  # Shorter runs show nothing.
LOG_INTERVAL_S = 10.0  # Keeps the log of an hour to a few hundred lines.
_REFRESH_S = 0.1  # As often as the solvers report.


@cache
def announce_compilation() -> None:
    """Say why a run is slow to start, if it has to compile."""
    from stdma.runtime.code_cache import on_compilation, own_cache

    on_compilation(lambda: console.note(compilation_notice(cached=own_cache().root is not None)))


def compilation_notice(*, cached: bool) -> str:
    """Return why the run is slow to start, and whether later runs will be."""
    when = "once" if cached else "on every run, until NUMBA_CACHE_DIR names a writable folder"
    reason = "Compiling the search, which does not count towards the time limit."
    return f"{reason} This happens {when}."


@contextmanager
def watching(
    quantity: str, time_limit: float, stop: StopRequest, *, log: bool = False
) -> Iterator[ProgressCallback]:
    """Yield a callback that shows a run's progress, and stops the run on request.

    A terminal gets one live line, which is gone afterwards. A file gets a line now and then.
    With `log`, the lines of the `stdma` logger are shown instead.
    """
    screen = console.err()
    live = Live(console=screen, auto_refresh=False, **LIVE_LINE)
    next_line = LOG_INTERVAL_S
    stopping = False

    def watch(progress: Progress) -> None:
        nonlocal next_line, stopping
        stop.defer()
        if stopping:
            return
        if stop.received:
            stopping = True
            live.stop()
            console.note("Stopping with the best result so far. Ctrl-C would discard it.")
            raise KeyboardInterrupt
        if log:
            return
        if screen.is_interactive and progress.seconds >= _QUIET_S:
            _draw(live, progress.seconds / max(time_limit, _QUIET_S), _line(quantity, progress))
        elif progress.seconds >= next_line:
            next_line = progress.seconds + LOG_INTERVAL_S
            console.note(_line(quantity, progress))

    try:
        with _showing_log() if log else nullcontext():
            yield watch
    finally:
        live.stop()


@contextmanager
def _showing_log() -> Iterator[None]:
    logger, handler = logging.getLogger("stdma"), logging.StreamHandler()
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def _line(quantity: str, progress: Progress) -> str:
    line = f"{progress.seconds:.0f} s: {quantity} {number(progress.value)}"
    if not math.isfinite(progress.gap):
        return f"{line}, no bound yet"
    return f"{line}, bound {number(progress.bound)}, gap {percent(progress.gap)}"


def _draw(live: Live, share: float, line: str) -> None:
    row = Table.grid(padding=(0, 1))
    row.add_row(ProgressBar(total=1, completed=share, width=12), line)
    live.start()
    live.update(row, refresh=True)


@contextmanager
def share_done(activity: str, stop: StopRequest) -> Iterator[Callable[[float], None]]:
    """Like `watching`, for work that tells what share of it is done."""
    screen = console.err()
    live = Live(console=screen, auto_refresh=False, **LIVE_LINE)
    started = time.monotonic()
    next_update = _QUIET_S if screen.is_interactive else LOG_INTERVAL_S

    def watch(share: float) -> None:
        nonlocal next_update
        stop.defer()
        if stop.received:
            raise KeyboardInterrupt
        if (seconds := time.monotonic() - started) < next_update:
            return
        line = f"{activity}: {share:.0%} done, about {seconds * (1 - share) / share:.0f} s left"
        if screen.is_interactive:
            next_update = seconds + _REFRESH_S
            _draw(live, share, line)
        else:
            next_update = seconds + LOG_INTERVAL_S
            console.note(line)

    try:
        yield watch
    finally:
        live.stop()
