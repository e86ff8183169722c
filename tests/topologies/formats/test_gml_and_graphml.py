import networkx as nx
import pytest

import topologies
from tests.topologies.support import places
from topologies import TopologyError


def gml(x="4", rest=""):
    nodes = f"node [ id 0 x 0 y 0 ]\nnode [ id 1 x {x} y 9 ]"
    return f"graph [\n{nodes}\nedge [ source 0 target 1 ]\n{rest} ]"


@pytest.mark.parametrize("x", ["7e-05", "3e+02", "3E2", "-1.5e3", "+.5", "5.", '"2e1"'])
def test_gml_numbers_keep_their_exponents(written, x):
    assert places(written(gml(x)))[1] == (float(x.strip('"')), 9)


@pytest.mark.parametrize("x", ["1,5", "12m", "1_0", "0x10", "1e", "NaN", "1 x 2", "1.2.3"])
def test_gml_takes_no_part_of_a_word_for_a_number(written, x):
    with pytest.raises(TopologyError, match=r"line 3: x of node 1 is .* not a number"):
        written(gml(x))


def test_gml_edges_may_repeat_with_one_key(written):
    graph = written(gml(rest="multigraph 1" + " edge [ source 1 target 0 key 0 ]" * 2))
    assert list(graph.edges) == [(0, 1)]


def test_gml_as_other_programs_write_it(written):
    text = """Creator "a [ b" Graph [ directed "1" # it's a comment ]
        Node [ id a label "Z&#252;rich &amp;
           Co" x 0 y 0 speed Inf ] node [ id b label "#2" x 1e1 y 0 ]
        edge [ source b target a ] ]"""
    graph = written(text)
    assert (list(graph.edges), graph.is_directed()) == ([("#2", "Zürich & Co")], True)
    assert list(written(text, id="id").edges) == [("b", "a")]


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        ("node [ id 1 ]", "line 5: the id 1 is listed twice"),
        ("edge [ source 0 target 5 ]", "line 5: no node has the id 5"),
        ("edge [ source 0 ]", "line 5 has no target"),
        ("edge [ source 0 target 1 target 0 ]", "target must be one"),
        ("node [ id 2 x 1 000 y 0 ]", "'000' for a key"),
        ("node 7", "must be a list"),
    ],
)
def test_bad_gml_is_named_by_line(written, rest, message):
    with pytest.raises(TopologyError, match=message):
        written(gml(rest=rest))


def graphml(*graphs):
    keys = '<key id="e" for="node" attr.name="x"/><key id="y"><default>2</default></key>'
    return (
        f'<graphml xmlns="http://graphml.graphdrawing.org/xmlns">{keys}{"".join(graphs)}</graphml>'
    )


def node(name, x, inner=""):
    return f'<node id="{name}"><data key="e">{x}</data>{inner}</node>'


def graph(*parts, default="undirected"):
    return f'<graph edgedefault="{default}">{"".join(parts)}</graph>'


def edge(source, target, more=""):
    return f'<edge source="{source}" target="{target}" {more}/>'


def test_nested_graphs_are_read(written, caplog):
    inner = graph(node("r", 30), node("s", 40), edge("r", "s"))
    frame = f'<node id="hall">{graph(node("t", 50))}</node>'
    found = written(graphml(graph(node("p", 10), node("q", 20, inner), frame, edge("p", "t"))))
    assert places(found) == {name: (10 * k, 2) for k, name in enumerate("pqrst", 1)}
    assert list(found.edges) == [("p", "t"), ("r", "s")]
    assert "inside hall, and left out the group itself" in caplog.text


def test_further_graphs_are_said_to_be_left_out(written, caplog):
    first, second = (graph(node(a, 0), node(b, 9), edge(a, b)) for a, b in ("pq", "rs"))
    assert list(written(graphml(first, second))) == ["p", "q"]
    assert list(written(gml() * 3)) == [0, 1]
    assert "holds 2 graphs" in caplog.text
    assert "holds 3 graphs" in caplog.text


@pytest.mark.parametrize(
    ("default", "flag", "links"),
    [
        *(("undirected", flag, {"qp", "qr", "rq"}) for flag in ("1", "true", "True")),
        *(("directed", flag, {"qp", "pq", "qr"}) for flag in ("0", "false")),
    ],
)
def test_an_edge_may_have_its_own_direction(written, default, flag, links):
    parts = node("p", 0), node("q", 9), node("r", 19), edge("q", "p", f'directed="{flag}"')
    text = graphml(graph(*parts, edge("q", "r"), default=default))
    assert {a + b for a, b in written(text).edges} == links
    assert list(written(text, directed=True).edges) == [("q", "p"), ("q", "r")]
    assert not written(text, directed=False).is_directed()


def test_yed_keeps_positions_and_labels_in_its_own_elements(written):
    shape = '<y:ShapeNode><y:Geometry x="{}" y="1"/><y:NodeLabel>{}</y:NodeLabel></y:ShapeNode>'
    text = graphml(graph(node(0, shape.format(5, "p")), node(1, shape.format(25, "q")), edge(0, 1)))
    found = written(text, id="label")
    assert (places(found), list(found.edges)) == ({"p": (5, 1), "q": (25, 1)}, [("p", "q")])


def test_graphml_in_a_code_page(written):
    text = graphml(graph(node("Zoë", 0), node("q", 9), edge("Zoë", "q")))
    assert "Zoë" in written(f'<?xml version="1.0" encoding="ISO-8859-1"?>{text}'.encode("latin-1"))
    assert "Zoë" in written(text.encode("cp1252"), encoding="cp1252")
    with pytest.raises(TopologyError, match="not UTF-8"):
        written(text.encode("cp1252"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("<gexf><graph/></gexf>", "kind <gexf>"),
        (graphml(graph("<hyperedge/>")), "hyperedge"),
        (graphml(graph('<node id="p"><data key="z">1</data></node>')), "'z' is not declared"),
        (graphml(graph(node("p", 0), node("p", 1))), "p is listed twice"),
    ],
)
def test_bad_graphml_is_refused(written, text, message):
    with pytest.raises(TopologyError, match=message):
        written(text)


@pytest.mark.parametrize("kind", [nx.MultiGraph, nx.MultiDiGraph])
def test_links_keep_the_order_that_networkx_reads(written, save, kind):
    ends = [(3, 1, "wifi"), (2, 0, "cable"), (1, 0, "wifi"), (0, 3, "wifi"), (0, 2, "wifi")]
    text = f"graph [ multigraph 1 directed {int(kind().is_directed())} "
    text += "".join(f"node [ id {k} x {10 * k} y 0 ]" for k in range(4))
    text += "".join(f'edge [ source {a} target {b} kind "{c}" ]' for a, b, c in ends) + "]"
    expected = nx.empty_graph(4)
    wifi = nx.parse_gml(text, label=None).edges(data="kind")
    expected.add_edges_from((a, b) for a, b, c in wifi if c == "wifi")
    found = topologies.read(save(text), where={"kind": "wifi"}, directed=False)
    assert list(found.edges) == list(expected.edges)
