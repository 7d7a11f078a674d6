"""Report everything that is wrong with an input at once, up to a screenful."""

import reprlib
import warnings
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

from stdma.errors import InputError, StdmaWarning, suggestion

SCREENFUL = 20  # The faults that one message lists.

_brief = reprlib.Repr()
_brief.maxstring = 60
_brief.maxlevel = 2


class Fault(NamedTuple):
    """What is wrong and how to mend it; `part` and `row` let a reader name the place."""

    text: str
    remedy: str = ""
    part: str = ""  # A field of the network, such as "links".
    row: int = 0


class FaultsError(InputError):
    """One or more faults, each on a line, and then their remedies."""

    def __init__(self, faults: Iterable[Fault]) -> None:
        self.faults = tuple(faults)
        super().__init__(self.faults)

    def __str__(self) -> str:
        first = self.faults[:SCREENFUL]
        lines = [fault.text for fault in first]
        if len(self.faults) > len(first):
            lines.append(f"... and {len(self.faults) - len(first):,} more.")
        remedies = (line for fault in first for line in fault.remedy.splitlines())
        return "\n".join([*lines, *dict.fromkeys(remedies)])


class UnusableLinksError(FaultsError):
    """Links that have no gain, or miss their threshold alone, in an otherwise valid network."""


def refuse(faults: Iterable[Fault]) -> None:
    """Raise `FaultsError` if there are any faults."""
    if found := tuple(faults):
        raise FaultsError(found)


def warn(message: str) -> None:
    """Warn of input that is usable but may not be what was meant."""
    warnings.warn(message, StdmaWarning, stacklevel=3)


def shown(value: object) -> str:
    """Return a value as a message quotes it: short, and with control characters escaped."""
    return f"{value:.12g}" if isinstance(value, float) else _brief.repr(value)


def listing(values: Sequence[object], most: int = 8) -> str:
    """Return the first few values, and how many more there are."""
    rest = f" and {len(values) - most:,} more" if len(values) > most else ""
    return ", ".join(map(shown, values[:most])) + rest


class Speller:
    """Suggests the nearest known name, for a screenful of mistakes: each search is linear."""

    def __init__(self, known: Iterable[str]) -> None:
        self._known = known
        self._left = SCREENFUL

    def __call__(self, word: object) -> str:
        self._left -= 1
        if self._left < 0 or not isinstance(word, str) or len(word) > 200:
            return ""
        plain = word.casefold().strip().lstrip("0")
        alike = (name for name in self._known if name.casefold().strip().lstrip("0") == plain)
        if name := next(alike, None):
            return f" Did you mean {shown(name)}?"
        return "" if word.isdigit() else suggestion(word, self._known)


def unknown_keys(
    record: Iterable[object], known: Collection[str], nearest: Speller | None = None
) -> Iterator[str]:
    """Yield a sentence for each key that is not `known`. Many records may share one speller."""
    for key in record:
        if key not in known:
            nearest = nearest or Speller(known)
            hint = nearest(key) or f" The known keys are {', '.join(known)}."
            yield f"the key {shown(key)} is unknown.{hint}"
