"""What several benchmarks build their networks from."""

import math

import stdma

AREA_PER_LINK_M2 = 33_000

_THRESHOLDS_DB = (2, 5, 9, 11, 15, 18, 20, 25, 29, 31, 34, 37)
_RATES_MBPS = (8.6, 17.2, 25.8, 34.4, 51.6, 68.8, 77.4, 86, 103.2, 114.7, 129, 143.4)
RATE_TABLE = [
    stdma.Mode(f"mcs{i}", sinr_db=threshold, rate=rate)
    for i, (threshold, rate) in enumerate(zip(_THRESHOLDS_DB, _RATES_MBPS, strict=True))
]
"""The rates of one 20 MHz stream of Wi-Fi 6, with typical thresholds."""


def field(links, **options):
    """Return dataset N at 3 dB, with 30 links to the square kilometre."""
    side_m = math.sqrt(links * AREA_PER_LINK_M2)
    return stdma.generate("sparse-n", links=links, side_m=side_m, sinr_db=3, **options)
