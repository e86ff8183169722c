"""From the counts of a run's transmissions to the figures of each link, each user and all."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from allocators.numerics.arrays import Floats, Ints
from allocators.rates import Table
from netsim.network import Network
from netsim.results.reception import (
    BINS_PER_DB,
    DB_SUM,
    ERRORS,
    FIRST_STEP,
    FIRST_SUM,
    LEAST_DB,
    RATE_SUM,
    SLOTS,
    SUMS,
    Counts,
)

Columns = dict[str, NDArray[Any]]


class LinkFigures:
    """Of the `counts` of so many `slots`. An undefined figure is NaN."""

    def __init__(self, network: Network, counts: Counts, slots: int) -> None:
        self._network, self._slots, links = network, slots, len(network.links)
        self._has_steps = isinstance(network.template.rate, Table)
        self._can_miss = network.scenario.radio.rate_margin_db is not None
        is_bin, is_step = counts.column < FIRST_SUM, counts.column >= FIRST_STEP
        sums, self._bins, self._steps = (
            Counts._make(each[chosen] for each in counts)
            for chosen in (~is_bin & ~is_step, is_bin, is_step)
        )
        self._sums = np.zeros((len(SUMS), links))
        self._sums[sums.column - FIRST_SUM, sums.link] = sums.value
        link, step, count = self._steps.link, self._steps.column - FIRST_STEP, self._steps.value
        self._sent = np.bincount(link, count, links)
        self._step_sum = np.bincount(link, count * step, links)
        self._attempts = np.bincount(link, count * (step > 0), links)

    def overall(self) -> dict[str, float]:
        """The summary's figures."""
        reached = np.bincount(self._bins.column, self._bins.value, FIRST_SUM).cumsum()
        p5, median = _decibels(np.searchsorted(reached, reached[-1] * np.array([0.05, 0.5])))
        attempts = self._attempts.sum() * self._can_miss
        return {
            "sinr_db_p5": p5 if reached[-1] else np.nan,
            "sinr_db_median": median if reached[-1] else np.nan,
            "error_rate": self._sums[ERRORS].sum() / attempts if attempts else np.nan,
        }

    def of_links(self) -> Columns:
        """Columns of `Result.links`."""
        units = self._network.units
        return {
            "sinr_db": _ratio(self._sums[DB_SUM], self._sent),
            "rate": self._sums[RATE_SUM] / self._slots * units.bits / units.slot,
            "activity": self._sums[SLOTS] / self._slots,
            "step": _ratio(self._step_sum, self._sent * self._has_steps),
            "error_rate": _ratio(self._sums[ERRORS], self._attempts * self._can_miss),
        }

    def of_flows(self, load: Floats) -> Columns:
        """Columns of `Result.flows`, for those that take one hop by `load[link, commodity]`."""
        network = self._network
        flow, link = _links_out_of(network.source, network.links[:, 0])
        commodity, flows = network.commodity[flow], len(network.source)
        direct = network.is_sink[network.links[link, 1], commodity]
        one_hop = np.bincount(flow, ~direct & (load[link, commodity] > 0), flows) == 0
        sent, decibels, steps = (
            np.bincount(flow, each[link] * direct, flows) * one_hop
            for each in (self._sent, self._sums[DB_SUM], self._step_sum)
        )
        return {"sinr_db": _ratio(decibels, sent), "step": _ratio(steps, sent * self._has_steps)}

    def sinr_table(self) -> Columns:
        """The columns of `Result.sinr`."""
        link, column, count = self._bins
        return {"link": link, "sinr_db": _decibels(column), "count": count.astype(np.int64)}

    def step_table(self) -> Columns:
        """The columns of `Result.steps`, which has no rows without a table of rates."""
        link, column, count = (each[: None if self._has_steps else 0] for each in self._steps)
        return {"link": link, "step": column - FIRST_STEP, "count": count.astype(np.int64)}


def _decibels(column: Ints) -> Floats:
    """The middles of these bins."""
    return (column + LEAST_DB * BINS_PER_DB) / BINS_PER_DB


def _ratio(total: NDArray[Any], count: NDArray[Any]) -> Floats:
    ratio: Floats = np.divide(total, count, out=np.full(len(total), np.nan), where=count > 0)
    return ratio


def _links_out_of(source: Ints, sender: Ints) -> tuple[Ints, Ints]:
    """Each pair of a flow and a link that leaves its source. Links are sorted by `sender`."""
    first = np.searchsorted(sender, source)
    count = np.searchsorted(sender, source, "right") - first
    flow = np.arange(len(source)).repeat(count)
    return flow, np.arange(len(flow)) + (first + count - count.cumsum())[flow]
