"""The formulations by name, and which of them suits a scheme."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stdma.errors import InputError, require_choice
from stdma.network import Transmissions
from stdma.network.schemes import Scheme
from stdma.pricing.ilp import formulations
from stdma.pricing.ilp.candidates import Candidates
from stdma.pricing.ilp.program import Program


@dataclass(frozen=True)
class Formulation:
    """An ILP for the heaviest activation set, and the cases that it models."""

    scheme: str
    add_receiver: Callable[[Program, Candidates, int], None]
    takes_caps: bool = True
    takes_mixed_thresholds: bool = True

    def objection(self, transmissions: Transmissions, scheme: Scheme) -> str | None:
        """Return why the formulation does not suit the case, or None if it does."""
        if scheme.name != self.scheme:
            return f"models {self.scheme}, not {scheme.name}"
        if not self.takes_caps and _capped(transmissions, scheme):
            return "cannot cap the stages"
        if not self.takes_mixed_thresholds and _mixed(transmissions):
            return "needs one SINR threshold for all links"
        return None


FORMULATIONS = {
    "5": Formulation("sud", formulations.single_user),
    "11": Formulation("pic", formulations.parallel),
    "11+12": Formulation("slic", formulations.parallel),
    "ordered": Formulation("sic", formulations.ordered, takes_caps=False),
    "13": Formulation("sic", formulations.strongest_first, takes_mixed_thresholds=False),
    "14": Formulation("sic", formulations.staged),
}
"""Named by the paper's equation numbers. Of those that suit a case, the first is the default."""


def choose_formulation(transmissions: Transmissions, scheme: Scheme, name: str | None) -> str:
    """Return `name` if it suits the case, or the default for None. Otherwise raise `InputError`."""
    objections = {key: one.objection(transmissions, scheme) for key, one in FORMULATIONS.items()}
    suitable = [key for key, objection in objections.items() if objection is None]
    if not suitable:
        raise InputError(f"pricing: no ILP models the scheme {scheme.name}. Use the pricing auto.")
    if name is None:
        return suitable[0]
    require_choice("formulation", name, FORMULATIONS)
    if name not in suitable:
        raise InputError(
            f"formulation: {name!r} {objections[name]}. Use {' or '.join(map(repr, suitable))}."
        )
    return name


def paper_formulation(transmissions: Transmissions, scheme: Scheme) -> str:
    """Return the name of the formulation that the paper gives for the case."""
    if not scheme.successive:
        return choose_formulation(transmissions, scheme, None)
    return "14" if _capped(transmissions, scheme) or _mixed(transmissions) else "13"


def _capped(transmissions: Transmissions, scheme: Scheme) -> bool:
    return bool(np.any(scheme.caps(transmissions) < len(transmissions.network.links) - 1))


def _mixed(transmissions: Transmissions) -> bool:
    return bool(np.any(transmissions.threshold != transmissions.threshold[:1]))
