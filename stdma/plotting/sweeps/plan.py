"""Which of a study's parameters go along the axis, between lines and between panels."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeAlias

from stdma.common.files import FilePath
from stdma.errors import InputError, require_choice
from stdma.network import DATASETS
from stdma.network.builders.data_frames import is_data_frame
from stdma.plotting.scene import require
from stdma.studies import Row, Summary, read_rows, summarise
from stdma.studies.rows import parameter_names, value_of, varying
from stdma.studies.summary import measure_names

Results: TypeAlias = Iterable[Row] | FilePath
Filter: TypeAlias = Mapping[str, object]
Key: TypeAlias = tuple[Any, ...]

_BEST_FOR_X = ("links", "nodes", "sinr_db", "flows", "side_m", "max_demand", "time_limit", "gap")
_ANTENNA = ("gain_dbi", "beamwidth_deg", "sidelobe_dbi")
_UNSET_IS_LEAST = ("residual_db", "margin_db", "ack_sinr_db", "channels", "radios", "gain_dbi")
_METHODS = ("scheme", "stages", "scheduler")
_CHANGE_THE_UNIT = ("task", "objective", "by_rate")


@dataclass(frozen=True)
class PanelPlan:
    """Means of `y`, and the parameters that place each. No two of them share a place."""

    points: list[Summary]
    x: str
    y: str
    lines: list[str]
    panels: list[str]

    @classmethod
    def of(
        cls,
        results: Results,
        x: str | None,
        y: str,
        lines: str | Sequence[str] | None,
        where: Filter | None,
    ) -> PanelPlan:
        """Return the caller's choices, with the rest filled in from what varies."""
        rows = _selected(_rows(results), where or {})
        require_choice("y", y, measure_names(rows))
        points = summarise(rows, measure=y)
        if all(point.mean is None for point in points):
            raise InputError(
                f"y: the column {y} is empty. Choose another y, or mend the failed runs."
            )
        chosen = [lines] if isinstance(lines, str) else list(dict.fromkeys(lines or ()))
        for name in chosen:
            require_choice("lines", name, parameter_names(points))
        free = [name for name in varying(points) if name not in chosen]
        x = _default_x(points, free) if x is None else x
        require_choice("x", x, parameter_names(points))
        if x in chosen:
            raise InputError(f"lines: {x} is already along the x axis. Choose another parameter.")
        free = [name for name in free if name != x]
        if lines is None:
            comparable = [name for name in free if name not in _CHANGE_THE_UNIT]
            chosen = [name for name in free if name in _METHODS] or comparable[-1:]
        panels: list[str] = []
        for name in free:  # One that follows from the others, such as a file's size, needs none.
            known = chosen + panels
            if name in _ANTENNA and x in _ANTENNA:  # A beam's gain may follow from its width.
                known = [*known, x]
            splits = len(grouped(points, [*known, name])) > len(grouped(points, known))
            if splits or (name in _CHANGE_THE_UNIT and name not in known and not panels):
                panels.append(name)
        return cls(points, x, y, chosen, panels)

    @property
    def generated(self) -> bool:
        """Whether all networks are built-in, so that it is known what an unset key means."""
        return all(point.dataset in DATASETS for point in self.points)


def grouped(points: Iterable[Summary], names: Sequence[str]) -> dict[Key, list[Summary]]:
    """Return the points by their values of `names`: numbers ascending, words as they came."""
    groups: dict[Key, list[Summary]] = {}
    for point in points:
        groups.setdefault(tuple(value_of(point, name) for name in names), []).append(point)
    seen = [list(dict.fromkeys(column)) for column in zip(*groups, strict=True)]

    def order(key: Key) -> list[tuple[int, float]]:
        return [
            (0, value)
            if is_numeric(value)
            else (-1 if value is None and name in _UNSET_IS_LEAST else 1, column.index(value))
            for name, value, column in zip(names, key, seen, strict=True)
        ]

    return {key: groups[key] for key in sorted(groups, key=order)}


def is_numeric(value: object) -> bool:
    """Return whether `value` has a place on a numeric axis."""
    return isinstance(value, int | float) and not isinstance(value, bool)


def _rows(results: Results) -> list[Row]:
    if isinstance(results, str | os.PathLike):
        place, rows = os.fspath(results), read_rows(results)
    elif is_data_frame(results):
        raise InputError(
            "results: a sweep picture cannot be drawn from a DataFrame. Give the rows that "
            "stdma.sweep returns, or the path of its results file, and choose runs with `where`."
        )
    else:
        require(results, Iterable, "A sweep picture needs rows or the path of a results file")
        place, rows = "results", list(results)
    for row in rows:
        require(row, Row, "A sweep picture needs the rows of a sweep")
    if not rows:
        raise InputError(f"{place}: there are no runs to draw. Run the sweep first.")
    return rows


def _selected(rows: list[Row], where: Filter) -> list[Row]:
    for name, wanted in where.items():
        require_choice("where", name, [*parameter_names(rows), "seed"])
        each = [wanted] if isinstance(wanted, str) or not isinstance(wanted, Iterable) else wanted
        values = [_spelling(value) for value in each]
        present = dict.fromkeys(_spelling(value_of(row, name)) for row in rows)
        for value in values or [""]:
            require_choice(f"where {name}", value, present)
        rows = [row for row in rows if _spelling(value_of(row, name)) in values]
    return rows


def _spelling(value: Any) -> str:
    """Return one spelling for a value and for its text on a command line."""
    if value is None or isinstance(value, bool):
        return str(value).lower()
    with suppress(ValueError, TypeError):
        return f"{float(value):.15g}"
    return str(value)


def _default_x(points: list[Summary], free: list[str]) -> str:
    """Return the numeric parameter with most values in a dataset, or else another that varies."""
    datasets = grouped(points, ["dataset"]).values()
    numeric = [n for n in free if n != "stages" and any(is_numeric(value_of(p, n)) for p in points)]
    values = {
        name: max(len(grouped(dataset, [name])) for dataset in datasets)
        for name in dict.fromkeys([*_BEST_FOR_X, *numeric])
        if name in free
    }
    if max(values.values(), default=0) > 1:
        return max(values, key=values.__getitem__)
    others = [name for name in free if name not in _CHANGE_THE_UNIT]
    return "stages" if "stages" in free else next(iter(others), "scheme")
