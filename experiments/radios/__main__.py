"""Regenerate the plots and tables of docs/studies/radios.md: `python -m experiments.radios`."""

from itertools import product
from statistics import fmean

from experiments.pages import table
from experiments.publication import Publication, mean_text, values
from stdma.plotting import plot_sweep_panels
from stdma.studies import Row


def main() -> None:
    publication = Publication("radios", ("residual_db", "channels", "beamwidth_deg"))
    residue, trade = map(publication.run, ("residue", "trade"))
    imperfect = [row for row in residue if row.residual_db is not None]
    publication.save(plot_sweep_panels(imperfect, x="residual_db"), "radios-residue")
    wide = [row for row in trade if row.beamwidth_deg >= 90]
    publication.save(plot_sweep_panels(wide, x="channels"), "radios-trade")
    publication.finish(
        {"residue": _surviving(residue), "lengths": _lengths(trade), "factors": _factors(trade)}
    )


def _surviving(rows: list[Row]) -> str:
    """Return what each scheme saves over SUD if it is perfect, and how much of that survives."""
    _, *residues = _levels(rows, "residual_db")
    _, *schemes = _levels(rows, "scheme")
    lines = []
    for sinr_db, dataset, scheme in product(
        _levels(rows, "sinr_db"), _levels(rows, "dataset"), schemes
    ):
        where = {"sinr_db": sinr_db, "dataset": dataset}
        sud = fmean(values(rows, scheme="sud", residual_db=None, **where))
        perfect, *saved = (
            sud - fmean(values(rows, scheme=scheme, residual_db=residue, **where))
            for residue in (None, *residues)
        )
        shares = (f"{round(100 * slots / perfect)}%" for slots in saved)
        lines.append([f"{sinr_db:g} dB", dataset, scheme.upper(), f"{perfect / sud:.0%}", *shares])
    headings = ["Threshold", "Dataset", "Scheme", "Saving", *(f"{r:g} dB" for r in residues)]
    return table(headings, lines)


def _lengths(rows: list[Row]) -> str:
    """Return the mean lengths under SUD and SIC, for each beam and number of channels."""

    def cell(**where: object) -> str:
        return " / ".join(f"{fmean(values(rows, scheme=s, **where)):.1f}" for s in ("sud", "sic"))

    counts = _levels(rows, "channels")
    lines = [
        [
            dataset,
            f"{width:g}°",
            *(cell(dataset=dataset, beamwidth_deg=width, channels=c) for c in counts),
        ]
        for dataset, width in product(_levels(rows, "dataset"), _levels(rows, "beamwidth_deg"))
    ]
    return table(["Dataset", "Beam", "1 channel", *(f"{c} channels" for c in counts[1:])], lines)


def _factors(rows: list[Row]) -> str:
    """Return SUD's length over SIC's on one channel, network by network."""

    def cell(**where: object) -> str:
        sud, sic = (values(rows, scheme=s, channels=1, **where) for s in ("sud", "sic"))
        return mean_text([long / short for long, short in zip(sud, sic, strict=True)], digits=2)

    widths = _levels(rows, "beamwidth_deg")
    lines = [
        [dataset, *(cell(dataset=dataset, beamwidth_deg=width) for width in widths)]
        for dataset in _levels(rows, "dataset")
    ]
    return table(["Dataset", *(f"{width:g}°" for width in widths)], lines)


def _levels(rows: list[Row], parameter: str) -> list:
    """Return the values of a parameter, in the order of the study file."""
    return list(dict.fromkeys(values(rows, parameter)))


main()
