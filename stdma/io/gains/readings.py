"""What a file of gains yields, and the options that say how to read it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from stdma.arrays import Floats
from stdma.errors import InputError
from stdma.files import FilePath
from stdma.network import MeasuredGains
from stdma.network.builders.matrices import in_db, rssi_reference


@dataclass(frozen=True, kw_only=True)
class GainOptions:
    """The options of `read_network` that concern gains, and the network's power."""

    gain_unit: str | None = None
    rows: str | None = None
    gain_ids: FilePath | None = None
    channel: int | None = None
    measured_at_dbm: float | None = None
    power_dbm: float | None

    def in_db(
        self, values: Floats, unit: str, place: str, stated_dbm: float | None = None
    ) -> Floats:
        """Return `values` as gains in dB. `stated_dbm` is the power that the file itself gives."""
        if unit == "rssi-dbm":
            measured_at = stated_dbm if self.measured_at_dbm is None else self.measured_at_dbm
            return in_db(values, unit, place, rssi_reference(measured_at, self.power_dbm, place))
        if self.measured_at_dbm is not None:
            raise InputError(
                f"{place}: --measured-at-dbm is for RSSI, but the values are read as {unit}. "
                "Leave it out, or pass --gain-unit rssi-dbm."
            )
        return in_db(values, unit, place)


@dataclass(frozen=True)
class Readings:
    """Gains, and the noise in dBm of any nodes whose noise the file gives too."""

    gains: MeasuredGains
    noise_dbm: Mapping[str, float] = field(default_factory=dict)


def mean_gains(tx: Sequence[str], rx: Sequence[str], gain_db: Floats) -> tuple[MeasuredGains, int]:
    """Return each pair's mean in dB over its finite values, and how many pairs' values differ."""
    index = {node: at for at, node in enumerate(dict.fromkeys([*tx, *rx]))}
    senders, receivers = (np.array([index[node] for node in end], np.int64) for end in (tx, rx))
    finite = np.isfinite(gain_db)
    keys, values = (senders * len(index) + receivers)[finite], gain_db[finite]
    pairs, first, pair = np.unique(keys, return_index=True, return_inverse=True)
    mean = np.bincount(pair, values) / np.bincount(pair)
    varied = len(np.unique(pair[values != values[first][pair]]))
    return MeasuredGains(list(index), *np.divmod(pairs, max(len(index), 1)), mean), varied
