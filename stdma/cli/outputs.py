"""Where a result goes: the terminal, a file and a report."""

import os
import tempfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from stdma.cli.destinations import check_destination
from stdma.cli.display import console
from stdma.cli.display.listings import listings
from stdma.cli.display.summary import Fact, Result, result_facts
from stdma.cli.display.tables import facts
from stdma.cli.options import OUTPUT, AsJson, option
from stdma.errors import InputError

if TYPE_CHECKING:
    from stdma.network import Network


@dataclass(frozen=True)
class Outputs:
    """The options that say what to do with a result."""

    as_json: AsJson = False
    output: Annotated[
        Path | None,
        option(OUTPUT, "FILE", "Save the result as .json, or as .csv.", "--output", "-o"),
    ] = None
    report: Annotated[
        Path | None, option(OUTPUT, "FILE", "Save a page to explore the result in, as .html.")
    ] = None

    def check(self, inputs: Sequence[Path | None]) -> None:
        """Refuse now what could not be written after solving."""
        check_destination("--output", self.output, (".json", ".csv"), inputs)
        check_destination("--report", self.report, (".html", ".htm"), inputs)

    def deliver(self, network: "Network", result: Result, remarks: Iterable[Fact] = ()) -> None:
        """Save and print `result`. A failure of one does not prevent the other."""
        from stdma.io import result_json, write_result

        try:
            save(self.output, lambda path: write_result(result, path), lambda: result_json(result))
        finally:
            if self.as_json:
                console.emit(result_json(result))
            else:
                console.show(facts([*result_facts(result), *remarks]), *listings(network, result))
        if self.report:
            from stdma.plotting import write_report

            save(
                self.report,
                lambda path: write_report(network, result, path),
                lambda: result_json(result),
            )


def save(path: Path | None, write: Callable[[Path], None], as_json: Callable[[], str]) -> None:
    """Write to `path`, if there is one. Should that fail, keep the result somewhere else."""
    if path is None:
        return
    try:
        write(path)
    except InputError as error:
        raise InputError(f"{error}\nSo that it is not lost, {_rescue(as_json())}") from error
    console.note(f"Saved {console.printable(path)}")


def _rescue(document: str) -> str:
    try:
        descriptor, name = tempfile.mkstemp(prefix="stdma-", suffix=".json")
        with os.fdopen(descriptor, "w", encoding="utf-8") as file:
            file.write(document)
    except OSError:
        return f"here is the result:\n{document}"
    return f"the result is saved in {name}"
