"""Tables of nodes and tables of links, with a header or without."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import dropwhile, takewhile

from topologies.errors import TopologyError, some
from topologies.formats.attributes import DEGREES, METRES, PAIRS, Cell, position_names
from topologies.formats.listing import (
    IDS,
    LABELS,
    SOURCES,
    TARGETS,
    Attributes,
    Entry,
    Listing,
    Name,
    Options,
)
from topologies.io.headings import Heading, headings
from topologies.io.summaries import agrees, is_summary, summary_kind, without_summaries
from topologies.io.tables import Header, Row, Table, as_name, name_of
from topologies.io.text import tell

_END_NAMES = [
    [tuple(name + suffix for name in names for suffix in suffixes) for names in (SOURCES, TARGETS)]
    for suffixes in ([""], ["_id", "_node"], ["id", "node", "nodeid", "_node_id"])
]


def node_rows(table: Table, options: Options, links: list[Entry]) -> list[Entry]:
    """The nodes of a table, with a `Cell` for each attribute. `links` tell a node from a total."""
    header, body = _node_header(table, options) or _bare_nodes(table)
    linked = {end for link in links for end in link.ends}
    rows, nodes = list(body), []
    place = _id_column(table, header, rows, options, linked)
    labels = ["" if as_name(row.cells[place]) in linked else _label(row, place) for row in rows]
    for row in without_summaries(table, rows, labels, partial(_sums_up, table, header, place)):
        cells: Attributes = {
            name: Cell(table, header, row, k) for k, name in enumerate(header.cells) if name
        }
        nodes.append(Entry((table.name(row, place, "id"),), cells, table.where(row)))
    return nodes


def _label(row: Row, place: int) -> str:
    """The id or the first text of a row, if it is like a summary's."""
    texts = row.cells[place], next(filter(None, row.cells))
    return next(filter(summary_kind, texts), "")


def _sums_up(
    table: Table, header: Header, place: int, row: Row, label: str, others: list[Row]
) -> bool:
    """Whether a row cannot be a node, or its numbers are what `label` says of the `others`."""
    filled = [k for k, cell in enumerate(row.cells) if cell and cell != label and k != place]
    has_no_position = len(filled) < 2 and not any(header.cells[k] in PAIRS for k in filled)
    if not row.cells[place] or has_no_position:
        return True
    values = {k: value for k in filled if (value := table.maybe_number(row, k)) is not None}

    def column(k: int) -> list[float]:
        return [part for each in others if (part := table.maybe_number(each, k)) is not None]

    return len(values) > 1 and all(agrees(label, value, column(k)) for k, value in values.items())


def _node_header(table: Table, options: Options) -> tuple[Header, Iterable[Row]] | None:
    if options.id is not None:
        key = name_of(options.id)
        found = table.under_header(lambda names: len(names) > 1 and key in names)
        if found is None:
            raise TopologyError(
                f"{table.path} has no column '{options.id}'. It starts '{table.start()}'."
            )
        return found
    named = {*map(name_of, options.columns[:2])} if options.columns else None

    def has_position(names: list[Heading]) -> bool:
        return bool(position_names(names) or {*PAIRS} & {*names} or (named and named <= {*names}))

    return table.under_header(
        lambda names: len(names) > 2 and bool({*IDS, *LABELS} & {*names})
    ) or table.under_header(lambda names: len(names) > 1 and has_position(names))


def _bare_nodes(table: Table) -> tuple[Header, Iterable[Row]]:
    """Lines of `id x y` without a header. A title must not have three cells."""

    def fits(row: Row) -> bool:
        return _width(row) == 3 and None not in (table.maybe_number(row, k) for k in (1, 2))

    rows = list(dropwhile(lambda row: _width(row) < 3 or _is_title(table, row), table.rows()))
    if not rows or not fits(rows[0]) or _is_fraction(table, rows[0]):
        raise TopologyError(
            f"{table.path}: no header with the columns id, x, y or id, latitude, longitude. Name "
            "other columns with id, and x and y or latitude and longitude. "
            f"It starts '{table.start()}'."
        )
    for row in rows:
        if _width(row) > 3 or _is_fraction(table, row):
            raise TopologyError(f"{table.where(row)}: without a header, each line must be id, x, y")
    tell(f"{table.path} has no header. Took it for id, x and y, from line {rows[0].line} on.")
    return Header(0, headings(["id", "x", "y"], [])), [
        Row(line, [*cells, "", ""][:3]) for line, cells in rows
    ]


def _width(row: Row) -> int:
    return max(k for k, cell in enumerate(row.cells) if cell) + 1


def _is_title(table: Table, row: Row) -> bool:
    return _width(row) > 3 and all(table.maybe_number(row, k) is None for k in (1, 2))


def _is_fraction(table: Table, row: Row) -> bool:
    """Such a first cell is a coordinate of `x y z`, and no id."""
    return not row.cells[0].isalnum() and table.maybe_number(row, 0) is not None


def _id_column(
    table: Table, header: Header, rows: list[Row], options: Options, linked: set[Name]
) -> int:
    """By its name. Where that leaves none or several, or a wrong one, the links decide."""
    if options.id:
        return table.column(header, "id", (name_of(options.id),), "id") or 0
    coordinates = {name for pair in (*METRES, *DEGREES, PAIRS) for name in pair}
    for pair in [options.columns] if options.columns else position_names(header.cells):
        coordinates |= {*map(name_of, pair[:2])}
    names = {k: name for k, name in enumerate(header.cells) if name not in coordinates}
    held = {k: {as_name(row.cells[k]) for row in rows} for k in names if names[k] or not k}
    usual = [k for k in held if names[k] in IDS] or [k for k in held if names[k] in LABELS]
    likely = usual or [k for k in held if names[k].endswith("id") or [*held] == [0]]
    if len(likely) != 1 or linked.isdisjoint(held[likely[0]]):
        most = max((len(linked & each) for each in held.values()), default=0)
        best = [k for k in held if len(linked & held[k]) == most > len(linked) / 2]
        likely = best if len(best) == 1 else likely
    if len(likely) != 1:
        table.column(header, "id", tuple(names[k] for k in usual), "id")
        raise TopologyError(
            f"{table.where(header)}: no column is called id. Add one, or name it with id, from: "
            f"{some([name for name in header.cells if name])}."
        )
    if likely != usual:
        tell(
            f"{table.path}: took column {likely[0] + 1}, '{names[likely[0]]}', for the nodes' ids."
        )
    return likely[0]


def link_rows(table: Table, options: Options) -> Listing:
    """The links of a table. Without a header, a line's first two cells are its ends."""
    header, body, source, target = _link_columns(table, options)

    def has_ends(row: Row) -> bool:
        return max(source, target) < len(row.cells) and all(row.cells[k] for k in (source, target))

    links = []
    for row in _without_totals(table, body, has_ends):
        if len(row.cells) < 2:
            raise TopologyError(f"{table.where(row)}: a link needs a source and a target")
        ends = table.name(row, source, "source"), table.name(row, target, "target")
        attributes: Attributes = dict(zip(header.cells, row.cells, strict=False))
        links.append(Entry(ends, attributes, table.where(row)))
    guessed = Entry((header.cells[source], header.cells[target]), {}, table.where(header))
    return Listing([], links, header=guessed if header.line and not options.source else None)


def header_with_ends(
    table: Table, named: Sequence[str] = (), option: str | None = None
) -> tuple[Header, Iterator[Row], int, int] | None:
    """A header that has a source and a target, the rows below it, and those two columns.

    They have the usual names, or are `named`. `option` could choose among several.
    """
    for sources, targets in [[(name_of(name),) for name in named]] if named else _END_NAMES:
        if found := table.under_header(partial(_has_one_of_each, sources, targets)):
            header, rows = found
            source = table.column(header, "source", sources, option)
            target = table.column(header, "target", targets, option)
            return header, rows, source or 0, target or 0
    return None


def _link_columns(table: Table, options: Options) -> tuple[Header, Iterable[Row], int, int]:
    named = [*filter(None, (options.source, options.target))]
    if found := header_with_ends(table, named, "source and target"):
        return found
    if options.source:
        raise TopologyError(
            f"{table.path} has no columns '{options.source}' and '{options.target}'. "
            f"It starts '{table.start()}'."
        )
    return Header(0, headings(["source", "target"], [])), _bare_links(table), 0, 1


def _has_one_of_each(
    sources: tuple[str, ...], targets: tuple[str, ...], names: Iterable[str]
) -> bool:
    return bool({*sources} & {*names} and {*targets} & {*names})


def _bare_links(table: Table) -> list[Row]:
    rows = list(table.rows())
    if _is_matrix(rows):
        raise TopologyError(
            f"{table.path} looks like an adjacency matrix. Save it as a MATLAB or NumPy file, or "
            "as a table with the columns source and target."
        )
    nodes = {cell for row in rows for cell in row.cells[:2]}
    if lost := [row for row in table.doubtful_comments() if nodes.intersection(row.cells[1:2])]:
        tell(
            f"{table.where(lost[0])}: took {len(lost)} line(s) from here on for comments. If "
            "they are links, add the header source, target."
        )
    if any(_width(row) > 2 and not row.cells[2].startswith("{") for row in rows):
        tell(
            f"{table.path} has no header with source and target. Took the first two cells of "
            "each line for one link, and left out the others."
        )
    return rows


def _is_matrix(rows: list[Row]) -> bool:
    """Square, and all zeros and ones, or with the same labels above and beside it."""
    if len(rows) < 3 or any(len(row.cells) != len(rows) for row in rows[1:]):
        return False
    labels = [row.cells[0] for row in rows[1:]]
    is_labelled = rows[0].cells[-len(labels) :] == labels and len({*labels}) == len(labels)
    if is_labelled and (len(rows) > 3 or not rows[0].cells[0]):
        return True
    if len(rows) > 3 and all(
        row.cells[k : k + 1] in (["0"], ["0.0"]) for k, row in enumerate(rows)
    ):
        return True
    return all(cell in ("0", "1") for row in rows for cell in row.cells)


def _without_totals(table: Table, body: Iterable[Row], is_data: Callable[[Row], bool]) -> list[Row]:
    """Without the last rows, if they are no links and are labelled as summaries."""
    rows = list(body)

    def label(row: Row) -> str:
        return next(cell for cell in row.cells if cell)

    last = list(takewhile(lambda row: is_summary(label(row)) and not is_data(row), rows[:0:-1]))
    if len(last) == 1 and name_of(label(last[0])) in ("max", "min"):  # these are names, too
        return rows
    for row in last:
        tell(f"{table.where(row)}: left out the row '{label(row)}', which sums up the others.")
    return rows[: len(rows) - len(last)]
