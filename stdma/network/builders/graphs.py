"""The nodes, links and gains of a networkx graph."""

from collections import Counter
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from stdma.errors import InputError
from stdma.network.builders import matrices
from stdma.network.builders.objects import coordinates
from stdma.network.builders.records import field_values, link_from, node_from
from stdma.network.description import first_given
from stdma.network.faults import shown, warn
from stdma.network.ids import as_id, pair_id
from stdma.network.parts import Link, Node, as_antenna
from stdma.network.tables.synonyms import GAIN_COLUMNS, LINK_COLUMNS, NODE_COLUMNS, RecordColumns
from stdma.network.units import squeezed

WEIGHTS_ARE_NO_DEMANDS = (
    "Each link has a demand of 1, since weight counts in activate only. If the weights are the "
    "traffic, name them demand."
)


def graph_parts(
    graph: Any, radio: Mapping[str, Any] | None = None
) -> tuple[list[Node], list[Link], dict[str, dict[str, float]] | None]:
    """Return the nodes, links and measured gains. Attributes go by the names of tables' columns.

    `radio` has the network's values: the antenna that a node's azimuth turns, and the power and
    noise at which RSSI and SNR were measured.
    """
    if not hasattr(graph, "is_directed"):
        raise InputError(f"graph is {shown(graph)}, not a networkx graph.")
    reader = _Reader(radio or {})
    nodes = [reader.node(name, data) for name, data in graph.nodes(data=True)]
    links, seen = [], Counter[str]()
    for start, end, data in graph.to_directed(as_view=True).edges(data=True):
        tx, rx = as_id(start), as_id(end)
        name = as_id(data["id"]) if "id" in data and graph.is_directed() else pair_id(tx, rx)
        seen[name] += 1
        if seen[name] > 1 and "id" not in data:  # Parallel edges of a multigraph.
            name += f"#{seen[name]}"
        links.append(reader.link(name, tx, rx, data))
    gains_db = reader.gains_db({node.id: node for node in nodes})
    weighted = any(link.weight != 1 for link in links)
    if weighted and all(link.demand == 1 for link in links):
        warn(WEIGHTS_ARE_NO_DEMANDS)
    if reader.ignored:
        warn(f"These attributes of the graph are ignored: {'; '.join(reader.ignored)}.")
    return nodes, links, gains_db or None


class _Reader:
    """Reads attributes, and notes the measurements and what it must leave out."""

    def __init__(self, radio: Mapping[str, Any]) -> None:
        self._radio = radio
        self._measured: dict[Any, list[tuple[Link, Any]]] = {}  # By the attribute's name.
        self.ignored: dict[str, None] = {}

    def node(self, name: object, data: Mapping[Any, Any]) -> Node:
        position = coordinates(name, data["pos"], "xyz") if "pos" in data else {}
        values = self._values(data, NODE_COLUMNS, f"node {shown(name)}")
        if "antenna" in data:
            values["antenna"] = data["antenna"]
        return node_from(name, position | values, as_antenna(self._radio.get("antenna")))

    def link(self, name: str, tx: str, rx: str, data: Mapping[Any, Any]) -> Link:
        values = self._values(data, LINK_COLUMNS, f"link {shown(name)}")
        if "modes" in data:
            values["modes"] = data["modes"]
        link = link_from(name, tx, rx, values)
        kinds = {key: h for key in data if (h := GAIN_COLUMNS.heading(str(key)))}
        if kinds:
            best = min(
                kinds, key=lambda k: (list(GAIN_COLUMNS).index(kinds[k].field), kinds[k].rank)
            )
            self._measured.setdefault(best, []).append((link, data[best]))
        return link

    def _values(
        self, data: Mapping[Any, Any], columns: RecordColumns, place: str
    ) -> dict[str, Any]:
        """Return the values by field. Words under a mere synonym, as load="high", are no error."""
        values = field_values(data, columns, place)
        for field, value in list(values.items()):
            words = isinstance(value, str) and columns[field].numeric
            if words and (field not in data or field == "channel"):
                self.ignored[f"the {field}, where it is not a number"] = None
                del values[field]
        return values

    def gains_db(self, nodes: Mapping[str, Node]) -> dict[str, dict[str, float]]:
        gains_db: dict[str, dict[str, float]] = {}
        for key, measured in self._measured.items():
            links, values = zip(*measured, strict=True)
            gains = values if key == "gain_db" else self._in_db(str(key), links, values, nodes)
            for link, gain_db in zip(links, gains, strict=False):
                gains_db.setdefault(link.tx, {})[link.receivers[0]] = gain_db
        return gains_db

    def _in_db(
        self, key: str, links: tuple[Link, ...], values: tuple[Any, ...], nodes: Mapping[str, Node]
    ) -> list[float]:
        """Return one attribute's values as gains, or nothing if they cannot be converted."""
        heading, place = GAIN_COLUMNS.heading(key), f"The attribute {shown(key)}"
        assert heading is not None
        unit = _UNITS.get((heading.field, squeezed(heading.unit)))
        if unit is None or not all(isinstance(value, Real | None) for value in values):
            self.ignored[f"{shown(key)}, which is not a number in dB"] = None
            return []
        reference = np.zeros(len(links))
        if unit in ("rssi-dbm", "snr-db"):
            power = self._radio.get("power_dbm")
            powers = [first_given(k.power_dbm, nodes[k.tx].power_dbm, power) for k in links]
            reference += np.array(powers, dtype=float)
        if unit == "snr-db":
            noise = self._radio.get("noise_dbm")
            noises = [first_given(nodes[k.receivers[0]].noise_dbm, noise) for k in links]
            reference -= np.array(noises, dtype=float)
        if np.isnan(reference).any():
            self.ignored[f"{shown(key)}, for want of the measurement's power or noise"] = None
            return []
        if unit in ("rssi-dbm", "snr-db"):
            warn(f"{place} is taken as measured at each link's power. If not, give gain_db.")
        gains: list[float] = matrices.in_db(
            np.array(values, float), unit, place, reference
        ).tolist()
        return gains


_UNITS = {
    (field, stated): unit
    for field, unit, spelled in (
        ("gain", "gain-db", "db"),
        ("path_loss", "loss-db", "db"),
        ("rssi", "rssi-dbm", "dbm"),
        ("snr", "snr-db", "db"),
    )
    for stated in ("", spelled)
} | {("gain", "linear"): "linear"}
