"""The figure of the guide to deployment: `python -m experiments.deployment`."""

from dataclasses import replace

from matplotlib.figure import Figure

import stdma
from experiments.pages import ROOT, fill, machine, table
from stdma.plotting import save_figure

COMMAND = "`python -m experiments.deployment`"
MARGINS_DB = range(0, 13, 2)
FRAMES = 2000
CHANNELS = {
    "Shadowing, 3 dB": {"shadowing_db": 3},
    "Rice, K = 6 dB": {"rice_k_db": 6},
    "Rayleigh": {"fading": "rayleigh"},
}


def office() -> stdma.Network:
    return stdma.read_network(
        ROOT / "instances" / "office-links.csv",
        gains=ROOT / "instances" / "office-trace.csv",
        measured_at_dbm=0,
        unmeasured_gain_db=-103,
        power_dbm=0,
        noise_dbm=-98,
        sinr_db=3,
        ack_sinr_db=3,
        channels=2,
    )


def draw(lengths: list[float], shares: dict[str, list[float]]) -> Figure:
    figure = Figure(figsize=(8, 3.2), layout="constrained")
    delivery, cost = figure.subplots(1, 2)
    for (name, values), marker in zip(shares.items(), "os^", strict=True):
        delivery.plot(MARGINS_DB, [100 * share for share in values], marker=marker, label=name)
    delivery.set(ylabel="Delivered and acknowledged (%)", ylim=(None, 100.5))
    delivery.legend(frameon=False)
    cost.bar_label(cost.bar(MARGINS_DB, lengths, width=1.3, color="0.6"))
    cost.set(ylabel="Frame length (slots)")
    for ax in (delivery, cost):
        ax.set(xlabel="Margin (dB)", xticks=MARGINS_DB)
        ax.spines[["top", "right"]].set_visible(False)
    return figure


def margins() -> str:
    networks = [replace(office(), margin_db=margin) for margin in MARGINS_DB]
    results = [stdma.schedule(network, scheme="sud", threads=1) for network in networks]
    shares = {
        name: [
            stdma.simulate(network, result, frames=FRAMES, **options).delivered
            for network, result in zip(networks, results, strict=True)
        ]
        for name, options in CHANNELS.items()
    }
    lengths = [result.length for result in results]
    save_figure(draw(lengths, shares), ROOT / "docs" / "images" / "margin.png", dpi=110)
    rows = [
        [margin, length, f"{length / lengths[0] - 1:+.0%}", *(f"{share:.1%}" for share in found)]
        for margin, length, *found in zip(MARGINS_DB, lengths, *shares.values(), strict=True)
    ]
    proved = sum(result.status == "optimal" for result in results)
    method = (
        f"{COMMAND} made these figures from {FRAMES:,} frames each, on "
        f"{machine()}. Of the {len(results)} lengths, {proved} are proved optimal."
    )
    block = table(["Margin (dB)", "Slots", "Cost", *CHANNELS], rows)
    return f"{block}\n\n{method}"


if __name__ == "__main__":
    fill("deployment", {"margin": margins()})
