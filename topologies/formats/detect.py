"""Telling a file's format from its content, and taking the nodes from a second file."""

import json
import re
from pathlib import Path

from topologies.errors import TopologyError, some
from topologies.formats.adjacency import read_adjacency
from topologies.formats.gml import read_gml
from topologies.formats.graphml import read_graphml
from topologies.formats.listing import Entry, Listing, Options
from topologies.formats.node_link import read_json
from topologies.formats.tabular import link_rows, node_rows
from topologies.io.arrays import array_names
from topologies.io.binary import PARQUET, WORKBOOK, binary_format
from topologies.io.files import first_bytes
from topologies.io.tables import Table, name_of
from topologies.io.text import read_text, tell
from topologies.io.workbooks import sheet_titles

_GML_START = re.compile(r'(?:^|")[ \t]*graph\s*\[', re.MULTILINE | re.IGNORECASE)
_COMMENTED_JSON = re.compile(r"\s*(//|/\*|```).*\s*[{\[]\s*[{\[\"]")  # for the error to say "JSON"
_NODE_SHEETS = ("nodes", "vertices")
_LINK_SHEETS = ("links", "edges")


def read_listing(
    path: Path, nodes: Path | None, nodes_sheet: str | None, options: Options
) -> Listing:
    """The links of `path`, with the nodes of `nodes` or else its own."""
    if binary_format(path) == WORKBOOK:
        titles = sheet_titles(path)
        options = options._replace(sheet=options.sheet or _titled(titles, _LINK_SHEETS))
        if nodes is None and (nodes_sheet or _titled(titles, _NODE_SHEETS)):
            nodes = path
    if nodes is None:
        if nodes_sheet is not None:
            raise TopologyError(f"nodes_sheet has no effect on {path}, which is no Excel workbook")
        return _network(path, options)
    options.refuse(path, "read without its nodes", "positions")
    # One code page serves both files, and only one of them need be text.
    for_links, for_nodes = (
        None if binary_format(each) else options.encoding for each in (path, nodes)
    )
    if for_links is None and for_nodes is None:
        options.refuse(path, "not text", "encoding")
    listing = _network(path, options._replace(id=None, encoding=for_links), with_nodes=False)
    node_options = Options(
        options.id, sheet=nodes_sheet, encoding=for_nodes, columns=options.columns
    )
    listed = _nodes(nodes, node_options, listing.links)
    if listing.header and {*listing.header.ends} <= {name_of(str(n.ends[0])) for n in listed.nodes}:
        tell(
            f"{listing.header.where} names two nodes, but was taken for the header, and no link "
            "above it was read. If it is a header, set source and target. If not, add one."
        )
    # Lines that end on the nodes are on the same map as they are.
    crs = listed.crs or listing.crs * any(link.course for link in listing.links)
    return listing._replace(nodes=listed.nodes, columns=listed.columns, crs=crs)


def _network(path: Path, options: Options, with_nodes: bool = True) -> Listing:
    if (arrays := array_names(path)) is not None:
        options.refuse(path, "a file of arrays", "id", "source", "target", "sheet", "encoding")
        return read_adjacency(path, arrays, options, with_nodes)
    options.refuse(path, "no file of arrays", "adjacency", "positions")
    if binary_format(path) not in (WORKBOOK, PARQUET):
        options.refuse(path, "no Excel workbook", "sheet")
        if _is_xml(path):
            options.refuse(path, "XML", "source", "target")
            return read_graphml(path, options)
        text = read_text(path, options.encoding)
        if not text.strip():
            raise TopologyError(f"{path} is empty")
        if text.lstrip().startswith(("{", "[")) or _COMMENTED_JSON.match(text):
            return read_json(path, text, options)
        if _GML_START.search(text):
            options.refuse(path, "GML", "source", "target")
            return read_gml(path, text, options)
    options.refuse(path, "a table of links without a file of nodes", "id")
    return link_rows(Table(path, options.encoding, options.sheet), options)


def _nodes(path: Path, options: Options, links: list[Entry]) -> Listing:
    kind = binary_format(path)
    if kind == WORKBOOK and options.sheet is None:
        titles = sheet_titles(path)
        options = options._replace(sheet=_titled(titles, _NODE_SHEETS))
        if options.sheet is None and len(titles) > 1:
            raise TopologyError(f"{path} has the sheets {some(titles)}. Choose with nodes_sheet.")
    elif kind != WORKBOOK and options.sheet is not None:
        raise TopologyError(f"nodes_sheet has no effect on {path}, which is no Excel workbook")
    if kind is None and _is_json(text := read_text(path, options.encoding)):
        return read_json(path, text, options, links)
    return Listing(node_rows(Table(path, options.encoding, options.sheet), options, links), [])


def _titled(titles: list[str], names: tuple[str, ...]) -> str | None:
    found = [title for title in titles if name_of(title) in names]
    return found[0] if len(found) == 1 else None


def _is_xml(path: Path) -> bool:
    return first_bytes(path, 200).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"<")


def _is_json(text: str) -> bool:
    """A title in brackets, or a line of JSON, may stand above a table."""
    if _COMMENTED_JSON.match(text):
        return True
    first, _, rest = text.strip().partition("\n")
    if rest and not rest.startswith("{") and _is_whole_value(first):
        return False
    return bool(re.match(r'\s*(\{\s*["}]|\[\s*[\[{\]])', text))


def _is_whole_value(line: str) -> bool:
    try:
        json.loads(line)
    except (ValueError, RecursionError):
        return False
    return True
