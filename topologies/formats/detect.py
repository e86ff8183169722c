"""Telling the format of a network's file from its content, and taking nodes from a second file."""

import json
import re
from contextlib import suppress
from pathlib import Path

from topologies.errors import TopologyError, ambiguous, check_unused, tell
from topologies.formats.adjacency import read_adjacency
from topologies.formats.gml import read_gml
from topologies.formats.graphml import read_graphml
from topologies.formats.listing import Entry, Listing, ReadOptions
from topologies.formats.node_link import read_json
from topologies.formats.tabular import link_rows, node_rows
from topologies.io.arrays import array_file
from topologies.io.files import PARQUET, WORKBOOK, first_bytes, format_of, read_text
from topologies.io.headings import name_of
from topologies.io.rows import sheet_titles
from topologies.io.tables import TableFile

_GML_START = re.compile(r'(?:^|")[ \t]*graph\s*\[', re.MULTILINE | re.IGNORECASE)
_COMMENTED_JSON = re.compile(r"\s*(//|/\*|```).*\s*[{\[]\s*[{\[\"]")  # for the error to say "JSON"
_NODE_SHEETS = ("nodes", "vertices")
_LINK_SHEETS = ("links", "edges")


def read_listing(path: Path, nodes: Path | None, options: ReadOptions) -> Listing:
    """The links of `path`, with the nodes of `nodes` or else its own."""
    if format_of(path) == WORKBOOK:
        titles = sheet_titles(path)
        options = options._replace(sheet=options.sheet or _titled(titles, _LINK_SHEETS))
        if nodes is None and (options.nodes_sheet or _titled(titles, _NODE_SHEETS)):
            nodes = path
    if nodes is None:
        return _network(path, options)
    check_unused(f"{path}, which is read without its nodes", positions=options.positions)
    # One code page serves both files, and only one of them need be text.
    for_links, for_nodes = (
        options.encoding if format_of(each).is_text else None for each in (path, nodes)
    )
    if for_links is None and for_nodes is None:
        check_unused(f"{path}, which is not text", encoding=options.encoding)
    of_links = options._replace(id=None, nodes_sheet=None, encoding=for_links)
    listing = _network(path, of_links, with_nodes=False)
    of_nodes = options._replace(source=None, target=None, encoding=for_nodes)
    listed = _nodes(nodes, of_nodes, listing.links)
    if listing.header and {*listing.header.ends} <= {name_of(str(n.name)) for n in listed.nodes}:
        tell(
            f"{listing.header.where} names two nodes, but was taken for the header, and no link "
            "above it was read. If it is a header, set source and target. If not, add one."
        )
    # Lines that end on the nodes are on the same map as they are.
    crs = listed.crs or listing.crs * any(link.course for link in listing.links)
    return listing._replace(nodes=listed.nodes, placed_by=listed.placed_by, crs=crs)


def _network(path: Path, options: ReadOptions, with_nodes: bool = True) -> Listing:
    if arrays := array_file(path):
        options.allow(path, "a file of arrays", "adjacency", "positions")
        return read_adjacency(arrays, options, with_nodes)
    if format_of(path) not in (WORKBOOK, PARQUET):
        if first_bytes(path, 200).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"<"):
            options.allow(path, "XML", "id", "encoding")
            return read_graphml(path, options)
        text = read_text(path, options.encoding)
        if not text.strip():
            raise TopologyError(f"{path} is empty")
        if text.lstrip().startswith(("{", "[")) or _COMMENTED_JSON.match(text):
            options.allow(path, "JSON", "id", "source", "target", "encoding")
            return read_json(path, text, options)
        if _GML_START.search(text):
            options.allow(path, "GML", "id", "encoding")
            return read_gml(path, text, options)
    options.allow(path, "a table of links alone", "source", "target", "sheet", "encoding")
    return link_rows(TableFile(path, options.encoding, options.sheet), options)


def _nodes(path: Path, options: ReadOptions, links: list[Entry]) -> Listing:
    kind, sheet = format_of(path), options.nodes_sheet
    if kind != WORKBOOK:
        check_unused(f"{path}, which is no Excel workbook", nodes_sheet=sheet)
    elif sheet is None:
        sheet = _titled(titles := sheet_titles(path), _NODE_SHEETS)
        if sheet is None and len(titles) > 1:
            raise ambiguous(path, titles, "sheet of nodes", "nodes_sheet")
    if kind.is_text and _is_json(text := read_text(path, options.encoding)):
        return read_json(path, text, options, links)
    return Listing(node_rows(TableFile(path, options.encoding, sheet), options, links), [])


def _titled(titles: list[str], names: tuple[str, ...]) -> str | None:
    found = [title for title in titles if name_of(title) in names]
    return found[0] if len(found) == 1 else None


def _is_json(text: str) -> bool:
    """A title in brackets, or a line of JSON, may stand above a table."""
    first, _, rest = text.strip().partition("\n")
    if rest and not rest.startswith("{"):
        with suppress(ValueError, RecursionError):
            json.loads(first)
            return False
    return bool(_COMMENTED_JSON.match(text) or re.match(r'\s*(\{\s*["}]|\[\s*[\[{\]])', text))
