"""Ctrl-C: leave at once while there is nothing to lose, and ask for a stop once there is.

Python runs signal handlers only between bytecodes of the main thread, which may be deep in a
compiler, and a `KeyboardInterrupt` raised there can be swallowed. So a thread listens instead.
"""

import os
import signal
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import FrameType

import typer

from stdma.cli.exit_status import ExitStatus

_ECHO_S = 1.0  # Wrappers such as `timeout` deliver one Ctrl-C twice.
_SHOW_CURSOR = "\x1b[?25h"


class CtrlC:
    """Whether the user has asked to stop."""

    def __init__(self) -> None:
        self._deferred = False
        self._pressed_at: float | None = None

    @property
    def pressed(self) -> bool:
        """Whether the command should wind up."""
        return self._pressed_at is not None

    def defer(self) -> None:
        """From now on there is a result to keep: only a second Ctrl-C ends the process."""
        self._deferred = True

    def _listen(self, signals: socket.socket) -> None:
        while received := signals.recv(1):
            if received[0] != signal.SIGINT:
                continue
            self._pressed_at = self._pressed_at or time.monotonic()
            if not self._deferred or time.monotonic() - self._pressed_at > _ECHO_S:
                _abandon()


@contextmanager
def handled_by(handler: Callable[[int, FrameType | None], object]) -> Iterator[None]:
    """Make `handler` the main thread's answer to Ctrl-C within the block."""
    before = signal.signal(signal.SIGINT, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


@contextmanager
def listening() -> Iterator[CtrlC]:
    """Handle Ctrl-C within the block, and exit with status 130 after it if there was one."""
    ctrl_c = CtrlC()
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    listener = threading.Thread(target=ctrl_c._listen, args=(reader,), daemon=True)
    listener.start()
    wakeup = signal.set_wakeup_fd(writer.fileno())
    try:
        with handled_by(lambda *_: None):
            yield ctrl_c
    finally:
        signal.set_wakeup_fd(wakeup)
        writer.close()
        listener.join()
        reader.close()
    if ctrl_c.pressed:
        raise typer.Exit(ExitStatus.INTERRUPTED)


def _abandon() -> None:
    with suppress(OSError):
        os.write(2, f"{_SHOW_CURSOR if os.isatty(2) else ''}Interrupted.\n".encode())
    os._exit(ExitStatus.INTERRUPTED)
