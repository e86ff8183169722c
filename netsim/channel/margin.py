"""Rates that are chosen from an old channel, with `radio.rate_margin_db`."""

from allocators import Problem
from allocators.core.allocation import Answer
from allocators.core.outage import judge_chosen
from allocators.core.problem import problem_of, view_of
from allocators.core.rate_models import RateModel
from allocators.core.referee import judge
from allocators.numerics.arrays import Floats
from netsim.network import Network


def chosen_rate(network: Network) -> RateModel:
    """The model by which senders choose their rates: the scenario's, with any margin."""
    model, margin_db = network.template.rate, network.scenario.radio.rate_margin_db
    return model.with_margin(margin_db) if margin_db else model


class Margin:
    """What a network's margin changes. Without one, rates follow the true channel."""

    def __init__(self, network: Network) -> None:
        self.is_set = network.scenario.radio.rate_margin_db is not None
        self._rate = chosen_rate(network)

    def applied(self, known: Problem) -> Problem:
        """The problem on the old channel, as allocators are given it."""
        return problem_of(view_of(known).with_rate(self._rate)) if self.is_set else known

    def judge(self, known: Problem, true: Problem, answer: Answer, outcome: Floats) -> float:
        """As the referee's `judge`. One who knows the true problem misses nothing."""
        if self.is_set and known is not true:
            return judge_chosen(view_of(known), view_of(true), answer, outcome)
        return judge(view_of(true), answer, outcome)
