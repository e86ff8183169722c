import pytest

import netsim
from topologies import TopologyError

LINKS = "source,target\nn,u\ne,v\n"
NODES = "id,x,y,mast,Azimuth\nn,0,0,hill,0\ne,0,0,hill,90\nu,0,50,,\nv,50,0,,NA\n"


def marks(graph, name):
    return {node: value for node, value in graph.nodes(data=name) if value is not None}


def test_a_direction_is_read_in_the_sense_that_is_named(written):
    assert marks(written(LINKS, NODES, azimuth="azimuth"), "azimuth") == {"n": 0, "e": 90}
    graph = written(LINKS, NODES, bearing="azimuth")
    assert marks(graph, "azimuth") == {"n": 90, "e": 0}
    assert marks(graph, "site") == {"n": 1, "e": 1}


def test_sectors_from_a_file_run_as_those_written_out(save):
    files = {"links": save(LINKS, "links"), "nodes": save(NODES, "nodes"), "bearing": "Azimuth"}
    nodes = [
        {"id": "n", "x": 0, "y": 0, "site": 1, "azimuth": 90},
        {"id": "e", "x": 0, "y": 0, "site": 1, "azimuth": 0},
        {"id": "u", "x": 0, "y": 50},
        {"id": "v", "x": 50, "y": 0},
    ]
    inline = {"nodes": nodes, "links": [["n", "u"], ["e", "v"]]}
    path = save('flow = "each-link"\n[radio.sector_antenna]\ngain_db = 10', "cells.toml")
    assert netsim.load(path, {"topology": files}) == netsim.load(path, {"topology": inline})


def test_what_is_not_read_is_told(written, caplog):
    assert not marks(written(LINKS, NODES), "azimuth")
    assert 'set bearing = "azimuth"' in caplog.text
    omni = "id,x,y,site\nn,0,0,4\ne,9,0,7\nu,0,50,\nv,50,0,\n"
    assert not marks(written(LINKS, omni), "site")
    assert 'set site = "site"' in caplog.text
    assert marks(written(LINKS, omni, site="site"), "site") == {"n": 4, "e": 7}


def test_pairs_are_kept(written):
    graph = written(LINKS, "id,x,y,pair\nn,0,0,1\ne,9,0,2\nu,0,50,1\nv,50,0,2\n")
    assert marks(graph, "pair") == {"n": 1, "e": 2, "u": 1, "v": 2}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"azimuth": "azimuth", "bearing": "azimuth"}, "Give azimuth or bearing"),
        ({"site": "tower"}, "no node has 'tower'"),
        ({"bearing": "mast"}, "line 2: mast is 'hill'"),
    ],
)
def test_bad_options_are_named(written, options, cause):
    with pytest.raises(TopologyError, match=cause):
        written(LINKS, NODES, **options)
