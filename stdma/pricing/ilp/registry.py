"""The formulations by name, and which of them suits a model."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stdma.errors import InputError, require_choice
from stdma.model import Model
from stdma.pricing.ilp import formulations
from stdma.pricing.ilp.decoding import ReceptionRows


@dataclass(frozen=True)
class IlpFormulation:
    """An ILP for the heaviest activation set, and the cases that it models."""

    scheme: str
    add_reception: Callable[[ReceptionRows], None]
    takes_caps: bool = True
    takes_mixed_thresholds: bool = True
    takes_power_control: bool = True

    def objection(self, model: Model) -> str | None:
        """Return why the formulation does not suit the model, or None if it does."""
        if model.scheme.name != self.scheme:
            return f"models {self.scheme}, not {model.scheme.name}"
        if not self.takes_caps and _capped(model):
            return "cannot cap the stages"
        if not self.takes_mixed_thresholds and _mixed(model):
            return "needs one SINR threshold for all links"
        if not self.takes_power_control and model.power_control:
            return "cancels in a fixed order, which power control can change"
        return None


FORMULATIONS = {
    "5": IlpFormulation("sud", formulations.single_user),
    "11": IlpFormulation("pic", formulations.parallel),
    "11+12": IlpFormulation("slic", formulations.parallel),
    "ordered": IlpFormulation(
        "sic", formulations.ordered, takes_caps=False, takes_power_control=False
    ),
    "13": IlpFormulation(
        "sic", formulations.strongest_first, takes_mixed_thresholds=False, takes_power_control=False
    ),
    "14": IlpFormulation("sic", formulations.staged),
}
"""Named by the paper's equation numbers. Of those that suit a case, the first is the default."""


def choose_formulation(model: Model, name: str | None) -> str:
    """Return `name` if it suits the model, or the default for None; or raise `InputError`."""
    objections = {key: one.objection(model) for key, one in FORMULATIONS.items()}
    suitable = [key for key, objection in objections.items() if objection is None]
    if not suitable:
        raise InputError(
            f"pricing: no ILP models the scheme {model.scheme.name}. Use the pricing auto."
        )
    if name is None:
        return suitable[0]
    require_choice("formulation", name, FORMULATIONS)
    if name not in suitable:
        raise InputError(
            f"formulation: {name!r} {objections[name]}. Use {' or '.join(map(repr, suitable))}."
        )
    return name


def paper_formulation(model: Model) -> str:
    """Return the name of the formulation that the paper gives for the case."""
    if not model.scheme.successive:
        return choose_formulation(model, None)
    return "14" if _capped(model) or _mixed(model) or model.power_control else "13"


def _capped(model: Model) -> bool:
    return bool(np.any(model.caps < model.link_count - 1))


def _mixed(model: Model) -> bool:
    """Return whether two signals of one phase differ in their thresholds."""
    source = model.transmissions
    phases = source.threshold, source.ack_threshold[source.acknowledged]
    return any(np.any(thresholds != thresholds[:1]) for thresholds in phases)
