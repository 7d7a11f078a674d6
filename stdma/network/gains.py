"""Measured gains, between nodes or between links."""

from collections.abc import Iterator, Mapping, Sequence
from numbers import Real
from typing import Self

import numpy as np

from stdma.common.arrays import Floats, Ints
from stdma.errors import InputError
from stdma.network.faults import shown

_LONG_ROW = 64  # From here on, spreading a row out beats a binary search for each entry.


class MeasuredGains(Mapping[str, Mapping[str, float]]):
    """Directed gains in dB, read as `gains[tx][rx]` and stored as one sorted array of pairs."""

    _FIELD = "gains_db"
    _HAS_DIAGONAL = False

    def __init__(self, ids: Sequence[str], tx: Ints, rx: Ints, gain_db: Floats) -> None:
        """Store one gain per distinct pair; `tx` and `rx` index `ids`.

        Gains that are not finite are unmeasured, and a node's gain to itself has no meaning.
        """
        self.ids = tuple(ids)
        self._index = {node: i for i, node in enumerate(self.ids)}
        measured = np.isfinite(gain_db) & ((tx != rx) | self._HAS_DIAGONAL)
        keys = tx[measured].astype(np.int64) * len(self.ids) + rx[measured]
        order = np.argsort(keys, kind="stable") if (keys[1:] < keys[:-1]).any() else slice(None)
        self._keys = keys[order]
        self._gain_db = np.asarray(gain_db[measured][order], dtype=np.float64)
        self._gain_db.flags.writeable = False
        self._starts = np.searchsorted(self._keys, np.arange(len(self.ids) + 1) * len(self.ids))

    @classmethod
    def from_mapping(cls, gains_db: Mapping[str, Mapping[str, float]]) -> Self:
        """Return the gains of a mapping from transmitter, then receiver, to dB or None."""
        index: dict[str, int] = {}
        tx: list[int] = []
        rx: list[int] = []
        values: list[float] = []
        for sender, row in _checked_rows(gains_db, cls._FIELD):
            tx += [index.setdefault(sender, len(index))] * len(row)
            rx += [index.setdefault(receiver, len(index)) for receiver in row]
            values += row.values()
        for node in index:
            if not isinstance(node, str) or not node:
                raise InputError(f"{cls._FIELD}: the id {shown(node)} must be text, not empty.")
        try:
            return cls(list(index), np.array(tx, int), np.array(rx, int), np.array(values, float))
        except OverflowError:
            raise InputError(
                f"{cls._FIELD}: a gain has hundreds of digits. Give it in dB."
            ) from None

    @classmethod
    def from_matrix(cls, gain_db: Floats, senders: Sequence[str], receivers: Sequence[str]) -> Self:
        """Return the gains of a [sender, receiver] matrix with these ids; NaN is unmeasured."""
        index = {name: at for at, name in enumerate(dict.fromkeys([*senders, *receivers]))}
        rows, columns = (np.array([index[n] for n in side], int) for side in (senders, receivers))
        tx, rx = np.broadcast_arrays(rows[:, None], columns)
        return cls(list(index), tx, rx, gain_db)

    @property
    def gain_db(self) -> Floats:
        """Every measured gain, in the order of `pairs`."""
        return self._gain_db

    def pairs(self) -> tuple[Ints, Ints]:
        """Return the transmitter and the receiver of every measured gain, as indices in `ids`."""
        return np.divmod(self._keys, max(len(self.ids), 1))

    def symmetric(self) -> Self:
        """Return these gains with each missing direction filled from the other."""
        tx, rx = self.pairs()
        one_way = np.isnan(self.between(rx, tx))
        return type(self)(
            self.ids,
            np.concatenate([tx, rx[one_way]]),
            np.concatenate([rx, tx[one_way]]),
            np.concatenate([self._gain_db, self._gain_db[one_way]]),
        )

    def positions(self, nodes: Sequence[str]) -> Ints:
        """Return each node's index in `ids`, or -1 where it was never measured."""
        return np.array([self._index.get(node, -1) for node in nodes], dtype=np.int64)

    def between(self, tx: Ints, rx: Ints) -> Floats:
        """Return the gain in dB of each pair of indices, broadcast; NaN if unmeasured."""
        keys = np.where((tx < 0) | (rx < 0), -1, tx * len(self.ids) + rx)
        if not len(self._keys):
            return np.full(keys.shape, np.nan)
        at = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        return np.where(self._keys[at] == keys, self._gain_db[at], np.nan)

    def lookup(self, tx: Ints, rx: Ints) -> Floats:
        """Return the [tx, rx] matrix of gains in dB for indices in `ids`; NaN if unmeasured."""
        if len(rx) < _LONG_ROW:
            return self.between(tx[:, None], rx)
        found = np.full((len(tx), len(rx)), np.nan)
        row = np.full(len(self.ids) + 1, np.nan)
        for i in np.flatnonzero(tx >= 0):
            receivers, gain_db = self._row(int(tx[i]))
            row[receivers] = gain_db
            found[i] = row[rx]
            row[receivers] = np.nan
        return found

    def _row(self, tx: int) -> tuple[Ints, Floats]:
        span = slice(self._starts[tx], self._starts[tx + 1])
        return self._keys[span] - tx * len(self.ids), self._gain_db[span]

    def __getitem__(self, tx: str) -> Mapping[str, float]:
        receivers, gain_db = self._row(self._index[tx])
        if not len(receivers):
            raise KeyError(tx)
        return dict(zip((self.ids[j] for j in receivers.tolist()), gain_db.tolist(), strict=True))

    def __iter__(self) -> Iterator[str]:
        return (self.ids[i] for i in np.flatnonzero(np.diff(self._starts)))

    def __len__(self) -> int:
        return int(np.count_nonzero(np.diff(self._starts)))

    def __hash__(self) -> int:
        return hash(frozenset(self))

    def __repr__(self) -> str:
        return f"<{len(self._keys):,} measured gains among {len(self.ids):,} nodes>"


class LinkGains(MeasuredGains):
    """Gains in dB, read as `gains[m][k]`: from the sender of link m to the receiver of link k."""

    _FIELD = "link_gains_db"
    _HAS_DIAGONAL = True

    def __repr__(self) -> str:
        return f"<{len(self._keys):,} measured gains among {len(self.ids):,} links>"


def _checked_rows(
    gains_db: Mapping[str, Mapping[str, float]], field: str
) -> Iterator[tuple[str, Mapping[str, float]]]:
    form = 'Give transmitter, then receiver, then dB: {"a": {"b": -72.5}}.'
    if not isinstance(gains_db, Mapping):
        raise InputError(f"{field} is {shown(gains_db)}. {form}")
    for tx, row in gains_db.items():
        if not isinstance(row, Mapping):
            raise InputError(f"{field} of {shown(tx)} is {shown(row)}. {form}")
        for kind in set(map(type, row.values())) - {float, int, type(None)}:
            if kind is bool or not issubclass(kind, Real):
                rx = next(rx for rx in row if type(row[rx]) is kind)
                raise InputError(
                    f"{field} from {shown(tx)} to {shown(rx)} is {shown(row[rx])}. {form}"
                )
        yield tx, row
