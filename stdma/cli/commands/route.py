"""`stdma route`."""

from dataclasses import asdict
from typing import Annotated

import stdma
from stdma.cli.options import PROBLEM, Effort, FrameOptions, SchemeOptions, flag, option
from stdma.cli.outputs import Outputs
from stdma.cli.reading import NetworkSource
from stdma.cli.solving import solving

_OBJECTIVES = (
    "length: deliver every demand in the least time. proportional or sum: in one unit of time, "
    "maximise the sum of demand x ln(amount), or of the amounts."
)
_ROUTINGS = (
    "joint: any paths, chosen with the schedule. single: one path for each flow, chosen with the "
    "schedule. shortest: one shortest path for each flow."
)
_ONE_FRAME = (
    "Find the shortest frame within which every packet arrives, as in convergecast. "
    "Demands and rates count whole packets."
)


def route(
    *,
    objective: Annotated[str, option(PROBLEM, "NAME", _OBJECTIVES)] = "length",
    routing: Annotated[str, option(PROBLEM, "NAME", _ROUTINGS)] = "joint",
    max_hops: Annotated[int | None, option(PROBLEM, "N", "The most links on a path.")] = None,
    scheme_options: SchemeOptions,
    frame: FrameOptions,
    one_frame: Annotated[bool, flag(PROBLEM, "--one-frame", _ONE_FRAME)] = False,
    effort: Effort,
    outputs: Outputs,
    source: NetworkSource,
) -> None:
    """Find routes for end-to-end flows together with their schedule.

    The flows come from the network file or from --flows, and may split over paths. Link demands
    play no part. For example:

        stdma route mesh.json --flows flows.csv --objective proportional
    """
    outputs.check([*source.paths, frame.start, frame.keep])
    with solving(source, effort) as job:
        result = job.solve(
            stdma.route,
            "length" if objective == "length" else "value",
            objective=objective,
            routing=routing,
            max_hops=max_hops,
            one_frame=one_frame,
            **frame.keywords(),
            **asdict(scheme_options),
        )
        outputs.deliver(job.network, result)
