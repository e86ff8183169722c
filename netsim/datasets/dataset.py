"""Problems with their labels, and opening a stored set."""

from dataclasses import dataclass
from numbers import Integral
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from allocators import Problem
from allocators.core.rate_models import PLAIN, Shannon, Table
from allocators.core.stack import ProblemStack
from allocators.numerics.arrays import Complexes, Floats, Ints, read_only
from netsim.datasets.rates import model_of
from netsim.datasets.store import WHOLE, Arrays, Provenance, opened, parts_in, read_labels
from netsim.errors import ResultError


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Dataset:
    """What `label` and `load` return: D draws of K links, in read-only arrays. Its length is D.

    With antennas, S stations serve the K users on C channels, as in `Problem.mimo`. The senders are
    then the S stations, and `gain` is the mean over the channels and the pairs of antennas.

    Attributes:
        gain: (D, K, K). Linear power gains, indexed [draw, sender, receiver].
        noise: (D, K). Each receiver's noise power.
        max_power: (D, K). Each sender's budget, in the unit of the noise.
        weight: (D, K). What each link's rate counts for.
        power: (D, K). The best powers found, in the unit of `max_power`.
        value: (D,). Their weighted sum rate under `rate`, in bit/s/Hz.
        bound: (D,). No powers have a greater value. NaN where the allocator proved none.
        status: (D,). How each search ended, as the word of an `allocators.Status`.
        rate: The rate model of the labels, by which powers are scored too.
        distortion: (D, K), as in `Problem`. None without any.
        matrices: (D, C, S, K, receive antennas, transmit antennas). Each H of y = H x. This and the
            next two are None without antennas.
        cell: (D, K). Each user's station.
        precoders: (D, K, C, transmit antennas, layers). The best found. They carry the power, which
            is the sum of their squared magnitudes.
    """

    gain: Floats
    noise: Floats
    max_power: Floats
    weight: Floats
    power: Floats
    value: Floats
    bound: Floats
    status: NDArray[np.str_]
    rate: Shannon | Table = PLAIN
    distortion: Floats | None = None
    matrices: Complexes | None = None
    cell: Ints | None = None
    precoders: Complexes | None = None
    _about: Provenance

    @property
    def source(self) -> str:
        """The layout and its seed, or how the gains were read."""
        return self._about.source

    @property
    def allocator(self) -> str:
        """The one that made the labels, with its options."""
        return self._about.allocator

    def problem(self, draw: int) -> Problem:
        """One draw, as the allocator got it.

        Args:
            draw: Its number, from 0 to D - 1.
        """
        if not (isinstance(draw, Integral) and 0 <= draw < len(self)):
            raise IndexError(f"draw is {draw!r}, but must be from 0 to {len(self) - 1}")
        return stack_of(self).problem(draw, draw)

    def save(self, folder: str | PathLike[str]) -> None:
        """Write the arrays to `dataset.npz`, as `label` does with `out`.

        Args:
            folder: A new or empty one.
        """
        arrays = {name: each for name, each in vars(self).items() if isinstance(each, np.ndarray)}
        with opened(Path(folder), self._about) as stored:
            if stored.whole or stored.parts:
                raise ResultError(f"{folder} already holds labels. Name a new folder.")
            stored.finish(arrays)

    def __len__(self) -> int:
        return len(self.gain)

    def __repr__(self) -> str:
        return f"<Dataset: {self._about.settings['size']}, labelled by {self.allocator}>"


def stack_of(data: Dataset) -> ProblemStack:
    """Its problems. The seed of each is the number of its draw."""
    return ProblemStack._make(getattr(data, name, None) for name in ProblemStack._fields)


def dataset_of(about: Provenance, arrays: Arrays) -> Dataset:
    """The set that owns these arrays."""
    owned = {name: read_only(array) for name, array in arrays.items()}
    return Dataset(_about=about, rate=model_of(about.settings.get("rate", {})), **owned)


def load(folder: str | PathLike[str]) -> Dataset:
    """Open a stored data set, of this version or any earlier one.

    Args:
        folder: Where `label` or `Dataset.save` wrote it, or its file `dataset.npz` under any name.

    Raises:
        ResultError: There is no finished set, or its file was changed.
    """
    path = Path(folder) if Path(folder).is_file() else Path(folder, WHOLE)
    if not path.is_file():
        if parts_in(Path(folder)):
            raise ResultError(f"{folder} is not finished. The command that began it resumes it.")
        raise ResultError(f"{folder} holds no data set: it has no {WHOLE}")
    about, arrays = read_labels(path)
    if "gain" not in arrays:
        raise ResultError(f"{path} is only a part of a data set that is not finished")
    return dataset_of(about, arrays)
