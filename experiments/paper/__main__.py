"""Regenerate the figures and the table of docs/studies/paper.md: `python -m experiments.paper`."""

from experiments.pages import table
from experiments.paper import claims, pictures
from experiments.publication import Publication
from stdma.plotting import plot_sweep_panels

ACTIVE = "Active links"
CURVES = {  # What each figure has along its axes.
    4: ("links", ACTIVE),
    5: ("links", ACTIVE),
    6: ("sinr_db", ACTIVE),
    7: ("links", "Throughput (b/s/Hz)"),
}


def main() -> None:
    publication = Publication("paper")
    rows = {number: publication.run(f"figure-{number}") for number in (3, *CURVES)}
    snr_db = pictures.snr_samples()
    publication.save(pictures.instances(), "paper-1")
    publication.save(pictures.snr_histograms(snr_db), "paper-2")
    publication.save(pictures.activation_sets(), "paper-3")
    for number, (x, y_label) in CURVES.items():
        figure = plot_sweep_panels(rows[number], x=x)
        for ax in figure.axes[::2]:
            ax.set_ylabel(y_label)
        publication.save(figure, f"paper-{number}")
    comparisons = {
        2: claims.figure_2(snr_db),
        3: claims.figure_3(rows[3]),
        4: claims.figure_4(rows[4]),
        5: claims.figure_5(rows[5]),
        6: claims.figure_6(rows[6]),
        7: claims.figure_7(rows[7]),
    }
    headings = ["The paper says", "We measure"]
    publication.finish({f"figure-{n}": table(headings, c) for n, c in comparisons.items()})


main()
