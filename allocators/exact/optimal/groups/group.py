"""Some of a problem's variables as a problem of their own, deaf to all others."""

from math import inf

import numpy as np

from allocators.baselines.greedy import greedy_shares
from allocators.core.layout import Limits, Scaled
from allocators.core.view import View
from allocators.exact.optimal.incumbent import Point, point_of
from allocators.exact.optimal.model import Model, Origin, lay_out
from allocators.exact.optimal.restarts import Restarts
from allocators.numerics.arrays import Floats, Ints


class Group:
    """Its `model` is in the units of the whole one. `members` are its variables' numbers there."""

    def __init__(
        self, view: View, whole: Model, origin: Origin, members: Ints, rng: np.random.Generator
    ) -> None:
        (chosen,) = np.isin(origin.owner, members).nonzero()
        self._links, self._view = origin.link[chosen], _with_only(view, origin.link[chosen])
        self.model, self._origin = lay_out(self._view)
        inner = chosen[self._origin.link]
        self.members = np.empty(len(members), np.int64)
        self.members[self._origin.owner] = origin.owner[inner]
        self._owner = np.zeros(len(self.model.signal), np.int64)
        self._owner[self._origin.place] = self._origin.owner
        self._weight = np.zeros(len(self.model.signal))
        self._weight[self._origin.place] = whole.weight[origin.place[inner]]
        self._price = whole.price[self.members]
        self._restarts = Restarts(self.model, rng)

    def weigh(self, fraction: Floats) -> None:
        """Give each variable this fraction of its weights and its price."""
        model = self.model
        model.weight[:] = self._weight * fraction[self._owner]
        model.price[: model.variables] = self._price * fraction
        asked = (1 - model.may_fall[self._owner]) * (model.signal > 0)
        model.branch_weight[:] = np.maximum(model.weight, asked * model.weight.max())

    def part_of(self, share: Floats) -> Point:
        """The group's part of a point of the whole problem, which is [link, 1]."""
        return point_of(self.model, self._origin, share[self._links])

    def guess(self, start: Point, kicks: int) -> Point:
        """A good point at the present weights, no worse than `start`."""
        model, origin, (scaled, limits, *_) = self.model, self._origin, self._view
        weight, price = np.empty(len(scaled.weight)), np.zeros(len(limits.price))
        weight[origin.link] = model.weight[origin.place]
        price[origin.row] = model.price[: model.variables] / np.log(2)
        share = greedy_shares(scaled._replace(weight=weight), limits._replace(price=price))
        point, value = self._restarts.improve([start, point_of(model, origin, share)], kicks)
        return point if value > -inf else start

    def terms(self, point: Point) -> Floats:
        """What each variable adds to the objective at a point, at its whole weight and price."""
        share, option = point
        heard = 1 + (share @ self.model.coupling)[option]
        rate = self._weight[option] * np.log1p(self.model.signal[option] * share / heard)
        return rate * (option >= 0) - self._price * share


def _with_only(view: View, links: Ints) -> View:
    """As much of a view of these links as `lay_out` and `greedy` read."""
    scaled, limits = view.scaled, view.limits
    rows, sender = np.unique(scaled.sender[links], return_inverse=True)
    columns, receiver = np.unique(scaled.receiver[links], return_inverse=True)
    snr = np.ascontiguousarray(scaled.snr[:, rows[:, None], columns])
    return view._replace(
        scaled=Scaled(snr, sender, receiver, np.full(len(rows), -1), scaled.weight[links]),
        limits=Limits(
            limits.budget[rows],
            limits.link_budget[links],
            limits.noise[columns],
            limits.single_transmit[rows],
            limits.single_receive[columns],
            limits.min_rate[links],
            limits.price[rows],
            limits.rate,
        ),
    )
