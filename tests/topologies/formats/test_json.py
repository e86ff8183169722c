from math import log, radians, tan

import pytest

from tests.topologies.support import lengths, places
from topologies import TopologyError

# On the 60th parallel a degree east is half as long as a degree north, which shows a swap.
TOWNS = {"p": [20.0, 60.0, 5], "q": [20.002, 60.0, 9], "r": [20.002, 60.002, 5]}
LENGTHS = {("p", "q"): 111, ("q", "r"): 222}
LINKS = [{"from": "p", "to": "q"}, {"from": "q", "to": "r"}]
NODES = [{"id": name, "coordinates": at} for name, at in TOWNS.items()]


def test_lists_of_nodes_and_links_in_two_files(written, caplog):
    with pytest.raises(TopologyError, match='latitude = "pos_y" and longitude = "pos_x"'):
        written(LINKS, NODES)
    assert lengths(written(LINKS, NODES, latitude="pos_y", longitude="pos_x")) == LENGTHS
    named = {"latitude": "coordinates[1]", "longitude": "coordinates[0]"}
    assert (
        lengths(written([["p", "q"], ["q", "r"]], TOWNS, latitude="pos[1]", longitude="pos[0]"))
        == LENGTHS
    )
    assert lengths(written({"edges": LINKS}, {"nodes": NODES}, **named)) == LENGTHS
    assert "left out the nodes' heights" in caplog.text


def test_three_numbers_yield_to_other_positions(written):
    nodes = [{"id": k, "pos": [k, 0, 0], "lon": at[0], "lat": at[1]} for k, at in TOWNS.items()]
    assert lengths(written({"nodes": nodes, "links": LINKS})) == LENGTHS


def test_other_keys_are_named_by_options(written):
    nodes = [{"mac": name, "x": 10 * k, "y": 0} for k, name in enumerate("pq")]
    content = {"nodes": nodes, "links": [{"up": "q", "down": "p"}], "directed": "True"}
    with pytest.raises(TopologyError, match="source and target, from: up, down"):
        written(content)
    assert list(written(content, id="mac", source="up", target="down").edges) == [("q", "p")]


def test_links_may_know_nodes_by_name_or_by_place(written, caplog):
    def network(names, *ends):
        nodes = [{"name": name, "x": 10 * k, "y": 0} for k, name in enumerate(names)]
        return written({"nodes": nodes, "links": [list(ends)]})

    assert lengths(network("pqr", "p", "r")) == {("p", "r"): 20}
    assert lengths(network("pqr", 0, 2)) == {(0, 2): 20}
    assert not caplog.text
    assert lengths(network([1, 7, 2], 1, 2)) == {(1, 2): 10}
    assert 'set id = "name"' in caplog.text


def test_keys_that_differ_only_in_case_are_told_and_can_be_chosen(written, caplog):
    nodes = [{"id": k, "east": 0, "NORTH": 50 * k, "north": 10 * k} for k in (0, 1)]
    content = {"nodes": nodes, "links": [[0, 1]]}
    assert places(written(content, x="east", y="NORTH"))[1] == (0, 50)
    assert not caplog.text
    assert places(written(content))[1] == (0, 10)
    assert "NORTH, north differ. Took north" in caplog.text


def test_what_json_hides_is_told(written, caplog):
    nodes = '[{"id": 0, "x": 0, "y": 0}, {"id": 1, "x": 5, "x": 9, "y": 0}]'
    links = '[{"source": 0, "target": 1, "directed": true}]'
    assert lengths(written(f'{{"nodes": {nodes}, "links": {links}, "edges": [[1, 1]]}}')) == {
        (0, 1): 9
    }
    for note in ("'x' twice", "left out 'edges'", "calls some directed"):
        assert note in caplog.text


def feature(kind, coordinates, **properties):
    geometry = kind and {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def collection(*features):
    return {"type": "FeatureCollection", "features": features}


POINTS = [feature("Point", at, name=name, x=1, y=1) for name, at in TOWNS.items()]
LINES = [feature("LineString", [TOWNS[a], [20.1, 60.1], TOWNS[b]]) for a, b in LENGTHS]


@pytest.mark.parametrize(
    "files",
    [
        [collection(*POINTS, *LINES)],
        [collection(*LINES), collection(*POINTS)],
        [collection(*POINTS, *(feature(None, None, **link) for link in LINKS))],
        [collection(*POINTS, *(feature("LineString", [[0, 0], [1, 1]], **link) for link in LINKS))],
        [
            collection(
                *POINTS, feature("MultiLineString", [[TOWNS[a], TOWNS[b]] for a, b in LENGTHS])
            )
        ],
        [collection(*(feature("Point", at) | {"id": name} for name, at in TOWNS.items()), *LINES)],
        ["source,target\np,q\nq,r\n", collection(*POINTS)],
        [collection(*LINES), "id,lon,lat\np,20,60\nq,20.002,60\nr,20.002,60.002\n"],
    ],
)
def test_geojson_points_are_nodes_and_lines_are_links(written, files):
    assert lengths(written(*files)) == LENGTHS


def test_geojson_lines_alone_have_nodes_at_their_ends(written, caplog):
    graph = written(collection(*LINES, feature("Polygon", [])))
    assert lengths(graph) == {(0, 1): 111, (1, 2): 222}
    assert "left out 1 features of the type Polygon" in caplog.text


def test_a_geojson_point_inside_a_node_is_in_degrees(written):
    nodes = [
        {"id": name, "location": {"type": "Point", "coordinates": at}}
        for name, at in {"p": [10, 0], "q": [19, 0]}.items()
    ]
    assert lengths(written({"nodes": nodes, "links": LINKS[:1]})) == {("p", "q"): 1_000_756}


def test_projected_geojson_is_read_once_its_metres_are_named(written):
    content = collection(feature("LineString", [[500_000, 4e6], [500_030, 4e6 + 40]]))
    with pytest.raises(TopologyError, match=r'not longitude and latitude.*x = "pos_x"'):
        written(content)
    assert lengths(written(content, x="pos_x", y="pos_y")) == {(0, 1): 50}


def test_another_reference_system_is_told(written, caplog):
    written(collection(*LINES) | {"crs": {"properties": {"name": "urn:ogc:def:crs:OGC:1.3:CRS84"}}})
    assert not caplog.text
    written(collection(*LINES) | {"crs": {"properties": {"name": "EPSG:27700"}}})
    assert "left out its crs" in caplog.text


def test_json_under_a_comment_is_not_taken_for_a_table(written):
    with pytest.raises(TopologyError, match="not valid JSON"):
        written('// the mesh\n{"nodes": [], "links": []}')


def test_a_line_through_a_node_is_one_link_with_a_warning(written, caplog):
    graph = written(collection(*POINTS, feature("LineString", list(TOWNS.values()))))
    assert list(graph.edges) == [("p", "r")]
    assert "passes node q" in caplog.text


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (feature("LineString", [TOWNS["p"], [21, 60]]), "feature 5: no node stands at"),
        (feature("Point", TOWNS["p"], name="twin"), "the nodes p, twin stand at"),
        (feature("LineString", [TOWNS["p"]]), "two positions or more"),
        (feature("Point", "here"), "no geometry"),
        (feature(None, None, name="lost"), "no position for node lost"),
        (7, "not a feature"),
    ],
)
def test_bad_geojson_is_named_by_feature(written, extra, message):
    with pytest.raises(TopologyError, match=message):
        written(collection(*POINTS, *LINES, extra))


@pytest.mark.parametrize(
    "inner", [{"graph": {"directed": True}}, {"options": {"type": "directed"}}]
)
def test_a_direction_below_the_top_gives_a_warning(written, caplog, inner):
    nodes = [{"id": 1, "x": 0, "y": 0}, {"id": 2, "x": 10, "y": 0}]
    graph = written({"nodes": nodes, "links": [{"source": 1, "target": 2}], **inner})
    assert not graph.is_directed()
    assert "set directed = true" in caplog.text


def on_map(content, code):
    return content | {"crs": {"type": "name", "properties": {"name": f"EPSG:{code}"}}}


@pytest.mark.parametrize("options", [{}, {"x": "pos_x", "y": "pos_y"}])
@pytest.mark.parametrize("code", [3857, 900913])
def test_web_mercator_gives_distances_on_the_ground(written, code, options):
    at = {
        name: [6378137 * radians(east), 6378137 * log(tan(radians(45 + north / 2)))]
        for name, (east, north, _) in TOWNS.items()
    }
    points = [feature("Point", place, name=name) for name, place in at.items()]
    lines = [feature("LineString", [at[a], at[b]]) for a, b in LENGTHS]
    assert lengths(written(on_map(collection(*points, *lines), code), **options)) == LENGTHS
    assert lengths(written(LINKS, on_map(collection(*points), code), **options)) == LENGTHS


def test_utm_is_metres_and_another_map_is_doubted(written, caplog):
    line = feature("LineString", [[500_000, 4e6], [500_030, 4e6 + 40]])
    assert lengths(written(on_map(line, 32633))) == {(0, 1): 50}
    assert not caplog.text
    with pytest.raises(TopologyError, match="not longitude and latitude"):
        written(on_map(line, 2263))
    written(on_map(line, 2263), x="pos_x", y="pos_y")
    assert "left out its crs, 2263" in caplog.text


WEST, EAST = [[179.999, 60], [180, 60]], [[-180, 60], [-179.997, 60]]
ISLANDS = [feature("Point", WEST[0]), feature("Point", EAST[1])]


@pytest.mark.parametrize("points", [[], ISLANDS])
@pytest.mark.parametrize(
    "lines",
    [
        [feature("MultiLineString", [WEST, EAST])],
        [feature("MultiLineString", [EAST, WEST])],
        [feature("MultiLineString", [EAST[::-1], WEST[::-1]])],
        [feature("LineString", WEST), feature("LineString", EAST[::-1])],
    ],
)
def test_a_line_that_is_cut_at_180_degrees_is_one_link(written, points, lines):
    graph = written(collection(*points, *lines))
    assert (len(graph), lengths(graph)) == (2, {(0, 1): 222})


@pytest.mark.parametrize("parts", [[WEST, EAST], [EAST, WEST]])
def test_a_cut_line_keeps_its_direction(written, parts):
    graph = written(collection(*ISLANDS, feature("MultiLineString", parts)), directed=True)
    assert list(graph.edges) == [(0, 1)]


LINE = feature("LineString", [TOWNS["p"], TOWNS["q"]])


@pytest.mark.parametrize(
    "content",
    [
        LINE,
        [LINE],
        LINE["geometry"],
        {"type": "GeometryCollection", "geometries": [LINE["geometry"]]},
    ],
)
def test_geojson_needs_no_collection(written, content):
    assert lengths(written(content)) == {(0, 1): 111}
