"""Ctrl-C, SIGTERM and SIGHUP: exit at once while there is no result, and else stop and save it.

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

_STATUS_OF_SIGNAL: dict[int, ExitStatus] = {
    getattr(signal, name): status
    for name, status in (
        ("SIGINT", ExitStatus.INTERRUPTED),
        ("SIGTERM", ExitStatus.TERMINATED),
        ("SIGHUP", ExitStatus.HUNG_UP),
    )
    if hasattr(signal, name)  # Windows has no SIGHUP.
}
_ECHO_S = 1.0  # Wrappers such as `timeout` deliver one Ctrl-C twice.
_SHOW_CURSOR = "\x1b[?25h"


class Interrupted(KeyboardInterrupt):
    """A stop signal, with the exit status that it calls for."""

    def __init__(self, status: ExitStatus) -> None:
        super().__init__()
        self.status = status


class StopRequest:
    """Whether a signal has asked the command to stop. `status` is then the exit status."""

    def __init__(self) -> None:
        self.status: ExitStatus | None = None
        self._deferred = False
        self._received_at = 0.0

    @property
    def received(self) -> bool:
        """Whether the command should stop."""
        return self.status is not None

    def defer(self) -> None:
        """From here on there is a result to save: only a second Ctrl-C ends the process at once.

        A closing terminal or a batch system may send several signals, and none means "discard".
        """
        self._deferred = True

    def _listen(self, signals: socket.socket) -> None:
        while numbers := signals.recv(1):
            if (status := _STATUS_OF_SIGNAL.get(numbers[0])) is None:
                continue
            if self.status is None:
                self.status, self._received_at = status, time.monotonic()
            repeated = time.monotonic() - self._received_at > _ECHO_S
            if not self._deferred or (repeated and status == ExitStatus.INTERRUPTED):
                _exit_at_once(status)


@contextmanager
def listening() -> Iterator[StopRequest]:
    """Listen for stop signals within the block. If one came, exit with its status afterwards."""
    stop = StopRequest()
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    listener = threading.Thread(target=stop._listen, args=(reader,), daemon=True)
    listener.start()
    wakeup = signal.set_wakeup_fd(writer.fileno())
    try:
        with _handled_by(lambda *_: None):
            yield stop
    finally:
        signal.set_wakeup_fd(wakeup)
        writer.close()
        listener.join()
        reader.close()
    if stop.status is not None:
        raise typer.Exit(stop.status)


@contextmanager
def raising() -> Iterator[None]:
    """Raise `Interrupted` in the block at a stop signal, and exit with its status afterwards.

    After the first signal only Ctrl-C raises again, so that others cannot cut the clean-up short.
    """
    raised = False

    def interrupt(number: int, _: FrameType | None) -> None:
        nonlocal raised
        if not raised or number == signal.SIGINT:
            raised = True
            raise Interrupted(_STATUS_OF_SIGNAL[number])

    try:
        with _handled_by(interrupt):
            yield
    except Interrupted as stop:
        raise typer.Exit(stop.status) from None


@contextmanager
def _handled_by(handler: Callable[[int, FrameType | None], object]) -> Iterator[None]:
    """Make `handler` answer the stop signals, but for any that is ignored, as under `nohup`."""
    before = {
        number: signal.signal(number, handler)
        for number in _STATUS_OF_SIGNAL
        if signal.getsignal(number) != signal.SIG_IGN
    }
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier)


def _exit_at_once(status: ExitStatus) -> None:
    with suppress(OSError):
        os.write(2, f"{_SHOW_CURSOR if os.isatty(2) else ''}Interrupted.\n".encode())
    os._exit(status)
