"""`stdma compare`."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated

import stdma
from stdma.cli.display import console
from stdma.cli.display.comparison import Comparison, MethodRow
from stdma.cli.display.progress import announce_compilation
from stdma.cli.options import PROBLEM, AsJson, Effort, Fractional, Stages, option
from stdma.cli.outputs import check_destinations, output_option, save
from stdma.cli.reading import NetworkSource
from stdma.cli.solving import SolverJob, solving
from stdma.errors import require_choice
from stdma.results import Schedule


def compare(
    *,
    scheme: Annotated[
        list[str] | None,
        option(PROBLEM, "NAME", "Only this scheme: sud, slic, pic or sic. Repeatable."),
    ] = None,
    stages: Stages = None,
    fractional: Fractional = False,
    effort: Effort,
    as_json: AsJson = False,
    output: Annotated[list[Path] | None, output_option("Save the table as .json or .csv.")] = None,
    source: NetworkSource,
) -> None:
    """Compare the length under TDMA, first fit and every scheme.

    Each scheme has the whole time limit, and starts from the schedule of the weaker one before
    it. For example:

        stdma compare mesh.json --time-limit 10
    """
    check_destinations("--output", output, (".json", ".csv"), source.paths)
    with solving(source, effort) as job:
        comparison = Comparison(list(_rows(job, scheme, stages, fractional)), fractional)
        try:
            save(output, comparison.write, comparison.as_json)
        finally:
            if as_json:
                console.emit(comparison.as_json())
            else:
                console.show(*comparison.shown())


def _rows(
    job: SolverJob, wanted: Sequence[str] | None, stages: int | None, fractional: bool
) -> Iterator[MethodRow]:
    from stdma.network.schemes import SCHEMES, scheme_named
    from stdma.scheduling import first_fit, tdma_length

    for name in wanted or ():
        require_choice("scheme", name, SCHEMES)
    names = [name for name in SCHEMES if not wanted or name in wanted]
    scheme_named(names[-1], stages)  # Refuse a bad cap before the first scheme takes its time.
    caps = {name: stages if SCHEMES[name].successive else None for name in names}

    yield MethodRow(method="tdma", length=tdma_length(job.network, fractional=fractional))
    announce_compilation()
    solved = []
    if not job.network.shannon:  # First fit needs thresholds.
        fit = first_fit(job.network, scheme=names[0], stages=caps[names[0]], fractional=fractional)
        yield MethodRow(method="first-fit", scheme=fit.scheme, stages=fit.stages, length=fit.length)
        solved.append(fit)
    for name, cap in caps.items():
        if job.stop.received:
            return
        result = job.solve(
            stdma.schedule,
            f"{name} length",
            scheme=name,
            stages=cap,
            fractional=fractional,
            start=_best_start(solved, cap) if solved else None,
        )
        solved.append(result)
        yield MethodRow.of(result)


def _best_start(weaker: Sequence[Schedule], cap: int | None) -> Schedule:
    """Return the last of the weaker schemes' schedules in which no receiver exceeds `cap`."""

    def keeps_to_cap(schedule: Schedule) -> bool:
        sent = (one for slot in schedule.slots for one in slot.transmissions)
        return cap is None or all(len(one.cancels) <= cap for one in sent)

    return next(filter(keeps_to_cap, reversed(weaker)), weaker[-1])
