"""Regenerate the pictures of docs/guides/plots.md: `python -m experiments.gallery`.

The picture of the report needs playwright and Chromium.
"""

import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

from playwright.sync_api import sync_playwright

import stdma
from stdma import plotting

INSTANCES = Path(__file__).parents[1] / "instances"
IMAGES = Path(__file__).parents[1] / "docs" / "images"
EFFORT = {"threads": 1, "time_limit": 10}


def main() -> None:
    small = stdma.generate("dense-n", links=12, seed=1, sinr_db=-3)
    schedule = stdma.schedule(small, **EFFORT)
    larger = stdma.schedule(stdma.generate("dense-n", links=40, seed=1, sinr_db=-3), **EFFORT)
    mesh = stdma.generate("mesh", nodes=20, gateways=2, flows=4, seed=2, sinr_db=3)
    radios = replace(
        stdma.generate("dense-n", links=12, seed=1, sinr_db=12, max_demand=3),
        channels=2,
        antenna=stdma.Antenna(8, beamwidth_deg=60, sidelobe_dbi=-4),
        ack_sinr_db=6,
    )
    on_radios = stdma.schedule(radios, **EFFORT)
    tsch = stdma.schedule(stdma.read_network(INSTANCES / "tsch.json"), scheme="sud", **EFFORT)
    broadcast = broadcasting(stdma.generate("grid", nodes=25, sinr_db=0))
    pictures = {
        "network": plotting.plot_network(small),
        "slot": plotting.plot_slot(small, fullest(schedule)),
        "routes": plotting.plot_routes(mesh, stdma.route(mesh, **EFFORT)),
        "frame": plotting.plot_frame(schedule),
        "progress": plotting.plot_progress(larger),
        "prices": plotting.plot_prices(larger),
        "radios": plotting.plot_slot(radios, fullest(on_radios)),
        "channels": plotting.plot_channels(tsch),
        "broadcast": plotting.plot_slot(broadcast, stdma.activate(broadcast, **EFFORT)),
    }
    for name, ax in pictures.items():
        plotting.save_figure(ax, IMAGES / f"plot-{name}.png", dpi=90)
    photograph_report(small, schedule, IMAGES / "report.png")


def fullest(schedule: stdma.Schedule) -> stdma.Slot:
    return max(schedule.slots, key=lambda slot: len(slot.transmissions))


def broadcasting(network: stdma.Network) -> stdma.Network:
    """Return the network with one multicast link from each node to the receivers of its links."""
    links = [
        stdma.Link(node.id, node.id, [link.rx for link in network.links if link.tx == node.id])
        for node in network.nodes
    ]
    return replace(network, links=links)


def photograph_report(network: stdma.Network, result: stdma.Schedule, image: Path) -> None:
    """Save the top of the report, with the link of the tightest margin chosen."""
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        plotting.write_report(network, result, report := Path(folder, "report.html"))
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1200, "height": 800})
        page.goto(report.as_uri())
        page.click("#sent tbody button")
        page.mouse.move(0, 0)
        page.screenshot(
            path=image, full_page=True, clip={"x": 0, "y": 0, "width": 1200, "height": 1010}
        )
        browser.close()


if __name__ == "__main__":
    main()
