"""Gains as they are read, frame after frame, and the axes of an array of them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import combinations
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from allocators.numerics.arrays import Bools, Floats
from netsim.errors import ScenarioError
from netsim.scenario.gains.options import AXES, GainOptions, roles
from netsim.scenario.gains.units import describe_units, to_linear
from topologies.io.labels import Name

Names = tuple[Name, ...]
_USUAL_AXES = {2: AXES[2:], 3: ("time", *AXES[2:]), 4: AXES}


@dataclass(frozen=True, eq=False, repr=False)
class Gains:
    """What `read_gains` returns. Its length is the number of frames.

    Iterating gives each frame's linear power gains, as an array [channel, sender, receiver].

    Attributes:
        shape: That of a frame.
        senders: Their names, if the file has any.
        receivers: The same.
        description: How the file was understood.
    """

    _frames: Callable[[], Iterator[Floats]]
    _count: int
    shape: tuple[int, ...]
    senders: Names | None
    receivers: Names | None
    description: str
    _ends: str = ""

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Floats]:
        return self._frames()

    def __repr__(self) -> str:
        return f"<Gains: {self.description}>"


def ends_of(gains: Gains) -> str:
    """What the file's header calls the senders and receivers, such as "cell user", if anything."""
    return gains._ends  # noqa: SLF001 (kept from users)


def total_gain(gains: Gains) -> Floats:
    """[sender, receiver]: the linear `gains`, summed over frames and channels."""
    return sum((frame.sum(axis=0) for frame in gains), np.zeros(gains.shape[1:]))


def without_spare_axes(shape: tuple[int, ...], axes: str | None) -> tuple[int, ...]:
    """The `shape` with only those axes of length 1 that `axes` needs. Unchanged if in doubt."""
    names, long = roles(axes or ""), [size for size in shape if size != 1]
    if len(shape) <= len(names or AXES):
        return shape
    if len(long) >= max(len(names), 2):
        return shape if names and len(long) > len(names) else tuple(long)
    fits = {kept for kept in combinations(shape, len(names)) if prod(kept) == prod(shape)}
    if len(fits) > 1:
        fits = {
            kept for kept in fits if kept[names.index("sender")] == kept[names.index("receiver")]
        }
    return fits.pop() if names and len(fits) == 1 else shape


def oriented(
    file: str,
    values: NDArray[Any],
    options: GainOptions,
    where: Callable[[int], str],
    own: Bools | None = None,
) -> Gains:
    """The gains in the `values` of `file`, whose axes are those of the `options` or the usual.

    `where` words a flat index. `own` marks the entries from a node to itself, if not the diagonal.
    """
    values = values.reshape(without_spare_axes(values.shape, options.axes))
    axes = list(roles(options.axes) if options.axes else _USUAL_AXES.get(values.ndim, ()))
    if len(axes) != values.ndim or not values.size or not axes:
        wanted = f"the axes {', '.join(axes)}" if options.axes else "two to four axes, none empty"
        raise ScenarioError(f"{file} has the shape {values.shape}, but gains need {wanted}")
    index = np.indices(values.shape, sparse=True)
    if own is None:
        own = index[axes.index("sender")] == index[axes.index("receiver")]
    gain = to_linear(file, values, own, options, where)
    full = [*(axis for axis in AXES if axis not in axes), *axes]
    gain = np.expand_dims(gain, [*range(len(AXES) - len(axes))]).transpose([*map(full.index, AXES)])
    gain.setflags(write=False)
    how = f"{describe_units(options)}; axes {', '.join(axes)}"
    return Gains(gain.__iter__, len(gain), gain.shape[1:], None, None, how)
