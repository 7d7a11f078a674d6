"""Regenerate the pictures of docs/plots.md: `python -m experiments.gallery`."""

from pathlib import Path

import stdma
from stdma import plotting

ROOT = Path(__file__).parents[1]


def main() -> None:
    small = stdma.generate("dense-n", links=12, seed=1, sinr_db=-3)
    schedule = stdma.schedule(small, threads=1)
    larger = stdma.schedule(stdma.generate("dense-n", links=40, seed=1, sinr_db=-3), threads=1)
    mesh = stdma.read_network(ROOT / "instances" / "mesh.json")
    pictures = {
        "network": plotting.plot_network(small),
        "slot": plotting.plot_slot(small, max(schedule.slots, key=lambda s: len(s.transmissions))),
        "frame": plotting.plot_frame(schedule),
        "progress": plotting.plot_progress(larger),
        "prices": plotting.plot_prices(larger),
        "routes": plotting.plot_routes(mesh, stdma.route(mesh, threads=1)),
    }
    for name, ax in pictures.items():
        plotting.save_figure(ax, ROOT / "docs" / "images" / f"plot-{name}.png", dpi=90)


if __name__ == "__main__":
    main()
