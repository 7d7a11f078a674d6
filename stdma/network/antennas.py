"""The gain of the nodes' antennas in each direction."""

from collections.abc import Sequence

import numpy as np

from stdma.common.arrays import Floats, Ints
from stdma.network.geometry import Geometry
from stdma.network.parts import Antenna

SEVERAL = -1
"""In place of the node that an antenna points at: it sends to several receivers at once."""

_ISOTROPIC = Antenna(0)


class Antennas:
    """The patterns of `Antenna`, as arrays over nodes. None stands for 0 dBi all round."""

    def __init__(self, antennas: Sequence[Antenna | None], geometry: Geometry) -> None:
        given = [antenna or _ISOTROPIC for antenna in antennas]
        self._geometry = geometry
        self._peak_dbi = np.array([a.gain_dbi for a in given], dtype=float)
        self._floor_dbi = np.array(
            [a.sidelobe_dbi if a.beamwidth_deg else a.gain_dbi for a in given], dtype=float
        )
        self._beamwidth_deg = np.array([a.beamwidth_deg or 360 for a in given], dtype=float)
        self._azimuth_deg = np.array([a.azimuth_deg or 0 for a in given], dtype=float)
        self._flat = np.array([a.pattern == "flat" for a in given])
        self._steered = np.array([bool(a.beamwidth_deg) and a.azimuth_deg is None for a in given])

    def gain_dbi(self, node: Ints, partner: Ints, toward: Ints) -> Floats:
        """Return the gain of `node` toward a node, while it serves `partner`. Indices broadcast."""
        steered, width = self._steered[node], self._beamwidth_deg[node]
        axis = np.where(steered, self._geometry.bearing_deg(node, partner), self._azimuth_deg[node])
        off_axis = np.abs((self._geometry.bearing_deg(node, toward) - axis + 180) % 360 - 180)
        peak, floor = self._peak_dbi[node], self._floor_dbi[node]
        gain = np.maximum(peak - 12 * (off_axis / width) ** 2, floor)
        if self._flat.any():
            gain = np.where(self._flat[node], np.where(off_axis <= width / 2, peak, floor), gain)
        return np.where(steered & (partner == SEVERAL), 0.0, gain)
