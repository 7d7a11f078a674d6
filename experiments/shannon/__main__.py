"""Regenerate the figure and tables of docs/studies/shannon.md: `python -m experiments.shannon`."""

from statistics import fmean

from experiments.pages import SCHEMES, table
from experiments.publication import Publication, mean_text, values
from stdma.plotting import canvas
from stdma.results import relative_gap
from stdma.studies import Row
from stdma.studies.summary import half_width

RATES = {-6: "Fixed, -6 dB", 3: "Fixed, 3 dB", None: "Shannon"}


def main() -> None:
    publication = Publication("shannon")
    rows = [row for study in ("fixed", "baseline", "adaptive") for row in publication.run(study)]
    cases = list(dict.fromkeys((row.dataset, row.sinr_db) for row in rows))
    cases.sort(key=lambda case: (case[0] == "d2d", case[0]))
    savings = [
        [
            dataset,
            RATES[sinr_db],
            *(mean_text(_savings(rows, dataset, sinr_db, s)) for s in SCHEMES[1:]),
        ]
        for dataset, sinr_db in cases
    ]
    gaps = [[d, *(_gaps(rows, d, s) for s in SCHEMES[1:])] for d, db in cases if db is None]
    publication.save(_figure(rows, cases), "shannon")
    schemes = [scheme.upper() for scheme in SCHEMES[1:]]
    publication.finish(
        {
            "savings": table(["Dataset", "Rates", *schemes], savings),
            "gaps": table(["Dataset", *schemes], gaps),
        }
    )


def _savings(rows: list[Row], dataset: str, sinr_db, scheme: str, measure="value") -> list[float]:
    """Return the percentage of SUD's length that is saved on each network; by `bound`, at most."""
    where = {"dataset": dataset, "sinr_db": sinr_db}
    pairs = zip(
        values(rows, measure, scheme=scheme, **where),
        values(rows, scheme="sud", **where),
        strict=True,
    )
    return [100 * (1 - short / long) for short, long in pairs]


def _gaps(rows: list[Row], dataset: str, scheme: str) -> str:
    where = {"dataset": dataset, "sinr_db": None, "scheme": scheme}
    gaps = list(map(relative_gap, values(rows, **where), values(rows, "bound", **where)))
    return f"{fmean(gaps):.1%}, at most {max(gaps):.1%}"


def _figure(rows: list[Row], cases: list):
    figure = canvas.Picture(8, 3.6)
    ax = canvas.chart_axes(figure.add_subplot())
    for k, scheme in enumerate(SCHEMES[1:], start=1):
        found, most = (
            [_savings(rows, *case, scheme, m) for case in cases] for m in ("value", "bound")
        )
        at, colour = (
            [place + (k - 2) / 4 for place in range(len(cases))],
            canvas.line_style(k).color,
        )
        ax.bar(at, [*map(fmean, most)], 0.22, fill=False, edgecolor=colour)
        errors = [*map(half_width, found)]
        ax.bar(at, [*map(fmean, found)], 0.22, yerr=errors, color=colour, label=scheme.upper())
    ax.set_xticks(range(len(cases)), [f"{dataset}\n{RATES[db]}" for dataset, db in cases])
    ax.set_ylabel("Length saved over SUD (%)")
    ax.legend(frameon=False)
    return figure


main()
