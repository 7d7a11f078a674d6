"""The keys of a study, and the runs that their values make."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from stdma.errors import InputError, require_choice
from stdma.network import DATASETS
from stdma.network.schemes import SCHEMES
from stdma.network.values import MAX_AMOUNT, MAX_DB, number_fault
from stdma.pricing.ilp.registry import FORMULATIONS
from stdma.pricing.settings import PRICINGS
from stdma.routing import OBJECTIVES, ROUTINGS
from stdma.studies.rows import Run

MAX_RUNS = 1_000_000


@dataclass(frozen=True)
class _Axis:
    """A parameter: the words and numbers that it takes, and the runs to which it applies."""

    words: Sequence[str] | type[str] | type[bool] = ()
    numbers: tuple[float, float] | None = None
    whole: bool = False
    default: Sequence[object] = (None,)
    applies: Callable[[Mapping[str, Any]], bool] = field(default=lambda run: True)
    scope: str = ""


_GENERATED: dict[str, Any] = {
    "applies": lambda run: run["dataset"] in DATASETS,
    "scope": "generated datasets",
}
_MESHES: dict[str, Any] = {
    "applies": lambda run: run["dataset"] in ("grid", "mesh"),
    "scope": "the datasets grid and mesh",
}
_ROUTES: dict[str, Any] = {
    "applies": lambda run: run["task"] == "route",
    "scope": "the task route",
}
AXES = {  # An axis may depend only on those above it.
    "task": _Axis(("activate", "schedule", "route"), default=["schedule"]),
    "dataset": _Axis(DATASETS, default=[]),
    "links": _Axis(numbers=(1, 100_000), whole=True, **_GENERATED),
    "nodes": _Axis(numbers=(2, 20_000), whole=True, **_MESHES),
    "flows": _Axis(numbers=(0, 100_000), whole=True, **_MESHES),
    "side_m": _Axis(numbers=(10, 1e7), **_GENERATED),
    "max_demand": _Axis(numbers=(1, MAX_AMOUNT), whole=True, default=[10], **_GENERATED),
    "sinr_db": _Axis(("mixed",), numbers=(-MAX_DB, MAX_DB)),
    "scheme": _Axis(tuple(SCHEMES), default=tuple(SCHEMES)),
    "stages": _Axis(
        ("all",),
        numbers=(0, 1e9),
        whole=True,
        applies=lambda run: SCHEMES[run["scheme"]].successive,
        scope="the scheme sic",
    ),
    "objective": _Axis(OBJECTIVES, default=["length"], **_ROUTES),
    "routing": _Axis(ROUTINGS, default=["joint"], **_ROUTES),
    "fractional": _Axis(
        bool,
        default=[False],
        applies=lambda run: run["task"] == "schedule" or run["objective"] == "length",
        scope="runs that minimise a length",
    ),
    "pricing": _Axis(PRICINGS, default=["auto"]),
    "formulation": _Axis(tuple(FORMULATIONS)),
    "solver": _Axis(str),
    "time_limit": _Axis(numbers=(0, math.inf), default=[60]),
    "gap": _Axis(numbers=(0, 0.999), default=[0]),
    "seed": _Axis(numbers=(0, 2**32 - 1), whole=True, default=[0]),
}
KEYS = {f"{name}s" if name in ("dataset", "scheme", "seed") else name: name for name in AXES}


def expand(settings: Mapping[str, object], files: Sequence[str]) -> list[Run]:
    """Return a run for each combination of the settings' values; `files` join the datasets."""
    values = {name: list(axis.default) for name, axis in AXES.items()}
    values |= {KEYS[key]: _values(key, given) for key, given in settings.items()}
    values["dataset"] += files
    if not values["dataset"]:
        raise InputError("there are no networks. Give datasets or files.")
    runs: list[dict[str, Any]] = [{}]
    for name, axis in AXES.items():
        if name in settings and not any(map(axis.applies, runs)):
            raise InputError(f"{name} applies only to {axis.scope}, so to no run. Leave it out.")
        choices = [values[name] if axis.applies(run) else [None] for run in runs]
        if sum(map(len, choices)) > MAX_RUNS:
            raise InputError(f"there are more than {MAX_RUNS:,} runs. Split the study.")
        runs = [{**run, name: one} for run, some in zip(runs, choices, strict=True) for one in some]
    return [_complete(Run(**run)) for run in runs]


def _values(key: str, given: object) -> list[Any]:
    axis = AXES[KEYS[key]]
    if hasattr(given, "tolist"):
        given = given.tolist()
    if isinstance(given, str) or not isinstance(given, Sequence):
        if key != "seeds":
            return [_checked(key, given, axis)]
        return list(range(_checked(key, given, _Axis(numbers=(1, MAX_RUNS), whole=True))))
    if not given:
        raise InputError(f"{key} is an empty list. Give a value, or leave the key out.")
    bounded = itertools.islice(given, MAX_RUNS + 1)
    return list(dict.fromkeys(_checked(key, value, axis) for value in bounded))


def _checked(key: str, value: Any, axis: _Axis) -> Any:
    if isinstance(axis.words, type):
        if not isinstance(value, axis.words) or not f"{value}".isidentifier():
            wanted = "true or false" if axis.words is bool else "a name"
            raise InputError(f"{key} is {value!r}, but must be {wanted}.")
        return value
    if axis.numbers is None:
        require_choice(key, str(value), axis.words)  # A formulation may be given as a number.
        return str(value)
    if isinstance(value, str) and value in axis.words:
        return None if value == "all" else value
    if fault := number_fault(key, value, *axis.numbers, whole=axis.whole):
        raise InputError(fault[:-1] + "".join(f", or {word!r}" for word in axis.words) + ".")
    return int(value) if float(value).is_integer() else float(value)


def _complete(run: Run) -> Run:
    """Return the run, unless its parameters clash, or it lacks one that has no default."""
    if run.formulation and (models := FORMULATIONS[run.formulation].scheme) != run.scheme:
        raise InputError(
            f"formulation {run.formulation} models {models}, not {run.scheme}. "
            "Give each scheme a study of its own."
        )
    if run.dataset not in DATASETS:
        if run.sinr_db == "mixed":
            raise InputError(f"sinr_db 'mixed' is for generated datasets, not for {run.dataset}.")
    elif run.links is None and run.nodes is None:
        raise InputError(f"{run.dataset} has no size. Give links, such as links = [10, 20].")
    elif run.sinr_db is None:
        raise InputError(f"{run.dataset} has no threshold. Give sinr_db, such as sinr_db = -6.")
    elif run.task == "route" and not run.flows:
        raise InputError(f"{run.dataset} has no flows to route. Use grid or mesh, and give flows.")
    return run
