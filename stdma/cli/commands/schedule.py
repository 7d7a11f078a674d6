"""`stdma schedule`."""

from dataclasses import asdict
from typing import Annotated

import stdma
from stdma.cli.options import METHOD, Effort, FrameOptions, SchemeOptions, option
from stdma.cli.outputs import Outputs
from stdma.cli.reading import NetworkSource
from stdma.cli.solving import solving
from stdma.summary.statements import tdma_fact


def schedule(
    *,
    scheme_options: SchemeOptions,
    frame: FrameOptions,
    effort: Effort,
    method: Annotated[
        str, option(METHOD, "NAME", "auto, or textbook for plain column generation on an ILP.")
    ] = "auto",
    outputs: Outputs,
    source: NetworkSource,
) -> None:
    """Find a shortest schedule that serves every link's demand.

    The result is verified, and comes with a lower bound. After Ctrl-C or the time limit, the best
    schedule so far is printed and saved. For example:

        stdma schedule mesh.json --demands monday.csv -o schedule.json
    """
    outputs.check([*source.paths, frame.start, frame.keep])
    with solving(source, effort) as job:
        from stdma.network.fixed_frame import in_frame
        from stdma.scheduling import tdma_length

        options = frame.keywords() | asdict(scheme_options)
        result = job.solve(stdma.schedule, "length", method=method, **options)
        tdma = tdma_length(in_frame(job.network, frame.frame_slots), fractional=frame.fractional)
        outputs.deliver(job.network, result, [tdma_fact(result.length, tdma)])
