"""A user's stack of powers, from an array or a file, in any of the forms that a network outputs."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from allocators.errors import suggest
from allocators.numerics.arrays import Floats
from netsim.datasets.arrays import as_numbers, tell
from netsim.datasets.tables import doubt_decibels, read_table
from netsim.errors import ScenarioError
from topologies import TopologyError
from topologies.errors import some
from topologies.io.arrays import array_names, read_named_array

_UNITS = ("power", "fraction", "amplitude")
_ORDERS = ("draw,link", "link,draw")


def read_powers(
    given: Any,
    max_power: Floats,
    units: str | None,
    axes: str | None,
    key: str | None,
    sheet: str | None,
) -> Floats:
    """[draw, link], in the shape and the unit of `max_power`."""
    if units is not None and units not in _UNITS:
        raise ScenarioError(f"Unknown units '{units}'. {suggest(str(units), _UNITS)}")
    order = None if axes is None else ",".join(str(axes).lower().replace(",", " ").split())
    order = order and order.replace("batch", "draw")
    if order is not None and order not in _ORDERS:
        raise ScenarioError(f"axes is '{axes}', but must be 'draw,link' or 'link,draw'")
    if isinstance(given, str | PathLike):
        name = str(given)
        try:
            array = as_numbers(name, _from_file(Path(given), max_power.shape, key, sheet))
        except TopologyError as error:
            raise ScenarioError(str(error)) from None
    else:
        if key is not None or sheet is not None:
            raise ScenarioError("key and sheet have no effect on an array: they are for a file")
        name, array = "power", as_numbers("power", given)
    values = _by_draw(name, array, max_power.shape, order).astype(np.float64)
    if units is None:
        _doubt_units(name, values, max_power)
    if units == "amplitude":
        return values**2
    return values * max_power if units == "fraction" else values


def _from_file(
    path: Path, shape: tuple[int, ...], key: str | None, sheet: str | None
) -> NDArray[Any]:
    names = array_names(path)
    if names is None:
        if key is not None:
            raise ScenarioError(f"key has no effect on {path}, which is a table")
        return read_table(path, shape, sheet)
    if sheet is not None:
        raise ScenarioError(f"sheet has no effect on {path}, which is not an Excel workbook")
    if key is None and len(names) > 1:
        if "power" not in names:
            raise ScenarioError(f"{path} has the arrays {some(names)}. Choose one with key.")
        key = "power"
        tell(f"{path}: took 'power' among the arrays {some(names)}. For another, set key.")
    name, array = read_named_array(path, key)
    doubt_decibels(path, [name])
    return array


def _by_draw(
    name: str, array: NDArray[Any], shape: tuple[int, ...], order: str | None
) -> NDArray[Any]:
    """Axes of length 1, such as a network's single feature, do not count."""
    wanted = tuple(size for size in shape if size != 1)
    fits = dict(zip(_ORDERS, (wanted, wanted[::-1]), strict=True))
    fitting = [each for each in ([order] if order else fits) if array.squeeze().shape == fits[each]]
    if not fitting:
        needs = " or ".join(
            str(shape if each == _ORDERS[0] else shape[::-1])
            for each in ([order] if order else _ORDERS)
        )
        raise ScenarioError(
            f"{name} has the shape {array.shape}, but {shape[0]} draws of {shape[1]} links need "
            f"{needs}"
        )
    if len(fitting) == len(wanted) == 2:
        raise ScenarioError(
            f"{name} has the shape {array.shape}, so either axis could count the draws. "
            "Set axes to 'draw,link' or 'link,draw'."
        )
    return array.reshape(shape) if fitting[0] == _ORDERS[0] else array.reshape(shape[::-1]).T


def _doubt_units(name: str, values: Floats, max_power: Floats) -> None:
    if ((values == 0) | (values == max_power)).all():
        return
    if 0 < values.max() <= 1 < max_power.max():
        raise ScenarioError(
            f"{name} has no value above 1, and the budgets go up to {max_power.max():g}. Set units "
            "to 'fraction' if these are parts of a budget, or else to 'power' or 'amplitude'."
        )
    others = "'amplitude'" if (max_power == 1).all() else "'amplitude' or 'fraction'"
    tell(f"Read {name} as powers. If they are not, set units to {others}.")
