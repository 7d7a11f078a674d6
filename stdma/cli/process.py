"""The life of the process: its streams at the start, and a prompt end."""

import gc
import io
import os
import sys
import threading
from typing import Any, TextIO

from stdma.cli.exit_status import ExitStatus


def run() -> None:
    """Run the command that the arguments name."""
    sys.stdout, sys.stderr = _tolerant(sys.stdout), _tolerant(sys.stderr)
    from stdma.cli.app import app

    try:
        app(prog_name="stdma")
    except OSError as error:  # Such as help sent to a full disk.
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(ExitStatus.BAD_INPUT)
    except SystemExit as end:
        # A solver's thread may still be inside a long call, and Python would wait for it.
        if any(thread.name == "stdma" for thread in threading.enumerate()):
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(int(end.code or 0))
        gc.freeze()  # Spares the last collection, which is slow once numba is loaded.
        raise


class _Outlet(io.FileIO):
    """Drops output once it has failed. A closed pipe is no error: its reader has seen enough."""

    _failed = False

    def write(self, data: Any, /) -> int:
        try:
            return len(data) if self._failed else super().write(data)
        except OSError as error:
            self._failed = True
            if isinstance(error, BrokenPipeError):
                return len(data)
            raise OSError(f"The output cannot be written: {error.strerror}.") from error


def _tolerant(stream: TextIO | None) -> TextIO:
    """Return `stream`, made to survive a closed pipe and text that its encoding lacks."""
    if stream is None:
        return io.TextIOWrapper(io.FileIO(os.devnull, "w"), "utf-8")
    binary: Any = stream.buffer
    if not stream.isatty():
        binary = io.BufferedWriter(_Outlet(stream.fileno(), "w", closefd=False))
    return io.TextIOWrapper(binary, stream.encoding, "backslashreplace", line_buffering=True)
