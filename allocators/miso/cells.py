"""A problem as the beamforming methods see it, and what their allocators have in common."""

from abc import abstractmethod
from math import log
from typing import Any, ClassVar, NamedTuple

import numpy as np

from allocators.base import Allocator
from allocators.core.allocation import Allocation, Status, ending
from allocators.core.channel import power_gain, scale_response, unit_beams
from allocators.core.compact import Feature
from allocators.core.problem import Problem, view_of
from allocators.core.view import View
from allocators.errors import InputError
from allocators.miso.cluster import Cluster
from allocators.numerics.arrays import Bools, Complexes, Floats, Ints


class Cells(NamedTuple):
    """S stations that have something to send, and the U users who have a weight and hear them.

    Budgets and noise are 1, and so is the largest weight. Rates are in nats. With C channels, each
    link is C users and a station has C times its antennas, in blocks that do not hear each other.
    """

    response: Complexes  # (S, U, antennas)
    station: Ints  # (U,)
    weight: Floats  # (U,)
    in_range: Bools  # (S, U)
    unit: float  # the problem's value for 1 of these

    def own_response(self) -> Complexes:
        """(U, antennas): from each user's own station."""
        return self.response[self.station, np.arange(len(self.station))]

    def cluster(self) -> Cluster:
        """All of them, to be optimised together."""
        return Cluster(self.response, self.station, np.ones(len(self.station)), self.weight)


class Beamforming(NamedTuple):
    """An answer for each user of some `Cells`."""

    fraction: Floats  # (U,)
    beams: Complexes  # (U, antennas)
    status: Status = Status.CONVERGED
    stats: dict[str, Any] | None = None
    bound: float | None = None  # in the problem's units


class Beamformer(Allocator):
    """Takes any problem in which no node both sends and receives."""

    supports: ClassVar[frozenset[Feature]] = frozenset({Feature.ANTENNAS})

    def _allocate(self, problem: Problem) -> Allocation:
        view = view_of(problem)
        layout, channels, antennas = view.layout, problem.channels, problem.antennas
        for row in np.flatnonzero(layout.own_receiver >= 0):
            raise InputError(
                f"'{self.name}' does not support relays, and node {layout.senders[row]} both sends "
                "and receives. Use 'optimal' or 'greedy'."
            )
        snr = view.scaled.snr[:, layout.sender, layout.receiver].T
        link, channel = np.nonzero((snr > 0) & (view.scaled.weight[:, None] > 0))
        answer = self._form(_cells_of(view, link, channel))
        power, beams = np.zeros(snr.shape), np.zeros((*snr.shape, antennas), np.complex128)
        blocks = answer.beams.reshape(len(link), channels, antennas)[np.arange(len(link)), channel]
        power[link, channel], beams[link, channel] = answer.fraction, blocks
        return Allocation(
            power * view.limits.link_budget,
            beams=unit_beams(beams),
            status=answer.status,
            bound=answer.bound,
            stats=answer.stats,
        )

    @abstractmethod
    def _form(self, cells: Cells) -> Beamforming:
        """Choose fractions and beams. There may be no users at all."""


def _cells_of(view: View, link: Ints, channel: Ints) -> Cells:
    layout, response, in_range = view.layout, view.response(), view.channel.in_range
    weight = view.scaled.weight[link]
    rows, station = np.unique(layout.sender[link], return_inverse=True)
    channels, users, column = len(response), np.arange(len(link)), layout.receiver[link]
    heard = scale_response(response, view.limits)[channel, rows[:, None], column]
    blocks = np.zeros((len(rows), len(link), channels, response.shape[3]), np.complex128)
    blocks[:, users, channel] = heard
    coupled = power_gain(heard) > 0
    if in_range is not None:
        coupled &= in_range[rows[:, None], column]
    heaviest = float(weight.max(initial=0) or 1)
    return Cells(
        blocks.reshape(len(rows), len(link), channels * response.shape[3]),
        station,
        weight / heaviest,
        coupled,
        heaviest / (channels * log(2)),
    )


def even_fractions(station: Ints) -> Floats:
    """Each station's budget, split evenly among its users."""
    fraction: Floats = 1 / np.bincount(station)[station]
    return fraction


def slnr_beams(response: Complexes, station: Ints, weight: Floats) -> Complexes:
    """A start: at even powers, each beam has the most signal for its noise plus weighted leakage.

    `response` is [station, listener, antenna]. The first listeners are the users, and any others
    count as much as their mean.
    """
    count = np.bincount(station, minlength=len(response))[:, None, None]
    leakage_weight = np.ones((response.shape[1], 1))
    leakage_weight[: len(weight), 0] = weight * len(weight) / (weight.sum() or 1)
    leakage = response.swapaxes(1, 2) @ (leakage_weight * response.conj())
    # The second term keeps the noise from being rounded away.
    noise = count + 1e-13 * abs(leakage).max(axis=(1, 2), keepdims=True, initial=0.0)
    leakage += noise * np.eye(response.shape[2])
    own = response[station, np.arange(len(station)), :, None]
    return unit_beams(np.asarray(np.linalg.solve(leakage[station], own)[..., 0], np.complex128))


def concluded(
    cells: Cells, found: Beamforming, start: Complexes, can_compare: bool = True
) -> Beamforming:
    """The answer, with a status that says whether it beats the `start`'s beams at even fractions.

    If the stations `can_compare`, it gives way to that start, or to the best user alone, where they
    are better. Users with the same channel and weight stay tied in every iteration, though one
    should win.
    """
    own = cells.own_response()
    if len(own) == 0:
        return found
    alone, even = np.zeros(len(own)), even_fractions(cells.station)
    alone[np.argmax(cells.weight * np.log1p(power_gain(own)))] = 1.0
    first, reached = _value(cells, even, start), _value(cells, found.fraction, found.beams)
    for fraction, beams, value in ((even, start, first), (alone, own, _value(cells, alone, own))):
        if can_compare and value > reached * (1 + 1e-12):
            found, reached = found._replace(fraction=fraction, beams=beams), value
    return found._replace(status=ending(found.status, first, reached))


def _value(cells: Cells, fraction: Floats, directions: Complexes) -> float:
    response = cells.response[cells.station].conj()
    amplitude = np.einsum("sla,sa->sl", response, unit_beams(directions))
    heard = fraction[:, None] * abs(amplitude) ** 2
    signal = heard.diagonal().copy()
    np.fill_diagonal(heard, 0.0)
    return float(cells.weight @ np.log1p(signal / (1 + heard.sum(axis=0))))
