"""What the report's scripts draw, as JSON values. `assets/result.js` reads them.

Nodes and links are referred to by index, and records that come by the thousand are lists.
"""

from typing import Any, TypeAlias

from stdma.describing.margins import Margin
from stdma.plotting.scene import Scene
from stdma.results import (
    Acknowledgement,
    Activation,
    Reception,
    RoutedFlow,
    Routing,
    Transmission,
    slots_of,
)
from stdma.summary import statements
from stdma.summary.analysis import Analysis
from stdma.summary.statements import Objective

_Outcome: TypeAlias = Transmission | Reception | Acknowledgement

_DECIMALS = 4  # Of decibels, of which the page shows two.


class PageData:
    """Numbers a result's nodes and links, and writes its parts in those numbers."""

    def __init__(self, analysis: Analysis, scene: Scene) -> None:
        self._analysis, self._scene = analysis, scene
        self._node = {node: k for k, node in enumerate(scene.places)}
        self._link = {link: k for k, link in enumerate(scene.links)}

    def whole(self) -> dict[str, Any]:
        """Return everything that the page needs."""
        result, scene = self._analysis.result, self._scene
        sent = (one for slot in slots_of(result) for one in slot.transmissions)
        channels = sorted({one.channel for one in sent if one.channel is not None})
        return {
            "timed": not isinstance(result, Activation),
            "inSlots": Objective.of(result).is_length,
            "loadName": self._analysis.load_name,
            "map": {"toScale": scene.axes is not None, "channels": channels},
            "nodes": [
                [node, place.real, place.imag, scene.sites.get(node)]
                for node, place in scene.places.items()
            ],
            "links": self._links(),
            "slots": self._slots(),
            "flows": [*map(self._flow, result.flows if isinstance(result, Routing) else ())],
        }

    def _links(self) -> list[Any]:
        analysis, node = self._analysis, self._node
        prices = analysis.bottlenecks()
        return [
            [
                link.id,
                node[link.tx],
                [node[receiver] for receiver in link.receivers],
                float(analysis.loads[link.id]),
                prices.get(link.id, 0),
                [[node[b.node], b.axis_deg, float(b.width_deg)] for b in self._scene.beams([link])],
                int(link.wired),
            ]
            for link in self._scene.links.values()
        ]

    def _slots(self) -> list[Any]:
        result = self._analysis.result
        names = [""] if isinstance(result, Activation) else statements.set_names(result)
        by_slot = self._analysis.reception_margins()
        columns = slots_of(result), names, statements.times(result), by_slot
        return [
            {
                "duration": float(slot.duration),
                "name": name,
                "when": f"set {k:,} ({when})",
                "sent": [*map(self._transmission, slot.transmissions, margins)],
            }
            for k, (slot, name, when, margins) in enumerate(zip(*columns, strict=True), start=1)
        ]

    def _transmission(self, sent: Transmission, margins: list[Margin]) -> list[Any]:
        at_node: dict[str, _Outcome] = {reception.node: reception for reception in sent.receptions}
        receptions = [
            self._reception(sent.ack if m.is_ack and sent.ack else at_node.get(m.node, sent), m)
            for m in margins
        ]
        settings = ", ".join(statements.radio_settings(sent))
        return [self._link[sent.link], settings, sent.channel, receptions]

    def _reception(self, outcome: _Outcome, margin: Margin) -> list[Any]:
        interferer = []
        if margin.interferer is not None:
            interferer = [self._link[margin.interferer], round(margin.interference_db, _DECIMALS)]
        return [
            self._node[margin.node],
            int(margin.is_ack),
            round(margin.margin_db, _DECIMALS),
            round(outcome.sinr_db, _DECIMALS),
            [self._link[link] for link in outcome.cancels],
            *interferer,
        ]

    def _flow(self, flow: RoutedFlow) -> dict[str, Any]:
        sources, targets = self._scene.terminals(flow)
        return {
            "name": statements.flow_name(flow),
            "sources": [self._node[node] for node in sources],
            "targets": [self._node[node] for node in targets],
            "demand": float(flow.demand),
            "amount": float(flow.amount),
            "paths": [
                [float(path.amount), [self._link[link] for link in path.links], path.attempts]
                for path in flow.paths
            ],
        }
