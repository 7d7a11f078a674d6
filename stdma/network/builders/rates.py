"""The table of modes, and the one unit that all demands and rates are brought to."""

from dataclasses import replace
from typing import Any

from stdma.network.builders.draft import Draft, StatedUnit
from stdma.network.faults import shown, warn
from stdma.network.parts import Mode
from stdma.network.tables.table import Table
from stdma.network.units import rounded, stated_traffic_unit, traffic_factor

_DEMANDS = (("flows", "demand"), ("links", "demand"))
_RATES = (("links", "rate"), ("modes", "rate"))


def add_modes(draft: Draft, table: Table) -> None:
    """Replace the network's modes by those of a table. Without ids they are numbered from 1."""
    ids = table.ids("id") if "id" in table else [str(row + 1) for row in range(len(table))]
    rows = table.records(("sinr_db", "rate", "power_dbm"))
    for row in set(range(len(table))) - table.bad_rows():
        if not rows[row]:
            table.fault(
                row, f"the mode {shown(ids[row])} sets nothing.", "Fill in the row, or remove it."
            )
    table.check()
    modes = [Mode(mode, **values) for mode, values in zip(ids, rows, strict=True)]
    draft.put("modes", [(table.place(row), mode) for row, mode in enumerate(modes)])
    note_unit(draft, "modes", "rate", table)


def note_unit(draft: Draft, part: str, name: str, table: Table) -> None:
    """Remember the unit of a table's demands or rates, if it has that column."""
    if name in table:
        place = f"{shown(table.layout.title(name))} in {table.layout.grid.name}"
        draft.units[part, name] = StatedUnit(place, table.traffic_unit(name))


def reconcile_units(draft: Draft) -> None:
    """Convert demands to the unit of the rates, so that demand / rate is a time in slots."""
    first = _DEMANDS if draft.fields.get("shannon") else ()  # Its bandwidth is in their unit.
    rates = (draft.units[key] for key in (*first, *_RATES) if key in draft.units)
    own = StatedUnit(draft.name or "the network", stated_traffic_unit(draft.fields.get("unit")))
    rate_place, wanted = next((stated for stated in (own, *rates) if stated.unit), ("", None))
    if wanted:
        draft.fields["unit"] = wanted.text
    for (part, name), (place, unit) in draft.units.items():
        if wanted and unit:
            _scale(
                draft, part, name, traffic_factor(unit, wanted, f"The column {place}", rate_place)
            )
        elif wanted:
            warn(f"The column {place} names no unit, and is read as {shown(wanted.text)}.")
        elif unit and (unit.per_second or unit.base not in ("packets", "slots")):
            if len({stated.unit for stated in draft.units.values() if stated.unit}) == 1:
                draft.fields["unit"] = unit.text
            warn(
                f"The column {place} is in {shown(unit.text)}, but no rate names its unit. Rates "
                f"are read in that unit too, and a link without a rate carries 1 {unit.text}."
            )


def _scale(draft: Draft, part: str, name: str, factor: float) -> None:
    def scaled(record: Any) -> Any:
        value = getattr(record, name)
        unused = name == "rate" and draft.fields.get("shannon") and not getattr(record, "wired", 0)
        return (
            record
            if value is None or unused
            else replace(record, **{name: rounded(value * factor)})
        )

    if factor != 1:
        draft.change(part, scaled)
