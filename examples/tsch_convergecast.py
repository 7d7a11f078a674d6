"""Convergecast with time-slotted channel hopping (TSCH): every reading arrives in one frame."""

from dataclasses import replace

import stdma
from stdma.plotting import plot_channels, save_figure

SLOT_MS = 10

# Nine sensors and the root stand in two rows of five, 20 m apart.
places = {f"s{i}": (20 * (i % 5), 20 * (i // 5)) for i in range(1, 10)} | {"root": (0, 0)}
hall = stdma.Network.from_positions(
    places,  # No links are given, so any pair of nodes that is in range may be one.
    exponent=3.5,
    reference_loss_db=40,
    power_dbm=0,
    noise_dbm=-96,
    sinr_db=4,
    ack_sinr_db=4,
    margin_db=3,
)
readings = [(sensor, "root", 1) for sensor in places if sensor != "root"]

for channels in ([15], [15, 20, 25]):
    result = stdma.route(replace(hall, channels=channels), readings, scheme="sud", one_frame=True)
    print(f"channels {channels}: all arrive within {result.length * SLOT_MS} ms, {result.status}")

far = result.flows[-1]
print(f"The reading of {far.source} takes this path:")
for link, slot in zip(far.paths[0].links, far.paths[0].times, strict=True):
    print(f"  slot {slot}: {link}")

save_figure(plot_channels(result), "slotframe.png")
