"""The steps that every solving command takes before its solver starts."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

from stdma.cli.display.progress import announce_compilation, watching
from stdma.cli.interrupts import StopRequest, listening
from stdma.cli.options import Effort
from stdma.cli.reading import NetworkSource
from stdma.errors import InputError

if TYPE_CHECKING:
    from stdma.network import Network

T = TypeVar("T")


@dataclass(frozen=True)
class SolverJob:
    """A network that has been read, with the options and the stop request for solving it."""

    network: "Network"
    effort: Effort
    stop: StopRequest

    def solve(self, solver: Callable[..., T], quantity: str, **options: Any) -> T:
        """Return what `solver` finds, showing `quantity` on the way and obeying stop signals."""
        announce_compilation()
        with watching(quantity, self.effort.time_limit, self.stop, log=self.effort.log) as progress:
            result = solver(self.network, progress=progress, **self.effort.keywords(), **options)
        self.stop.defer()
        return result


@contextmanager
def solving(source: NetworkSource, effort: Effort) -> Iterator[SolverJob]:
    """Read the network, and handle stop signals until the block ends."""
    with listening() as stop:
        network = source.read()
        if not network.links and not network.flows:
            raise InputError(
                f"{source.network}: there are neither links nor flows, so nothing to solve."
            )
        yield SolverJob(network, effort, stop)
