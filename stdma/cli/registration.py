"""Turns a plain function into a subcommand.

A parameter whose type is a dataclass stands for a group of options, one for each field. The
library's errors become a message and an exit status, and its warnings plain sentences.
"""

import re
import warnings
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import is_dataclass
from importlib import import_module
from inspect import Parameter, Signature, getdoc, signature
from typing import Any, NoReturn, get_args

import typer
from typer.models import OptionInfo

from stdma.cli.display import console
from stdma.cli.exit_status import ExitStatus
from stdma.cli.interrupts import raising
from stdma.cli.options import METHOD
from stdma.errors import InputError, SolverError, StdmaError, StdmaWarning, VerificationError


def register(app: typer.Typer, name: str, panel: str) -> None:
    """Add the function `name` of `stdma.cli.commands.name` to `app`. Its docstring is its help.

    The prose is wrapped to the terminal, and indented examples keep their lines.
    """
    function = getattr(import_module(f"stdma.cli.commands.{name}"), name)
    text = re.sub(r"(?<=\S)\n(?=\S)", " ", getdoc(function) or "")
    if app.rich_markup_mode is None:
        text = text.replace("\n\n ", "\n\n\b\n ")
    settings = {"allow_extra_args": True}  # They get a better message from `_refuse_strays`.
    add = app.command(name, help=text, rich_help_panel=panel, context_settings=settings)
    add(_command(function))


def _command(function: Callable[..., None]) -> Callable[..., None]:
    """Return `function` with its option groups spread out, and its errors reported."""
    own = signature(function, eval_str=True).parameters
    groups: dict[str, Any] = {n: p.annotation for n, p in own.items() if is_dataclass(p.annotation)}
    members = {name: signature(group).parameters for name, group in groups.items()}

    def run(context: typer.Context, **values: Any) -> None:
        keywords = [p.name for p in spread if _option_notes(p)]
        with _reporting(keywords):
            _refuse_strays(context.args, keywords)
            for name, group in groups.items():
                values[name] = group(**{field: values.pop(field) for field in members[name]})
            function(**values)

    spread = [
        parameter.replace(kind=Parameter.KEYWORD_ONLY)
        for name in own
        for parameter in members.get(name, {name: own[name]}).values()
    ]
    spread.sort(key=lambda p: any(note.rich_help_panel == METHOD for note in _option_notes(p)))
    context = signature(run).parameters["context"]
    run.__signature__ = Signature([context, *spread])  # type: ignore[attr-defined]
    return run


def _refuse_strays(arguments: Sequence[str], keywords: Collection[str]) -> None:
    """A file given without its option is a common mistake, for which the parser has no remedy."""
    if arguments:
        likely = "--demands" if "demands" in keywords else "--output"
        raise InputError(
            f"{arguments[0]}: this is one argument too many. Put its option before it, such as "
            f"{likely}; --help lists them."
        )


def as_flags(message: str, keywords: str) -> str:
    """Return `message` with each match of the pattern `keywords` spelt as an option."""
    return re.sub(keywords, lambda found: f"--{found[0].replace('_', '-')}", message)


def _option_notes(parameter: Parameter) -> list[OptionInfo]:
    """Return the declaration of an option, or nothing for an argument."""
    return [note for note in get_args(parameter.annotation) if isinstance(note, OptionInfo)]


@contextmanager
def _reporting(keywords: Collection[str]) -> Iterator[None]:
    with warnings.catch_warnings(), raising():
        warnings.simplefilter("default", StdmaWarning)
        warnings.showwarning = lambda message, *_, **__: console.note(f"Warning: {message}")
        try:
            yield
        except VerificationError as error:
            _fail(str(error), ExitStatus.FAULT)
        except SolverError as error:
            _fail(str(error), ExitStatus.SOLVER_FAILED)
        except (StdmaError, OSError) as error:
            # The library opens a complaint about an argument with its keyword.
            _fail(
                as_flags(str(error), rf"^({'|'.join(keywords)})(?=: | is )"), ExitStatus.BAD_INPUT
            )
        except MemoryError:
            _fail("Memory ran out. Try a smaller network.", ExitStatus.SOLVER_FAILED)


def _fail(message: str, status: ExitStatus) -> NoReturn:
    console.note(f"Error: {message}", style="red")
    raise typer.Exit(status) from None
