"""Where a result or a network goes: the terminal, and files."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from stdma.cli.destinations import PAGE_SUFFIXES, check_destinations, output_option, save
from stdma.cli.display import console
from stdma.cli.options import OUTPUT, AsJson, flag, option
from stdma.summary.statements import Fact, Result

if TYPE_CHECKING:
    from stdma.network import Network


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
