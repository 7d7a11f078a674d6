"""`stdma schedule`."""

from dataclasses import asdict
from typing import Annotated

import stdma
from stdma.cli.options import (
    METHOD,
    Effort,
    Fractional,
    FrameSlots,
    Keep,
    SchemeOptions,
    Start,
    option,
)
from stdma.cli.outputs import Outputs
from stdma.cli.reading import NetworkSource
from stdma.cli.solving import solving
from stdma.summary.statements import tdma_fact


def schedule(
    *,
    scheme_options: SchemeOptions,
    fractional: Fractional = False,
    frame_slots: FrameSlots = None,
    effort: Effort,
    method: Annotated[
        str, option(METHOD, "NAME", "auto, or textbook for plain column generation on an ILP.")
    ] = "auto",
    start: Start = None,
    keep: Keep = None,
    outputs: Outputs,
    source: NetworkSource,
) -> None:
    """Find a shortest schedule that serves every link's demand.

    The result is verified, and comes with a lower bound. After Ctrl-C or the time limit, the best
    schedule so far is printed and saved. For example:

        stdma schedule mesh.json --demands monday.csv -o schedule.json
    """
    outputs.check([*source.paths, start, keep])
    with solving(source, effort) as job:
        from stdma.network.fixed_frame import in_frame
        from stdma.scheduling import tdma_length

        result = job.solve(
            stdma.schedule,
            "length",
            fractional=fractional,
            frame_slots=frame_slots,
            method=method,
            start=stdma.read_result(start) if start else None,
            keep=keep,
            **asdict(scheme_options),
        )
        tdma = tdma_length(in_frame(job.network, frame_slots), fractional=fractional)
        outputs.deliver(job.network, result, [tdma_fact(result.length, tdma)])
