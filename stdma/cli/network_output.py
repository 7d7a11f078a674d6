"""Where a network goes: a file, or standard output."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from stdma.cli.destinations import check_destination
from stdma.cli.display import console
from stdma.cli.options import OUTPUT, option

if TYPE_CHECKING:
    from stdma.network import Network


@dataclass(frozen=True)
class NetworkOutput:
    """The option that says where to write a network."""

    path: Annotated[
        Path | None,
        option(
            OUTPUT, "FILE", "Save the network as .json, instead of printing it.", "--output", "-o"
        ),
    ] = None

    def check(self, inputs: Sequence[Path]) -> None:
        """Refuse a path that cannot or must not be written."""
        check_destination("--output", self.path, (".json",), inputs)

    def deliver(self, network: "Network") -> None:
        """Save or print `network`."""
        from stdma.io import network_json, write_network

        if self.path is None:
            console.emit(network_json(network))
        else:
            write_network(network, self.path)
            contents = repr(network).removeprefix("<Network: ").removesuffix(">")
            console.note(f"Saved {console.printable(self.path)}: {contents}")
