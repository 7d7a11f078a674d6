"""Result files: JSON whose keys are the fields of the result's class."""

import json
import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import Field, fields, is_dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from stdma.common.files import FilePath, write_text
from stdma.errors import InputError
from stdma.io.documents import Document, added_keys, document_text, read_document, version_of
from stdma.io.result_csv import result_csv
from stdma.io.source import load
from stdma.network.faults import Fault, refuse, shown, unknown_keys
from stdma.results import (
    Activation,
    LinkValues,
    Optimum,
    Progress,
    Routing,
    Schedule,
    Status,
    StopReason,
    slots_of,
)

Result: TypeAlias = Schedule | Activation | Routing | Optimum

_FORMATS: dict[type[Result], str] = {
    Schedule: "stdma-schedule",
    Routing: "stdma-schedule",
    Activation: "stdma-activation",
    Optimum: "stdma-optimum",
}
_KEY_OF_KIND: dict[str, type[Result]] = {
    "transmissions": Activation,
    "flows": Routing,
    "capacities": Optimum,
}
_BULKY_LAST = (
    *("flows", "slots", "transmissions", "capacities", "variables"),
    *("prices", "price_parts", "history"),
)


def result_json(result: Result) -> str:
    """Return the text of a result file, in standard JSON."""
    name = next(name for kind, name in _FORMATS.items() if isinstance(result, kind))
    document = _plain(result)
    if "frame_slots" in document:
        document.setdefault("fits", None)
    return document_text(name, _version(result), document, last=_BULKY_LAST)


def _version(result: Result) -> int:
    flows = result.flows if isinstance(result, Routing) else ()
    sent = (sent for slot in slots_of(result) for sent in slot.transmissions)
    return version_of(chain([result], sent, flows, (path for f in flows for path in f.paths)))


_WRITERS: dict[str, Callable[[Result], str]] = {
    ".json": result_json,
    ".csv": result_csv,
    "": result_json,  # Such as /dev/stdout.
}


def write_result(result: Result, path: FilePath) -> None:
    """Write `result` as .json, which keeps all of it, or its slots as .csv."""
    if not isinstance(result, Result):
        raise InputError(
            f"result: {shown(result)} is not a Schedule, Activation, Routing or Optimum."
        )
    if Path(path).suffix.lower() not in _WRITERS:
        raise InputError(f"{path}: give a name that ends in .json or .csv.")
    write_text(path, _WRITERS[Path(path).suffix.lower()](result))


def read_result(path: FilePath) -> Result:
    """Return the result in a JSON file. Only its form is checked: `verify` checks its claims."""
    import msgspec

    source = load(path)
    if source.text.startswith("slot,"):
        raise InputError(f"{source}: CSV holds only part of a result. Save the result as .json.")
    document = read_document(source, list(_FORMATS.values()))
    kind = next((kind for key, kind in _KEY_OF_KIND.items() if key in document), Schedule)
    known = [field.name for field in fields(kind)]
    refuse(Fault(f"{source}: {text}") for text in unknown_keys(document, known))
    try:
        result = msgspec.convert(_completed(document), kind, strict=False)
    except msgspec.ValidationError as error:
        raise InputError(f"{source}: not a valid result: {error}. Mend or remove it.") from None
    if isinstance(result, Activation):
        return result
    result = replace(result, prices=LinkValues(result.prices))
    if isinstance(result, Optimum):
        arrays = {name: _array(v, f"{source}, {name}") for name, v in result.variables.items()}
        result = replace(result, capacities=LinkValues(result.capacities), variables=arrays)
        return result if result.fractional else _in_whole_slots(result)
    if "fractional" not in document:
        shares = isinstance(result, Routing) and result.objective != "length"
        result = replace(result, fractional=shares or any(s.duration % 1 for s in result.slots))
    parts = tuple(replace(part, prices=LinkValues(part.prices)) for part in result.price_parts)
    result = replace(result, price_parts=parts)
    return result if result.fractional else _in_whole_slots(result)


def _array(values: Any, place: str) -> Any:
    """Return a variable's value. Complex entries are text, as JSON has no such numbers."""
    for kind in (float, complex):
        with suppress(TypeError, ValueError, OverflowError):
            return np.array(values, dtype=kind)
    raise InputError(f"{place}: {shown(values)} is not an array of numbers. Mend or remove it.")


def _completed(document: Document) -> Document:
    """Add what a file from another program may leave out. No default makes a claim."""
    proved = document.get("status") == Status.OPTIMAL
    defaults: Document = {
        "scheme": "sic",
        "stages": None,
        "status": Status.FEASIBLE,
        "stopped_by": StopReason.PROOF if proved else StopReason.TIME_LIMIT,
        "seconds": 0,
        "fractional": "capacities" in document and document.get("frame") != "whole",
        "variables": {},
        "prices": {},
        "objective": "length",
        "routing": "joint",
    }
    by_length = document.get("objective", "length") == "length"
    if "flows" not in document:
        defaults |= {"lower_bound": 0, "price_bound": 0}
    for flow in flows if isinstance(flows := document.get("flows"), list) else ():
        if isinstance(flow, dict):
            flow.setdefault("demand", flow.get("amount", 0) if by_length else 1)
    return defaults | document


def _in_whole_slots(result: Schedule | Routing | Optimum) -> Result:
    def whole(value: Any) -> Any:
        return int(value) if value is not None and value.is_integer() else value

    slots = tuple(replace(slot, duration=whole(slot.duration)) for slot in result.slots)
    bound = {} if isinstance(result, Optimum) else {"lower_bound": whole(result.lower_bound)}
    return replace(result, slots=slots, length=whole(result.length), **bound)


def _plain(value: Any) -> Any:
    if isinstance(value, float):  # JSON has no infinity, and null would lose its sign.
        return value if math.isfinite(value) else json.dumps(value)
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, complex):
        return str(value)
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if not is_dataclass(value):
        return value
    if isinstance(value, Progress):
        value = replace(value, method=None)
    if isinstance(value, Routing):  # So that earlier releases read the file.
        value = replace(value, shortest_path_bound=None)
    if isinstance(value, Schedule):
        value = replace(value, estimated_bound=None)
    pairs = ((field, getattr(value, field.name)) for field in fields(value))
    return {f.name: _plain(v) for f, v in pairs if not _is_unused(type(value), f, v)}


def _is_unused(kind: type, field: Field[Any], value: object) -> bool:
    optional = field.default is None or field.name in added_keys(kind)
    return optional and value == field.default
