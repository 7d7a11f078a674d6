"""The life of the process: its streams at the start, and a prompt end."""

import errno
import gc
import io
import os
import sys
import threading
from typing import Any, TextIO

from stdma.cli.exit_status import ExitStatus

# The libraries make a few hundred thousand objects as they load, and none is garbage. So the first
# collection waits for more than that, and a short run has none. Later ones come after fewer.
_OBJECTS_BEFORE_COLLECTING, _OBJECTS_BETWEEN_COLLECTIONS = 500_000, 20_000


def run() -> None:
    """Run the command that the arguments name."""
    gc.set_threshold(_OBJECTS_BEFORE_COLLECTING)
    gc.callbacks.append(lambda *_: gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS))
    sys.stdout, sys.stderr = _tolerant(sys.stdout), _tolerant(sys.stderr)
    from stdma.cli.app import application

    try:
        application(sys.argv[1:])(prog_name="stdma")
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


class _TolerantFile(io.FileIO):
    """Drops output once it has failed. A closed pipe or terminal is no error: nobody is reading."""

    def __init__(self, descriptor: int) -> None:
        super().__init__(descriptor, "w", closefd=False)
        self._terminal, self._failed = self.isatty(), False

    def write(self, data: Any, /) -> int:
        try:
            return len(data) if self._failed else super().write(data)
        except OSError as error:
            self._failed = True
            if isinstance(error, BrokenPipeError) or (self._terminal and error.errno == errno.EIO):
                return len(data)
            raise OSError(f"The output cannot be written: {error.strerror}.") from error


def _tolerant(stream: TextIO | None) -> TextIO:
    """Return `stream`, made to survive a closed pipe or terminal, and text it cannot encode."""
    if stream is None:
        return io.TextIOWrapper(io.FileIO(os.devnull, "w"), "utf-8")
    binary: Any = stream.buffer
    if os.name == "posix" or not stream.isatty():  # A Windows console needs its own class.
        binary = io.BufferedWriter(_TolerantFile(stream.fileno()))
    return io.TextIOWrapper(binary, stream.encoding, "backslashreplace", line_buffering=True)
