"""Figures 1 to 3, which show instances. Each is seed 0: none was picked for its looks."""

import math

from matplotlib.figure import Figure

import stdma
from experiments.pages import DATASETS, SCHEMES
from stdma.network import Transmissions
from stdma.plotting import canvas, plot_network, plot_slot


def instances() -> Figure:
    """Figure 1: a 20-link network from each dataset."""
    figure = canvas.Picture(7, 7.4)
    for dataset, ax in zip(DATASETS, figure.subplots(2, 2).flat, strict=True):
        plot_network(stdma.generate(dataset, links=20), labels=False, ax=ax)
        canvas.set_title(ax, dataset)
    return _with_one_legend(figure)


def snr_samples() -> dict[str, list[float]]:
    """Return the SNR in dB of each link in each dataset's 30 instances of 30 links."""
    return {
        dataset: [snr for seed in range(30) for snr in _snr_db(stdma.generate(dataset, seed=seed))]
        for dataset in DATASETS
    }


def snr_histograms(snr_db: dict[str, list[float]]) -> Figure:
    """Figure 2."""
    figure = canvas.Picture(6.4, 4.6)
    edges = range(0, math.ceil(max(map(max, snr_db.values()))) + 4, 4)
    axes = figure.subplots(2, 2, sharex=True, sharey=True).flat
    for (dataset, sample), ax in zip(snr_db.items(), axes, strict=True):
        shares = [100 / len(sample)] * len(sample)
        canvas.chart_axes(ax).hist(sample, edges, weights=shares, color=canvas.BLUE, rwidth=0.9)
        canvas.set_title(ax, dataset)
        ax.set(xlabel="SNR (dB)", ylabel="Share of links (%)")
        ax.label_outer()
    return figure


def activation_sets() -> Figure:
    """Figure 3: the largest set under each scheme."""
    figure = canvas.Picture(7, 6.8)
    network = stdma.generate("dense-i", links=10, sinr_db=-9)
    for scheme, ax in zip(SCHEMES, figure.subplots(2, 2).flat, strict=True):
        result = stdma.activate(network, scheme=scheme, threads=1)
        plot_slot(network, result, labels=False, ax=ax)
        canvas.set_title(ax, f"{scheme.upper()}: {result.weight:g} links")
    return _with_one_legend(figure)


def _with_one_legend(figure: Figure) -> Figure:
    """Merge the panels' legends into one below the figure."""
    symbols = {}
    for legend in (ax.get_legend() for ax in figure.axes):
        symbols |= zip((t.get_text() for t in legend.texts), legend.legend_handles, strict=True)
        legend.remove()
    keys = [(symbol, text) for text, symbol in symbols.items()]
    canvas.add_legend(figure, keys, loc="outside lower center", ncols=len(keys))
    return figure


def _snr_db(network: stdma.Network) -> list[float]:
    return [10 * math.log10(snr) for snr in Transmissions.of(network).snr()]
