"""Demands, flows and modes from tables, and the one unit that they are all brought to."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from stdma.errors import InputError
from stdma.network.builders.draft import SKIP_REMEDY, Draft, StatedUnit
from stdma.network.description import first_given
from stdma.network.faults import Speller, listing, refuse, shown, warn
from stdma.network.ids import pair_id
from stdma.network.parts import Flow, Link, Mode
from stdma.network.tables.grid import Grid, GridRow, tidy
from stdma.network.tables.header import Layout, find_header, only_grid
from stdma.network.tables.headings import Heading, Schema
from stdma.network.tables.matrix import Matrix, find_matrix
from stdma.network.tables.numbers import is_missing, is_number, listed_ids, parse_number
from stdma.network.tables.schemas import DEMANDS, FLOWS
from stdma.network.tables.table import Table, read_table
from stdma.network.tables.totals import is_total
from stdma.network.units import rounded, stated_traffic_unit, traffic_factor, traffic_unit

_UNKNOWN_REMEDY = "Correct the row, or add the link to the network."
_DEMANDS = (("flows", "demand"), ("links", "demand"))
_RATES = (("links", "rate"), ("modes", "rate"))


def add_flows(draft: Draft, grids: Sequence[Grid]) -> None:
    """Replace the draft's flows by those of a table."""
    table = _traffic(grids, FLOWS, ("source", "target", "demand"), draft)
    values = table.records(name for name, column in FLOWS.columns.items() if column.numeric)
    rows = zip(table.ends("source"), table.ends("target"), values, strict=True)
    table.check()
    flows = [Flow(source, target, **own) for source, target, own in rows]
    draft.put("flows", [(table.place(row), flow) for row, flow in enumerate(flows)])
    draft.note_unit("flows", "demand", table)


def set_reliability(draft: Draft, reliability: float) -> None:
    """Give a reliability to each flow that states none."""
    if not draft.records("flows"):
        raise InputError("--reliability is a demand on flows, so give --flows too.")
    draft.change("flows", lambda f: replace(f, reliability=first_given(f.reliability, reliability)))


def add_demands(draft: Draft, grids: Sequence[Grid]) -> None:
    """Replace every link's demand by the table's, or by 0. Without links, its pairs are links."""
    table = _traffic(grids, DEMANDS, ("tx", "rx", "demand"), draft)
    paired = "tx" in table and "rx" in table
    pairs = list(zip(table.ids("tx"), table.ids("rx"), strict=True)) if paired else []
    ids = table.ids("link") if "link" in table else []
    demands = table.numbers("demand", required=True)
    if pairs and not draft.records("links"):
        links = (Link(ids[row] if ids else pair_id(*p), *p) for row, p in enumerate(pairs))
        draft.put("links", [(table.place(row), link) for row, link in enumerate(links)])
    wanted: dict[str, float] = {}
    skipped = []
    for row, link in enumerate(_named_links(table, draft, ids, pairs)):
        demand = demands[row] or 0
        differs = isinstance(link, Link) and wanted.get(link.id) != demand
        if isinstance(link, Link) and link.id not in wanted:
            wanted[link.id] = demand
        elif draft.skip_unusable and not differs:
            skipped.append(ids[row] if ids else pair_id(*pairs[row]))
        elif isinstance(link, Link):
            remedy = "Give each link one row, with its whole demand."
            text = f"link {shown(link.id)} is listed more than once."
            table.fault(row, text, remedy if differs else f"{remedy}\n{SKIP_REMEDY}")
        elif link:
            table.fault(row, link, f"{_UNKNOWN_REMEDY}\n{SKIP_REMEDY}")
    if table.faults:  # A link that was dropped for a fault of its own looks unknown here.
        refuse([*draft.faults, *table.faults])
    if not wanted:
        raise InputError(f"{table.layout.grid.name}: no row names a link. {_UNKNOWN_REMEDY}")
    if skipped:
        warn(
            f"Skipped {len(skipped):,} of {len(table):,} demands, which repeat an earlier row or "
            f"name no link: {listing(skipped, most=len(skipped))}."
        )
    draft.change("links", lambda link: replace(link, demand=wanted.get(link.id, 0)))
    draft.weights_only = False
    draft.note_unit("links", "demand", table)


def _named_links(
    table: Table, draft: Draft, ids: list[str], pairs: list[tuple[str, str]]
) -> Iterator[Link | str]:
    """Yield for each row the link that it names, or else a sentence on why it names none."""
    by_id = {tidy(link.id): link for link in draft.records("links")}
    by_pair: dict[tuple[str, ...], list[Link]] = defaultdict(list)
    for link in by_id.values():
        by_pair[tidy(link.tx), *sorted(tidy(str(node)) for node in link.receivers)].append(link)
    nearest, nodes = Speller(by_id), draft.node_ids()
    for row in range(len(table)):
        tx, rx = pairs[row] if pairs else ("", "")
        found = by_pair[tx, *sorted(listed_ids(rx, nodes) or [rx])]
        named = by_id.get(ids[row]) if ids else None
        between = f"from {shown(tx)} to {shown(rx)}"
        if named and pairs and named not in found:
            table.fault(row, f"link {shown(named.id)} does not run {between}.", _UNKNOWN_REMEDY)
            yield ""
        elif named or len(found) == 1:
            yield named or found[0]
        elif found:
            table.fault(row, f"several links run {between}.", "Name links by id: 'link,demand'.")
            yield ""
        elif pairs:
            hint = " One runs the other way: --both-ways adds it." if by_pair[rx, tx] else ""
            yield f"no link runs {between}.{hint}" if tx and rx else ""
        else:
            yield ids[row] and f"the link {shown(ids[row])} is unknown.{nearest(ids[row])}"


def _traffic(grids: Sequence[Grid], schema: Schema, fields: Sequence[str], draft: Draft) -> Table:
    """Return a list of traffic as it is, or a matrix as the list of its entries."""
    header = find_header(grids, schema)
    known = draft.node_ids() | draft.sites()
    if header is None and _is_matrix(grid := only_grid(grids, schema.subject), known):
        matrix = find_matrix(grid, known)
        if matrix.row_labels:
            entries = Grid(grid.name, list(_entries(matrix, known)).__iter__, grid.separator)
            columns = {name: at for at, name in enumerate(fields)}
            headings = {"demand": Heading("demand", 0, _matrix_unit(matrix))}
            return Table(Layout(entries, schema, 0, 3, columns, headings=headings))
    table = read_table(grids, schema, header)
    if fields[0] in table:
        draft.doubt_first_row(table)
    return table


def _is_matrix(grid: Grid, known: set[str]) -> bool:
    """Return whether a table is too wide for a list, or has a corner cell and then nodes."""
    if len(rows := grid.first_data) < 2:
        return False
    left = min(row.filled[0] for row in rows)
    if len(rows[-1].cells) > left + 3 and any(row.filled[-1] > left + 2 for row in rows):
        return True
    tops = (row.cells[left:] for row in rows[:-2] if len(row.filled) > 1)
    corner, *labels = next(tops, [""])
    labels = [label for label in labels if label in known or not is_total(label)]
    return len(labels) > 1 and corner not in known and known.issuperset(labels)


def _matrix_unit(matrix: Matrix) -> str:
    """Return the unit that the corner cell or a title states, as in "Traffic (Mbit/s)"."""
    above = [" ".join(row.cells) for row in matrix.grid.head if row.number < matrix.start][:-1]
    words = (word for text in (matrix.corner, *above) for word in re.split(r"[\s()\[\],;:_]", text))
    return next((w for w in words if len(w) > 1 and traffic_unit(w)), "")


def _entries(matrix: Matrix, known: set[str]) -> Iterator[GridRow]:
    totals = matrix.totals(known)
    flipped = matrix.stated_rows == "rx"
    if flipped:
        warn(f"{matrix.grid.name}: each row is read as a target, as {shown(matrix.corner)} says.")
    for label, row in zip(matrix.row_labels, matrix.rows(), strict=True):
        for other, cell in zip(matrix.column_labels, row.cells, strict=True):
            empty = is_missing(cell) or (is_number(cell) and parse_number(cell, ".,") == 0)
            if not empty and label not in totals and other not in totals:
                yield GridRow(row.number, [other, label, cell] if flipped else [label, other, cell])


def add_modes(draft: Draft, table: Table) -> None:
    """Replace the network's modes by those of a table. Without ids they are numbered from 1."""
    ids = table.ids("id") if "id" in table else [str(row + 1) for row in range(len(table))]
    rows = table.records(("sinr_db", "rate", "power_dbm"))
    for row in set(range(len(table))) - table.bad_rows():
        if not rows[row]:
            text = f"the mode {shown(ids[row])} sets nothing."
            table.fault(row, text, "Fill in the row, or remove it.")
    table.check()
    modes = [Mode(mode, **values) for mode, values in zip(ids, rows, strict=True)]
    draft.put("modes", [(table.place(row), mode) for row, mode in enumerate(modes)])
    draft.note_unit("modes", "rate", table)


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
            factor = traffic_factor(unit, wanted, f"The column {place}", rate_place)
            _scale(draft, part, name, factor)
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
        if value is None or unused:
            return record
        return replace(record, **{name: rounded(value * factor)})

    if factor != 1:
        draft.change(part, scaled)
