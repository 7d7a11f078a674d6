"""The cache of machine code, and filling it on all cores before a run's clock starts.

A *warm-up* is a picklable call that runs some kernels once, on a tiny sample. If they have to be
compiled, helper processes make the same calls. A kernel is locked while it is compiled, and a
process that meets a locked kernel goes on to another warm-up.
"""

from __future__ import annotations

import functools
import gc
import hashlib
import math
import os
import pickle
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numba

from stdma.errors import InputError, SolverError, StdmaError
from stdma.runtime import numba_internals
from stdma.runtime.budget import Budget, supervise, usable_cores

WarmUp = Callable[[], object]

_PACKAGE = Path(__file__).parents[1]
_KERNEL_IMPORT = re.compile(rb"^from stdma\.([\w.]*kernels[\w.]*) import", re.MULTILINE)
_HELP = (
    "import pickle, sys; sys.path, calls = pickle.load(sys.stdin.buffer); "
    "from stdma.runtime.code_cache import share_work; share_work(pickle.loads(calls))"
)
_WARM_UPS_PER_PROCESS = 2  # A helper takes 2 s and 200 MB before it compiles anything.
_RETRY_S = 0.05  # While every kernel that is left is being compiled by another process.

_warmed_up: set[WarmUp] = set()
_notices: list[Callable[[], object]] = []
_seconds_compiling = 0.0


class CodeCache:
    """Where the machine code of a package's kernels is kept.

    numba misses edits to a callee in another file. So the code of each kernel file has a folder
    named by a digest of all that it can call: the kernel files that it imports, directly or not,
    and, if one of these declares a generic function, those that implement any.

    Attributes:
        root: The first of the given folders that can be written to, or None.
    """

    def __init__(self, package: Path, candidates: Iterable[str | Path | None]) -> None:
        self._package = package
        self._sources = {file: file.read_bytes() for file in package.glob("**/kernels/*.py")}
        self._salt = f"{sys.version} {numba.__version__}".encode()
        for name in ("compiled.py", "numba_internals.py"):
            self._salt += Path(__file__).with_name(name).read_bytes()
        self.root = next(filter(None, map(_writable, filter(None, candidates))), None)

    def folder(self, file: Path) -> Path | None:
        """Return the folder for the kernels in `file`."""
        called = [file]
        for caller in called:  # The list grows as imports are found.
            source, found = self._sources.get(caller, b""), []
            if b"@generic" in source:
                found += [f for f, other in self._sources.items() if b"@implements" in other]
            for module in _KERNEL_IMPORT.findall(source):
                path = self._package.joinpath(*module.decode().split("."))
                found += path.glob("*.py") if path.is_dir() else [path.with_suffix(".py")]
            called += [f for f in found if f not in called]
        sources = (self._sources.get(f, b"") for f in sorted(set(called)))
        digest = hashlib.sha256(b"".join([self._salt, *sources])).hexdigest()
        return self.root and self.root / digest[:16]

    def keep(self, kernel: Any) -> None:
        """Have a kernel's machine code saved here, and loaded from here."""
        if folder := self.folder(Path(kernel.py_func.__code__.co_filename)):
            numba_internals.CodeFiles(kernel, folder, _guard)


def _writable(candidate: str | Path) -> Path | None:
    try:
        folder = Path(candidate).expanduser() / "stdma"
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        return None
    return folder


@functools.cache
def own_cache() -> CodeCache:
    """Return the cache of stdma's kernels."""
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or "~/.cache"
    return CodeCache(_PACKAGE, (numba.config.CACHE_DIR, home, _PACKAGE / "__pycache__"))


def on_compilation(notice: Callable[[], object]) -> None:
    """Call `notice` once, when a warm-up next has to compile and cannot just load."""
    _notices.append(notice)


class _Postponed(Exception):
    """Leaves a warm-up whose kernel is not to be compiled by this process now."""


@dataclass
class _Attempt:
    """One try at a warm-up. Its threads may wrap `_Postponed`, so that is noted here too."""

    may_compile: bool
    postponed: bool = False


_attempt = ContextVar[_Attempt | None]("attempt", default=None)


@contextmanager
def _guard(file: Path) -> Iterator[None]:
    """Hold a kernel's lock while it is compiled. A warm-up never waits for that."""
    with ExitStack() as held:
        if not file.exists():
            from filelock import FileLock, Timeout

            file.parent.mkdir(exist_ok=True)

            attempt = _attempt.get()
            try:
                if attempt and not attempt.may_compile:
                    raise Timeout(str(file))
                held.enter_context(FileLock(f"{file}.lock", timeout=0 if attempt else -1))
            except Timeout:
                assert attempt is not None
                attempt.postponed = True
                raise _Postponed from None
        held.callback(_attempt.reset, _attempt.set(None))  # A kernel's callees are waited for.
        yield


def _succeeds(warm_up: WarmUp, *, may_compile: bool) -> bool:
    """Call a warm-up, and return False if it was postponed."""
    token = _attempt.set(attempt := _Attempt(may_compile))
    try:
        warm_up()
    except Exception as error:
        if attempt.postponed:
            return False
        if isinstance(error, OSError | InputError):
            raise SolverError(
                f"The compiled code in {own_cache().root} cannot be read or saved ({error}). "
                "Delete that folder, or name another in NUMBA_CACHE_DIR."
            ) from error
        if numba_internals.IS_TESTED or isinstance(error, StdmaError):
            raise
        raise numba_internals.too_new(error) from error
    finally:
        _attempt.reset(token)
    return not attempt.postponed


def share_work(warm_ups: Sequence[WarmUp]) -> None:
    """Compile whatever no other process is compiling, until all the warm-ups have run."""
    with ExitStack() as stack:
        if gc.isenabled():  # Collections would take a tenth of the time, and free little.
            gc.disable()
            stack.callback(gc.enable)
        while warm_ups := [each for each in warm_ups if not _succeeds(each, may_compile=True)]:
            time.sleep(_RETRY_S)


def _start_helper(warm_ups: Sequence[WarmUp], stack: ExitStack) -> None:
    """Start a process that shares the work. If it fails, its part falls to this one."""
    with suppress(OSError), tempfile.TemporaryFile() as calls:
        pickle.dump((sys.path, pickle.dumps(warm_ups)), calls)
        calls.seek(0)
        nowhere = subprocess.DEVNULL
        command = [sys.executable, "-c", _HELP]
        helper = subprocess.Popen(command, stdin=calls, stdout=nowhere, stderr=nowhere)
        stack.callback(helper.wait)
        stack.callback(helper.kill)


def compiling(warm_ups: Iterable[WarmUp], cores: int | None = None) -> bool:
    """Call each warm-up once per process, to load or compile kernels; return False on Ctrl-C."""
    new = [warm_up for warm_up in dict.fromkeys(warm_ups) if warm_up not in _warmed_up]

    def task(_: Budget) -> None:
        is_cached = own_cache().root is not None
        missing = [each for each in new if not (is_cached and _succeeds(each, may_compile=False))]
        while missing and _notices:
            _notices.pop()()
        processes = min(cores or math.inf, usable_cores(), len(missing) / _WARM_UPS_PER_PROCESS)
        for _helper in range(1, math.ceil(processes) if is_cached else 0):
            _start_helper(missing[::-1], helpers)
        share_work(missing)
        _warmed_up.update(new)

    global _seconds_compiling
    started = time.perf_counter()
    with ExitStack() as helpers:
        reason = new and supervise(task, time_limit=math.inf, threads=1, watch=bool)
    _seconds_compiling += time.perf_counter() - started
    return not reason


def clock() -> float:
    """Return the seconds on a clock that stands still while kernels are loaded or compiled."""
    return time.perf_counter() - _seconds_compiling
