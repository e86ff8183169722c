"""A user's stack of gains, from an array or a file, with the draws first or last."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from allocators.numerics.arrays import Floats
from netsim.datasets.arrays import as_numbers, tell
from netsim.errors import ScenarioError
from netsim.scenario.gains.links import check_links
from netsim.scenario.gains.options import Reading, roles
from netsim.scenario.gains.pairing import paired
from netsim.scenario.gains.reader import checked_reading, gains_in, gains_of, without_spare_axes
from netsim.scenario.gains.units import describe_units
from topologies.io import limits
from topologies.io.arrays import array_shape
from topologies.io.octave import is_octave_text


def read_stack(source: Any, options: dict[str, Any]) -> tuple[Floats, str]:
    """Linear gains [draw, sender, receiver], and how they were read with these `options`."""
    given = checked_reading(options)
    if isinstance(source, str | PathLike):
        path = Path(source)
        shape = array_shape(path, given.key)
        # As text, a stack may be one matrix below another.
        is_table = shape is None or (len(shape) == 2 and is_octave_text(path))
        reading = given if is_table else _with_axes(str(path), shape or (), given)
        gains = paired(gains_in(path, reading))
    else:
        array = as_numbers("gain", source, "biufc")
        gains = gains_of("gain", array, _with_axes("gain", array.shape, given))
    if gains.shape[0] > 1:
        raise ScenarioError(
            f"A data set has one channel, but these gains have {gains.shape[0]} "
            f"({gains.description}). Set axes, or use `netsim solve`."
        )
    check_links(gains, given.units, given.transmit_power_dbm, tell)
    check_size(len(gains), gains.shape[1])
    doubts = {
        "If they are amplitudes, set units to 'amplitude'.": given.units is None
        and describe_units(given) in gains.description,
        "If the receiver comes before the sender, set axes.": given.axes is None
        and "; axes" in gains.description,
    }
    description = gains.description.replace("axes time", "axes draw").replace(", time", ", draw")
    if advice := [text for text, applies in doubts.items() if applies]:
        tell(" ".join([f"Read {description}.", *advice]))
    return np.array([frame[0] for frame in gains]), description


def check_size(draws: int, links: int) -> None:
    """Refuse a set whose gains no reader of ours would open."""
    what = f"bytes for {draws:,} draws of {links:,} links"
    limits.check(what, 16 * draws * links * (links + 2), limits.BINARY_BYTES)


def _with_axes(name: str, shape: tuple[int, ...], reading: Reading) -> Reading:
    """The axes that the shape leaves, if none are given. The sender then comes first."""
    said = f"{name} has the shape {shape}"
    shape = without_spare_axes(shape, reading.axes)
    if reading.axes is not None:
        sizes = dict(zip(roles(reading.axes), shape, strict=False))
        if len(shape) == len(roles(reading.axes)) and sizes["sender"] != sizes["receiver"]:
            raise ScenarioError(
                f"{said}, so axes '{reading.axes}' give {sizes['sender']} senders and "
                f"{sizes['receiver']} receivers. Links need as many of each."
            )
        return reading
    if len(shape) == 2 and shape[0] != shape[1]:
        raise ScenarioError(
            f"{said}, which is no square matrix. If each draw is flattened, reshape it to "
            "(draws, links, links)."
        )
    if len(shape) != 3:
        return reading
    first, middle, last = shape
    if first == middle == last > 1:
        raise ScenarioError(
            f"{said}, so any axis could count the draws. Set axes, such as 'draw,sender,receiver' "
            "or 'receiver,sender,draw'."
        )
    if middle == last:
        return reading
    if first != middle:
        raise ScenarioError(f"{said}, but needs (draws, links, links) or (links, links, draws)")
    return reading.model_copy(update={"axes": "sender,receiver,draw"})
