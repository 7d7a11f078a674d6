"""Turns a plain function into a subcommand.

A parameter whose type is a dataclass stands for a group of options, one for each field. The
library's errors become a message and an exit status, and its warnings plain sentences.
"""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import is_dataclass
from importlib import import_module
from inspect import Parameter, Signature, getdoc, signature
from typing import Any

import typer

from stdma.cli import console
from stdma.errors import SolverError, StdmaError, StdmaWarning, VerificationError

FAULT, BAD_INPUT, SOLVER_FAILED = 1, 2, 3


def register(app: typer.Typer, name: str) -> None:
    """Add `stdma.cli.NAME.NAME`, a function or a Typer of further commands, to `app`."""
    target = getattr(import_module(f"stdma.cli.{name}"), name)
    if isinstance(target, typer.Typer):
        app.add_typer(target, name=name)
    else:
        app.command(name)(command(target))


def command(function: Callable[..., None]) -> Callable[..., None]:
    """Return `function` with its option groups spread out, and its errors reported."""
    own = signature(function, eval_str=True).parameters
    groups: dict[str, Any] = {n: p.annotation for n, p in own.items() if is_dataclass(p.annotation)}
    members = {name: signature(group).parameters for name, group in groups.items()}

    def run(**values: Any) -> None:
        with _reporting():
            for name, group in groups.items():
                values[name] = group(**{field: values.pop(field) for field in members[name]})
            function(**values)

    spread = [
        parameter.replace(kind=Parameter.KEYWORD_ONLY)
        for name in own
        for parameter in members.get(name, {name: own[name]}).values()
    ]
    run.__name__, run.__doc__ = function.__name__, getdoc(function)
    run.__signature__ = Signature(spread)  # type: ignore[attr-defined]
    return run


@contextmanager
def _reporting() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("default", StdmaWarning)
        warnings.showwarning = lambda message, *_, **__: console.note(f"Warning: {message}")
        try:
            yield
        except StdmaError as error:
            console.note(f"Error: {error}", style="red")
            statuses = {VerificationError: FAULT, SolverError: SOLVER_FAILED}
            raise typer.Exit(statuses.get(type(error), BAD_INPUT)) from None
