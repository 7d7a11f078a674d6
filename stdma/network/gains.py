"""Measured gains between nodes."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from stdma.arrays import Floats, Ints


class MeasuredGains(Mapping[str, Mapping[str, float]]):
    """Directed gains in dB, read as `gains[tx][rx]` and stored as compressed sparse rows."""

    def __init__(self, ids: Sequence[str], tx: Ints, rx: Ints, gain_db: Floats) -> None:
        """Store one gain per distinct pair; `tx` and `rx` index `ids`."""
        order = np.argsort(tx, kind="stable")
        self.ids = tuple(ids)
        self._index = {node: i for i, node in enumerate(self.ids)}
        self._starts = np.searchsorted(tx[order], np.arange(len(self.ids) + 1))
        self._rx = rx[order].astype(np.int32)
        self._gain_db = gain_db[order].astype(np.float64)

    @classmethod
    def from_mapping(cls, gains_db: Mapping[str, Mapping[str, float]]) -> MeasuredGains:
        """Return the gains of a mapping from transmitter, then receiver, to dB."""
        index: dict[str, int] = {}
        tx, rx, values = [], [], []
        for sender, row in gains_db.items():
            tx += [index.setdefault(sender, len(index))] * len(row)
            rx += [index.setdefault(receiver, len(index)) for receiver in row]
            values += row.values()
        return cls(list(index), np.array(tx, int), np.array(rx, int), np.array(values, float))

    def positions(self, nodes: Sequence[str]) -> Ints:
        """Return each node's index in `ids`, or -1 where it was never measured."""
        return np.array([self._index.get(node, -1) for node in nodes], dtype=np.int64)

    def lookup(self, tx: Ints, rx: Ints) -> Floats:
        """Return the [tx, rx] matrix of gains in dB for indices in `ids`; NaN if unmeasured."""
        found = np.full((len(tx), len(rx)), np.nan)
        row = np.full(len(self.ids) + 1, np.nan)
        for i in np.flatnonzero(tx >= 0):
            span = slice(self._starts[tx[i]], self._starts[tx[i] + 1])
            row[self._rx[span]] = self._gain_db[span]
            found[i] = row[rx]
            row[self._rx[span]] = np.nan
        return found

    def __getitem__(self, tx: str) -> Mapping[str, float]:
        i = self._index[tx]
        span = slice(self._starts[i], self._starts[i + 1])
        receivers = (self.ids[j] for j in self._rx[span])
        return dict(zip(receivers, self._gain_db[span].tolist(), strict=True))

    def __iter__(self) -> Iterator[str]:
        return iter(self.ids)

    def __len__(self) -> int:
        return len(self.ids)
