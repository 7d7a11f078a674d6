"""Show that reading takes time and memory in proportion to the size of the input.

    python experiments/reading.py

Each format is read at two sizes, the second with four times the records of the first, so a ratio
of 4 is linear growth and 16 is quadratic.
"""

import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import openpyxl
import scipy.io

import stdma

RADIO = {"power_dbm": 30, "noise_dbm": -100, "sinr_db": -6}
GROWTH, REPEATS = 4, 3

Reading = Callable[[], stdma.Network]


def text_file(path: Path, rows: list[tuple[object, ...]], title: str = "") -> Path:
    path.write_text(title + "".join(",".join(map(str, row)) + "\n" for row in rows))
    return path


def network_file(folder: Path, links: int) -> Reading:
    stdma.write_network(stdma.generate("sparse-n", links=links), path := folder / "network.json")
    return partial(stdma.read_network, path)


def link_table(folder: Path, links: int, *, suffix: str) -> Reading:
    rows = [("tx_x", "tx_y", "rx_x", "rx_y", "demand")]
    rows += [(7.5 * k, 0.25, 7.5 * k, 30.5, k % 9) for k in range(links)]
    path = text_file(folder / f"links{suffix}", rows)
    if suffix == ".xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.worksheets[0].append(row)
        book.save(path)
    return partial(stdma.read_network, path, exponent=4, **RADIO)


def with_gains(folder: Path, gains: Path, **options: object) -> Reading:
    links = text_file(folder / "pair.csv", [("tx", "rx"), (0, 1)])
    return partial(stdma.read_network, links, gains=gains, **RADIO, **options)


def trace(folder: Path, count: int) -> Reading:
    rows = [("src", "dst", "channel", "mean_rssi")]
    rows += [(k // 100, k % 100, 11, -60.5 - k % 30) for k in range(count)]
    return with_gains(folder, text_file(folder / "trace.k7", rows, '{"txpower": 0}\n'))


def matrix(folder: Path, entries: int, *, suffix: str) -> Reading:
    side, path = round(entries**0.5), folder / f"loss{suffix}"
    loss = np.random.default_rng(0).uniform(50, 110, (side, side)).round(2)
    if suffix == ".csv":
        text_file(path, loss.tolist())
    elif suffix == ".npy":
        np.save(path, loss)
    else:
        scipy.io.savemat(path, {"loss": loss}, do_compression=True)
    return with_gains(folder, path, gain_unit="loss-db", rows="tx")


CASES: list[tuple[str, str, int, Callable[[Path, int], Reading]]] = [
    ("JSON network", "links", 2_500, network_file),
    ("CSV links", "links", 2_500, partial(link_table, suffix=".csv")),
    ("xlsx links", "links", 2_500, partial(link_table, suffix=".xlsx")),
    ("K7 trace", "rows", 50_000, trace),
    ("CSV matrix", "entries", 250_000, partial(matrix, suffix=".csv")),
    (".npy matrix", "entries", 1_000_000, partial(matrix, suffix=".npy")),
    (".mat matrix", "entries", 1_000_000, partial(matrix, suffix=".mat")),
]


def cost(read: Reading) -> tuple[float, float]:
    """Return the least processor time in seconds, and the peak memory in MB."""
    times = []
    for _ in range(REPEATS):
        started = time.process_time()
        read()
        times.append(time.process_time() - started)
    tracemalloc.start()
    read()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(times), peak / 1e6


def main() -> None:
    warnings.simplefilter("ignore", stdma.StdmaWarning)
    print("| input | larger size | seconds | MB | time ratio | memory ratio |")
    print("| --- | --- | --- | --- | --- | --- |")
    for name, records, size, prepare in CASES:
        with tempfile.TemporaryDirectory() as folder:
            small, large = (cost(prepare(Path(folder), n)) for n in (size, GROWTH * size))
        print(
            f"| {name} | {GROWTH * size:,} {records} | {large[0]:.2f} | {large[1]:.0f} "
            f"| {large[0] / small[0]:.1f} | {large[1] / small[1]:.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
