import pytest

from topologies import TopologyError, read_csv

NODES = "id,x,y\n1,0,0\nZoë,1.5,-2\n007,3,0\n"
LINKS = "source,target\n1,Zoë\nZoë,007\n"


@pytest.fixture
def read(tmp_path):
    def read(nodes=NODES, links=LINKS, **options):
        for name, content in (("nodes.csv", nodes), ("links.csv", links)):
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_csv(tmp_path / "nodes.csv", tmp_path / "links.csv", **options)

    return read


@pytest.mark.parametrize(
    "nodes",
    [
        NODES,
        NODES.encode("utf-8-sig"),
        NODES.encode("utf-16"),
        NODES.replace("\n", "\r\n"),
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
        ({"nodes": "id,x,y,lat,lon\n"}, "Keep one"),
        ({"nodes": NODES.replace("x,y", "lat,lon").replace("3,0", "300,0")}, "not on Earth"),
        ({"nodes": NODES.encode("cp1252")}, "line 3: unknown encoding"),
        ({"links": LINKS + "1,8\n"}, "links.csv, line 4: node 8 is not in"),
        ({"links": LINKS + "1,1\n"}, "link to itself"),
    ],
)
def test_bad_tables_are_named_by_file_and_line(read, files, message):
    with pytest.raises(TopologyError, match=message):
        read(**files)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(TopologyError, match=r"Cannot read .*absent"):
        read_csv(tmp_path / "absent.csv", tmp_path / "absent.csv")
