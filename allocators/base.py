"""The base class of allocators, which refuses a problem that asks for too much."""

from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

from pydantic import BaseModel, ConfigDict

from allocators.core.allocation import Allocation, Status, answer_of
from allocators.core.compact import Feature
from allocators.core.many import Shortcuts, SolvesMany
from allocators.core.problem import Problem, problem_of, view_of
from allocators.core.rate_models import PLAIN
from allocators.core.view import SparseView, View
from allocators.errors import InputError
from allocators.multicast import MulticastProblem
from allocators.numerics.arrays import Floats
from allocators.numerics.fingerprints import is_ours
from allocators.registry import supporting

ASSUMES_SHANNON = "assumes Shannon's rate in place of the rate model, so it claims no bound"
"""What to tell a user of an allocator for which `assumes_shannon` holds, after its name."""


class Allocator(BaseModel, SolvesMany):
    """A base for allocators: a callable that holds its settings, as fields.

    Any function from a `Problem` to powers is an allocator. Subclass this one to have options
    checked, and problems refused that ask for more than you support. Give it a `name`, declare its
    options as pydantic fields, and write `_allocate`. The first line of its docstring is what
    `netsim list` shows. Options are frozen, so keep any memory of earlier slots in pydantic private
    attributes, and clear it in `reset`.

    Attributes:
        name: What messages call it.
        supports: The set of each `Feature` that it heeds. By default, none. Without
            `Feature.RATE_MODEL`, it is given each problem under Shannon's rate and claims no bound.
        bounds_own_rates: Whether a restricted bound is still one on the weighted rate of any answer
            that it gives.

    Example:
        >>> import numpy as np
        >>> from allocators import Allocation, Allocator, Feature, Problem
        >>> class Strongest(Allocator):
        ...     "Only the link of the greatest weighted gain sends."
        ...
        ...     name = "strongest"
        ...     supports = frozenset({Feature.SINGLE_PACKET})
        ...     fraction: float = 1.0
        ...
        ...     def _allocate(self, problem):
        ...         link = np.argmax(problem.weight * problem.link_gain.mean(axis=1))
        ...         budget = problem.max_power[problem.links[link, 0]]
        ...         power = np.zeros(problem.link_gain.shape)
        ...         power[link] = self.fraction * budget / problem.channels
        ...         return Allocation(power)
        >>> problem = Problem.interference_channel([[2, 1], [1, 6]])
        >>> print(problem.rates(Strongest(fraction=0.5)(problem)))
        [0. 2.]
        >>> Strongest()(problem.replace(min_rate=1))  # doctest: +ELLIPSIS
        Traceback (most recent call last):
        allocators.errors.InputError: 'strongest' does not support minimum rates. Use 'optimal', ...
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    name: ClassVar[str]
    supports: ClassVar[frozenset[Feature]] = frozenset()
    bounds_own_rates: ClassVar[bool] = False

    def __call__(self, problem: Problem) -> Allocation:
        """Solve `problem`. Raises `InputError` if it asks for more than `supports` lists."""
        if not isinstance(problem, Problem):
            hint = " Use 'sinr-bb' or 'mmp'." if isinstance(problem, MulticastProblem) else ""
            raise InputError(f"'{self.name}' takes a Problem, not {type(problem).__name__}.{hint}")
        if not view_of(problem).features:
            return self._allocate(problem)
        if not (asked := self.asked_of(problem)) <= self.supports:
            lacking = sorted(asked - self.supports - {Feature.RATE_MODEL})
            missing = " or ".join(lacking) or "minimum rates under a rate model"
            *others, last = [f"'{name}'" for name in supporting(problem)] or [""]
            able = f"{', '.join(others)} or {last}" if others else last
            advice = f"Use {able}" if able else f"None supports {' with '.join(sorted(asked))}"
            raise InputError(f"'{self.name}' does not support {missing}. {advice}.")
        if self.assumes_shannon(problem):
            return assuming_shannon(self._allocate, problem)
        return self._allocate(problem)

    def reset(self) -> None:
        """Forget all earlier problems, and answer from now on as a new allocator would.

        A simulation calls it at the start of a run. It does nothing by default: override it if
        your allocator has memory.
        """

    @classmethod
    def asked_of(cls, problem: Problem) -> frozenset[Feature]:
        """What a problem asks of this allocator. Override it to take a special case of a feature.

        Args:
            problem: Any problem.

        Returns:
            The features that `supports` must list for the problem to be taken.
        """
        features = view_of(problem).features
        # An answer for Shannon's rate is still an answer, unless it has to meet minimum rates.
        return features if Feature.MIN_RATE in features else features - {Feature.RATE_MODEL}

    @classmethod
    def assumes_shannon(cls, problem: Problem) -> bool:
        """Whether it optimises log2(1 + SINR) in place of the rate model, and claims no bound.

        Args:
            problem: Any problem.
        """
        return Feature.RATE_MODEL in view_of(problem).features - cls.supports

    @abstractmethod
    def _allocate(self, problem: Problem) -> Allocation:
        """Solve a problem that asks for nothing beyond `supports`."""

    def _kernel_call(self, view: View, fraction: Floats) -> partial[Any] | None:
        """The one call of a kernel that answers as `_allocate` does, if there is one.

        The kernel fills `fraction[link, channel]`, which holds zeros. The last number that it
        returns, if any, is the place of its status in `Status`. Its arguments are positional. They
        may hold the view's arrays, but nothing computed from its gains, weights, prices or
        distortions, so that a compiled loop can change those and repeat the call.
        """
        return None

    def _is_thread_safe(self) -> bool:
        """Whether a built-in one may solve problems side by side: not with a memory, or CVXPY."""
        return not self.__private_attributes__ and getattr(self, "backend", None) != "cvxpy"

    def _shortcuts(self) -> Shortcuts:
        def step(view: View, fraction: Floats) -> partial[Any] | None:
            follows = Feature.RATE_MODEL in self.supports
            return step_of(self, view if follows else view.with_rate(PLAIN), fraction)

        return Shortcuts(step, is_ours(type(self).__module__) and self._is_thread_safe())


def step_of(allocator: object, view: View, fraction: Floats) -> partial[Any] | None:
    """The `_kernel_call` of a built-in allocator, for a problem that it takes as it is."""
    kind = type(allocator)
    if isinstance(view, SparseView):
        return None
    # A subclass may allocate in another way, so none inherits the call.
    if issubclass(kind, Allocator) and is_ours(kind.__module__) and view.features <= kind.supports:
        offer = vars(kind).get("_kernel_call")
        return offer(allocator, view, fraction) if offer else None
    return None


def assumes_shannon(allocator: object, problem: Problem) -> bool:
    """As `Allocator.assumes_shannon`. Any other callable is taken to follow the rate model."""
    return isinstance(allocator, Allocator) and allocator.assumes_shannon(problem)


def assuming_shannon(allocate: Callable[[Problem], Allocation], problem: Problem) -> Allocation:
    """The answer for log2(1 + SINR), without its claims, which are void under the true rate."""
    plain = problem_of(view_of(problem).with_rate(PLAIN), type(problem))
    power, status, _, _, order, precoders, stats, cancels = answer_of(allocate(plain))
    return Allocation(
        power,
        status=Status.CONVERGED if status is Status.OPTIMAL else status,
        order=order,
        cancels=cancels,
        precoders=precoders,
        stats=stats | {"assumes_shannon": True},
    )
