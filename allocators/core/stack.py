"""Many draws of an interference channel or a downlink, as arrays with a first axis of draws."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from allocators.core.arguments import Setting, setting_of
from allocators.core.channel import SCALAR
from allocators.core.compact import Scaled, scale_gains
from allocators.core.problem import Problem, problem_of, view_of
from allocators.core.rate_models import PLAIN, RateModel, Shannon, Table, check_model
from allocators.core.view import View
from allocators.errors import InputError
from allocators.numerics.arrays import Complexes, Floats, Ints, one_each, real_array

_GAINS_A_CHECK = 2**16
"""So many stay in the processor's cache, and a fault among them is soon found."""


class ProblemStack(NamedTuple):
    """The arguments of `Problem.interference_channel`, or with `matrices` those of `Problem.mimo`.

    An array may be a view that repeats one row, so never write to it.
    """

    gain: Floats  # (D, K, K), or (D, C, K, K)
    noise: Floats  # (D, K), like the rest
    max_power: Floats
    weight: Floats
    rate: RateModel = PLAIN
    distortion: Floats | None = None
    matrices: Complexes | None = None
    cell: Ints | None = None
    min_rate: Floats | None = None
    power_price: Floats | None = None

    @property
    def arrays(self) -> dict[str, NDArray[Any]]:
        """Those that it has, by name."""
        return {name: each for name, each in self._asdict().items() if isinstance(each, np.ndarray)}

    @property
    def channels(self) -> int:
        """Their number, C."""
        paths = self.gain if self.matrices is None else self.matrices
        return int(paths.shape[1]) if paths.ndim > 3 else 1

    def problem(self, row: int, seed: int) -> Problem:
        """That of one row."""
        each = _row(self.weight, row), _row(self.noise, row), _row(self.max_power, row)
        asked = {"min_rate": _row(self.min_rate, row), "power_price": _row(self.power_price, row)}
        if self.matrices is not None and self.cell is not None:
            paths = self.matrices[row], self.cell[row]
            return Problem.mimo(*paths, *each, seed=seed, rate=self.rate, **asked)
        asked["distortion"] = _row(self.distortion, row)
        return Problem.interference_channel(
            self.gain[row], *each, seed=seed, rate=self.rate, **asked
        )

    def unchecked(self) -> Callable[[int, int], Problem]:
        """A quicker `problem`, for a stack that has passed `checked_stack`."""
        if self.matrices is not None or not self.gain.size:
            return self.problem
        gains = self.gain if self.gain.ndim > 3 else self.gain[:, None]
        first, arrays = view_of(self.problem(0, 0)), self.arrays
        of_nodes = {name: arrays[name] for name in arrays.keys() & first.nodes._fields}

        def setting(row: int) -> Setting:
            # Both ends of a link hold its terms.
            own = {name: np.concatenate([each[row]] * 2) for name, each in of_nodes.items()}
            asked = _row(self.min_rate, row), _row(self.distortion, row)
            return setting_of(first.layout, first.nodes._replace(**own), *asked)

        terms = [arrays[name] for name in arrays.keys() - {"gain", "weight"}]
        shared = setting(0) if all((each == each[0]).all() for each in terms) else None

        def problem(row: int, seed: int) -> Problem:
            layout, nodes, limits, features = shared or setting(row)
            gain, snr, own = gains[row].copy(), np.empty(gains.shape[1:]), layout.own_receiver
            scale_gains(gain, len(gain), limits.budget, limits.noise, own, snr)
            scaled = Scaled(snr, layout.sender, layout.receiver, own, self.weight[row].copy())
            view = View(scaled, limits, layout, nodes, features, gain, SCALAR, seed)
            return problem_of(view.with_rate(self.rate))

        return problem

    def take(self, rows: Ints | slice) -> "ProblemStack":
        """Those rows."""
        taken = {name: array[rows] for name, array in self.arrays.items()}
        return ProblemStack(**taken, rate=self.rate)


def _row(array: Floats | None, row: int) -> Any:
    """One number for all stays a number, with which a problem is made five times as fast."""
    if array is None:
        return None
    return array[row] if any(array.strides) or not array.size else array.item(0)


def square_stack(gains: ArrayLike) -> Floats:
    """`gains`, if they have the axes of a stack."""
    array = real_array("gains", gains)
    if array.ndim not in (3, 4) or array.shape[-1] != array.shape[-2] or 0 in array.shape[1:-2]:
        advice = ". For one matrix, give gains[None]" * (array.ndim == 2)
        raise InputError(
            "gains must have shape (draws, links, links) or (draws, channels, links, links), "
            f"not {array.shape}{advice}"
        )
    return array


def checked_stack(
    gain: Floats,
    given: dict[str, Any],
    rate: Shannon | Table | None = None,
    called: str = "Draw",
    start: int = 0,
) -> ProblemStack:
    """The stack with the `given` fields, each shared or for each draw.

    A bad draw at the end must not show only after hours of solving. An error says what a row is
    `called`, and numbers the rows from `start`.
    """
    fields = {key: value for key, value in given.items() if value is not None}
    has_antennas, (senders, links) = "matrices" in fields, gain.shape[-2:]
    for key in [key for key in fields if key not in ("matrices", "cell")]:
        by_station = has_antennas and key in ("max_power", "power_price")
        count, per = (senders, "station") if by_station else (links, "link")
        fields[key] = _for_each_draw(key, fields[key], len(gain), count, per)
    stack = ProblemStack(gain, **fields, rate=check_model(rate))
    size = _GAINS_A_CHECK // (gain[:1].size + 1) + 1
    for first in range(0, len(gain), size):
        if has_antennas or not _is_sound(stack.take(slice(first, first + size))):
            for row in range(first, min(first + size, len(gain))):
                try:
                    stack.problem(row, 0)
                except InputError as error:
                    raise InputError(f"{called} {start + row}: {error}") from None
    return stack


def _for_each_draw(name: str, given: ArrayLike, draws: int, count: int, per: str) -> Floats:
    array = real_array(name, given)
    if array.shape not in ((), (count,), (draws, count), (draws, 1)):
        raise InputError(
            f"{name} must be one number or one per {per} ({count}), not of shape {array.shape}. "
            f"To differ among the draws, it needs the shape {draws, count} or {draws, 1}."
        )
    if array.ndim < 2:
        one_each(name, array, count, per, positive=name == "noise")
    return np.broadcast_to(array, (draws, count))


def _is_sound(stack: ProblemStack) -> bool:
    """True only if `Problem` takes every draw. It is left to `Problem` to say what is wrong."""
    most = {name: float(array.max(initial=1)) for name, array in stack.arrays.items()}
    least = {name: float(array.min(initial=1)) for name, array in stack.arrays.items()}
    if not (least["noise"] > 0 and all(least[name] >= 0 and most[name] < np.inf for name in most)):
        return False
    return most["gain"] / least["noise"] * most["max_power"] * stack.channels < np.inf
