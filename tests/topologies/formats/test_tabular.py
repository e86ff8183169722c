import pandas as pd
import pytest

import topologies
from tests.topologies.support import lengths, places
from topologies import TopologyError

LINKS = "4 5\n5 6\n"
ROWS = "4 0 0\n5 20 1.5\n6 40 3\n"
PLACES = {4: (0, 0), 5: (20, 1.5), 6: (40, 3)}


@pytest.mark.parametrize(
    ("nodes", "options"),
    [
        (ROWS, {}),
        ("# motes\nLab\n" + ROWS.replace(" ", "\t"), {}),
        ("mote e n\n" + ROWS, {"id": "Mote", "x": "e", "y": "n"}),
        ("mote e n\n" + ROWS, {"x": "e", "y": "n"}),
        ("x y moteid volts\n0 0 4 3\n20 1.5 5 3\n40 3 6 3\n", {}),
        (",x,y\n" + ROWS.replace(" ", ","), {}),
        ("id name x y\n" + "".join(f"0 {row}\n" for row in ROWS.splitlines()), {"id": "name"}),
        ('id,pos\n4,"(0, 0)"\n5,20 1.5\n6,"[40, 3]"\n', {}),
        ("id x y note note\n" + ROWS, {}),
        ("[Nodes]\nid x y\n" + ROWS, {}),
        ('{"site": "lab"}\nid x y\n' + ROWS, {}),
    ],
)
def test_the_column_of_ids_is_found_or_named(written, nodes, options):
    assert places(written(LINKS, nodes, **options)) == PLACES


@pytest.mark.parametrize(
    ("nodes", "options", "message"),
    [
        ("mote e n\n" + ROWS, {}, "Name other columns with id"),
        ("x y z\n" + ROWS, {}, "name it with id, from: x, y, z"),
        ("4.5 0 0\n5.5 20 1\n", {}, "no header"),
        (ROWS + "7 0 0 0\n", {}, "line 4: without a header"),
        ("id x y\n" + ROWS, {"id": "mote"}, "needs the column 'mote'"),
        ("id node x y\n", {}, "id, node could be .* Choose one with id"),
    ],
)
def test_ids_are_not_guessed(written, nodes, options, message):
    with pytest.raises(TopologyError, match=message):
        written(LINKS, nodes, **options)


def test_the_columns_of_ends_are_found_or_named(written):
    links = "cable,up,down\n4,6,5\n"
    assert list(written(links, ROWS, source="up", target="down").edges) == [(5, 6)]
    assert list(written("cable,from_id,to_id\n4,6,5\n", ROWS).edges) == [(5, 6)]
    with pytest.raises(TopologyError, match="name its columns with source and target"):
        written(links, ROWS)


@pytest.mark.parametrize("total", ["Total,60,4.5", "Sum,60,4.5\nMax,40,3", ",Mean,1.5"])
def test_a_total_is_no_node(written, caplog, total):
    assert places(written(LINKS, "id,x,y\n" + ROWS.replace(" ", ",") + total)) == PLACES
    assert "line 5: left out '" in caplog.text


@pytest.mark.parametrize("total", ["Total,,9", "Total,4,9"])
def test_a_total_is_no_link(written, total):
    assert list(written(f"from,to,cost\n4,5,9\n{total}\n", ROWS).edges) == [(4, 5)]


def test_a_node_may_have_the_name_of_a_total(written):
    assert "Total" in written(LINKS + "6 Total\n", ROWS + "Total 9 9\n")
    assert "Max" in written(LINKS, ROWS + "Max 9 9\n")


def test_names_that_differ_only_in_case_are_told(written, caplog):
    nodes = "id x y\nnorth 0 9\nsouth 0 0\n"
    with pytest.raises(TopologyError, match="It has north and not NORTH"):
        written("NORTH south\n", nodes)
    assert len(written("north south\nsouth NORTH\n", nodes, drop_unplaced=True).edges) == 1
    assert "left out the links of NORTH" in caplog.text
    assert len(written("NORTH south\n", nodes + "NORTH 5 5\n")) == 3
    assert "'north' and 'NORTH' count as different nodes" in caplog.text


@pytest.mark.parametrize("links", ["0,1,0\n1,0,1\n0,1,0\n", ",4,5\n4,0,1\n5,1,0\n"])
def test_a_matrix_is_not_taken_for_a_list_of_links(written, links):
    with pytest.raises(TopologyError, match="looks like an adjacency matrix"):
        written(links, ROWS + "0 5 5\n1 9 9\n", drop_unplaced=True)


def test_cells_past_the_ends_are_said_to_be_left_out(written, caplog):
    assert list(written("4 5 6\n", ROWS).edges) == [(4, 5)]
    assert "left out the others" in caplog.text


def test_a_header_that_could_be_a_link_is_told(written, caplog):
    links, nodes = "tx rx\ntx relay\n", "tx 0 0\nrelay 10 0\nrx 20 0\n"
    assert list(written(links, nodes, source="tx", target="rx").edges) == [("tx", "relay")]
    assert "names two nodes" not in caplog.text
    written(links, nodes)
    assert "line 1 names two nodes, but was taken for the header" in caplog.text


@pytest.mark.parametrize("gap", ["NA", "NaN", "#N/A", "null"])
def test_a_position_that_is_marked_as_missing_is_none(written, gap):
    assert places(written(LINKS, f"id x y\n{ROWS}7 {gap} {gap}\n", drop_unplaced=True)) == PLACES


NODE_CELLS = [["id", "x", "y"], *([name, *at] for name, at in PLACES.items())]
LINK_CELLS = [["source", "target"], [4, 5.0], ["5", 6]]


def test_a_workbook_holds_both_tables(workbook, save):
    graph = topologies.read(workbook(Notes=[["a"]], Edges=LINK_CELLS, Nodes=NODE_CELLS))
    assert (places(graph), list(graph.edges)) == (PLACES, [(4, 5), (5, 6)])
    book = workbook(Cables=LINK_CELLS, Masts=NODE_CELLS)
    assert places(topologies.read(book, sheet="Cables", nodes_sheet="Masts")) == PLACES
    with pytest.raises(TopologyError, match=r"Cables, Masts could .* Choose one with nodes_sheet"):
        topologies.read(save(LINKS), nodes=book)
    graph = topologies.read(save(LINKS), nodes=book, nodes_sheet="Masts", encoding="cp1252")
    assert places(graph) == PLACES


def test_parquet_holds_either_table(written):
    nodes = pd.DataFrame(NODE_CELLS[1:], columns=NODE_CELLS[0]).set_index("id").to_parquet()
    links = pd.DataFrame({"source": [4.0, 5.0], "target": [5, 6], "up": [True, False]}).to_parquet()
    graph = written(links, nodes, where={"up": True})
    assert (places(graph), list(graph.edges)) == (PLACES, [(4, 5)])


@pytest.mark.parametrize("option", ["sheet", "nodes_sheet", "adjacency", "positions"])
def test_no_option_is_ignored(written, option):
    with pytest.raises(TopologyError, match=f"^{option} has no effect"):
        written(LINKS, ROWS, **{option: "a"})
    with pytest.raises(TopologyError, match=f"^{option} is 3, but must be a name"):
        written(LINKS, ROWS, **{option: 3})


@pytest.mark.parametrize("label", ["Total", "Total (3 nodes)", "All"])
@pytest.mark.parametrize("text", ["id,x,y\n{total}\n{rows}", "id,x,y\n{rows}{total}"])
def test_an_unlinked_total_is_left_out_or_doubted(written, caplog, label, text):
    rows = ROWS.replace(" ", ",")
    assert places(written(LINKS, text.format(rows=rows, total=f"{label},60,4.5"))) == PLACES
    assert f"left out '{label}'" in caplog.text
    graph = written(LINKS, text.format(rows=rows, total=f"{label},100,900"))
    assert places(graph) == PLACES | {label: (100, 900)}
    assert f"kept '{label}' as data" in caplog.text


def test_a_link_from_a_name_like_a_comment_is_read_or_doubted(written, caplog):
    nodes = "id,x,y\n#1,0,0\n2,30,0\n3,60,0\n"
    assert written("#1,2\n3,#1\n", nodes).degree["#1"] == 2
    assert list(written("#1,2\n2,3\n", nodes).edges) == [(2, 3)]
    assert "line 1: took 1 line(s) from here on for comments" in caplog.text


@pytest.mark.parametrize(
    "nodes",
    [
        "owner_id,mast_id,x,y\n5,p,0,0\n5,q,30,40",
        "mast,owner_id,x,y\np,5,0,0\nq,6,30,40",
        "id,name,x,y\n1,p,0,0\n2,q,30,40",
        "ownerId,mastCode,posX,posY\n5,p,0,0\n6,q,30,40",
    ],
)
def test_the_links_show_the_column_of_ids(written, caplog, nodes):
    assert lengths(written("sourceId,targetId\np,q", nodes)) == {("p", "q"): 50}
    assert "for the nodes' ids" in caplog.text


def test_two_columns_that_hold_the_ends_need_a_choice(written):
    with pytest.raises(TopologyError, match="name it with id"):
        written("1,2", "mast_id,owner_id,x,y\n1,2,0,0\n2,1,30,40")
