"""Result files: JSON whose keys are the fields of `Schedule`, `Activation` or `Routing`."""

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import Field, fields, is_dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

from stdma.errors import InputError
from stdma.files import FilePath, write_text
from stdma.io.documents import Document, document_text, read_document, unknown_keys
from stdma.io.result_csv import result_csv
from stdma.io.source import load
from stdma.network.faults import Fault, Speller, refuse, shown
from stdma.results import Activation, LinkValues, Optimum, Routing, Schedule, Status, StopReason

Result: TypeAlias = Schedule | Activation | Routing

SCHEDULE_FORMAT, ACTIVATION_FORMAT = "stdma-schedule", "stdma-activation"

_VERSION_2_KEYS = ("receptions", "times", "price_parts", "one_frame")
_BULKY_LAST = ("flows", "slots", "transmissions", "prices", "history")


def result_json(result: Result) -> str:
    """Return the text of a result file, in standard JSON."""
    name = ACTIVATION_FORMAT if isinstance(result, Activation) else SCHEDULE_FORMAT
    return document_text(name, _plain(result), last=_BULKY_LAST)


_WRITERS: dict[str, Callable[[Result], str]] = {
    ".json": result_json,
    ".csv": result_csv,
    "": result_json,  # Such as /dev/stdout.
}


def require_writable(result: object) -> None:
    """Raise `InputError` unless `result` is of a kind that a file or a report can hold."""
    if isinstance(result, Optimum):
        raise InputError(
            "result: an Optimum cannot be written, because its model cannot. Pickle it, or write "
            "the schedule of its capacities: stdma.schedule(network.with_demands("
            "result.capacities), fractional=True, start=result)."
        )
    if not isinstance(result, Result):
        raise InputError(f"result: {shown(result)} is not a Schedule, Activation or Routing.")


def write_result(result: Result, path: FilePath) -> None:
    """Write `result` as .json, which keeps all of it, or its slots as .csv."""
    require_writable(result)
    if Path(path).suffix.lower() not in _WRITERS:
        raise InputError(f"{path}: give a name that ends in .json or .csv.")
    write_text(path, _WRITERS[Path(path).suffix.lower()](result))


def read_result(path: FilePath) -> Result:
    """Return the result in a JSON file. Only its form is checked: `verify` checks its claims."""
    import msgspec

    source = load(path)
    if source.text.startswith("slot,"):
        raise InputError(f"{source}: CSV holds only part of a result. Save the result as .json.")
    document = read_document(source, [SCHEDULE_FORMAT, ACTIVATION_FORMAT])
    kind: type[Result] = Schedule
    if "transmissions" in document or "flows" in document:
        kind = Activation if "transmissions" in document else Routing
    known = [field.name for field in fields(kind)]
    refuse(Fault(f"{source}: {text}") for text in unknown_keys(document, known, Speller(known)))
    try:
        result = msgspec.convert(_completed(document), kind, strict=False)
    except msgspec.ValidationError as error:
        raise InputError(f"{source}: not a valid result: {error}. Mend or remove it.") from None
    if isinstance(result, Activation):
        return result
    if "fractional" not in document:
        shares = isinstance(result, Routing) and result.objective != "length"
        result = replace(result, fractional=shares or any(s.duration % 1 for s in result.slots))
    result = replace(result, prices=LinkValues(result.prices))
    return result if result.fractional else _in_whole_slots(result)


def _completed(document: Document) -> Document:
    """Add what a file from another program may leave out. No default makes a claim."""
    proved = document.get("status") == Status.OPTIMAL
    defaults: Document = {
        "scheme": "sic",
        "stages": None,
        "status": Status.FEASIBLE,
        "stopped_by": StopReason.PROOF if proved else StopReason.TIME_LIMIT,
        "seconds": 0,
        "fractional": False,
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


def _in_whole_slots(result: Schedule | Routing) -> Schedule | Routing:
    def whole(value: Any) -> Any:
        return int(value) if value is not None and value.is_integer() else value

    slots = tuple(replace(slot, duration=whole(slot.duration)) for slot in result.slots)
    length, bound = whole(result.length), whole(result.lower_bound)
    return replace(result, slots=slots, length=length, lower_bound=bound)


def _plain(value: Any) -> Any:
    if isinstance(value, float):  # JSON has no infinity, and null would lose its sign.
        return value if math.isfinite(value) else json.dumps(value)
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if not is_dataclass(value):
        return value
    pairs = ((field, getattr(value, field.name)) for field in fields(value))
    return {f.name: _plain(v) for f, v in pairs if not _is_unused(f, v)}


def _is_unused(field: Field[Any], value: object) -> bool:
    optional = field.default is None or field.name in _VERSION_2_KEYS
    return optional and value == field.default
