"""The user's own functions in a study: those that make networks, schedulers and measures."""

import hashlib
import inspect
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from types import CodeType
from typing import Any

import cloudpickle

from stdma.errors import InputError, StdmaError
from stdma.studies.rows import Run, flat_values


@dataclass(frozen=True)
class OwnFunction:
    """A function, under the name that its rows carry.

    It is called with `positional` arguments, and with those of a run's parameters that it names.
    """

    name: str
    function: Callable[..., Any]
    positional: int = 1

    @cached_property
    def keywords(self) -> dict[str, bool]:
        """The parameters after those, each with whether it is required."""
        named = list(inspect.signature(self.function).parameters.values())[self.positional :]
        kinds = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
        return {p.name: p.default is p.empty for p in named if p.kind in kinds}

    def arguments(self, run: Run) -> dict[str, Any]:
        """Return the keyword arguments for `run`. Where it has no value, a default stands."""
        values = flat_values(run, Run)
        return {
            name: values.get(name)
            for name, required in self.keywords.items()
            if required or values.get(name) is not None
        }

    def __call__(self, *given: object, run: Run) -> Any:
        """Return the function's result. Its exceptions become errors that name the line."""
        try:
            return self.function(*given, **self.arguments(run))
        except StdmaError:
            raise
        except (Exception, SystemExit) as error:
            frame = traceback.extract_tb(error.__traceback__)[-1]
            raise InputError(
                f"{self.name} raised {type(error).__name__} at {Path(frame.filename).name}, "
                f"line {frame.lineno}: {error}"
            ) from error

    @cached_property
    def digest(self) -> str:
        """A digest of the function's own code and plain defaults, not of what it calls."""
        signature = inspect.signature(self.function)
        defaults = [
            (p.name, p.default)
            for p in signature.parameters.values()
            if isinstance(p.default, int | float | str)
        ]
        function = self.function.func if isinstance(self.function, partial) else self.function
        function = inspect.unwrap(function)
        body = function if inspect.isroutine(function) else type(function).__call__
        return digest(f"{_spelling(getattr(body, '__code__', None))} {defaults}")


def own_functions(key: str, given: object, *takes: str) -> dict[str, OwnFunction]:
    """Return the functions that a study gives as one function, a list, or a mapping from names."""
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        listed = given if isinstance(given, list | tuple) else [given]
        pairs = [(getattr(function, "__name__", None), function) for function in listed]
    functions: dict[str, OwnFunction] = {}
    for name, function in pairs:
        try:
            inspect.signature(function).bind_partial(*takes)
        except (TypeError, ValueError):
            raise InputError(
                f"{key}: {function!r} is not a function of {' and '.join(takes)}. Give such "
                "functions from Python, as in stdma.sweep({...}); a study file cannot hold them."
            ) from None
        if not is_name(name) or name == "<lambda>" or name in functions:
            raise InputError(
                f"{key}: {function!r} needs a name of its own for its rows. "
                f'Give one, as in "{key}": {{"mine": function}}.'
            )
        functions[name] = OwnFunction(name, function, len(takes))
    return functions


def packed(key: str, function: OwnFunction) -> bytes:
    """Return a function in a form that a worker can load, even from a script or a notebook."""
    try:
        return bytes(cloudpickle.dumps(function))
    except Exception as error:
        raise InputError(
            f"{key}: {function.name} cannot be sent to a worker: {error}. Create that "
            "object inside the function, or import the function from a module."
        ) from error


def is_name(name: object) -> bool:
    """Return whether `name` can stand in a cell of the results file."""
    return isinstance(name, str) and bool(name) and name.isprintable()


def digest(text: str) -> str:
    """Return a short digest. Its letter keeps a spreadsheet from reading a number."""
    return f"s{hashlib.sha256(text.encode(errors='backslashreplace')).hexdigest()[:15]}"


def _spelling(constant: object) -> str:
    """Spell out code and its constants, leaving out file names and line numbers."""
    if isinstance(constant, CodeType):
        constants = [_spelling(inner) for inner in constant.co_consts]
        return f"{constant.co_code.hex()} {constant.co_names} {constants}"
    if isinstance(constant, frozenset):
        return repr(sorted(map(repr, constant)))
    return repr(constant)
