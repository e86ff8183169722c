"""Degrees that a file calls x and y, or that it holds as the metres of a map."""

from math import asin, degrees, tanh

import numpy as np
from numpy.typing import NDArray

from topologies.errors import TopologyError
from topologies.io.text import tell

_MERCATOR_RADIUS = 6_378_137.0


def from_web_mercator(x: float, y: float) -> tuple[float, float]:
    """The latitude and longitude of a point in EPSG:3857."""
    return degrees(asin(tanh(y / _MERCATOR_RADIUS))), degrees(x / _MERCATOR_RADIUS)


def check_metres(
    file: str, x: str, y: str, positions: list[tuple[float, float]], are_angles: bool
) -> None:
    """Refuse `positions` that are likely degrees, and warn of those that may be.

    `x` and `y` are the names of their attributes in `file`, which may say that they `are_angles`.
    """
    if are_angles:
        raise TopologyError(
            f"{file}: {x} and {y} are angles. Say which is north, as in "
            f'latitude = "{y}" and longitude = "{x}".'
        )
    points = np.array(positions).reshape(-1, 2)
    # A node without a fix stands at 0, 0 or -999, -999, and would hide a town. But an access point
    # may stand there too, so the others count alone only if they are finer than centimetres.
    placed = points[(points[:, 0] != points[:, 1]) | (points[:, 0] % 1 != 0)]
    is_fine = len(np.unique(placed, axis=0)) > 1 and (placed.round(2) != placed).any()
    if is_fine and np.ptp(placed, axis=0).max() < 0.5:
        points = placed
    if len(points) < 2 or np.abs(points).max() > 360 or not np.mod(points, 1).any():
        return
    low, middle, high = np.percentile(points, [10, 50, 90], axis=0)
    orders = ", or ".join(
        f'latitude = "{north}" and longitude = "{east}" (about {_on_the_map(*middle[[k, 1 - k]])})'
        for k, north, east in ((1, y, x), (0, x, y))
        if abs(middle[k]) <= 90
    )
    if not orders:
        return
    remedy = f'For metres, set x = "{x}" and y = "{y}". For degrees, set {orders}.'
    # As metres, most nodes would stand within arm's reach, and away from the origin.
    if (high - low).max() < min(2.0, np.abs(middle).max() / 2):
        raise TopologyError(f"{file}: {x} and {y} could be metres or degrees. {remedy}")
    if _spans_a_region(points, low, high) or _has_a_town(placed):
        tell(f"{file}: took {x} and {y} for metres, but they could be degrees. {remedy}")


def _has_a_town(points: NDArray[np.float64]) -> bool:
    """Whether most stand together, away from the origin, whatever a few wrong ones do."""
    middle = np.percentile(points, 50, axis=0, method="lower") if len(points) else np.zeros(2)
    near = np.unique(points[np.abs(points - middle).max(axis=1) < 1], axis=0)
    is_most = len(near) > max(len(points) / 2, 1)
    return bool(is_most and np.abs(middle).max() > 2 and (near.round(1) != near).any())


def _spans_a_region(
    points: NDArray[np.float64], low: NDArray[np.float64], high: NDArray[np.float64]
) -> bool:
    """A layout in metres starts near its origin. A country lies far off, or across an axis."""
    reach = np.abs(points).max(axis=0)
    if reach.min() > 90 or reach.max() > 180:
        return False
    gap = np.maximum(low, -high)
    # Within two degrees of the origin there is only sea.
    is_across = points.min() < 0 and reach.max() > 2
    return bool(is_across or (gap > (high - low) / 2).any())


def _on_the_map(latitude: float, longitude: float) -> str:
    north, east = "SN"[int(latitude >= 0)], "WE"[int(longitude >= 0)]
    return f"{abs(latitude):.1f} {north}, {abs(longitude):.1f} {east}"
