"""Problems with antennas: who serves whom, draws of users, and precoders that carry their power."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from allocators import Allocation
from allocators.core.arguments import check_cells
from allocators.numerics.arrays import Complexes, Ints
from netsim.datasets.stacks import as_numbers, tell
from netsim.errors import ScenarioError, check_count
from netsim.scenario.messages import scenario_errors
from topologies.io import limits
from topologies.io.arrays import array_file


def antennas_of(
    matrices: Complexes | None, options: Mapping[str, Any], prefix: str = ""
) -> dict[str, Any]:
    """The `matrices` and `cell` of a `ProblemStack`, if any. It refuses options that do not fit.

    `options` holds those that were given. `prefix` is what a user writes before their names.
    """
    if matrices is None:
        for key in options.keys() & {"cell", "links"}:
            raise ScenarioError(f"{prefix}{key} has no effect unless {prefix}axes names antennas")
        return {}
    if "distortion" in options:
        raise ScenarioError(f"{prefix}distortion needs single antennas")
    cell = cells_of(matrices, options.get("cell"))
    return {"matrices": np.ascontiguousarray(matrices), "cell": cell}


def cells_of(matrices: Complexes, cell: Any) -> Ints:
    """[frame, user]: the station that was given for each, or else its strongest in that frame."""
    frames, _, stations, users = matrices.shape[:4]
    if cell is None:
        if stations > users:
            tell(
                f"The {stations} senders count as stations, and only the {users} receiver(s) get "
                "a link each. If this is an uplink, replay it in a scenario."
            )
        if stations > 1:
            tell("Each user is served by its strongest station. For others, set cell.")
        strongest: Ints = (abs(matrices) ** 2).sum(axis=(1, 4, 5)).argmax(axis=1)
        return strongest
    given = as_numbers("cell", cell)
    if ((given == given.round()) & (abs(given) < 2**53)).all():
        given = given.astype(np.int64)  # files and the command line give floats
    rows = given if given.shape == (frames, users) else [given]
    found = f"gains have {stations} sender(s)"
    given = np.array([check_cells(row, stations, users, found) for row in rows])
    return np.broadcast_to(given, (frames, users)).astype(np.int64)


def draw_users(
    matrices: Complexes, cell: Ints, links: int, draws: int, seed: int
) -> dict[str, Any]:
    """Both for `draws` sets of so many users, each from one frame, who hear their stations."""
    check_count("links", links)
    limits.check(
        f"bytes for {draws:,} draws of {links:,} users",
        draws * links * matrices[0, :, :, 0].nbytes,
        limits.BINARY_BYTES,
    )
    has_path = np.take_along_axis(matrices.any(axis=(1, 4, 5)), cell[:, None], axis=1)[:, 0]
    if (fewest := has_path.sum(axis=1).min()) < links:
        raise ScenarioError(f"links is {links}, but a frame has only {fewest} users with a path")
    drawn, cells = [], []
    for draw in range(draws):
        rng = np.random.default_rng((seed, draw))
        frame = rng.integers(len(matrices))
        users = rng.choice(np.flatnonzero(has_path[frame]), links, replace=False)
        drawn.append(matrices[frame].take(users, axis=2))
        cells.append(cell[frame, users])
    return {"matrices": np.array(drawn), "cell": np.array(cells)}


def precoder_shape(matrices: Complexes) -> tuple[int, ...]:
    """(draws, links, channels, transmit antennas, layers)."""
    draws, channels, _, links, receiving, sending = matrices.shape
    return draws, links, channels, sending, min(receiving, sending)


def with_power(allocation: Allocation, shape: tuple[int, ...]) -> Complexes:
    """An answer's precoders times their amplitudes, as one draw of a `precoder_shape`."""
    power, given = allocation.power, allocation.precoders
    precoders = np.zeros(shape, np.complex128)
    used = np.ones((*power.shape, 1, 1)) if given is None else given
    amplitude = np.sqrt(power.clip(0))[..., None, None]
    precoders[..., : used.shape[3]] = np.where(amplitude > 0, used, 0) * amplitude
    return precoders


def as_answer(precoders: Complexes) -> Allocation:
    """The inverse of `with_power`."""
    power = (abs(precoders) ** 2).sum(axis=(2, 3))
    norm = np.sqrt(np.where(power > 0, power, 1.0))
    return Allocation(power, precoders=precoders / norm[..., None, None])


def read_precoders(given: Any, shape: tuple[int, ...], key: str | None) -> Complexes:
    """An array or a file, in that `precoder_shape`. It may lack a lone channel, or some layers."""
    name = str(given) if isinstance(given, str | PathLike) else "power"
    if isinstance(given, str | PathLike):
        with scenario_errors():
            if (file := array_file(Path(given))) is None:
                raise ScenarioError(f"{name} is a table. Precoders need NumPy, MATLAB or HDF5.")
            given = file.read(file.choose(key, "precoders"))
    elif key is not None:
        raise ScenarioError("key has no effect on an array: it is for a file")
    array = as_numbers(name, given, "biufc").astype(np.complex128)
    found, is_short = array.shape, array.ndim < 5 and shape[2] == 1
    if is_short and array.shape[:3] == (*shape[:2], shape[3]):
        array = array[:, :, None]
    array = array[..., None] if array.ndim == 4 else array
    if array.ndim != 5 or array.shape[:4] != shape[:4] or not 0 < array.shape[4] <= shape[4]:
        raise ScenarioError(
            f"{name} has the shape {found}, but this set needs precoders of the shape (draws, "
            f"links, channels, transmit antennas, layers), which is {shape}"
        )
    return array
