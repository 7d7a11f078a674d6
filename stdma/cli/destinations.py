"""Output files: the repeatable `-o`, checks before the work, and saving that loses nothing."""

import os
import tempfile
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from stdma.cli.display import console
from stdma.cli.options import OUTPUT, option
from stdma.common.files import check_writable
from stdma.common.wording import listed
from stdma.errors import InputError

PAGE_SUFFIXES = (".html", ".htm")


def output_option(text: str) -> Any:
    """Declare `-o`, for a parameter that is a list of paths."""
    return option(OUTPUT, "FILE", f"{text} Repeatable.", "--output", "-o")


def check_destinations(
    flag: str, paths: Iterable[Path] | None, suffixes: Sequence[str], inputs: Sequence[Path | None]
) -> None:
    """Raise `InputError` unless each path has one of `suffixes`, is writable and is no input."""
    for path in paths or ():
        check_writable(path)
        if path.suffix.lower() not in suffixes:
            raise InputError(
                f"{flag} {path}: the name does not say which format to write. "
                f"End it in {listed(suffixes, 'or')}."
            )
        if path.exists() and any(_same_file(path, source) for source in inputs if source):
            raise InputError(f"{flag} {path}: this is one of the input files. Choose another name.")


def save(
    paths: Iterable[Path] | None,
    write: Callable[[Path], object],
    as_json: Callable[[], str] | None = None,
    *,
    remark: str = "",
) -> None:
    """Write to every path, even after one has failed, and say so with `remark`.

    If one has failed, the text of `as_json` goes to a temporary file, which the error names.
    """
    saved, failures = [], []
    for path in dict.fromkeys(paths or ()):
        try:
            write(path)
        except InputError as error:
            failures.append(str(error))
        else:
            saved.append(path)
    if failures and as_json:
        failures.append(f"So that it is not lost, {_rescue(as_json())}")
    for path in saved:
        console.note(f"Saved {console.printable(path)}{remark}")
    if failures:
        raise InputError("\n".join(failures))


def _rescue(document: str) -> str:
    try:
        descriptor, name = tempfile.mkstemp(prefix="stdma-", suffix=".json")
        with os.fdopen(descriptor, "w", encoding="utf-8") as file:
            file.write(document)
    except OSError:
        return f"here is the result:\n{document}"
    return f"the result is saved in {name}"


def _same_file(first: Path, second: Path) -> bool:
    try:
        return first.samefile(second)
    except (OSError, ValueError):
        return False
