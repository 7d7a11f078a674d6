"""Schedule from measured signal strengths, and choose a margin against shadowing."""

from dataclasses import replace
from pathlib import Path

import stdma

INSTANCES = Path(__file__).parents[1] / "instances"
WANTED_DELIVERY = 0.98

office = stdma.read_network(
    INSTANCES / "office-links.csv",
    gains=INSTANCES / "office-trace.csv",
    measured_at_dbm=0,
    unmeasured_gain_db=-103,  # Pairs that were never heard: just below the weakest reading.
    power_dbm=0,
    noise_dbm=-98,
    sinr_db=3,
    ack_sinr_db=3,
    channels=2,
)

for margin_db in (0, 4, 8, 12):
    network = replace(office, margin_db=margin_db)
    result = stdma.schedule(network, scheme="sud")  # Ordinary radios cannot cancel.
    delivered = stdma.simulate(network, result, shadowing_db=3, frames=300).delivered
    print(f"margin {margin_db} dB: {result.length} slots, {delivered:.0%} delivered")
    if delivered >= WANTED_DELIVERY:
        stdma.export(network, result, "office-cells.csv", to="timetable")
        print("Saved this schedule as office-cells.csv")
        break
