"""The keys of a study, and the runs that their values make."""

import itertools
import json
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from stdma.errors import InputError, require_choice
from stdma.network import DATASETS
from stdma.network.parts import Antenna, Shannon, as_record
from stdma.network.schemes import SCHEMES
from stdma.network.values import MAX_AMOUNT, MAX_CHANNELS, MAX_DB, RANGES, number_fault
from stdma.pricing.ilp.registry import FORMULATIONS
from stdma.pricing.settings import PRICINGS
from stdma.routing import OBJECTIVES, ROUTINGS
from stdma.studies.functions import OwnFunction, is_name
from stdma.studies.rows import OwnParameters, Row, Run, Scalar

MAX_RUNS = 1_000_000  # All runs are listed in memory before the first starts.

_Values = dict[str, Any]


@dataclass(frozen=True)
class _Scope:
    """The runs to which a parameter applies, and their description for an error."""

    holds: Callable[[_Values], bool] = lambda run: True
    description: str = ""


@dataclass(frozen=True)
class _Axis:
    """A parameter: the words and numbers that it takes, and the runs to which it applies."""

    words: Sequence[str] | type[str] | type[bool] = ()
    numbers: tuple[float, float] | None = None
    whole: bool = False
    optional: bool = False  # Whether the word "default" leaves it unset.
    default: Sequence[object] = (None,)
    scope: _Scope = _Scope()


_GENERATED = _Scope(lambda run: run["dataset"] in DATASETS, "generated datasets")
_MESHES = _Scope(lambda run: run["dataset"] in ("grid", "mesh"), "the datasets grid and mesh")
_THRESHOLDS = _Scope(lambda run: run["dataset"] != "d2d", "networks other than d2d")
_SIC = _Scope(lambda run: SCHEMES[run["scheme"]].successive, "the scheme sic")
_SCHEDULES = _Scope(lambda run: run["task"] == "schedule", "the task schedule")
_ACTIVATIONS = _Scope(lambda run: run["task"] == "activate", "the task activate")
_ROUTES = _Scope(lambda run: run["task"] == "route", "the task route")
_ONE_FRAME = _Scope(lambda run: bool(run["one_frame"]), "routings with one_frame = true")
_LENGTHS = _Scope(
    lambda run: run["task"] == "schedule" or run["objective"] == "length",
    "runs that minimise a length",
)
_SOLVED = _Scope(lambda run: run["scheduler"] is None, "stdma's own solvers")
_OWN = _Scope(lambda run: False, "functions that name it")

RADIO_AXES = {
    "power_dbm": _Axis(numbers=RANGES["power_dbm"], optional=True),
    "min_power_dbm": _Axis(numbers=RANGES["min_power_dbm"], optional=True),
    "margin_db": _Axis(numbers=RANGES["margin_db"], optional=True),
    "residual_db": _Axis(numbers=RANGES["residual_db"], optional=True),
    "self_interference_db": _Axis(numbers=RANGES["self_interference_db"], optional=True),
    "ack_sinr_db": _Axis(numbers=RANGES["ack_sinr_db"], optional=True),
    "channels": _Axis(numbers=(1, MAX_CHANNELS), whole=True, optional=True),
    "radios": _Axis(numbers=RANGES["radios"], whole=True, optional=True),
    "broadcast": _Axis(bool, optional=True),
}
ANTENNA_AXES = {  # The keys of the table `antenna`.
    "gain_dbi": _Axis(numbers=RANGES["gain_dbi"]),
    "beamwidth_deg": _Axis(numbers=RANGES["beamwidth_deg"]),
    "sidelobe_dbi": _Axis(numbers=RANGES["sidelobe_dbi"]),
    "azimuth_deg": _Axis(numbers=RANGES["azimuth_deg"]),
    "pattern": _Axis(("parabolic", "flat")),
}
SHANNON_AXES = {name: _Axis(numbers=RANGES[name]) for name in ("bandwidth", "gap_db", "max_rate")}
TABLES = {  # The keys whose values are tables: their record, its axes, and an example.
    "antenna": (Antenna, ANTENNA_AXES, "gain_dbi = 8, beamwidth_deg = [30, 60], sidelobe_dbi = -8"),
    "shannon": (Shannon, SHANNON_AXES, "bandwidth = 5, gap_db = [0, 6]"),
}
AXES = {  # An axis may depend only on those above it.
    "task": _Axis(("activate", "schedule", "route"), default=["schedule"]),
    "dataset": _Axis(DATASETS, default=[]),
    "links": _Axis(numbers=(1, 100_000), whole=True, scope=_GENERATED),
    "nodes": _Axis(numbers=(2, 20_000), whole=True, scope=_MESHES),
    "flows": _Axis(numbers=(0, 100_000), whole=True, scope=_MESHES),
    "gateways": _Axis(numbers=(1, 20_000), whole=True, scope=_MESHES, optional=True),
    "side_m": _Axis(numbers=(10, 1e7), scope=_GENERATED),
    "max_demand": _Axis(numbers=(1, MAX_AMOUNT), whole=True, default=[10], scope=_GENERATED),
    "sinr_db": _Axis(("mixed",), numbers=(-MAX_DB, MAX_DB), scope=_THRESHOLDS),
    **RADIO_AXES,
    **{name: _Axis(default=[{}]) for name in TABLES},
    "scheme": _Axis(tuple(SCHEMES), default=tuple(SCHEMES)),
    "stages": _Axis(("all",), numbers=(0, 1e9), whole=True, scope=_SIC),
    "scheduler": _Axis(scope=_SCHEDULES),
    "by_rate": _Axis(bool, scope=_ACTIVATIONS),
    "objective": _Axis(OBJECTIVES, default=["length"], scope=_ROUTES),
    "routing": _Axis(ROUTINGS, default=["joint"], scope=_ROUTES),
    "max_hops": _Axis(numbers=(1, 1e9), whole=True, optional=True, scope=_ROUTES),
    "one_frame": _Axis(bool, scope=_ROUTES),
    "pdr": _Axis(numbers=RANGES["pdr"], optional=True, scope=_ONE_FRAME),
    "reliability": _Axis(numbers=RANGES["reliability"], optional=True, scope=_ONE_FRAME),
    "deadline": _Axis(numbers=RANGES["deadline"], whole=True, optional=True, scope=_ONE_FRAME),
    "fractional": _Axis(bool, default=[False], scope=_LENGTHS),
    "frame_slots": _Axis(numbers=(1, MAX_AMOUNT), whole=True, optional=True, scope=_LENGTHS),
    "pricing": _Axis(PRICINGS, default=["auto"], scope=_SOLVED),
    "formulation": _Axis(tuple(FORMULATIONS), scope=_SOLVED),
    "solver": _Axis(str, scope=_SOLVED),
    "solver_options": _Axis(scope=_SOLVED),
    "time_limit": _Axis(numbers=(0, math.inf), default=[60], scope=_SOLVED),
    "gap": _Axis(numbers=(0, 0.999), default=[0], scope=_SOLVED),
    "seed": _Axis(numbers=(0, 2**32 - 1), whole=True, default=[0]),
}
_PLURAL = ("dataset", "scheme", "scheduler", "seed")
KEYS = {f"{name}s" if name in _PLURAL else name: name for name in AXES}

_ALWAYS_GIVEN = ("task", "dataset", "scheme", "stages", "scheduler", "fractional", "seed")


def expand(
    settings: Mapping[str, object],
    files: Sequence[str],
    networks: Mapping[str, OwnFunction],
    schedulers: Mapping[str, OwnFunction],
) -> list[Run]:
    """Return a run for each combination of the settings' values.

    `files` and `networks` join the datasets. A key also applies to the runs of each function that
    has a parameter of its name, and a key that is not in `KEYS` applies to those alone.
    """
    given = {KEYS.get(key, key): _values(key, listed) for key, listed in settings.items()}
    given["dataset"] = [*given.get("dataset", []), *files, *networks]
    if not given["dataset"]:
        raise InputError("there are no networks. Give datasets or files.")
    if schedulers:
        given["scheduler"] = [None, *schedulers]
    for function in [*networks.values(), *schedulers.values()]:
        _require_arguments(function, given)
    own = {name: _Axis(scope=_OWN) for name in given if name not in AXES}
    axes = {name: axis for name, axis in AXES.items() if name != "seed"} | own
    axes["seed"] = AXES["seed"]

    def applies(name: str, run: _Values) -> bool:
        functions = networks.get(run.get("dataset", "")), schedulers.get(run.get("scheduler", ""))
        named = name in given and any(f and name in f.keywords for f in functions)
        return named or axes[name].scope.holds(run)

    runs: list[_Values] = [{}]
    for name, axis in axes.items():
        applied = [applies(name, run) for run in runs]
        if name in given and not any(applied):
            scope = axis.scope.description
            raise InputError(f"{name} applies only to {scope}, so to no run. Leave it out.")
        choices = [given.get(name, axis.default) if it_does else [None] for it_does in applied]
        if sum(map(len, choices)) > MAX_RUNS:
            raise InputError(f"there are more than {MAX_RUNS:,} runs. Split the study.")
        runs = [{**run, name: one} for run, some in zip(runs, choices, strict=True) for one in some]
    return [_checked_run(_run(run, list(own)), networks) for run in runs]


def check_measure(measure: OwnFunction, settings: Mapping[str, object]) -> None:
    """Refuse a measure whose name cannot head a column, or whose parameters cannot be filled."""
    taken = {*(field.name for field in fields(Row)), *settings, *dir(Row), "study", "format"}
    name = measure.name
    if name in taken or name.endswith("_digest") or not re.fullmatch(r"[^\W\d][\w %/()-]*", name):
        raise InputError(
            f"measures: {name!r} cannot name a column. Give a name that no other column has, "
            "and that starts with a letter and has only letters, digits, spaces and _%/()-."
        )
    _require_arguments(measure, {KEYS.get(key, key): None for key in settings})


def _require_arguments(function: OwnFunction, given: Mapping[str, object]) -> None:
    """Refuse a function with a parameter that the study cannot fill or cannot record."""
    columns = {field.name for field in fields(Row)} | set(KEYS)
    reserved = (columns - set(AXES)) | set(TABLES)
    for name, required in function.keywords.items():
        if name in reserved and (required or name in given):
            raise InputError(
                f"{function.name} has a parameter {name!r}, which is the name of a key or column "
                "with another meaning. Rename the parameter."
            )
        if required and name not in given and name not in _ALWAYS_GIVEN:
            raise InputError(
                f"{function.name} needs a value for {name!r}. Add that key to the study."
            )


def _run(values: _Values, own: Sequence[str]) -> Run:
    tables = {key: value for name in TABLES for key, value in values.pop(name).items()}
    applied = {name: value for name in own if (value := values.pop(name)) is not None}
    return Run(**values, **tables, parameters=OwnParameters(applied))


def _values(key: str, given: object) -> list[Any]:
    if key in TABLES:
        return _tables(key, given)
    if key == "solver_options":
        return list(dict.fromkeys(map(_solver_options, _listed(key, given))))
    if key == "seeds" and not _is_list(given):
        count = _checked(key, _listed(key, given)[0], _Axis(numbers=(1, MAX_RUNS), whole=True))
        return list(range(count))
    if key not in KEYS:
        return list(dict.fromkeys(_own_value(key, value) for value in _listed(key, given)))
    return _distinct(key, given, AXES[KEYS[key]])


def _distinct(key: str, given: object, axis: _Axis) -> list[Any]:
    return list(dict.fromkeys(_checked(key, value, axis) for value in _listed(key, given)))


def _plain(given: Any) -> Any:
    """Return numpy's arrays and numbers as Python's."""
    return given.tolist() if hasattr(given, "tolist") else given


def _is_list(given: object) -> bool:
    given = _plain(given)
    return isinstance(given, Sequence) and not isinstance(given, str)


def _listed(key: str, given: Any) -> list[Any]:
    if not _is_list(given):
        return [_plain(given)]
    if not len(given):
        raise InputError(f"{key} is an empty list. Give a value, or leave the key out.")
    return [_plain(value) for value in itertools.islice(given, MAX_RUNS + 1)]


def _tables(key: str, given: object) -> list[_Values]:
    """Return a record's fields for each table, and for each combination of a table's lists."""
    kind, axes, example = TABLES[key]
    found: dict[tuple[tuple[str, object], ...], None] = {}
    for table in _listed(key, given):
        if table == "default":
            found[()] = None
            continue
        if not isinstance(record := as_record(kind, table), kind):
            raise InputError(
                f"{key} is {table!r}, but must be 'default' or a table such as {{ {example} }}."
            )
        columns = [
            [(name, value) for value in _distinct(f"{key}: {name}", listed, axis)]
            for name, axis in axes.items()
            if (listed := getattr(record, name)) is not None
        ]
        found |= dict.fromkeys(itertools.islice(itertools.product(*columns), MAX_RUNS + 1))
    return [dict(pairs) for pairs in found]


def _solver_options(table: Any) -> str | None:
    """Return a table of options as the text of one cell."""
    if table == "default":
        return None
    if not isinstance(table, Mapping) or not all(isinstance(v, Scalar) for v in table.values()):
        raise InputError(
            f"solver_options is {table!r}, but must be 'default' or a table of plain values, "
            'such as { presolve = "off" }.'
        )
    return json.dumps({str(name): value for name, value in table.items()}, sort_keys=True)


def _own_value(key: str, value: Any) -> Any:
    if not (is_name(value) or (isinstance(value, int | float) and not math.isnan(value))):
        raise InputError(
            f"{key} is {value!r}, but must be a number, true, false or a line of text, so that "
            "the results file can hold it. Give a name, and look the rest up in the function."
        )
    return value


def _checked(key: str, value: Any, axis: _Axis) -> Any:
    if axis.optional and (value is None or value == "default"):
        return None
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
        words = [*axis.words, *["default"] * axis.optional]
        raise InputError(fault[:-1] + "".join(f", or {word!r}" for word in words) + ".")
    return int(value) if float(value).is_integer() else float(value)


def _checked_run(run: Run, networks: Mapping[str, OwnFunction]) -> Run:
    """Return the run, unless its parameters clash, or it lacks one that has no default."""
    if run.formulation and (models := FORMULATIONS[run.formulation].scheme) != run.scheme:
        raise InputError(
            f"formulation {run.formulation} models {models}, not {run.scheme}. "
            "Give each scheme a study of its own."
        )
    if run.dataset not in DATASETS:
        function = networks.get(run.dataset)
        if run.sinr_db == "mixed" and not (function and "sinr_db" in function.keywords):
            raise InputError(f"sinr_db 'mixed' is for generated datasets, not for {run.dataset}.")
    elif run.links is None and run.nodes is None:
        raise InputError(f"{run.dataset} has no size. Give links, such as links = [10, 20].")
    elif run.sinr_db is None and run.bandwidth is None and run.dataset != "d2d":
        raise InputError(f"{run.dataset} has no threshold. Give sinr_db, such as sinr_db = -6.")
    elif run.task == "route" and not (run.flows or run.gateways):
        raise InputError(f"{run.dataset} has no flows to route. Use grid or mesh, and give flows.")
    return run
