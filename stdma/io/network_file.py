"""The network file: JSON whose keys are the fields of `Network` and of its records."""

from contextlib import suppress
from dataclasses import MISSING, fields, is_dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from stdma.common.files import FilePath, write_text
from stdma.errors import InputError
from stdma.io.documents import Document, document_text, read_document, version_of
from stdma.io.source import MAX_BYTES, Source
from stdma.network import Link, LinkGains, MeasuredGains, Mode, Network
from stdma.network.builders.draft import Draft
from stdma.network.description import PARTS
from stdma.network.faults import Fault, Speller, refuse, shown, unknown_keys
from stdma.network.ids import as_id, as_ids, own_ends, pair_id
from stdma.network.values import CHANNEL_FIELDS, ID_FIELDS, ID_LIST_FIELDS, RANGES, RECORD_FIELDS

FORMAT = "stdma-network"

_DEFAULTS = {
    kind: {field.name: field.default for field in fields(kind)}
    for kind in (Network, *PARTS.values(), *RECORD_FIELDS.values())
}
_BULKY_LAST = (
    "path_loss",
    "modes",
    "nodes",
    "links",
    "flows",
    "gains_db",
    "link_gains_db",
    "conflicts",
)


def read_draft(source: Source) -> Draft:
    """Return the contents of a network file. Its values are left for `Network` to check."""
    reader, name = _Reader(), str(source)
    draft = Draft(name, reader.values(Network, read_document(source, [FORMAT]), name))
    if "conflicts" in draft.fields and isinstance(links := draft.fields.get("links"), list):
        draft.fields["links"] = list(map(_with_ends, links))
    for part, kind in PARTS.items():
        draft.put(part, reader.records(kind, draft.fields.get(part, []), f"{name}, {part}"))
    refuse(reader.faults)
    for key, table in (("gains_db", MeasuredGains), ("link_gains_db", LinkGains)):
        try:
            if key in draft.fields:
                draft.fields[key] = table.from_mapping(_unquoted(draft.fields[key]))
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    return draft


def _with_ends(link: Any) -> Any:
    """Give two nodes of its own to a link that names none, as in a conflict graph."""
    if not isinstance(link, dict) or "id" not in link or link.keys() & {"tx", "rx"}:
        return link
    tx, rx = own_ends(as_id(link["id"]))
    return link | {"tx": tx, "rx": rx}


class _Reader:
    """Builds records from JSON objects, and collects the faults in their keys."""

    def __init__(self) -> None:
        self.faults: list[Fault] = []
        self._spellers = {kind: Speller(known) for kind, known in _DEFAULTS.items()}

    def values(self, kind: type, given: Document, place: str) -> Document:
        defaults = _DEFAULTS[kind]
        for text in unknown_keys(given, defaults, self._spellers[kind]):
            self.faults.append(Fault(f"{place}: {text}"))
        values = {
            key: _coerced(key, value)
            for key, value in given.items()
            if key in defaults and (value is not None or defaults[key] not in (None, ()))
        }
        for key, nested in RECORD_FIELDS.items():
            if key in values:
                values[key] = self.record(nested, values[key], f"{place}, {key}")
        return values

    def records(self, kind: type, given: object, place: str) -> list[tuple[str, Any]]:
        if not isinstance(given, list):
            self.faults.append(Fault(f"{place}: {shown(given)} is not a list [...] of objects."))
            return []
        placed = ((f"{place}[{row}]", item) for row, item in enumerate(given))
        return [(at, self.record(kind, item, at)) for at, item in placed]

    def record(self, kind: type, given: object, place: str) -> Any:
        if not isinstance(given, dict):
            self.faults.append(Fault(f"{place}: {shown(given)} is not an object {{...}}."))
            return None
        values = self.values(kind, given, place)
        if kind is Link and "id" not in values:
            values["id"] = pair_id(values.get("tx", ""), as_ids(values.get("rx", "")))
        if "modes" in values:
            values["modes"] = [m for _, m in self.records(Mode, values["modes"], f"{place}.modes")]
        missing = [k for k, v in _DEFAULTS[kind].items() if v is MISSING and k not in values]
        self.faults += (Fault(f"{place}: the key {key!r} is missing. Add it.") for key in missing)
        odd = [key for key in ID_FIELDS if not _is_id(key, values.get(key, ""))]
        self.faults += (
            Fault(f"{place}: {k} is {shown(values[k])}, but must be text.") for k in odd
        )
        return None if missing else kind(**values)


def _is_id(key: str, value: object) -> bool:
    if key in ID_LIST_FIELDS and isinstance(value, list):
        return all(isinstance(node, str) for node in value)
    return isinstance(value, str)


def _coerced(key: str, value: Any) -> Any:
    """Return a number given as an id as text, and a number given in quotes as a number."""
    if key in (*ID_FIELDS, "site") and type(value) in (int, float):
        return as_id(value)
    if key in (*ID_LIST_FIELDS, *CHANNEL_FIELDS) and isinstance(value, list):
        return [_coerced(key, item) for item in value]
    if key in CHANNEL_FIELDS and isinstance(value, str) and value.isdecimal() and len(value) < 20:
        return int(value)
    return _number(value) if key in RANGES else value


def _unquoted(gains: Any) -> Any:
    for row in gains.values() if isinstance(gains, dict) else ():
        if isinstance(row, dict) and str in map(type, row.values()):
            row.update({rx: _number(value) for rx, value in row.items()})
    return gains


def _number(value: Any) -> Any:
    if isinstance(value, str):
        with suppress(ValueError):
            return float(value)
    return value


def network_json(network: Network) -> str:
    """Return the text of a network file, unless it would be too large to read back."""
    if not isinstance(network, Network):
        raise InputError(f"network: {shown(network)} is not a stdma.Network.")
    text = _text(network)
    if (size := len(text.encode(errors="backslashreplace"))) > MAX_BYTES:
        raise InputError(
            f"As JSON the network takes {size / 1e6:.4g} MB, and no file over {MAX_BYTES / 1e6:g} "
            "MB can be read back. Keep its gains in a .npy matrix, and give that as --gains."
        )
    return text


def canonical_json(network: Network) -> str:
    """Return JSON of any size that identifies `network`. Its unit changes no result."""
    return _text(replace(network, unit=None) if network.unit else network)


def _text(network: Network) -> str:
    version = version_of([network, *network.nodes, *network.links, *network.flows])
    return document_text(FORMAT, version, _plain(network), last=_BULKY_LAST)


def write_network(network: Network, path: FilePath) -> None:
    """Write `network` as one JSON file, which `read_network` reads back unchanged."""
    if Path(path).suffix.lower() not in (".json", ""):
        raise InputError(f"{path}: a network is written as JSON. Give a name that ends in .json.")
    write_text(path, network_json(network))


def _plain(value: Any) -> Any:
    if isinstance(value, MeasuredGains):
        return _gain_rows(value)
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    if not is_dataclass(value):
        return value
    pairs = ((field, getattr(value, field.name)) for field in fields(value))
    return {f.name: _plain(v) for f, v in pairs if f.name == "demand" or _is_set(v, f.default)}


def _is_set(value: object, default: object) -> bool:
    return value is not None if default is None else bool(value != default)


def _gain_rows(gains: MeasuredGains) -> Document:
    # An empty row keeps a node known that has no measured gain at all.
    heard = np.bincount(gains.pairs()[1], minlength=len(gains.ids))
    rows = ((node, gains.get(node, {})) for node in gains.ids)
    return {node: row for (node, row), count in zip(rows, heard, strict=True) if row or not count}
