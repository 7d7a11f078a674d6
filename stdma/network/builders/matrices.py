"""Gains in the units and layouts that people store them in."""

from collections.abc import Sequence
from typing import Any, Literal, get_args

import numpy as np

from stdma.common.arrays import Floats
from stdma.errors import InputError, require_choice
from stdma.network.faults import listing, warn
from stdma.network.gains import MeasuredGains
from stdma.network.parts import Link
from stdma.network.tables.grid import cell_text, check_matrix_size
from stdma.network.tables.numbers import matrix_entry
from stdma.network.values import MAX_DB, number_fault

GainUnit = Literal["gain-db", "loss-db", "rssi-dbm", "snr-db", "linear"]
GAIN_UNITS: tuple[str, ...] = get_args(GainUnit)
COMPLEX_REMEDY = "For complex coefficients h, give the power gains, abs(h) ** 2."

# What radios and loggers write where they heard nothing: the ends of integer types, and nines.
_PLACEHOLDERS = (0, -1, 99, 127, 255, 999, 9999, 32767, 65535, 99999, -999, -9999, -32768)
_STRONGEST = {"rssi-dbm": -2, "snr-db": 98, "gain-db": 0, "loss-db": 0}  # That a survey can show.
_NO_SIGNAL_DB = -250  # A gain below this is a code for "not heard", such as a loss of 999 dB.
_RSSI_FLOORS, _WEAKEST_USUAL_DBM = (-127, -128), -110  # LoRa really hears that far down.


def square_matrix(matrix: Any, place: str) -> Floats:
    """Return a real square matrix as floats. Masked entries become NaN."""
    if hasattr(matrix, "toarray"):
        raise InputError(
            f"{place}: the matrix is sparse, so its zeros could be 0 dB or unmeasured. Make it "
            "full, with NaN for unmeasured pairs."
        )
    try:
        array = np.asarray(matrix)
        if array.dtype.kind == "c":
            raise InputError(f"{place}: the matrix is complex. {COMPLEX_REMEDY}")
        check_matrix_size(array.shape, place)
        if array.ndim > 2:  # A batch of one layout is a matrix.
            array = array.squeeze()
        if array.dtype.kind in "OU":
            array = np.vectorize(lambda v: matrix_entry(cell_text(v)), otypes=[float])(array)
        with np.errstate(all="ignore"):
            array = array.astype(float, copy=False)
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"{place}: a gain matrix must hold numbers, in equal rows.") from None
    if array.ndim != 2 or array.shape[0] != array.shape[1] or not array.size:
        shape = " x ".join(map(str, array.shape)) or "a single number"
        remedy = " Give one layout at a time." * (array.ndim > 2)
        raise InputError(f"{place}: a gain matrix must be square, but this is {shape}.{remedy}")
    return np.where(matrix.mask, np.nan, array) if hasattr(matrix, "filled") else array


def rssi_reference(measured_at_dbm: float | None, power_dbm: float | None, place: str) -> float:
    """Return the transmit power at which RSSI was measured."""
    reference = power_dbm if measured_at_dbm is None else measured_at_dbm
    if reference is None:
        raise InputError(
            f"{place}: RSSI or SNR becomes gain only with the transmit power of the measurement. "
            "Give it as --measured-at-dbm."
        )
    name = "power_dbm" if measured_at_dbm is None else "the power of the measurement"
    if fault := number_fault(name, reference, -MAX_DB, MAX_DB):
        raise InputError(f"{place}: {fault}")
    if measured_at_dbm is None:
        warn(
            f"{place}: RSSI or SNR is taken as measured at the network's power, {reference:g} dBm. "
            "If it was measured at another, give that as --measured-at-dbm."
        )
    return reference


def in_db(values: Floats, unit: str, place: str, reference_dbm: float | Floats = 0) -> Floats:
    """Return `values` as gains in dB, with a warning if their signs or sizes belie `unit`.

    `reference_dbm` is the measuring power for RSSI, and that less the receiver's noise for SNR.
    """
    require_choice("--gain-unit", unit, GAIN_UNITS)
    if unit != "linear":
        values = _without_placeholders(values, unit, place)
    finite = np.isfinite(values)
    if unit == "rssi-dbm" and np.count_nonzero(finite) > 1 and look_linear(values):
        raise InputError(
            f"{place}: the values look like linear powers, in W or mW, and not like dBm. Convert "
            "them to dBm, or divide them by the transmit power and pass --gain-unit linear."
        )
    if unit != "linear" and look_linear(values):
        warn(
            f"{place}: the values are read as {unit}, but look like linear ratios. For linear "
            "gains, pass --gain-unit linear."
        )
    if unit == "linear":
        if negative := np.count_nonzero(finite & (values < 0)):
            warn(
                f"{place}: {negative:,} values are negative, which no linear gain is, and count as "
                "unmeasured. If they are in dB, pass --gain-unit gain-db."
            )
        with np.errstate(divide="ignore", invalid="ignore"):
            gain_db = 10 * np.log10(values)
    else:
        gain_db = -values if unit == "loss-db" else values - reference_dbm
    if amplified := np.count_nonzero(finite & (gain_db > 0)):
        likely = "gain-db" if unit == "loss-db" else "loss-db (or linear, for power ratios)"
        warn(
            f"{place}: read as {unit}, {amplified:,} of {np.count_nonzero(finite):,} values are "
            f"positive gains in dB, so more power would arrive than was sent. Is --gain-unit "
            f"{likely} meant?"
        )
    return gain_db


def warn_of_zeros(values: Floats, unit: str, place: str) -> None:
    """Warn of values of exactly 0 dB, which are valid but often stand for "not heard"."""
    if unit not in ("linear", "rssi-dbm") and (zeros := np.count_nonzero(values == 0)):
        warn(
            f"{place}: {zeros:,} entries are 0, and count as measured, at 0 dB. For a pair that "
            "was not heard, give NaN or an empty cell."
        )


def is_whole(values: Floats, unit: str) -> bool:
    """Return whether a matrix is linear and has every pair, so that 0 means no interference."""
    return unit == "linear" and bool(((values >= 0) | np.eye(*values.shape, dtype=np.bool_)).all())


def look_linear(values: Floats) -> bool:
    """Return whether values lie all within 0 to 1 or all above `MAX_DB`, as none in dB would."""
    given = values[np.isfinite(values) & (values != 0)]
    fractions = bool(((given > 0) & (given <= 1)).all() and (given < 1).any())
    return fractions or bool(given.size and (given > MAX_DB).all())


def _without_placeholders(values: Floats, unit: str, place: str) -> Floats:
    """Return `values` with NaN for the codes that would read as signals of impossible strength."""
    limit = _STRONGEST[unit]
    unheard = values < limit if unit == "loss-db" else values > limit
    if unit == "rssi-dbm":
        weak = np.isfinite(values) & (values < _WEAKEST_USUAL_DBM)
        unheard |= weak & np.isin(values[weak], _RSSI_FLOORS).all()
    unheard[unheard] = np.isin(values[unheard], (*_PLACEHOLDERS, *_RSSI_FLOORS))
    if not unheard.any():
        return values
    usual = values[np.isfinite(values) & ~unheard]
    if usual.size and ((usual < limit) if unit == "loss-db" else (usual > limit)).mean() > 0.5:
        return values  # The unit is wrong, which has its own warning.
    off_diagonal = np.eye(len(values), values.shape[1]) == 0 if values.ndim == 2 else True
    if count := np.count_nonzero(unheard & off_diagonal):
        codes = listing(np.unique(values[unheard]).tolist())
        warn(f"{place}: {count:,} values are {codes}, and are read as not heard, so unmeasured.")
    return np.where(unheard, np.nan, values)


def mean_gains(
    tx: Sequence[str], rx: Sequence[str], gain_db: Floats, place: str = ""
) -> MeasuredGains:
    """Return each pair's mean in dB over its finite values.

    If a `place` is given, pairs are not expected to repeat, and those that differ get a warning.
    """
    index = {node: at for at, node in enumerate(dict.fromkeys([*tx, *rx]))}
    senders, receivers = (np.array([index[node] for node in end], np.int64) for end in (tx, rx))
    finite = np.isfinite(gain_db)
    keys, values = (senders * len(index) + receivers)[finite], gain_db[finite]
    faint = values < _NO_SIGNAL_DB
    kept = ~faint | ~np.isin(keys, keys[~faint]) if faint.any() else ~faint
    keys, values = keys[kept], values[kept]
    pairs, first, pair = np.unique(keys, return_index=True, return_inverse=True)
    mean = np.bincount(pair, values) / np.bincount(pair)
    if place and (varied := len(np.unique(pair[values != values[first][pair]]))):
        warn(f"{place}: {varied:,} of the pairs have several values, and get their mean in dB.")
    return MeasuredGains(list(index), *np.divmod(pairs, max(len(index), 1)), mean)


def gains_by_link(gain_db: Floats, links: Sequence[Link]) -> MeasuredGains:
    """Return the gains of a matrix whose [m, k] is from link m's sender to link k's receiver."""
    senders, receivers = [k.tx for k in links], [k.receivers[0] for k in links]
    return MeasuredGains.from_matrix(gain_db, senders, receivers)
