"""The models of many groups of one channel's variables, stacked so that a kernel can walk them."""

from typing import NamedTuple

import numpy as np

from allocators.exact.optimal.powers.model import RATE, OptionIndex, PowerModel
from allocators.numerics.arrays import Bools, Floats, Ints, runs
from allocators.numerics.compiled import jitable
from allocators.numerics.simd import WIDTH


class Parts(NamedTuple):
    """G groups, padded to N members, V variables and O options. Most fields are a model's."""

    member: Ints  # (G, V) the whole model's variable, or -1
    option: Ints  # (G, O) its option, or -1
    owner: Ints  # (G, O) the option's place among the members
    counts: Ints  # (G, 3) of variables, shared budgets and minimum rates
    first_layer: Ints
    coupling: Floats  # (G, N, O)
    signal: Floats
    weight: Floats
    single_receiver: Ints
    price: Floats
    may_fall: Floats
    may_rise: Floats
    budgets: Ints
    demands: Ints
    demand: Floats


def parts_of(whole: PowerModel, index: OptionIndex, held: Bools) -> Parts:
    """`held[group, option]` has a column for each option of `index`."""
    first = runs(index.owner)[:-1]
    options = np.add.reduceat(held, first, axis=1, dtype=np.int64)
    groups, size = len(held), int(np.count_nonzero(options, axis=1).max())
    # Those with many options go together, unless a node's variables must stay side by side.
    order = np.argsort(options == 0 if len(whole.budgets) else -options, axis=1, kind="stable")
    members = np.where(np.take_along_axis(options, order, axis=1), order, -1)[:, :size]
    member = np.pad(members, ((0, 0), (0, -size % WIDTH)), constant_values=-1)
    is_member, first_layer = member >= 0, np.zeros((groups, member.shape[1] // WIDTH + 1), np.int64)
    layers = np.take_along_axis(options, member, axis=1) * is_member
    first_layer[:, 1:] = layers.reshape(groups, -1, WIDTH).max(axis=2).cumsum(axis=1)
    group, chosen = held.nonzero()
    own = _places_in(member, whole.variables)[group, index.owner[chosen]]
    edges = runs(group * size + own)
    rank = np.arange(len(own)) - np.repeat(edges[:-1], np.diff(edges))
    place = WIDTH * (first_layer[group, own // WIDTH] + rank) + own % WIDTH
    option = np.full((groups, WIDTH * first_layer.max()), -1)
    option[group, place] = index.place[chosen]
    owner, is_option = np.zeros_like(option), option >= 0
    owner[group, place] = own
    coupling = whole.coupling[members[:, :, None], option[:, None]]
    coupling *= is_member[:, :size, None] & is_option[:, None]
    single = np.empty((groups, 0), np.int64)
    if len(whole.single_receiver):
        single = np.where(is_option, whole.single_receiver[option], -1)
    signal, weight = (each[option] * is_option for each in (whole.signal, whole.weight))
    by_variable = (
        each[member] * is_member for each in (whole.price, whole.may_fall, whole.may_rise)
    )
    counts = np.zeros((groups, 3), np.int64)
    counts[:, 0] = is_member.sum(axis=1)
    limits = (*np.zeros((2, groups, size, 2), np.int64), np.zeros((groups, size)))
    by_option = (coupling, signal, weight, single)
    parts = Parts(member, option, owner, counts, first_layer, *by_option, *by_variable, *limits)
    if len(whole.demands):
        _add_min_rates(parts, whole, index)
    return parts


def _places_in(rows: Ints, count: int) -> Ints:
    """[row, number]: where each number under `count` stands in the row, if it does."""
    places = np.full((len(rows), count + 1), -1)
    np.put_along_axis(places, rows, np.arange(rows.shape[1]), axis=1)
    return places


def _add_min_rates(parts: Parts, whole: PowerModel, index: OptionIndex) -> None:
    """On one channel, only they give a node several variables, which then share its budget."""
    demand = np.zeros(whole.variables)
    demand[whole.demands[:, 0]] = whole.demand
    for group, counts in enumerate(parts.counts):
        members = parts.member[group, : counts[0]]
        edges, (asked,) = runs(index.row[members]), demand[members].nonzero()
        budgets = np.column_stack((edges[:-1], edges[1:]))[np.diff(edges) > 1]
        counts[1:] = len(budgets), len(asked)
        parts.budgets[group, : len(budgets)] = budgets
        parts.demands[group, : len(asked)] = asked[:, None] + (0, 1)
        parts.demand[group, : len(asked)] = demand[members[asked]]


@jitable
def padded_model(parts: Parts, group: int) -> PowerModel:
    """Views of one group's arrays, which are enough for a local search."""
    weight, price, counts = parts.weight[group], parts.price[group], parts.counts[group]
    return PowerModel(
        counts[0],
        parts.first_layer[group],
        parts.coupling[group],
        parts.signal[group],
        weight,
        weight,
        parts.single_receiver[group],
        price,
        parts.may_fall[group],
        parts.may_rise[group],
        parts.budgets[group][: counts[1]],
        parts.demands[group][: counts[2]],
        parts.demand[group][: counts[2]],
        RATE,
        0.0,
        price,
        price,
    )


def own_model(parts: Parts, group: int) -> PowerModel:
    """One group's model without the padding that the others need."""
    model = padded_model(parts, group)
    variables = int(model.variables)
    quads = -(-variables // WIDTH)
    own, options = slice(WIDTH * quads), slice(WIDTH * model.first_layer[quads])
    weight, signal = model.weight[options], model.signal[options]
    asked = (1 - model.may_fall[parts.owner[group, options]]) * (signal > 0)
    return model._replace(
        variables=variables,
        first_layer=model.first_layer[: quads + 1],
        coupling=np.ascontiguousarray(model.coupling[:variables, options]),
        signal=signal,
        weight=weight,
        branch_weight=np.maximum(weight, asked * weight.max()),
        single_receiver=model.single_receiver[options],
        price=model.price[own],
        may_fall=model.may_fall[own],
        may_rise=model.may_rise[own],
        consumption=np.zeros(own.stop),
        budget_use=np.zeros(own.stop),
    )
