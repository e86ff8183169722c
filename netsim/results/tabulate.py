"""From a run's record to its summary and tables."""

from math import ceil, isfinite
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from allocators import Status
from allocators.numerics.arrays import Bools, Floats, Ints
from netsim.network import Network
from netsim.plug_ins.naming import OBJECT
from netsim.results.batch_means import estimate, is_climbing
from netsim.results.delays import delay_figures, delay_floors
from netsim.results.link_figures import LinkFigures
from netsim.results.metrics import Metrics
from netsim.results.record import (
    ADMITTED,
    BACKLOG,
    BLOCKED,
    BOUND,
    CANCELS,
    DELIVERED,
    DROPPED,
    IN_NETWORK,
    OFFERED,
    POWER,
    RESERVOIR,
    RESTRICTED,
    SECONDS,
    STATUS,
    STATUS_CODES,
    VALUE,
    Record,
)
from netsim.results.result import Result
from netsim.results.shares import shares
from netsim.results.symptoms import (
    backlog_climbs,
    delays_disagree,
    drifts,
    lone_route_rates,
    starved,
    unsettled,
)
from netsim.scenario.loading import filled_in
from netsim.versions import versions

if TYPE_CHECKING:
    import pandas as pd

_ACTIONS = "step actions"


def tabulate(network: Network, record: Record, positions: Floats, scripted: bool) -> Result:
    """The result of the slots done. A run that ends within its warm-up is measured whole.

    `scripted` says whether a user's code changed the world.
    """
    import pandas as pd

    scenario, done, units = network.scenario, record.done, record.units
    specs = record.specs
    if record.actions:
        (own, _), *shadows = specs.items()
        label = _ACTIONS if record.actions == done else f"{_ACTIONS} and {own}"
        specs = {label: ""} | dict(shadows)
        scenario = filled_in(scenario, {"allocator": {"name": OBJECT + label}})
    labels, warmup = list(specs), record.warmup if done > record.warmup else 0
    flows, scores = record.flows[:done], record.scores[:done]
    compared = scores[:: record.shadow_every]
    first_compared = min(ceil(warmup / record.shadow_every), len(compared) - 1)
    claimed, beaten = _claims(compared)
    share, of_best = _shares(compared, np.where(beaten.any(axis=0), np.nan, claimed))
    totals = np.einsum("sfk->sf", flows)
    delays, link_totals, counts = record.measured_totals()
    received = LinkFigures(network, counts, done - warmup)
    overall = delay_figures(delays.sum(axis=2, keepdims=True), units.slot)
    load, spent = np.hsplit(link_totals / (done - warmup), [-1])
    power = np.bincount(network.links[:, 0], spent[:, 0], len(network.nodes))
    limited = np.isfinite(network.average_power).any()
    metrics = Metrics(network)
    scorecards = {
        label: _scorecard(compared, share, of_best, beaten, number, first_compared)
        | {"assumes_shannon": number in record.assumed_shannon}
        for number, label in enumerate(labels)
    }
    steering = scorecards[labels[0]]
    solver = estimate(scores[warmup:, 0, SECONDS], lambda mean: {"solver_seconds": mean})
    figures = _numbers(estimate(flows, metrics.total, warmup) | solver)
    figures |= _numbers({name: value[0] for name, value in overall.items()} | received.overall())
    floors = delay_floors(network, scripted) * units.slot
    figures |= _numbers(_floor_and_waste(record, floors, warmup, scenario.control.trims_power))
    mean = flows[warmup:].mean(axis=0)
    starving = starved(network, mean)
    settling = unsettled(mean, done - warmup) & ~starving
    in_order = scenario.control.service != "lifo"  # or else the oldest data is meant to stay
    summary = {
        "scenario": scenario.name,
        "allocator": labels[0],
        **{kind: rule.name.removeprefix(OBJECT) for kind, rule in network.rules.items()},
        "seed": scenario.seed,
        "slots": done,
        "warmup": warmup,
        "partial": done < scenario.slots and not record.steady,
        **({} if record.steady is None else {"steady": record.steady}),
        **figures,
        "power_limit_use": float((power / network.average_power).max()) if limited else None,
        "share": steering["share"],
        "share_of_best": steering["share_of_best"],
        "unproven": sum(scorecard["unproven"] for scorecard in scorecards.values()),
        "assumes_shannon": steering["assumes_shannon"],
        "backlog_climbing": backlog_climbs(totals[warmup:], scenario.control.method),
        "reservoir_climbing": is_climbing(totals[warmup:, RESERVOIR]),
        "starved_flows": int(starving.sum()),
        "unsettled_flows": int(settling.sum()),
        "drifting": drifts(totals[warmup:], figures),
        "delays_disagree": in_order and delays_disagree(figures["delay"], figures["delay_tracked"]),
        "scripted": scripted,
        "shadow": scorecards,
    }

    name = node_names(network)
    measured = estimate(flows, metrics.per_flow, warmup) | delay_figures(delays, units.slot)
    per_flow = {
        "source": name[network.source],
        "destination": destinations(network, name)[network.commodity],
        **{key: np.where(np.isfinite(each), each, np.nan) for key, each in measured.items()},
        "delay_floor": np.where(np.isfinite(floors), floors, np.nan),
        "route_rate": lone_route_rates(network) * units.bits / units.slot,
        "starved": starving,
        "unsettled": settling,
        **received.of_flows(load),
    }
    slots = {
        "slot": np.arange(done),
        "admitted": totals[:, ADMITTED] * units.bits,
        "delivered": totals[:, DELIVERED] * units.bits,
        "dropped": totals[:, DROPPED] * units.bits,
        "backlog": totals[:, BACKLOG] * units.bits,
        "power": totals[:, POWER],
        "value": scores[:, 0, VALUE],
        "seconds": scores[:, 0, SECONDS],
        "offered": totals[:, OFFERED] * units.bits,
        "blocked": totals[:, BLOCKED] * units.bits,
        "reservoir": totals[:, RESERVOIR] * units.bits,
    }
    nodes = {
        "node": name,
        "x": positions[:, 0],
        "y": positions[:, 1],
        "backlog": record.nodes[warmup:done].mean(axis=0) * units.bits,
        "power": power,
    }
    links = {
        "source": name[network.links[:, 0]],
        "target": name[network.links[:, 1]],
        "load": load.sum(axis=1) * units.bits / units.slot,
        "net_load": _net(network.links, load) * units.bits / units.slot,
        **received.of_links(),
    }
    delays = delays[:, IN_NETWORK]
    flow, delay = delays.T.nonzero()
    arrived = {"flow": flow, "delay": delay * units.slot, "bits": delays[delay, flow] * units.bits}
    queued = flows[: done if scenario.control.has_queues else 0, BACKLOG] * units.bits
    return Result(
        scenario=scenario,
        summary=summary,
        slots=pd.DataFrame(slots),
        shadow=_shadow_table(compared, share, of_best, labels, record.shadow_every),
        flows=pd.DataFrame(per_flow),
        nodes=pd.DataFrame(nodes),
        links=pd.DataFrame(links),
        backlog=pd.DataFrame(record.nodes[:done] * units.bits, columns=name, copy=False),
        delays=pd.DataFrame(arrived),
        versions=versions(),
        specs=specs,
        sinr=pd.DataFrame(received.sinr_table()),
        steps=pd.DataFrame(received.step_table()),
        flow_backlog=pd.DataFrame(queued, copy=False),
    )


def _floor_and_waste(record: Record, floors: Floats, warmup: int, trims: bool) -> dict[str, float]:
    """The least mean delay of the data that arrived, and the power that carried none."""
    measured = slice(warmup, record.done)
    delivered, power = record.flows[measured].mean(axis=0)[[DELIVERED, POWER]]
    arrived, padding = delivered > 0, 0.0 if trims else record.padding[measured].mean()
    with np.errstate(invalid="ignore"):
        return {
            "delay_floor": floors[arrived] @ delivered[arrived] / delivered.sum(),
            "power_asked": power.sum() + record.trimmed[measured].mean(),
            "padding_power": padding / power.sum(),
        }


def node_names(network: Network) -> NDArray[Any]:
    """A column holds one type, so they are all text unless they are all numbers."""
    numbered = all(isinstance(node, int) for node in network.nodes)
    return np.array(network.nodes, np.int64 if numbered else str)


def destinations(network: Network, name: NDArray[Any]) -> NDArray[Any]:
    """Each commodity's, as text such as "3 or 7" once any has several."""
    each = [name[sinks] for sinks in network.is_sink.T]
    if all(len(names) == 1 for names in each):
        return np.concatenate(each)
    return np.array([" or ".join(map(str, names)) for names in each])


def _net(links: Ints, load: Floats) -> Floats:
    """Each link's `load[link, commodity]`, less what comes back of the same commodity."""
    number = {(source, target): link for link, (source, target) in enumerate(links.tolist())}
    back = [number.get((target, source), -1) for source, target in number]
    returned = np.vstack([load, np.zeros(load.shape[1])])[back]
    net: Floats = np.maximum(load - returned, 0).sum(axis=1)
    return net


def _claims(scores: Floats) -> tuple[Floats, Bools]:
    """The bounds that claim to hold for the whole problem, and which of them a value refutes."""
    bound = np.where(scores[:, :, RESTRICTED], np.nan, scores[:, :, BOUND])
    reached = np.where(scores[:, :, CANCELS], 0.0, scores[:, :, VALUE]).max(axis=1, keepdims=True)
    return bound, bound < reached - 1e-6 * abs(reached)


def _shares(scores: Floats, bounds: Floats) -> tuple[Floats, Floats]:
    """Each value over the slot's tightest bound, and over its best value."""
    value, cancels = scores[:, :, VALUE], scores[:, :, CANCELS] > 0
    # The bound treats interference as noise, so a point that cancels it counts only if all do.
    counts = ~cancels | cancels.all(axis=1, keepdims=True)
    best = np.where(counts, value, -np.inf).max(axis=1, keepdims=True)
    return shares(value, best, np.fmin.reduce(bounds, axis=1)[:, None])


def _scorecard(
    scores: Floats, share: Floats, of_best: Floats, beaten: Bools, number: int, warmup: int
) -> dict[str, Any]:
    own, steering_value = scores[:, number], scores[warmup:, 0, VALUE].sum()
    unproven = (own[:, STATUS] == STATUS_CODES[Status.LIMIT]) & ~np.isnan(own[:, BOUND])
    figures = {
        "value_ratio": own[warmup:, VALUE].sum() / steering_value if steering_value else np.nan,
        "share": share[warmup:, number].mean(),
        "worst_share": share[warmup:, number].min(),
        "share_of_best": of_best[warmup:, number].mean(),
        "worst_share_of_best": of_best[warmup:, number].min(),
        "solver_seconds": own[warmup:, SECONDS].mean(),
        "unimproved": (own[warmup:, STATUS] == STATUS_CODES[Status.UNIMPROVED]).mean(),
    }
    return _numbers(figures) | {
        "unproven": int(unproven.sum()),
        "bound_beaten": int(beaten[:, number].sum()),
    }


def _shadow_table(
    scores: Floats, share: Floats, of_best: Floats, labels: list[str], every: int
) -> "pd.DataFrame":
    import pandas as pd

    slots, rows = len(scores), scores.reshape(-1, scores.shape[2])
    statuses = [status.value for status in Status]
    return pd.DataFrame(
        {
            "slot": every * np.arange(slots).repeat(len(labels)),
            "allocator": np.tile(np.array(labels, object), slots),
            "value": rows[:, VALUE],
            "bound": rows[:, BOUND],
            "seconds": rows[:, SECONDS],
            "status": np.array(statuses, object)[rows[:, STATUS].astype(int)],
            "share": share.ravel(),
            "share_of_best": of_best.ravel(),
        }
    )


def _numbers(figures: dict[str, Any]) -> dict[str, Any]:
    """Plain floats, with None for those that are undefined, as JSON needs them."""
    return {name: float(value) if isfinite(value) else None for name, value in figures.items()}
