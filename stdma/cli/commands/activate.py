"""`stdma activate`."""

from dataclasses import asdict
from typing import Annotated

import stdma
from stdma.cli.options import PROBLEM, Effort, SchemeOptions, flag
from stdma.cli.outputs import Outputs
from stdma.cli.reading import NetworkSource
from stdma.cli.solving import solving


def activate(
    *,
    scheme_options: SchemeOptions,
    by_rate: Annotated[
        bool, flag(PROBLEM, "--by-rate", "Count each link's weight x its rate.")
    ] = False,
    effort: Effort,
    outputs: Outputs,
    source: NetworkSource,
) -> None:
    """Find the heaviest set of links that can send at once.

    A link counts with its weight, which is 1 unless the network says otherwise. Demands play no
    part. For example:

        stdma activate mesh.json --scheme pic
    """
    outputs.check(source.paths)
    with solving(source, effort) as job:
        result = job.solve(stdma.activate, "weight", by_rate=by_rate, **asdict(scheme_options))
        counting = [("Counted", "each link's weight x its rate")] if by_rate else []
        outputs.deliver(job.network, result, counting)
