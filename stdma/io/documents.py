"""What the JSON formats share: strict parsing, versions, and a readable layout.

A file states the lowest version that has all of its keys, so older releases read what they can.
A key that a later version added is written only where its value is not the default.
"""

import json
import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import fields
from functools import cache
from itertools import accumulate
from typing import Any, NoReturn, TypeAlias

from stdma.errors import InputError
from stdma.io.source import Source
from stdma.network import Flow, Link, Network, Node
from stdma.network.faults import listing, shown
from stdma.results import Optimum, Path, RoutedFlow, Routing, Schedule, Transmission

ADDED_KEYS: dict[int, dict[type, tuple[str, ...]]] = {
    2: {
        Network: (
            *("residual_db", "margin_db", "channels", "radios", "antenna", "self_interference_db"),
            *("ack_sinr_db", "min_power_dbm", "link_gains_db"),
        ),
        Node: ("power_dbm", "residual_db", "radios", "antenna", "self_interference_db"),
        Link: ("margin_db", "allowed_channels", "ack_sinr_db", "min_power_dbm"),
        Schedule: ("price_parts",),
        Routing: ("price_parts", "one_frame"),
        Transmission: ("channel", "power_dbm", "ack", "receptions"),
        Path: ("times",),
    },
    3: {
        Network: ("unit", "shannon", "conflicts"),
        Node: ("site",),
        Link: ("pdr", "wired"),
        Flow: ("reliability", "release", "deadline"),
        Optimum: ("frame",),
        Schedule: ("frame_slots", "fits", "changes"),
        Routing: ("frame_slots", "fits", "changes", "max_hops"),
        Transmission: ("rate",),
        RoutedFlow: ("reliability", "min_reliability", "release", "deadline"),
        Path: ("retries",),
    },
}
_LIST_SINCE = {"rx": 2, "target": 2, "source": 3}  # Before that, each named a single node.
Document: TypeAlias = dict[str, Any]

VERSIONS = (1, *ADDED_KEYS)
_SPELLED_VERSIONS = (*VERSIONS, *map(str, VERSIONS))

MAX_NESTING = 32  # Far deeper than any stdma file, and far from Python's recursion limit.

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))
_SURROGATE = re.compile(r"\\u[dD][89a-fA-F]")


def version_of(records: Iterable[Any]) -> int:
    """Return the lowest version that can hold a network or a result, given with its records."""
    used = {1}
    for record in records:
        kind: type = type(record)
        for key, (version, default) in added_keys(kind).items():
            if (value := getattr(record, key)) is not default and value != default:
                used.add(version)
        used.update(v for key, v in _LIST_SINCE.items() if type(getattr(record, key, "")) is tuple)
        if getattr(record, "routing", "") == "single":
            used.add(3)
    return max(used)


@cache
def added_keys(kind: type) -> dict[str, tuple[int, object]]:
    """Return the version and the default of each field of `kind` that version 1 lacks."""
    return {
        field.name: (version, field.default)
        for field in fields(kind)
        for version, added in ADDED_KEYS.items()
        if any(issubclass(kind, base) and field.name in keys for base, keys in added.items())
    }


def read_document(source: Source, formats: Collection[str]) -> Document:
    """Return a JSON object without its `format` and `version`, once they are checked."""
    document = parse_json(source)
    if not isinstance(document, dict):
        raise InputError(f"{source}: the file holds {shown(document)}, not a JSON object {{...}}.")
    wanted = next(iter(formats))
    if "format" not in document and document.get("version", 1) not in _SPELLED_VERSIONS:
        raise InputError(
            f"{source}: this is not a {wanted} file: it has no key 'format', and the unknown "
            f"version {shown(document['version'])}. Save another program's data as tables."
        )
    name, version = document.pop("format", wanted), document.pop("version", VERSIONS[0])
    if not isinstance(name, str) or name not in formats:
        raise InputError(
            f"{source}: the format is {shown(name)}, but {wanted!r} is needed here. Check the "
            "order of the files."
        )
    if version in _SPELLED_VERSIONS:
        return document
    if isinstance(version, int | float) and version > VERSIONS[-1]:
        raise InputError(
            f"{source}: the file is {name} version {shown(version)}, and this release reads up to "
            f"version {VERSIONS[-1]}. Upgrade stdma."
        )
    raise InputError(f"{source}: the version is {shown(version)}, but must be 1 to {VERSIONS[-1]}.")


def document_text(
    name: str, version: int, document: Mapping[str, Any], *, last: Sequence[str]
) -> str:
    """Return a file of the format `name`, with a line for each record of a list or a table.

    The keys in `last` go to the end, in that order.
    """
    entries = {"format": name, "version": version, **document}
    entries |= {key: entries.pop(key) for key in last if key in entries}
    return "{\n" + ",\n".join(f'  "{key}": {_block(v)}' for key, v in entries.items()) + "\n}\n"


def _block(value: Any) -> str:
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return "[\n" + ",\n".join(f"    {_line(record)}" for record in value) + "\n  ]"
    if isinstance(value, dict) and any(isinstance(row, dict) for row in value.values()):
        return "{\n" + ",\n".join(f"    {_line(k)}: {_line(v)}" for k, v in value.items()) + "\n  }"
    return _line(value)


# The hook is for numpy's scalars, which Python programs leave in networks.
_line = json.JSONEncoder(ensure_ascii=False, allow_nan=False, default=lambda x: x.item()).encode


def parse_json(source: Source) -> Any:
    """Return the value of a JSON file."""

    # Of the parsers at hand only the standard one shows repeated keys, which would lose gains.
    def without_repeats(pairs: list[tuple[str, Any]]) -> Document:
        if len(record := dict(pairs)) < len(pairs):
            repeated = [key for key, n in Counter(key for key, _ in pairs).items() if n > 1]
            raise InputError(f"{source}: an object repeats the key {listing(repeated)}. Keep one.")
        return record

    def constant(word: str) -> NoReturn:
        raise InputError(
            f"{source}: {word} is not standard JSON. Give a number, or null for an unmeasured gain."
        )

    if _depth(source.text) > MAX_NESTING:
        raise InputError(
            f"{source}: the JSON nests deeper than {MAX_NESTING} levels, which is the limit. "
            "No stdma file needs more than 8."
        )
    try:
        parsed = json.loads(source.text, object_pairs_hook=without_repeats, parse_constant=constant)
        if _SURROGATE.search(source.text):
            json.dumps(parsed, ensure_ascii=False).encode()
    except json.JSONDecodeError as error:
        raise _syntax_error(source, error) from None
    except UnicodeEncodeError:
        raise InputError(f"{source}: a \\u escape is half of a character. Mend it.") from None
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{source}: a number has thousands of digits. Shorten it.") from None
    return parsed


def _depth(text: str) -> int:
    unescaped = text.encode().replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = unescaped.translate(None, _NOT_STRUCTURE).replace(b'""', b"")
    brackets = b"".join(marks.split(b'"')[::2])
    return max(accumulate(1 if mark in b"[{" else -1 for mark in brackets), default=0)


def _syntax_error(source: Source, error: json.JSONDecodeError) -> InputError:
    rest = error.doc[error.pos : error.pos + 30].partition("\n")[0]
    return InputError(
        f"{source}, line {error.lineno}, column {error.colno}: not valid JSON at "
        f"{shown(rest) if rest else 'the end'} ({error.msg}). JSON has straight double quotes and "
        "decimal points, and no comments or trailing commas."
    )
