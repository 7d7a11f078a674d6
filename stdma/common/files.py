"""Write files so that a failure never leaves half of one, or destroys the old one."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TypeAlias

from stdma.errors import InputError

FilePath: TypeAlias = str | os.PathLike[str]


def check_writable(path: FilePath) -> None:
    """Raise `InputError` unless `atomic_write` could create or replace `path`."""
    try:
        obstacle = _obstacle(Path(path))
    except (OSError, ValueError, RuntimeError) as error:
        obstacle = str(getattr(error, "strerror", None) or error)
    if obstacle:
        raise InputError(f"{path}: cannot be written: {obstacle}. Choose another path.")


@contextmanager
def atomic_write(path: FilePath) -> Iterator[BinaryIO]:
    """Yield a binary file that replaces `path` once the block ends without an error.

    Devices and pipes, such as /dev/stdout, cannot be replaced and are written directly.
    """
    check_writable(path)
    target = Path(path)
    try:
        with target.open("ab") if _is_stream(target) else _replacing(target.resolve()) as file:
            yield file
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}.") from error


def write_text(path: FilePath, text: str) -> None:
    """Write `text` atomically in UTF-8. A lone surrogate in an id becomes its escape."""
    with atomic_write(path) as file:
        file.write(text.encode(errors="backslashreplace"))


@contextmanager
def _replacing(target: Path) -> Iterator[BinaryIO]:
    draft = target.with_name(f".stdma-{os.urandom(6).hex()}.tmp")
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _is_stream(target: Path) -> bool:
    # /dev/stdout may lead to a regular file that the shell holds open.
    descriptor = target.absolute().parent.as_posix() in ("/dev", "/dev/fd", "/proc/self/fd")
    return target.exists() and (descriptor or not target.is_file())


def _obstacle(target: Path) -> str | None:
    if target.is_dir():
        return "it is a folder"
    if target.exists() and not os.access(target, os.W_OK):
        return "it is read-only"
    if _is_stream(target):
        return None
    folder = target.resolve().parent
    if not folder.is_dir():
        return f"the folder {target.parent} does not exist"
    if not os.access(folder, os.W_OK | os.X_OK):
        return f"the folder {target.parent} is read-only"
    return None
