"""Where results go: the terminal, and files that are checked before the work and lose nothing."""

import os
import tempfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from stdma.cli.display import console
from stdma.cli.options import OUTPUT, AsJson, flag, option
from stdma.common.files import check_writable
from stdma.common.wording import listed
from stdma.errors import InputError
from stdma.summary.statements import Fact, Result

PAGE_SUFFIXES = (".html", ".htm")
if TYPE_CHECKING:
    from stdma.network import Network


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


@dataclass(frozen=True)
class Outputs:
    """The options that say what to do with a result."""

    details: Annotated[
        bool, flag(OUTPUT, "--details", "Also list every transmission, path and price.")
    ] = False
    as_json: AsJson = False
    output: Annotated[
        list[Path] | None, output_option("Save the result as .json, .csv or .html.")
    ] = None
    report: Annotated[
        list[Path] | None, option(OUTPUT, "FILE", "Save a page to explore the result in, as .html.")
    ] = None

    def check(self, inputs: Sequence[Path | None]) -> None:
        """Refuse now what could not be written after solving."""
        check_destinations("--output", self.output, (".json", ".csv", *PAGE_SUFFIXES), inputs)
        check_destinations("--report", self.report, PAGE_SUFFIXES, inputs)

    def deliver(self, network: "Network", result: Result, remarks: Sequence[Fact] = ()) -> None:
        """Save and print `result`. A failure of one does not prevent the other."""
        from stdma import plotting
        from stdma.io import result_json, write_result

        def write(path: Path) -> None:
            if _is_page(path):
                plotting.write_report(network, result, path)
            else:
                write_result(result, path)

        # Pages take longest and come last: a batch system kills soon after its first signal.
        paths = sorted([*(self.output or ()), *(self.report or ())], key=_is_page)
        try:
            save(paths, write, lambda: result_json(result))
        finally:
            if self.as_json:
                console.emit(result_json(result))
            else:
                self._show(network, result, remarks)

    def _show(self, network: "Network", result: Result, remarks: Sequence[Fact]) -> None:
        from stdma.cli.display.details import details
        from stdma.cli.display.summary import summary
        from stdma.summary.analysis import Analysis

        analysis = Analysis(network, result)
        console.show(*summary(analysis, remarks, hint=not self.details))
        if self.details:
            console.show(*details(analysis))


@dataclass(frozen=True)
class NetworkOutput:
    """The option that says where to write a network."""

    output: Annotated[
        list[Path] | None, output_option("Save the network as .json, instead of printing it.")
    ] = None

    def check(self, inputs: Sequence[Path]) -> None:
        """Refuse a path that cannot or must not be written."""
        check_destinations("--output", self.output, (".json",), inputs)

    def deliver(self, network: "Network") -> None:
        """Save or print `network`."""
        from stdma.io import network_json, write_network

        if not self.output:
            console.emit(network_json(network))
            return
        contents = repr(network).removeprefix("<Network: ").removesuffix(">")
        save(self.output, lambda path: write_network(network, path), remark=f": {contents}")


def _is_page(path: Path) -> bool:
    return path.suffix.lower() in PAGE_SUFFIXES
