"""Schedules, routings and users' models at Shannon rates, by solving them on two tables in turn.

The upper table gives the bound, and the lower one the solution. Each result shows which rates are
in use, and both tables get steps there. The solvers see ordinary modes, so all their bounds hold.
"""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from functools import wraps
from typing import Any, TypeAlias, TypeVar, cast

from stdma.common.sets import ActivationSet
from stdma.common.tolerances import least_service
from stdma.describing.examining import is_feasible
from stdma.describing.sets import at_highest_rates, stated_set
from stdma.errors import InputError, SolverError, StdmaError
from stdma.network import Network, Transmissions
from stdma.network.faults import warn
from stdma.pricing.settings import Settings
from stdma.results import (
    OPTIMALITY_TOLERANCE,
    LinkValues,
    Optimum,
    Progress,
    Routing,
    Schedule,
    Slot,
    Status,
    StopReason,
    Transmission,
    with_frame_slots,
)
from stdma.runtime.code_cache import clock
from stdma.runtime.incumbent import Incumbent, round_up
from stdma.runtime.methods import named
from stdma.shannon.fractional import fractional_schedule
from stdma.shannon.tables import TRIFLE, RateGrid
from stdma.verification import verify_result

_Framed = TypeVar("_Framed", Schedule, Routing, Optimum)
_Result: TypeAlias = Schedule | Routing | Optimum

_STEPS, _MOST_ADDED = 60, 300  # With 24 steps, whole slots end with longer frames,
_UPPER_STRIDE = 3  # but branching for a bound is slow with many.
_LP_SHARE = {True: 0.8, False: 0.3}  # Of the time, for a fractional schedule and for whole slots.
_FIRST_SHARE, _LONGEST_FIRST_S = 1 / 12, 5.0  # A first solve is short, as its table is coarse.
_GROWTH = 4  # Of the time for a solve, after a round in which that was not enough.
_REFUSED = {
    "keep": "A kept cell would have to keep its rate. Give a table of rates as modes.",
    "pricer": "A pricer cannot state rates. Write a loop of your own on Activator.",
    "airtime": "Airtime is counted by mode, and a rate is no mode. Give a table of rates as modes.",
}


def at_shannon_rates(
    solve: Callable[..., _Framed], settings: Settings, arguments: Mapping[str, Any]
) -> _Framed:
    """Return the verified result of `solve` for `arguments`, whose network has Shannon rates."""
    options = {name: arguments[name] for name in inspect.signature(solve).parameters}
    for name, reason in _REFUSED.items():
        if options.get(name) is not None and options[name] is not False:
            raise InputError(f"{name}: it does not work with Shannon rates. {reason}")
    if not isinstance(start := options["start"], _Result | None):
        raise InputError(
            f"start: the {type(start).__name__} given has no slots. Give a Schedule or a Routing."
        )
    return cast(_Framed, _Rounds(solve, options.pop("network"), settings, options).result())


class _Rounds:
    """The best solution on a lower table so far, and the best bound on an upper one."""

    _best: Incumbent[_Result | None, _Result | None]

    def __init__(
        self,
        solve: Callable[..., _Result],
        network: Network,
        settings: Settings,
        options: dict[str, Any],
    ) -> None:
        self._solve, self._network = solve, network
        self._settings, self._options = settings, options
        self._transmissions = Transmissions.of(network)
        whole = bool(options.get("one_frame"))
        self._grid = RateGrid(
            self._transmissions, _STEPS, _MOST_ADDED, upper_stride=_UPPER_STRIDE, whole=whole
        )
        self._maximise = options.get("objective", "length") != "length"
        self._has_begun = self._is_interrupted = self._wants_time = self._is_finer = False
        self._is_textbook = options.get("method") == "textbook"
        self._may_find_none = whole or "model" in options  # Deadlines, or a user's constraints.
        self._accuracy = 0.0
        self._failure: StdmaError | None = None
        if model := options.get("model"):
            options["model"] = self._noting_sense(model) if callable(model) else model

    def result(self) -> _Result:
        """Solve in rounds until the gap is closed, the tables are exact, or time is up."""
        limit = self._settings.time_limit
        seconds = min(_FIRST_SHARE * limit, _LONGEST_FIRST_S)
        try:
            if self._solve.__name__ == "schedule" and not self._is_textbook:
                self._start_with_lp()
                if not self._is_over() and not self._options["fractional"]:
                    self._solve_lower(seconds)
            while not self._has_begun or not self._is_over():
                self._wants_time = self._is_finer = False
                self._solve_upper(seconds)
                # A user's variables keep the values of the last solve, which must be a true one.
                if not (self._is_over() and self._best.solution) or "model" in self._options:
                    self._solve_lower(seconds)
                if not (self._wants_time or self._is_finer):
                    break
                seconds *= _GROWTH if self._wants_time else 1
        except KeyboardInterrupt:
            if not (self._has_begun and self._best.solution):
                raise
            self._is_interrupted = True
        return self._concluded()

    def _start_with_lp(self) -> None:
        """Solve the LP of a schedule on the curve itself, which is far quicker than by rounds."""
        fractional, settings = bool(self._options["fractional"]), self._settings

        def watch(state: Progress) -> None:
            self._report(replace(state, value=state.value if fractional else math.inf))

        own = replace(settings, time_limit=_LP_SHARE[fractional] * self._left(), progress=watch)
        model, earlier = own.compile(self._network), getattr(self._options["start"], "slots", ())
        sets = (s for s in self._sets_of(earlier) if all(s.rates))
        start = [s for s in sets if is_feasible(self._transmissions, own.scheme, s)]
        with nullcontext() if fractional else named("LP"):  # Only true lengths go to the log.
            lp = fractional_schedule(model, own, start, for_whole_slots=not fractional)
        self._note(lp)
        self._grid.refine(self._sets_of(lp.slots))
        if not fractional:
            # The verifier allows a little less than each demand, and a trifle more than each rate.
            least = (lp.prices[k.id] * least_service(k.demand) for k in self._network.links)
            bound = round_up(math.fsum(least) * (1 - TRIFLE))
            slots = tuple(replace(slot, duration=math.ceil(slot.duration)) for slot in lp.slots)
            length = sum(slot.duration for slot in slots)
            lp = replace(lp, lower_bound=bound, price_bound=bound)
            lp = replace(lp, fractional=False, slots=slots, length=length)
        with named("column generation"):
            self._take_bound(lp)
            self._best.offer(lp, lp.length)
        if fractional:
            self._best.history = list(lp.history)

    def _solve_upper(self, seconds: float) -> None:
        """Improve the bound. A brief solve may find nothing, so the first gets a second chance."""
        with named("upper table"):
            try:
                self._take_bound(self._on_table(min(seconds, self._left() / 2), upper=True))
            except SolverError:
                if not self._may_find_none:
                    raise
                self._wants_time = True
                if not self._has_begun:
                    self._take_bound(self._on_table(self._left() / 2, upper=True))

    def _solve_lower(self, seconds: float) -> None:
        with named("lower table"):
            try:
                result = self._on_table(min(seconds, self._left()), upper=False)
            except (InputError, SolverError) as failure:
                if not self._may_find_none:
                    raise
                self._failure = failure  # A finer table may meet the constraints or deadlines.
                self._wants_time |= isinstance(failure, SolverError)
                return
            self._best.offer(result, _value_and_bound(result)[0])
            self._failure = None
            if isinstance(result, Optimum):
                self._best.solution = result
                self._best.finish(result.value)

    def _on_table(self, seconds: float, *, upper: bool) -> _Result:
        """Return the result on a table, with the true rates that its modes need."""
        started, is_enough = clock(), False

        def watch(state: Progress) -> None:
            nonlocal is_enough
            best = self._best if self._has_begun else replace(state, value=math.inf)
            self._report(Progress(seconds=0, value=best.value, bound=best.bound))
            is_first = not self._has_begun or self._best.solution is None
            if not is_first and self._would_close(state.bound if upper else state.value, upper):
                is_enough = True
                raise KeyboardInterrupt  # The way in which a caller stops a run with its best.

        start = self._start() if not upper else None
        network = self._grid.network(self._grid.levels(upper=upper))
        seconds = max(seconds - (clock() - started), 0.0)
        own = {"time_limit": seconds, "gap": self._settings.gap / 3, "start": start}
        result = self._solve(network, **self._options | own | {"progress": watch})
        if is_enough:
            result = replace(result, stopped_by=StopReason.GAP)
        self._note(result)
        result = replace(result, slots=_converted(result.slots, self._grid.on_curve))
        if sets := self._sets_of(result.slots):
            raised = at_highest_rates(self._transmissions, self._settings.scheme, sets)
            self._is_finer |= self._grid.refine(raised)
        return result

    def _start(self) -> object:
        """Return the user's start, or later the best solution, in the modes of the lower table."""
        given, self._options["start"] = self._options["start"], None
        start = self._best.solution if given is None else given
        if start is None or self._is_textbook:
            return given
        self._grid.refine(self._sets_of(start.slots))
        return replace(start, slots=_converted(start.slots, self._grid.in_table))

    def _sets_of(self, slots: Iterable[Slot]) -> list[ActivationSet]:
        source = self._transmissions
        known = (
            [
                replace(sent, channel=sent.channel if sent.channel in source.channels else None)
                for sent in slot.transmissions
                if (sent.link, sent.mode) in source.index
            ]
            for slot in slots
        )
        return [stated_set(source, stated) for stated in known if stated]

    def _note(self, result: _Result) -> None:
        self._is_interrupted |= result.stopped_by == StopReason.INTERRUPT
        self._wants_time |= result.stopped_by == StopReason.TIME_LIMIT
        if result.status == Status.OPTIMAL:
            value, bound = _value_and_bound(result)
            self._accuracy = max(self._accuracy, abs(value - bound))

    def _take_bound(self, result: _Result) -> None:
        bound = _value_and_bound(result)[1]
        priced = bound if (own := getattr(result, "price_bound", None)) is None else own
        if not self._has_begun:
            worst = -math.inf if self._maximise else math.inf
            self._best = Incumbent(
                None,
                worst,
                result,
                priced,
                maximise=self._maximise,
                whole=not (result.fractional or isinstance(result, Optimum)),
                gap=self._settings.gap,
                scale=self._scale,
            )
            self._best.start_clock(clock() - self._settings.started, logged=True)
            self._has_begun = True
        self._best.certify(result, priced)
        self._best.tighten(bound)

    def _scale(self) -> float:
        """Return the size for gaps. Near 0, a result is as accurate as the solves behind it."""
        sizes = abs(self._best.value), abs(self._best.bound)
        return max(*sizes, self._accuracy / OPTIMALITY_TOLERANCE)

    def _would_close(self, figure: float, is_bound: bool) -> bool:
        value, bound = (self._best.value, figure) if is_bound else (figure, self._best.bound)
        distance = bound - value if self._maximise else value - bound
        return distance <= self._settings.gap * max(abs(value), abs(bound)) < math.inf

    def _is_over(self) -> bool:
        best = self._best
        is_closed = best.distance() <= max(best.gap, best.tolerance / 2)
        return is_closed or self._is_interrupted or not self._left()

    def _left(self) -> float:
        return max(self._settings.time_limit - (clock() - self._settings.started), 0.0)

    def _report(self, state: Progress) -> None:
        if self._settings.progress:
            self._settings.progress(replace(state, seconds=clock() - self._settings.started))

    def _noting_sense(self, model: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(model)
        def build(*arguments: object) -> Any:
            problem = model(*arguments)
            self._maximise = getattr(getattr(problem, "objective", None), "NAME", "") == "maximize"
            return problem

        return build

    def _concluded(self) -> _Result:
        best, found, proof = self._best, self._best.solution, self._best.certificate
        if found is None or proof is None:
            raise SolverError(
                "No solution was found at Shannon rates, though none of the bounds rules one out. "
                "Raise time_limit, or leave the constraints some room."
            ) from self._failure
        cut_short = None if self._left() else StopReason.TIME_LIMIT
        own = self._settings.result_fields(
            best, StopReason.INTERRUPT if self._is_interrupted else cut_short
        )
        own["history"] = tuple(state for state in best.history if math.isfinite(state.value))
        own["prices"] = proof.prices
        result: _Result
        if isinstance(found, Optimum):
            result = replace(found, bound=best.bound, **own)
            if self._failure:
                warn("The last solve failed, so read the model's values from result.variables.")
        else:
            assert not isinstance(proof, Optimum)
            own["price_parts"] = proof.price_parts
            priced = proof.price_bound
            own["price_bound"] = priced and (max if self._maximise else min)(priced, best.bound)
            own["upper_bound" if self._maximise else "lower_bound"] = best.bound
            # These hold for one table alone, and the first would flatter joint routing.
            own["shortest_path_value" if isinstance(found, Routing) else "estimated_bound"] = None
            if self._options.get("one_frame"):  # Its prices hold for whole rates alone.
                own |= {"prices": LinkValues(), "price_parts": (), "price_bound": 0}
            result = with_frame_slots(replace(found, **own), self._options["frame_slots"])
        verify_result(self._network, result)
        try:
            self._report(best.progress())
        except KeyboardInterrupt:
            result = replace(result, stopped_by=StopReason.INTERRUPT)
        return replace(result, seconds=clock() - self._settings.started)


def _value_and_bound(result: _Result) -> tuple[float, float]:
    if isinstance(result, Optimum):
        return result.value, result.bound
    if isinstance(result, Routing) and result.objective != "length":
        return result.value or 0.0, result.upper_bound or 0.0
    return result.length, result.lower_bound or 0


def _converted(
    slots: Iterable[Slot], convert: Callable[[Transmission], Transmission]
) -> tuple[Slot, ...]:
    return tuple(
        replace(slot, transmissions=tuple(map(convert, slot.transmissions))) for slot in slots
    )
