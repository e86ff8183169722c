import pytest

from tests.topologies.support import lengths, places
from topologies import TopologyError


@pytest.fixture
def chain(written):
    def chain(points, header="x,y", **options):
        nodes = "".join(f"{k},{a},{b}\n" for k, (a, b) in enumerate(points))
        links = "".join(f"{k} {k + 1}\n" for k in range(len(points) - 1))
        return written(links, f"id,{header}\n{nodes}", **options)

    return chain


def test_the_refusal_of_degrees_offers_both_orders(chain):
    with pytest.raises(TopologyError) as refusal:
        chain([(48.1, -4.3), (48.101, -4.3)])
    assert 'latitude = "y" and longitude = "x" (about 4.3 S, 48.1 E)' in str(refusal.value)
    assert 'latitude = "x" and longitude = "y" (about 48.1 N, 4.3 W)' in str(refusal.value)


def test_an_order_that_is_not_on_earth_is_not_offered(chain):
    with pytest.raises(TopologyError, match=r'For degrees, set latitude = "x"[^,]*, 139.7 E\)\.$'):
        chain([(35.6, 139.7), (35.601, 139.7)])


@pytest.mark.parametrize(
    "points",
    [
        [(2.35, 48.85), (4.83, 45.76), (7.75, 48.58)],
        [(-122.4, 37.8), (-87.6, 41.9), (-74.0, 40.7)],
        [(-118.2, 34.1), (-0.1, 51.5), (151.2, -33.9)],
        [(-17.4, 14.7), (3.4, 6.5), (36.8, -1.3), (18.4, -33.9), (31.2, 30.0)],
        [(-4.0, 5.3), (-0.2, 5.6), (7.5, 9.1), (13.2, -8.8)],
    ],
)
def test_metres_that_could_be_towns_are_read_with_a_warning(chain, caplog, points):
    assert places(chain(points, x="x", y="y"))[1] == points[1]
    assert not caplog.text
    assert places(chain(points))[1] == points[1]
    assert 'could be degrees. For metres, set x = "x"' in caplog.text


@pytest.mark.parametrize(
    "points",
    [[(0.5, 3.2), (40.1, 80.7), (75.3, 20.2)], [(20, 40), (25, 45)], [(200.5, 200), (201, 200)]],
)
def test_plain_metres_get_no_warning(chain, caplog, points):
    assert list(places(chain(points)).values()) == points
    assert not caplog.text


def test_a_projection_that_distorts_a_link_is_told(chain, caplog):
    chain([(40, -10), (50, 10), (60, 30)], "lat,lon")
    assert not caplog.text
    graph = chain([(-1, -60), (1, -60), (1, 60), (-1, 60)], "lat,lon")
    # 60 degrees from the centre, the map stretches by (pi / 3) / sin(pi / 3) across the radius.
    assert lengths(graph)[0, 1] == pytest.approx(222_390 * 1.2092, rel=1e-3)
    assert "distorts 2 of 3 links by more than 3%" in caplog.text
    assert "in place of 222,390 m" in caplog.text


def test_a_position_of_zero_degrees_is_doubted(chain, caplog):
    assert len(chain([(48.1, 11.5), (48.2, 11.5), (0, 0)], "lat,lon")) == 3
    assert "Node 2 is at latitude 0, longitude 0" in caplog.text


@pytest.mark.parametrize("gap", [(0, 0), (-1, -1), (999, 999)])
def test_nodes_without_a_fix_do_not_hide_a_town(chain, gap):
    with pytest.raises(TopologyError, match="could be metres or degrees"):
        chain([(-3.701, 40.417), gap, (-3.688, 40.421), gap])


def test_users_side_by_side_near_an_access_point_are_in_metres(chain):
    assert lengths(chain([(0, 0), (30.25, 40), (30.5, 40)]))[0, 1] == 50


def test_a_stray_node_does_not_hide_a_town(chain, caplog):
    chain([(3.701, 40.417), (3.688, 40.421), (40.419, 3.695), (0.1, 0.2), (3.7, 40.4)])
    assert "could be degrees" in caplog.text


def test_a_node_without_a_fix_does_not_distort_the_others(chain):
    assert lengths(chain([(60, 140), (60, 140.002), (0, 0)], "lat,lon"))[0, 1] == 111


@pytest.mark.parametrize(
    ("header", "options", "length"),
    [
        ("x [km],y [km]", {}, 5000),
        ("x [km],y [km]", {"x": "x_km", "y": "y_km"}, 5000),
        ("x,y\n-,km,km", {}, 5000),
        ("eastKm,northKm", {"x": "eastKm", "y": "northKm"}, 5000),
        ("Easting (feet),Northing (feet)", {}, 2),
        ("posX,posY", {}, 5),
    ],
)
def test_positions_have_the_unit_of_their_header(chain, header, options, length):
    assert lengths(chain([(0, 0), (3, 4)], header, **options)) == {(0, 1): length}


def test_radians_are_read_and_pixels_are_told(chain, caplog):
    assert lengths(chain([(0, 0), (1e-4, 0)], "lat_rad,lon_rad")) == {(0, 1): 637}
    assert lengths(chain([(0, 0), (3, 4)], "x_px,y_px")) == {(0, 1): 5}
    assert "took 'x_px' for metres, though its name says px" in caplog.text


@pytest.mark.parametrize("header", ["x,y\n,deg,deg", "x (°),y (°)"])
def test_declared_degrees_are_never_metres(chain, header):
    with pytest.raises(TopologyError, match='latitude = "y" and longitude = "x"'):
        chain([(1, 2), (30, 40)], header)
