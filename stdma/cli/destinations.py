"""Checks on an output path, made before the work whose result it is to hold."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from stdma.errors import InputError
from stdma.files import check_writable


def check_destination(
    option: str, path: Path | None, suffixes: Sequence[str], inputs: Iterable[Path | None]
) -> None:
    """Raise `InputError` unless `path` has one of `suffixes`, is writable and is no input."""
    if path is None:
        return
    check_writable(path)
    if path.suffix.lower() not in suffixes:
        raise InputError(
            f"{option} {path}: the name does not say which format to write. "
            f"End it in {' or '.join(suffixes)}."
        )
    if path.exists() and any(_same_file(path, source) for source in inputs if source):
        raise InputError(f"{option} {path}: this is one of the input files. Choose another name.")


def _same_file(first: Path, second: Path) -> bool:
    try:
        return first.samefile(second)
    except (OSError, ValueError):
        return False
