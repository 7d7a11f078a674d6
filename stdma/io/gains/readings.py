"""What a file of gains yields, and the options that say how to read it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from stdma.common.arrays import Floats
from stdma.errors import InputError
from stdma.io.gains.delivery import Delivery
from stdma.io.source import TableInput
from stdma.network import MeasuredGains
from stdma.network.builders.matrices import in_db, rssi_reference
from stdma.network.faults import warn
from stdma.network.tables.headings import NONE_CHOSEN, ChosenColumns
from stdma.network.values import MAX_DB, number_fault


@dataclass(frozen=True, kw_only=True)
class GainOptions:
    """The options of `read_network` that concern gains, and the network's power and noise."""

    gain_unit: str | None = None
    rows: str | None = None
    gain_ids: TableInput | None = None
    channel: int | None = None
    measured_at_dbm: float | None = None
    power_dbm: float | None
    noise_dbm: float | None
    node_noise: Mapping[str, float]
    min_pdr: float | None = None
    chosen: ChosenColumns = NONE_CHOSEN

    def in_db(
        self,
        values: Floats,
        unit: str,
        place: str,
        receivers: Sequence[str],
        *,
        power_dbm: float | Floats = np.nan,
        noise_dbm: float | Floats = np.nan,
    ) -> Floats:
        """Return `values` as gains in dB: RSSI - power, or SNR + noise - power.

        `receivers` are along the last axis. `power_dbm` and `noise_dbm` are what the file itself
        gives for each value, and NaN where the options are to give it.
        """
        if unit not in ("rssi-dbm", "snr-db"):
            if self.measured_at_dbm is not None:
                raise InputError(
                    f"{place}: --measured-at-dbm is for RSSI or SNR, but the values are read as "
                    f"{unit}. Leave it out, or pass --gain-unit rssi-dbm."
                )
            return in_db(values, unit, place)
        reference = np.asarray(power_dbm, dtype=float)
        if (np.isnan(reference) & np.isfinite(values)).any():
            common = rssi_reference(self.measured_at_dbm, self.power_dbm, place)
            reference = np.where(np.isnan(reference), common, reference)
        elif self.measured_at_dbm is not None:
            warn(f"--measured-at-dbm has no effect, because each row of {place} has its own power.")
        if unit == "snr-db":
            noise = np.where(np.isnan(noise_dbm), self._noise_at(receivers, place), noise_dbm)
            if np.isnan(noise).all():
                raise InputError(
                    f"{place}: an SNR becomes gain only with the receiver's noise. Give it as "
                    "--noise-dbm or --noise."
                )
            reference = reference - noise
        return in_db(values, unit, place, reference)

    def _noise_at(self, receivers: Sequence[str], place: str) -> Floats:
        for level in (self.noise_dbm, *self.node_noise.values()):
            if level is not None and (fault := number_fault("noise_dbm", level, -MAX_DB, MAX_DB)):
                raise InputError(f"{place}: {fault}")
        return np.array([self.node_noise.get(rx, self.noise_dbm) for rx in receivers], dtype=float)


def refuse_channel(options: GainOptions, place: str, kind: str) -> None:
    """Refuse --channel for a `kind` of file that has no channels."""
    if options.channel is not None:
        raise InputError(f"{place}: {kind} has no channels, so leave --channel out.")


@dataclass(frozen=True)
class Readings:
    """Gains and, where the file gives them too, the noise of nodes and the delivery of pairs."""

    gains: MeasuredGains
    noise_dbm: Mapping[str, float] = field(default_factory=dict)
    delivery: Delivery | None = None
