"""Tables of nodes and tables of links, with a header or without."""

from itertools import chain, dropwhile

from topologies.errors import TopologyError, some, tell
from topologies.formats.attributes import (
    DEGREES,
    METRES,
    PAIRS,
    Attributes,
    CellValue,
    position_names,
)
from topologies.formats.listing import IDS, LABELS, Entry, Listing, ReadOptions
from topologies.io.headings import Heading, Role, called, headings
from topologies.io.labels import Name, as_name
from topologies.io.rows import Row
from topologies.io.tables import TableColumns, TableFile
from topologies.io.totals import is_total, total_kind, without_totals

_ID = Role("id", called(*IDS), called(*LABELS), option="id")


def node_rows(table: TableFile, options: ReadOptions, links: list[Entry]) -> list[Entry]:
    """The nodes of a table, with a `CellValue` for each attribute. `links` show who is one."""
    columns = _node_columns(table, options) or _bare_nodes(table)
    rows, linked = list(columns.rows), {end for link in links for end in link.ends}
    place = _id_column(columns, rows, options, linked)

    def label(row: Row) -> str:
        texts = row.cells[place], row.cells[row.margin]
        return "" if as_name(texts[0]) in linked else next(filter(total_kind, texts), "")

    def summed(row: Row) -> list[int] | None:
        """A row without an id or a position cannot be a node."""
        filled = [
            k for k, cell in enumerate(row.cells) if cell not in ("", label(row)) and k != place
        ]
        has_position = len(filled) > 1 or any(columns.names[k] in PAIRS for k in filled)
        if not (row.cells[place] and has_position):
            return []
        numbers = [k for k in filled if table.maybe_number(row, k) is not None]
        return numbers if len(numbers) > 1 else None

    def node(row: Row) -> Entry:
        cells: Attributes = {
            name: CellValue(columns, row, k) for k, name in enumerate(columns.names) if name
        }
        return Entry((table.name(row, place, "id"),), cells, table.where(row))

    return [*map(node, without_totals(table, rows, [*map(label, rows)], summed))]


def _node_columns(table: TableFile, options: ReadOptions) -> TableColumns | None:
    role, placed_by = _ID.chosen(options.id), options.placed_by

    def has_position(names: list[Heading]) -> object:
        is_named = placed_by and {*placed_by.plain} <= {*names}
        return len(names) > 1 and (is_named or position_names(names) or {*PAIRS} & {*names})

    fewest = 2 if options.id else 3
    found = table.under_header(lambda names: len(names) >= fewest and role.places(names))
    if found is None and options.id:
        raise table.lacks(role)
    return found or table.under_header(has_position)


def _bare_nodes(table: TableFile) -> TableColumns:
    """Lines of `id x y` without a header. A title must not have three cells."""

    def coordinates(row: Row) -> int:
        return sum(table.maybe_number(row, k) is not None for k in (1, 2))

    def is_title(row: Row) -> bool:
        return len(row.filled) < 3 or (len(row.filled) > 3 and not coordinates(row))

    def is_other(row: Row) -> bool:
        """A first cell with a fraction is a coordinate of `x y z`, and no id."""
        is_fraction = not row.cells[0].isalnum() and table.maybe_number(row, 0) is not None
        return len(row.filled) > 3 or is_fraction

    rows = list(dropwhile(is_title, table.rows()))
    if not rows or is_other(rows[0]) or coordinates(rows[0]) < 2:
        raise TopologyError(
            f"{table.path}: no header with the columns id, x, y or id, latitude, longitude. Name "
            "other columns with id, and x and y or latitude and longitude. "
            f"It starts '{table.start()}'."
        )
    for row in filter(is_other, rows):
        raise table.error(row, "without a header, each line must be id, x, y")
    tell(f"{table.path} has no header. Took it for id, x and y, from line {rows[0].line} on.")
    padded = [Row(row.line, [*map(row.cell, range(3))]) for row in rows]
    return TableColumns(table, 0, headings(["id", "x", "y"]), padded)


def _id_column(
    columns: TableColumns, rows: list[Row], options: ReadOptions, linked: set[Name]
) -> int:
    """By its name. Where that leaves none or several, or a wrong one, the links decide."""
    if options.id:
        return columns.place(_ID.chosen(options.id))
    names = columns.names
    found = [options.placed_by] if options.placed_by else position_names(names)
    pairs = (*METRES, *DEGREES, PAIRS, *(each.plain for each in found))
    taken = {k for k, name in enumerate(names) if name in chain(*pairs) or (k and not name)}
    held = {k: {as_name(row.cells[k]) for row in rows} for k in range(len(names)) if k not in taken}
    usual = _ID.places(names, taken)
    likely = usual or [k for k in held if names[k].endswith("id") or [*held] == [0]]
    if len(likely) != 1 or linked.isdisjoint(held[likely[0]]):
        most = max((len(linked & each) for each in held.values()), default=0)
        best = [k for k in held if len(linked & held[k]) == most > len(linked) / 2]
        likely = best if len(best) == 1 else likely
    if len(likely) != 1 and not usual:
        known = some([name for name in names if name])
        raise columns.error(f"no column is called id. Add one, or name it with id, from: {known}.")
    place = columns.place(_ID, likely)
    if likely != usual:
        tell(
            f"{columns.table.path}: took column {place + 1}, '{names[place]}', for the nodes' ids."
        )
    return place


def link_rows(table: TableFile, options: ReadOptions) -> Listing:
    """The links of a table. Without a header, a line's first two cells are its ends."""
    found = table.find_ends(options.source, options.target, "source and target")
    columns, source, target = found or (_bare_links(table), 0, 1)
    rows, links = list(columns.rows), []
    # A row that links two nodes is a link, whatever they are called.
    firsts = [
        "" if row.cell(source) and row.cell(target) else row.cells[row.margin] for row in rows
    ]
    for row in without_totals(
        table, rows, [text * is_total(text) for text in firsts], lambda _: []
    ):
        if len(row.cells) < 2:
            raise table.error(row, "a link needs a source and a target")
        ends = table.name(row, source, "source"), table.name(row, target, "target")
        links.append(
            Entry(ends, dict(zip(columns.names, row.cells, strict=False)), table.where(row))
        )
    guessed = Entry((columns.names[source], columns.names[target]), {}, table.where(columns))
    return Listing([], links, header=guessed if found and not options.source else None)


def _bare_links(table: TableFile) -> TableColumns:
    rows = list(table.rows())
    if _is_matrix(rows):
        raise TopologyError(
            f"{table.path} looks like an adjacency matrix. Save it as a MATLAB or NumPy file, or "
            "as a table with the columns source and target."
        )
    nodes = {cell for row in rows for cell in row.cells[:2]}
    table.doubt_comments(lambda row: nodes.intersection(row.cells[1:2]))
    if any(len(row.filled) > 2 and not row.cells[2].startswith("{") for row in rows):
        tell(
            f"{table.path} has no header with source and target. Took the first two cells of "
            "each line for one link, and left out the others."
        )
    return TableColumns(table, 0, headings(["source", "target"]), rows)


def _is_matrix(rows: list[Row]) -> bool:
    """Square, and all zeros and ones, or with the same labels above and beside it."""
    if len(rows) < 3 or any(len(row.cells) != len(rows) for row in rows[1:]):
        return False
    labels = [row.cells[0] for row in rows[1:]]
    is_labelled = rows[0].cells[-len(labels) :] == labels and len({*labels}) == len(labels)
    if is_labelled and (len(rows) > 3 or not rows[0].cells[0]):
        return True
    if len(rows) > 3 and all(row.cell(k) in ("0", "0.0") for k, row in enumerate(rows)):
        return True
    return all(cell in ("0", "1") for row in rows for cell in row.cells)
