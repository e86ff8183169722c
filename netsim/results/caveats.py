"""What a reader must know of a figure, wherever it is shown.

Tables, exports, plots and sweeps all take their marks and footnotes from `caveats_of`. So a new
symptom needs a key in the summary, and a line in `SYMPTOMS`.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from math import inf
from statistics import fmean
from typing import Any, NamedTuple, Self

from allocators.base import ASSUMES_SHANNON
from netsim.errors import BacklogWarning
from netsim.network import range_warning
from netsim.results.advice import MANY_UNFINISHED, MUCH_DROPPED, POWER_TOLERANCE, kept_start
from netsim.results.batch_means import NOISE
from netsim.results.result import Result
from netsim.scenario.rates import rate_notes

Summary = Mapping[str, Any]

_OF_SLOT_BOUNDS = ("share", "worst_share")
_LOOSE_GAP, _MUCH_PADDING = 0.1, 0.25
_WHOLE = 1.0005
"""A greater share prints as more than 100.0%."""


class Caveat(NamedTuple):
    """The letter that marks it, its name, and a clause that says what happened.

    It concerns the metrics whose keys start with one of `about`, or else the whole run. With a
    `category`, a sweep also warns of it.
    """

    mark: str
    name: str
    text: str
    about: tuple[str, ...] = ()
    category: type[Warning] | None = None

    def __str__(self) -> str:
        return f"{self.name[0].upper()}{self.name[1:]}: {self.text}."

    def of_baseline(self) -> Self:
        """The same on a difference, if it is the run that was subtracted which has it."""
        return self._replace(mark=self.mark.upper(), name=f"in the baseline, {self.name}")


def _cards(summary: Summary) -> list[Summary]:
    """The scorecard of the allocator that steers, and then those of its shadows."""
    return list(summary.get("shadow", {}).values())


def has_loose_optimum(summary: Summary) -> bool:
    """Whether its share is of a plan that has no bound nearby."""
    gap = summary.get("capacity", {}).get("gap", 0.0)
    return gap is None or gap > _LOOSE_GAP


def _is_lossy(summary: Summary) -> bool:
    on_time = summary.get("on_time")
    dropped = (summary.get("dropped") or 0) > MUCH_DROPPED * (summary.get("admitted") or 0)
    return dropped or (on_time is not None and on_time < 1 - MUCH_DROPPED)


SYMPTOMS: dict[Caveat, Callable[[Summary], Any]] = {
    Caveat("p", "partial", "the run was stopped before its last slot"): (
        lambda run: run.get("partial")
    ),
    Caveat(
        "u",
        "unstable",
        "the backlog was still climbing after the warm-up, so the means are not those of a steady "
        "state",
        category=BacklogWarning,
    ): lambda run: run.get("backlog_climbing"),
    Caveat("s", "starved", "a flow got almost nothing", category=BacklogWarning): (
        lambda run: run.get("starved_flows")
    ),
    Caveat(
        "n",
        "not steady",
        "the throughput was not steady within the slots",
        category=BacklogWarning,
    ): lambda run: run.get("steady") is False,
    Caveat(
        "f",
        "unsettled",
        "a flow delivered much less or more than it took in, so the means are not those of a "
        "steady state",
        category=BacklogWarning,
    ): lambda run: run.get("unsettled_flows") and not run.get("backlog_climbing"),
    Caveat(
        "t",
        "too short",
        "the network changed too slowly for the slots measured, so a run's own intervals may miss "
        "the long-run means. Raise slots",
        category=BacklogWarning,
    ): lambda run: run.get("drifting") and not run.get("backlog_climbing"),
    Caveat(
        "k",
        "guarantee missed",
        "a flow got less than its min_throughput, by more than chance explains",
        category=RuntimeWarning,
    ): lambda run: run.get("missed_guarantees"),
    Caveat(
        "w",
        "over the power limit",
        "the mean power of a node was over its average_power",
        category=RuntimeWarning,
    ): lambda run: (run.get("power_limit_use") or 0) > POWER_TOLERANCE,
    Caveat(
        "m",
        "other rate model",
        f"the allocator {ASSUMES_SHANNON}",
        category=RuntimeWarning,
    ): lambda run: run.get("assumes_shannon"),
    Caveat("i", "unimproved", "in most slots the allocator did not improve on its start"): (
        lambda run: any(map(kept_start, _cards(run)[:1]))
    ),
    Caveat(
        "j",
        "shadow unimproved",
        "in most slots a shadow did not improve on its start",
        (*_OF_SLOT_BOUNDS, "value_ratio"),
    ): lambda run: any(map(kept_start, _cards(run)[1:])),
    Caveat("e", "extrapolated", "the path-loss model was used outside its range of validity"): (
        lambda run: run.get("path_loss_extrapolated")
    ),
    Caveat(
        "q",
        "queued at the sources",
        "data kept piling up before admission. Only the end-to-end delay counts that wait, which "
        "grows with the length of the run",
        ("delay", "congestion", "reservoir"),
        RuntimeWarning,
    ): lambda run: run.get("reservoir_climbing"),
    Caveat(
        "d",
        "delays disagree",
        "the delay by Little's law was far from that of the bits that arrived",
        ("delay",),
        BacklogWarning,
    ): lambda run: run.get("delays_disagree"),
    Caveat(
        "x",
        "lossy",
        f"over {MUCH_DROPPED:.0%} of the admitted data was dropped, or of the urgent data late",
        ("admitted", "dropped", "throughput", "congestion", "delay"),
    ): _is_lossy,
    Caveat(
        "y",
        "files unfinished",
        f"over {MANY_UNFINISHED:.0%} of the files were unfinished at the end, so the network is "
        "overloaded or the run too short",
        category=BacklogWarning,
    ): lambda run: (run.get("files_unfinished") or 0) > MANY_UNFINISHED,
    Caveat(
        "z",
        "padded",
        f"over {_MUCH_PADDING:.0%} of the transmit power went to padding: rate that carried no "
        "data. The low-delay controller saves it, and so does control.trim_power = true",
        ("power", "consumed_power", "energy_efficiency"),
    ): lambda run: run.get("padded"),
    Caveat(
        "l",
        "unproven",
        "searches met a limit before their proof, so their bounds are loose",
        _OF_SLOT_BOUNDS,
        RuntimeWarning,
    ): lambda run: run.get("unproven"),
    Caveat(
        "b",
        "bound beaten",
        "an allocator's bound lay below a feasible value, so nobody is scored against it",
        (*_OF_SLOT_BOUNDS, "value_ratio"),
        RuntimeWarning,
    ): lambda run: any(card.get("bound_beaten") for card in _cards(run)),
    Caveat(
        "h",
        "shadow on another rate model",
        f"a shadow {ASSUMES_SHANNON}",
        (*_OF_SLOT_BOUNDS, "value_ratio"),
    ): lambda run: any(card.get("assumes_shannon") for card in _cards(run)[1:]),
    Caveat(
        "g",
        "loose optimum",
        f"the share is of the best plan found, and no bound within {_LOOSE_GAP:.0%} rules out a "
        "better one",
        ("network_share",),
    ): has_loose_optimum,
    Caveat(
        "a",
        "one allocator's limit",
        "the share is of what one allocator can reach, so another may pass 100%",
        ("network_share",),
    ): lambda run: run.get("capacity", {}).get("allocator"),
}
_CANCELLING = Caveat(
    "c",
    "cancels interference",
    "the optimum and its bounds treat interference as noise, and are no limit on this allocator",
    _OF_SLOT_BOUNDS,
)
_OVER_PLAN = Caveat(
    "o",
    "over 100% of the plan",
    "the share is of the best plan found, and the optimum lies between that plan and its bound",
    ("network_share",),
)
_OVER_BY_CHANCE = Caveat(
    "r",
    "over 100% by chance",
    "the optimum is a long-run mean, and the excess is within the noise of traffic and fading",
    ("network_share",),
)
_OVER_BOUND = Caveat(
    "v",
    "over the bound",
    "the bound holds in the long run, with interference as noise. A run passes it only by "
    "cancelling interference, or for a while by draining its queues or overspending power",
    ("network_share",),
)


def judged(result: Result) -> dict[str, Any]:
    """Its summary, with the symptoms and the `rate_note` that only its scenario shows."""
    is_outside = "path_loss" not in result.summary and range_warning(result.scenario)
    rate_note = " ".join(rate_notes([result.scenario.radio.model_dump(exclude_none=True)]))
    # The published controller's power is part of the published method, padding and all.
    is_planned = result.scenario.control.method == "planned"
    is_padded = is_planned and (result.summary.get("padding_power") or 0) > _MUCH_PADDING
    added = {
        "path_loss_extrapolated": bool(is_outside),
        "padded": is_padded,
        "rate_note": rate_note,
    }
    return result.summary | {key: value for key, value in added.items() if value}


def caveats_of(*runs: Summary) -> list[Caveat]:
    """Those of one run, or of the mean of several seeds. A symptom counts if any seed shows it."""
    found = [caveat for caveat, shows in SYMPTOMS.items() if any(map(shows, runs))]
    cancels, slot_share = any(run.get("cancels") for run in runs), _mean(runs, "share")
    if cancels and any(map(_has_plain_optimum, runs)):
        return [*found, _CANCELLING._replace(about=())]
    if slot_share > (0.0 if cancels else _WHOLE):
        found.append(_CANCELLING)
    optima = [run["capacity"] for run in runs if "capacity" in run]
    share = _mean(runs, "network_share")
    if share > _WHOLE and not any(optimum["allocator"] for optimum in optima):
        found.append(_why_over(share, runs, optima))
    return found


def _has_plain_optimum(run: Summary) -> bool:
    """Whether it is held against a plan, an edge or a least power that does not cancel."""
    return "limits" in run or ("capacity" in run and not run["capacity"]["allocator"])


def _why_over(share: float, runs: Sequence[Summary], optima: Sequence[Summary]) -> Caveat:
    gaps = [inf if optimum["gap"] is None else optimum["gap"] for optimum in optima]
    beyond = share - _WHOLE - fmean(gaps or [inf])
    if beyond <= 0:
        return _OVER_PLAN
    noise = NOISE * _mean(runs, "network_share_ci")
    # A run that is too short for an interval proves nothing.
    return _OVER_BOUND if beyond > noise > 0 else _OVER_BY_CHANCE


def _mean(runs: Sequence[Summary], key: str) -> float:
    return fmean([run[key] for run in runs if run.get(key) is not None] or [0.0])


def concerning(caveats: Iterable[Caveat], metrics: Iterable[str]) -> list[Caveat]:
    """Each different one that concerns the whole run, or any of these metrics."""
    keys = [key for key in metrics if key != "delay_floor"]  # it is proven, not measured
    return [
        caveat
        for caveat in dict.fromkeys(caveats)
        if not caveat.about or any(key.startswith(caveat.about) for key in keys)
    ]


def marks(caveats: Iterable[Caveat]) -> str:
    """Such as "u,s"."""
    return ",".join(caveat.mark for caveat in caveats)


def marked(text: str, caveats: Iterable[Caveat]) -> str:
    """Such as "greedy [u,s]"."""
    return f"{text} [{letters}]" if (letters := marks(caveats)) else text


def footnotes(caveats: Iterable[Caveat]) -> list[str]:
    """What each different mark means."""
    return [f"[{caveat.mark}] {caveat}" for caveat in dict.fromkeys(caveats)]
