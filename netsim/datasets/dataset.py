"""Problems with their labels, and opening a stored set."""

from dataclasses import dataclass, fields
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from allocators import Problem
from allocators.core.rate_models import PLAIN, RateModel, Shannon, Table
from allocators.numerics.arrays import Floats, Ints, read_only
from netsim.datasets.rates import model_of
from netsim.datasets.store import WHOLE, Arrays, Provenance, opened, parts_in, read_labels
from netsim.errors import ResultError


class ProblemStack(NamedTuple):
    """`gain` is [draw, sender, receiver], and the other arrays are [draw, link]."""

    gain: Floats
    noise: Floats
    max_power: Floats
    weight: Floats
    rate: RateModel = PLAIN

    @property
    def arrays(self) -> dict[str, Floats]:
        """All but the rate model, by name."""
        return {name: getattr(self, name) for name in self._fields if name != "rate"}

    def problem(self, row: int, seed: int) -> Problem:
        """That of one row. Its `seed` is the draw's number in the whole set."""
        gain, noise, budget, weight = (array[row] for array in self.arrays.values())
        return Problem.interference_channel(gain, weight, noise, budget, seed=seed, rate=self.rate)

    def take(self, rows: Ints) -> "ProblemStack":
        """A copy of those rows."""
        taken = {name: array[rows] for name, array in self.arrays.items()}
        return ProblemStack(**taken, rate=self.rate)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Dataset:
    """What `label` and `load` return: D draws of K links, in read-only arrays. Its length is D.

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
        problems = ProblemStack(self.gain, self.noise, self.max_power, self.weight, self.rate)
        return problems.problem(draw, draw)

    def save(self, folder: str | PathLike[str]) -> None:
        """Write the arrays to `dataset.npz`, as `label` does with `out`.

        Args:
            folder: A new or empty one.
        """
        names = [each.name for each in fields(self) if each.name not in ("rate", "_about")]
        with opened(Path(folder), self._about) as stored:
            if stored.whole or stored.parts:
                raise ResultError(f"{folder} already holds labels. Name a new folder.")
            stored.finish({name: getattr(self, name) for name in names})

    def __len__(self) -> int:
        return len(self.gain)

    def __repr__(self) -> str:
        return f"<Dataset: {self._about.settings['size']}, labelled by {self.allocator}>"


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
