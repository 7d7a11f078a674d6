"""The last steps from a draft to a network, which files and Python's constructors share."""

import math
from contextlib import suppress
from dataclasses import replace

from stdma.errors import InputError
from stdma.network.builders.draft import Built, Draft
from stdma.network.checks import issue_input_warnings
from stdma.network.faults import warn
from stdma.network.parts import PathLoss
from stdma.network.reach import unroutable_flows
from stdma.network.units import traffic_unit
from stdma.network.values import RANGES, require_number

_LIGHT_M_PER_US = 299.792458
_FREQUENCIES_MHZ = (0.003, 3e6)  # The radio spectrum.


class _Unstated(int):
    """A default that can be told from the same number, given on purpose."""


NO_LOSS = _Unstated(0)


def set_path_loss(draft: Draft, frequency_mhz: float | None = None, **given: float | None) -> None:
    """Set the `given` fields of the path loss. A frequency gives free space's reference loss."""
    values = {name: v for name, v in given.items() if v is not None and v is not NO_LOSS}
    loss = draft.fields.get("path_loss")
    if loss is None and "exponent" not in values:
        if "reference_loss_db" in values or frequency_mhz is not None:
            flag = "--reference-loss-db" if frequency_mhz is None else "--frequency-mhz"
            raise InputError(f"{flag} is part of a path loss, so give --exponent too.")
        return
    loss = PathLoss(**values) if loss is None else replace(loss, **values)
    if frequency_mhz is not None:
        if "reference_loss_db" in values:
            raise InputError("--frequency-mhz sets the reference loss. Give only one of the two.")
        metres = loss.reference_distance_m
        require_number("--frequency-mhz", frequency_mhz, *_FREQUENCIES_MHZ)
        require_number("reference_distance_m", metres, *RANGES["reference_distance_m"])
        wavelengths = metres * frequency_mhz / _LIGHT_M_PER_US
        loss = replace(loss, reference_loss_db=round(20 * math.log10(4 * math.pi * wavelengths), 6))
    draft.fields["path_loss"], draft.states_loss = loss, "reference_loss_db" in values


def finished(draft: Draft, kind: type[Built]) -> Built:
    """Return the network of a draft, with a warning for each likely mistake."""
    network = draft.build(kind)
    with suppress(InputError):  # Without links, paths may need radio values that are given later.
        if draft.skip_unusable and (rows := unroutable_flows(network)):
            draft.drop("flows", dict.fromkeys(rows, "have no path"))
            network = draft.build(kind)
    if draft.weights_only and not network.flows:
        warn(
            f"{draft.name}: each link has a demand of 1, since weight counts in activate only. If "
            "the weights are the traffic, name them demand."
        )
    if network.path_loss and not network.path_loss.reference_loss_db and not draft.states_loss:
        unit = traffic_unit(network.unit or "")
        on_globe = any(node.lat is not None for node in network.nodes)
        if draft.real_site or on_globe or (unit and unit.per_second and unit.base == "bits"):
            warn(
                "The reference loss is taken as 0 dB, but a real radio loses about 40 dB in its "
                "first metre at 2.4 GHz. Give --frequency-mhz or --reference-loss-db."
            )
    return issue_input_warnings(network, whole_matrix=draft.whole_matrix)
