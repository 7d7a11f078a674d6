"""`stdma activate`."""

from dataclasses import asdict

import stdma
from stdma.cli.options import Effort, Receivers
from stdma.cli.outputs import Outputs
from stdma.cli.reading import NetworkSource
from stdma.cli.solving import solving


def activate(receivers: Receivers, effort: Effort, outputs: Outputs, source: NetworkSource) -> None:
    """Find the heaviest set of links that can send at once.

    A link counts with its weight, which is 1 unless the network says otherwise. Demands play no
    part. For example:

        stdma activate mesh.json --scheme pic
    """
    outputs.check(source.paths)
    with solving(source, effort) as job:
        outputs.deliver(job.network, job.solve(stdma.activate, "weight", **asdict(receivers)))
