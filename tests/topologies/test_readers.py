import gzip
import json

import networkx as nx
import pytest

import topologies
from topologies import TopologyError
from topologies.io import limits

NODES = "id,x,y\n1,0,0\nZoë,1.5,-2\n007,3,0\n"
LINKS = "source,target\n1,Zoë\nZoë,007\n"


@pytest.fixture
def read(tmp_path):
    def read(nodes=NODES, links=LINKS, **options):
        for name, content in (("nodes.csv", nodes), ("links.csv", links)):
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return topologies.read(tmp_path / "links.csv", nodes=tmp_path / "nodes.csv", **options)

    return read


@pytest.mark.parametrize(
    "nodes",
    [
        NODES,
        NODES.encode("utf-8-sig"),
        NODES.encode("utf-16"),
        NODES.encode("utf-16-le"),
        gzip.compress(NODES.encode(), mtime=0),
        "Größe\n".encode("cp1252") + NODES.encode(),
        NODES.replace("\n", "\r\n"),
        NODES.replace("\n", "\r"),
        NODES.replace("1.5", '"1,5"'),
        "# " + NODES.replace(",", "   "),
        "sep=;\n" + NODES.replace(",", ";").replace("id;x;y", "Name;X (m);Y [m]"),
        NODES + "# the roof, at last\n1,0,0\n",
        NODES.replace(",", ";").replace(".", ","),
        NODES.replace(",", "\t").replace("-", "−"),
        "My mesh\n\n Node , X , Y , note\n1,0,0,roof\n\nZoë,1.5,-2\n007,3,0,\n",
    ],
)
def test_tables_as_people_save_them(read, nodes):
    graph = read(nodes)
    assert dict(graph.nodes(data="pos")) == {1: (0, 0), "Zoë": (1.5, -2), "007": (3, 0)}
    assert list(graph.edges) == [(1, "Zoë"), ("Zoë", "007")]


def test_links_go_both_ways_unless_directed(read):
    assert read().has_edge("Zoë", 1)
    assert not read(directed=True).has_edge("Zoë", 1)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"nodes": NODES + "1,5,5\n"}, "nodes.csv, line 5: node 1 is listed twice"),
        ({"nodes": NODES + "9,nan,5\n"}, "line 5: x is 'nan'"),
        ({"nodes": NODES + "9,5\n"}, "line 5: y is empty"),
        ({"nodes": NODES + "9,5,5,5\n"}, "4 cells under 3 columns"),
        ({"nodes": "a,b,c\n"}, "no header with the columns"),
        ({"nodes": "id,x,y,lat,lon\n"}, "gives no positions"),
        ({"nodes": NODES.replace("x,y", "lat,lon").replace("3,0", "300,0")}, "not on Earth"),
        ({"nodes": NODES.encode("cp1252")}, "line 3: 'Zo.' is not UTF-8.*encoding"),
        ({"nodes": "id,x,y,lat,lon\n1,1,1,1,1\n"}, "two kinds of position"),
        ({"nodes": "id,x,X ,y\n1,1,1,1\n"}, "each of x, x could be"),
        ({"nodes": "id;x;y\n1;1.200;0\n2;3,5;0\n"}, "line 2: '1.200' could have"),
        ({"nodes": NODES + "8,,\n9,,\n"}, "no position for node 8, 9.*drop_unplaced"),
        ({"nodes": "id,x,y\n1,51.3,12.3\n2,51.31,12.4\n"}, "could be metres or degrees"),
        ({"where": {"kind": "wifi"}}, "The attributes are source, target"),
        ({"x": "x"}, "either x and y"),
        ({"x": "east", "y": "y"}, "no node has 'east'"),
        ({"encoding": "klingon"}, "Unknown encoding"),
        ({"links": LINKS + "1,8\n"}, "links.csv, line 4: node 8 is not in"),
    ],
)
def test_bad_tables_are_named_by_file_and_line(read, files, message):
    with pytest.raises(TopologyError, match=message):
        read(**files)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(TopologyError, match=r"Cannot read .*absent"):
        topologies.read(tmp_path / "absent.csv")


def test_a_code_page_is_read_once_it_is_named(read):
    files = (text.replace("Zoë", "Жук").encode("cp1251") for text in (NODES, LINKS))
    assert "Жук" in read(*files, encoding="cp1251")


@pytest.mark.parametrize(
    "links",
    [
        "1 Zoë {'weight': 2}\nZoë 007 {}\n",
        "# edges\n1\tZoë\t3\nZoë\t007\t1\n",
        LINKS + "Zoë,1\n1,1\n",
    ],
)
def test_edge_lists_repeats_and_loops(read, links):
    assert list(read(links=links).edges) == [(1, "Zoë"), ("Zoë", "007")]


def mesh(directed=False):
    graph = nx.MultiDiGraph() if directed else nx.MultiGraph()
    graph.add_nodes_from(
        [(1, {"x": 0, "y": 0}), ("b", {"x": 30.5, "y": 0}), (3, {"x": 0, "y": 40})]
    )
    graph.add_edges_from([(1, "b"), (1, "b"), ("b", 3), (3, 3)], kind="wifi")
    graph.add_edge(1, 3, kind="cable")
    return graph


def node_link(graph, key="links"):
    nodes = [{"id": node, **data} for node, data in graph.nodes(data=True)]
    links = [{"source": a, "target": str(b), **data} for a, b, data in graph.edges(data=True)]
    return {"directed": graph.is_directed(), "nodes": nodes, key: links}


WRITERS = {
    "mesh.graphml": nx.write_graphml,
    "mesh.graphml.gz": nx.write_graphml,
    "utf16.graphml": lambda graph, path: path.write_text(
        '<?xml version="1.0" encoding="utf-8"?>' + "".join(nx.generate_graphml(graph)), "utf-16"
    ),
    "mesh.gml": nx.write_gml,
    "links.json": lambda graph, path: path.write_text(json.dumps(node_link(graph))),
    "edges.json": lambda graph, path: path.write_text(
        json.dumps(node_link(graph, "edges")), "utf-16"
    ),
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("directed", [False, True])
def test_every_format_gives_the_same_network(tmp_path, name, directed):
    WRITERS[name](mesh(directed), tmp_path / name)
    graph = topologies.read(tmp_path / name, where={"Kind": ["wifi", "radio"]})
    assert dict(graph.nodes(data="pos")) == {1: (0, 0), "b": (30.5, 0), 3: (0, 40)}
    assert (list(graph.edges), graph.is_directed()) == ([(1, "b"), ("b", 3)], directed)
    assert len(topologies.read(tmp_path / name, directed=False).edges) == 3


def test_netjson_has_its_positions_in_nested_properties(written):
    places = {"a": (52, 13), "b": (52.001, 13), "far": (53, 13), "near": (53, 13.001)}
    nodes = [
        {"id": name, "properties": {"location": {"lat": north, "lng": east}}}
        for name, (north, east) in places.items()
    ]
    ends = [("a", "b"), ("b", "lost"), ("b", "unlisted")]
    content = {
        "type": "NetworkGraph",
        "nodes": [*nodes, {"id": "lost"}],
        "links": [{"source": a, "target": b, "cost": 1} for a, b in ends],
    }
    graph = written(content, drop_unplaced=True, largest_component=True)
    (_, (_, south)), (_, (_, north)) = graph.nodes(data="pos")
    assert north - south == pytest.approx(111.2, abs=0.1)


def test_gml_with_repeated_labels_and_edges_goes_by_ids(written):
    nodes = "".join(f'node [ id {k} label "x" graphics [ x {10 * k} y 0 ] ] ' for k in (4, 5))
    graph = written(f"graph [ {nodes} {'edge [ source 4 target 5 ] ' * 2}]")
    assert list(graph.edges) == [(4, 5)]


def test_nodes_without_ids_go_by_their_place_in_the_list(written):
    content = {"nodes": [{"pos": [0, 0]}, {"pos": "3, 4"}], "links": [{"source": 0, "target": 1}]}
    assert dict(written(content).nodes(data="pos")) == {0: (0, 0), 1: (3, 4)}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('<!DOCTYPE g [<!ENTITY a "aaaa">]><graphml>&a;</graphml>', "entities are not read"),
        ("<a>" * 200, "nesting in .*: 101, and the limit is 100"),
        ("[" * 5000, "nesting"),
        ("graph [" + " a [" * 5000, "nesting"),
        ("graph [ node [ id 1 ", "not valid GML"),
        ("<graphml><graph>", "not valid XML"),
        ('{"nodes": []}', "lists 'nodes' and 'links'"),
        ('{"nodes": [{"id": 1, "x": "far", "y": 0}], "links": []}', "x of node 1 is 'far'"),
        ("1 2\n", "gives no positions"),
    ],
    ids=range(9),
)
def test_bad_graph_files_are_refused(written, content, message):
    with pytest.raises(TopologyError, match=message):
        written(content)


def test_sizes_past_the_limits_are_refused(written, monkeypatch):
    monkeypatch.setattr(limits, "TEXT_BYTES", 10_000)
    with pytest.raises(TopologyError, match=r"bytes in .*: 20,000, and the limit is 10,000"):
        written("1 2\n" * 5000)
    with pytest.raises(TopologyError, match="bytes unpacked"):
        written(gzip.compress(b"1 2\n" * 5000))
    with pytest.raises(TopologyError, match="nodes: 100,000,000"):
        topologies.grid(10_000, 10_000)
    with pytest.raises(TopologyError, match="links: 1,124,250"):
        topologies.random_geometric(1500, 1, 2)
