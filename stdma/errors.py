"""The exceptions and the warning that the library raises."""

from collections.abc import Iterable
from difflib import get_close_matches


class StdmaError(Exception):
    """The base of every error that stdma raises."""


class InputError(StdmaError, ValueError):
    """Bad input. The message names the place, the value and the remedy."""


class VerificationError(StdmaError):
    """A result breaks the model, or claims more than its certificate shows."""


class SolverError(StdmaError):
    """A solver failed, or gave an answer that cannot be trusted."""


class MissingExtraError(StdmaError, ImportError):
    """An optional dependency is not installed. The message says how to install it."""


class StdmaWarning(UserWarning):
    """Input that is usable but may not be what was meant."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return ' Did you mean ...?' for the known word nearest to `word`, or nothing."""
    nearest = get_close_matches(word, list(known), n=1)
    return f" Did you mean {nearest[0]!r}?" if nearest else ""


def require_choice(option: str, value: object, choices: Iterable[str]) -> None:
    """Raise `InputError` unless `value` is one of `choices`."""
    known = list(choices)
    if value not in known:
        raise InputError(f"{option}: {value!r} is not known. Choose from {', '.join(known)}.")


def missing_extra(purpose: str, package: str, extra: str) -> MissingExtraError:
    """Return the error for a feature whose optional dependency is absent."""
    return MissingExtraError(
        f"{purpose} needs {package}, which is not installed. In a copy of stdma's source, run "
        f'pip install ".[{extra}]"; or run pip install "{package}".'
    )
