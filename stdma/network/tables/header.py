"""Find what a table's columns hold: from its header, or from its width where it has none."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest

from stdma.errors import InputError
from stdma.network.faults import Speller, listing, shown, warn
from stdma.network.tables.grid import Grid, GridRow
from stdma.network.tables.headings import Heading, Schema, is_unit
from stdma.network.tables.numbers import are_counting, is_missing, is_number
from stdma.network.units import squeezed

_SHOWN = 40  # The columns that a message lists.
_WIDEST = 500  # A wider row is a matrix's.
_OFTEN_LINEAR = ("power_dbm", "min_power_dbm", "sinr_db", "ack_sinr_db", "margin_db", "residual_db")
_EVERYDAY_WORDS = ("power", "radios", "capacity", "bearing", "margin")


@dataclass(frozen=True)
class Layout:
    """Where the fields of a table are. Its data follow row number `start`."""

    grid: Grid
    schema: Schema
    start: int
    width: int
    columns: dict[str, int]
    header: Sequence[str] = ()
    headings: dict[str, Heading] = field(default_factory=dict)
    remark: str = ""  # What was assumed about the header.

    @classmethod
    def under(cls, grid: Grid, schema: Schema, row: GridRow) -> "Layout":
        """Return the layout that `row` gives as a header. Each field gets its best column."""
        found: dict[int, Heading] = {
            column: heading
            for column, cell in enumerate(row.cells)
            if not is_number(cell) and (heading := grid.chosen.heading(cell, schema))
        }
        columns: dict[str, int] = {}
        for column in sorted(found, key=lambda column: found[column].rank):
            columns.setdefault(found[column].field, column)
        headings = {name: found[column] for name, column in columns.items()}
        return cls(grid, schema, row.number, len(row.cells), columns, row.cells, headings)

    def title(self, name: str) -> str:
        """Return the header of a field as the file spells it, or else the field's name."""
        return (self.header[self.columns[name]] if self.header else "") or name

    def unit(self, name: str) -> str:
        """Return the unit that the header of a field states, or nothing."""
        return self.headings[name].unit if name in self.headings else ""

    def heading(self, cell: str) -> Heading | None:
        """Return what a header names in this table."""
        return self.grid.chosen.heading(cell, self.schema)

    def without(self, names: Collection[str]) -> "Layout":
        """Return this layout with some fields left unread."""
        return replace(
            self,
            columns={name: at for name, at in self.columns.items() if name not in names},
            headings={name: h for name, h in self.headings.items() if name not in names},
        )


def find_header(grids: Sequence[Grid], schema: Schema) -> Layout | None:
    """Return the layout of the row that is most like a header, however the file is split."""
    found = [layout for grid in grids for layout in _candidates(grid, schema)]
    if not found:
        return None
    only_grid([layout.grid for _, layout in found], schema.subject)
    return max(found, key=lambda candidate: candidate[0])[1]


def only_grid(grids: Sequence[Grid], subject: str) -> Grid:
    """Return the likeliest split of a file, unless it is in doubt which of its sheets is meant."""
    if len(names := dict.fromkeys(grid.name for grid in grids)) > 1:
        choices = ", ".join(names)
        raise InputError(f"Several sheets could hold the {subject}. Give one of {choices}.")
    return grids[0]


def _candidates(grid: Grid, schema: Schema) -> Iterator[tuple[tuple[int, ...], Layout]]:
    try:
        head = grid.head
    except InputError:  # An open quote, which may be no quote under the right separator.
        return
    for at, row in enumerate(head):
        if len(row.cells) > _WIDEST or (layout := _as_header(grid, schema, row)) is None:
            continue
        below = [other for other in head[at + 1 :] if not other.comment]
        widths = {len(other.cells) for other in below}
        one_short = widths == {layout.width + 1} and not row.comment and bool(grid.separator)
        if one_short and _has_row_names(below, grid.separator):
            layout = _as_header(grid, schema, row._replace(cells=["", *row.cells])) or layout
            layout = replace(
                layout, remark="the first column is read as row names, as R writes them"
            )
        elif below and (header := _with_units(layout, below[0])):
            layout = _as_header(grid, schema, header) or layout
        if row.comment or grid.is_aligned:
            all_named = len(layout.headings) == layout.width
            fits = layout.width in widths or (one_short and all_named)
        else:
            fits = max(widths, default=0) > min(layout.columns.values())
        is_first = all(other.comment for other in head[:at])
        if (fits or not widths) and (is_first or not row.comment):
            named = len(layout.headings)
            yield (not row.comment, not row.number, named, named - len(row.filled)), layout


def _has_row_names(rows: Sequence[GridRow], separator: str) -> bool:
    """Return whether the cell that each row has beyond its header must be the first one."""
    names = [row.cells[0] for row in rows]
    if len(set(names)) < len(names) or not any(row.cells[-1] for row in rows):
        return False
    before_words = not any(is_number(row.cells[1]) for row in rows)
    as_r_writes = separator.isspace() and names[0] == "1"  # A CSV file has a cell for them.
    return all(row.quoted for row in rows) or (
        are_counting(names) and (before_words or as_r_writes)
    )


def _with_units(layout: Layout, row: GridRow) -> GridRow | None:
    """Return the header joined with the row below, if that holds only units."""
    cells = list(layout.header)
    ids = {at for name, at in layout.columns.items() if not layout.schema.columns[name].numeric}
    has_units = "-" in row.cells  # The unit of a plain number.
    for at, (top, cell) in enumerate(zip_longest(layout.header, row.cells, fillvalue="")):
        if cell == top or is_missing(unit := cell.strip("()[]")):  # A merged header repeats.
            continue
        heading = layout.heading(top)
        if (
            at in ids
            or not top
            or not is_unit(unit)
            or (heading and squeezed(heading.unit) not in ("", squeezed(unit)))
        ):
            return None
        cells[at], has_units = top if heading and heading.unit else f"{top} ({unit})", True
    return GridRow(row.number, cells) if has_units else None


def _as_header(grid: Grid, schema: Schema, row: GridRow) -> Layout | None:
    layout = Layout.under(grid, schema, row)
    columns = dict(layout.columns)
    if "site" in columns and schema.first_column:  # Beside no other id, it names the nodes.
        columns.setdefault(schema.first_column, columns["site"])
    if columns and schema.first_column and not schema.is_complete(columns):
        before = min(columns.values())
        columns |= {schema.first_column: min(row.filled[0], before - 1)} if before else {}
    if not schema.is_complete(columns):
        return None
    if len(columns) < 3 and any(map(is_number, row.cells)):  # Nodes named "source" and "sink".
        return None
    return replace(layout, columns=columns)


def without_prose(layout: Layout) -> Layout:
    """Leave unread a column such as "power" if it holds only words, such as "solar" and "mains"."""
    rows = [row for row in layout.grid.first_data if row.number > layout.start]

    def is_prose(column: int) -> bool:
        cells = [cell for row in rows for cell in row.cells[column : column + 1] if cell]
        return bool(cells) and all(c[0].isalpha() and not _is_void(c) for c in cells)

    bare = (name for name in layout.headings if squeezed(layout.title(name)) in _EVERYDAY_WORDS)
    return layout.without([name for name in bare if is_prose(layout.columns[name])])


def review_header(layout: Layout) -> None:
    """Refuse a header with a repeated column or a wrong unit, and warn of what is left unread."""
    schema, place = layout.schema, layout.grid.place(layout.start)
    if layout.remark:
        warn(f"{place}: {layout.remark}.")
    every = [layout.heading(cell) for cell in layout.header]
    for name, heading in layout.headings.items():
        title, column = layout.title(name), schema.columns[name]
        if every.count(heading) > 1:
            raise InputError(f"{place}: the column {shown(title)} appears twice. Keep one.")
        column.conversion(heading.unit, title, place)
        layout.grid.chosen.use(title, heading)
        if not heading.unit and name in _OFTEN_LINEAR:
            warn(f"{place}: the column {shown(title)} names no unit, and is read as {name}.")
    used = set(layout.columns.values())
    unread = [cell for column, cell in enumerate(layout.header) if cell and column not in used]
    if ignored := [cell for cell in unread if squeezed(cell) not in schema.unused]:
        nearest = Speller([name for name in schema.columns if name not in layout.columns])
        hints = "".join(
            nearest(cell.lower()) for cell in ignored if len(cell) > 4 and not schema.heading(cell)
        )
        hints = hints or " --column ROLE=HEADER gives one a role."
        warn(f"{place}: these columns are ignored: {listing(ignored, most=_SHOWN)}.{hints}")
    above = [row for row in layout.grid.first_data if row.number < layout.start]
    like_data = [row for row in above if len(row.cells) <= layout.width and _fits(row, layout)]
    _warn_of_skipped(layout.grid, like_data)


def assume_layout(grid: Grid, schema: Schema) -> Layout:
    """Return the one layout that a table without a header can have, or raise `InputError`."""
    if not (rows := grid.first_data):
        raise InputError(f"{grid.name}: there are no rows of {schema.subject}.")
    spans = Counter((row.filled[0], row.filled[-1] + 1) for row in reversed(rows))
    first, width = spans.most_common(1)[0][0]
    start = next(row for row in rows if (row.filled[0], row.filled[-1] + 1) == (first, width))
    form = next((form for form in schema.without_header if len(form) == width - first), ())
    columns = {name: first + offset for offset, name in enumerate(form)}
    layout = Layout(grid, schema, start.number - 1, width, columns)
    above = [row for row in rows if row.number < start.number]
    numeric = [row for row in above if all(map(is_number, filter(None, row.cells)))]
    if len(numeric) > 1:  # One such line may count the rows.
        raise InputError(
            f"{grid.name}: rows {numeric[0].number} to {start.number} are blocks of numbers of "
            f"different widths, not one table. A table of {schema.subject} needs a header with "
            f"{schema.expected}."
        )
    if not form or not _fits(start, layout) or any(map(layout.heading, start.cells[2:])):
        raise not_understood(grid, schema, start)
    _warn_of_skipped(grid, [row for row in above if len(row.filled) > 1])
    warn(f"{grid.name} has no header, and is read as {','.join(form)}.")
    return layout


def not_understood(grid: Grid, schema: Schema, first: GridRow) -> InputError:
    """Return the error that shows what each cell of the likeliest header was taken for."""

    def roles(row: GridRow) -> dict[str, str]:
        headings = ((cell, grid.chosen.heading(cell, schema)) for cell in row.cells[:_SHOWN])
        return {cell: heading.field if heading else "" for cell, heading in headings if cell}

    rows = [first, *(row for row in grid.first_data if row.number < first.number)]
    header = max(rows, key=lambda row: (not row.number, sum(map(bool, roles(row).values()))))
    found = roles(header)
    seen = ", ".join(f"{shown(cell)} ({role or 'unknown'})" for cell, role in found.items())
    form = max(schema.forms, key=lambda form: len({*form} & {*found.values()}))
    lacking = next((name for name in form if name not in found.values()), form[0])
    return InputError(
        f"{grid.place(header.number)}: cannot tell what the columns hold: {seen}. A table of "
        f"{schema.subject} needs a header with {schema.expected}. Add one, or say which column "
        f"is which with --column ROLE=HEADER, as in --column {lacking}=HEADER."
    )


def _fits(row: GridRow, layout: Layout) -> bool:
    """Return whether a row could be data."""
    return all(
        column < len(row.cells)
        and (cell := row.cells[column])
        and (not layout.schema.columns[name].numeric or is_number(cell) or _is_void(cell))
        for name, column in layout.columns.items()
    )


def _is_void(cell: str) -> bool:
    return is_missing(cell) or cell.lower().lstrip("+-") == "inf"


def _warn_of_skipped(grid: Grid, rows: Sequence[GridRow]) -> None:
    if rows:
        warn(f"{grid.name}: skipped as titles: row {listing([row.number for row in rows])}.")
