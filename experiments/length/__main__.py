"""Regenerate the plots and tables of docs/studies/length.md: `python -m experiments.length`."""

from collections.abc import Mapping

from experiments.pages import DATASETS, SCHEMES, table
from experiments.publication import Publication, mean_text, values
from stdma.plotting import plot_sweep, plot_sweep_panels
from stdma.studies import Row

Where = Mapping[str, object]


def main() -> None:
    publication = Publication("length")
    threshold, stages, size = map(publication.run, ("threshold", "stages", "size"))
    publication.save(plot_sweep_panels(threshold, x="sinr_db"), "length")
    publication.save(plot_sweep(stages, x="stages").figure, "length-stages")
    publication.save(plot_sweep_panels(size, x="links"), "length-size")
    sic, sud = {"scheme": "sic"}, {"scheme": "sud"}
    publication.finish(
        {
            "schemes": _lengths(threshold),
            "threshold": _savings(threshold, "sinr_db", "Threshold (dB)", sic, sud),
            "stages": _savings(stages, "stages", "Stages", {}, {"stages": 0}),
            "size": _savings(size, "links", "Links", sic, sud),
        }
    )


def _lengths(rows: list[Row]) -> str:
    """Return each scheme's length at -6 dB, below that of TDMA."""
    measures = {"TDMA": ("tdma_length", "sud")} | {s.upper(): ("length", s) for s in SCHEMES}
    chosen = [row for row in rows if row.sinr_db == -6]
    lines = [
        [name, *(mean_text(values(chosen, measure, dataset=d, scheme=s)) for d in DATASETS)]
        for name, (measure, s) in measures.items()
    ]
    return table(["Scheme", *DATASETS], lines)


def _savings(rows: list[Row], parameter: str, heading: str, new: Where, old: Where) -> str:
    """Return the percentage of slots that `new` saves over `old`, instance by instance."""
    lines = []
    for value in dict.fromkeys(values(rows, parameter)):
        after, before = {parameter: value, **new}, {parameter: value, **old}
        if after != before:
            savings = (_saving(rows, dataset, after, before) for dataset in DATASETS)
            lines.append(["no cap" if value is None else f"{value:g}", *savings])
    return table([heading, *DATASETS], lines)


def _saving(rows: list[Row], dataset: str, after: Where, before: Where) -> str:
    new, old = (values(rows, dataset=dataset, **where) for where in (after, before))
    return mean_text([100 * (1 - short / long) for short, long in zip(new, old, strict=True)])


main()
