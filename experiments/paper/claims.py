"""Each number in the text of the paper's section VII, beside our measure of it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from operator import sub, truediv
from statistics import fmean, median

from experiments.pages import DATASETS, SCHEMES
from experiments.publication import values
from stdma.studies import Row

Comparisons = Iterator[tuple[str, str]]

TYPE_I, TYPE_N = ("sparse-i", "dense-i"), ("sparse-n", "dense-n")


def figure_2(snr_db: dict[str, list[float]]) -> Comparisons:
    def share(dataset: str, low: float, high: float) -> str:
        return f"{fmean(low <= snr <= high for snr in snr_db[dataset]):.0%}"

    yield (
        "The least possible SNR is about 4 dB in sparse I, 16 dB in dense I and 32 dB in N",
        "Least drawn: " + _each(DATASETS, lambda d: f"{min(snr_db[d]):.1f} dB"),
    )
    yield "Most of sparse I lies in 10 to 40 dB", share("sparse-i", 10, 40)
    yield "Most of dense I lies in 20 to 50 dB", share("dense-i", 20, 50)
    yield (
        "The SNR in N does not depend on density",
        "Median: " + _each(TYPE_N, lambda d: f"{median(snr_db[d]):.1f} dB"),
    )


def figure_3(rows: list[Row]) -> Comparisons:
    yield (
        "In one instance SUD, SLIC, PIC and SIC activate 3, 5, 6 and 10 links",
        f"Ours: {_schemes(rows, '.0f', seed=0)}. Mean of all: {_schemes(rows)}",
    )


def figure_4(rows: list[Row]) -> Comparisons:
    def by_size(dataset: str, measure: Callable[[float, float], float], *pair: str) -> list[float]:
        return [
            measure(*(_mean(rows, dataset=dataset, links=size, scheme=s) for s in pair))
            for size in _all(rows, "links")
            if size >= 10
        ]

    yield (
        "Sparse N, 30 links: SUD, SLIC, PIC and SIC activate about 18, 22, 23 and 30",
        _schemes(rows, dataset="sparse-n", links=30),
    )
    yield (
        "Sparse N: SIC activates all links, at every size",
        f"{_span(_shares_active(rows, 'sparse-n'), '.0%')} of them, by size",
    )
    yield (
        "I: SIC activates two to three times as many links as SUD",
        "Factor, at 10 to 30 links: "
        + _each(TYPE_I, lambda d: _span(by_size(d, truediv, "sic", "sud"))),
    )
    yield (
        "I: SIC activates nearly all of up to about 15 links",
        "Of 15: "
        + _each(TYPE_I, lambda d: f"{_mean(rows, dataset=d, links=15, scheme='sic'):.1f}"),
    )
    yield (
        "I: PIC activates one to two links more than SUD",
        "At 10 to 30 links: " + _each(TYPE_I, lambda d: _span(by_size(d, sub, "pic", "sud"))),
    )
    yield (
        "I: SLIC is almost as good as PIC",
        "Links fewer, at 10 to 30: "
        + _each(TYPE_I, lambda d: _span(by_size(d, sub, "pic", "slic"))),
    )
    yield (
        "I: SUD grows with a very small slope",
        "Active of 5 and of 30 links: "
        + _each(
            TYPE_I,
            lambda d: " and ".join(
                f"{_mean(rows, dataset=d, links=size, scheme='sud'):.1f}" for size in (5, 30)
            ),
        ),
    )
    yield (
        "I does not depend on density, and dense N is similar to it",
        _said_to_be_alike(rows),
    )


def figure_5(rows: list[Row]) -> Comparisons:
    def gain(dataset: str, scheme: str) -> float:
        return _gain(rows, scheme, "sud", dataset=dataset, links=30)

    yield (
        "Cancellation activates one to two links more than SUD",
        "SIC at 30 links: " + _each(DATASETS, lambda d: f"{gain(d, 'sic'):.1f}"),
    )
    yield (
        "A single stage gives most of that gain",
        "PIC's share: " + _each(DATASETS, lambda d: f"{gain(d, 'pic') / gain(d, 'sic'):.0%}"),
    )
    yield (
        "Both dense datasets are similar to sparse I",
        _said_to_be_alike(rows),
    )


def figure_6(rows: list[Row]) -> Comparisons:
    def sic_and_sud(dataset: str, sinr_db: float) -> str:
        sic, sud = (_mean(rows, dataset=dataset, sinr_db=sinr_db, scheme=s) for s in ("sic", "sud"))
        return f"SIC {sic:.1f}, SUD {sud:.1f}"

    def gains(better: str, worse: str, *thresholds: float) -> str:
        points = [{"dataset": d, "sinr_db": t} for d in DATASETS for t in thresholds]
        return _span(_gain(rows, better, worse, **point) for point in points)

    yield (
        "I, -9 dB: SIC activates nearly all 30 links, and SUD under a third",
        _each(TYPE_I, lambda d: sic_and_sud(d, -9)),
    )
    yield (
        "Sparse N, below -6 dB: SIC activates all, and SUD under two thirds",
        f"At -6 dB {sic_and_sud('sparse-n', -6)}; at -9 dB {sic_and_sud('sparse-n', -9)}",
    )
    yield (
        "Dense N, below -9 dB: SIC activates all, and SUD under half",
        f"At -9 dB {sic_and_sud('dense-n', -9)}",
    )
    yield "Up to 3 dB, SIC is still well above SUD", f"At 3 dB, {gains('sic', 'sud', 3)} links more"
    yield (
        "Up to 0 dB, PIC adds two to five links to SUD",
        f"{gains('pic', 'sud', -9, -6, -3, 0)} links",
    )
    yield "Above -6 dB, SLIC is as good as PIC", f"{gains('pic', 'slic', -3, 0, 3, 6)} links fewer"
    yield (
        "Above 3 dB, the cancelling schemes converge",
        f"At 6 dB, SIC has {gains('sic', 'slic', 6)} links more than SLIC",
    )


def figure_7(rows: list[Row]) -> Comparisons:
    def throughput(dataset: str, stages: int, links: int = 30) -> float:
        return _mean(rows, dataset=dataset, links=links, stages=stages)

    def gain(dataset: str, first: int, last: int, links: int = 30) -> float:
        return throughput(dataset, last, links) - throughput(dataset, first, links)

    yield (
        "I: five stages almost double the throughput",
        "Factor at 30 links: "
        + _each(TYPE_I, lambda d: f"{throughput(d, 5) / throughput(d, 0):.2f}"),
    )
    yield (
        "I: the first stage gives about half of that gain",
        _each(TYPE_I, lambda d: f"{gain(d, 0, 1) / gain(d, 0, 5):.0%}"),
    )
    yield (
        "I: the next two or three stages give most of the rest",
        "The next two: " + _each(TYPE_I, lambda d: f"{gain(d, 1, 3) / gain(d, 1, 5):.0%}"),
    )
    yield (
        "N: the first stage adds about 2 b/s/Hz",
        "At 30 links: " + _each(TYPE_N, lambda d: f"{gain(d, 0, 1):.1f}"),
    )
    yield (
        "N: more than two stages pay only in large, sparse networks",
        "Stages 3 to 5 add, at 10 and 30 links: "
        + _each(TYPE_N, lambda d: f"{gain(d, 2, 5, 10):.2f} and {gain(d, 2, 5):.2f} b/s/Hz"),
    )


def _mean(rows: list[Row], **where: object) -> float:
    return fmean(values(rows, **where))


def _gain(rows: list[Row], better: str, worse: str, **where: object) -> float:
    return _mean(rows, scheme=better, **where) - _mean(rows, scheme=worse, **where)


def _all(rows: list[Row], measure: str) -> list[float]:
    return sorted(set(values(rows, measure)))


def _shares_active(rows: list[Row], dataset: str) -> list[float]:
    return [_mean(rows, dataset=dataset, links=n, scheme="sic") / n for n in _all(rows, "links")]


def _schemes(rows: list[Row], form: str = ".1f", **where: object) -> str:
    return ", ".join(format(_mean(rows, scheme=scheme, **where), form) for scheme in SCHEMES)


def _said_to_be_alike(rows: list[Row]) -> str:
    means = _each((*TYPE_I, "dense-n"), lambda d: _schemes(rows, dataset=d, links=30))
    return f"SUD, SLIC, PIC and SIC at 30 links: {means}"


def _each(datasets: Sequence[str], text: Callable[[str], str]) -> str:
    return "; ".join(f"{dataset} {text(dataset)}" for dataset in datasets)


def _span(numbers: Iterable[float], form: str = ".1f") -> str:
    ordered = sorted(numbers)
    return f"{ordered[0]:{form}} to {ordered[-1]:{form}}"
