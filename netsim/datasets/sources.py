"""From a layout's name, or from a user's gains, to checked problems."""

import inspect
from collections.abc import Collection
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from allocators import InputError, layouts
from allocators.core.rate_models import PLAIN
from allocators.core.stack import ProblemStack, checked_stack
from allocators.errors import suggest
from allocators.numerics.arrays import Floats
from netsim.datasets.antennas import antennas_of, draw_users
from netsim.datasets.rates import RateSpec, model_of
from netsim.datasets.stacks import as_numbers, check_size, read_stack, tell
from netsim.datasets.store import Arrays
from netsim.errors import ScenarioError, check_count
from netsim.scenario.gains.options import GainOptions
from netsim.scenario.overrides import parse_options, plain, spell
from topologies import TopologyError

_LAYOUTS = {name.replace("_", "-"): getattr(layouts, name) for name in layouts.__all__}
_OF_PROBLEMS = ("noise", "max_power", "weight", "distortion", "cell", "links")
_LEAST_LIKELY_SNR = 1e-3
_SEEDS = 2**32
"""NumPy splits a greater seed in two, and its draws would repeat those of a lesser one."""


def problems_of(
    source: Any,
    draws: int | None,
    seed: int | None,
    weight: Any,
    rate: RateSpec | None,
    options: dict[str, Any],
) -> tuple[ProblemStack, str]:
    """For the arguments of `label`, with a description of where they came from."""
    model = None if rate is None else model_of(rate)
    problems, description = _of_source(source, draws, seed, weight, options)
    if model is None:
        return problems, description
    if problems.rate != PLAIN:
        raise ScenarioError("The rate model is given twice: by the layout's options, and as rate")
    return problems._replace(rate=model), description


def _of_source(
    source: Any, draws: int | None, seed: int | None, weight: Any, options: dict[str, Any]
) -> tuple[ProblemStack, str]:
    name, _, text = source.partition(":") if isinstance(source, str) else ("", "", "")
    try:
        if (name := name.replace("_", "-")) in _LAYOUTS:
            written = parse_options(text)
            for key in written.keys() & options.keys():
                raise ScenarioError(f"The layout's {key} is given twice")
            return _drawn(name, draws, 0 if seed is None else seed, weight, written | options)
        if name and not Path(source).exists() and not Path(name).suffix:
            raise ScenarioError(f"No layout or file '{name}'. {suggest(name, _LAYOUTS)}")
        return _given(source, draws, seed, weight, options)
    except (InputError, TopologyError) as error:
        raise ScenarioError(str(error)) from None


def _drawn(
    name: str, draws: int | None, seed: int, weight: Any, options: dict[str, Any]
) -> tuple[ProblemStack, str]:
    layout = _LAYOUTS[name]
    if "seed" in options:
        raise ScenarioError("Give the seed apart from the layout's options: --seed, or seed=")
    known = [key for key in inspect.signature(layout).parameters if key != "seed"]
    _check_names(f"The layout '{name}'", options, known)
    if draws is None:
        raise ScenarioError(f"Say how many draws of '{name}' to make: --draws, or draws=")
    _check_draws(draws, seed)
    if isinstance(options.get("placement_seed"), np.random.Generator):
        raise ScenarioError("placement_seed must be a number, so that the draws can be repeated")
    first = layout(seed=(seed, 0), **options)
    links = len(first.links)
    check_size(draws, links)
    given = {"noise": first.noise[links], "max_power": first.max_power[0], "weight": weight}
    each: Arrays = {key: _per_link(key, value, draws, links) for key, value in given.items()}
    gain, distortion = np.empty((draws, links, links)), np.empty((draws, links))
    for draw in range(draws):
        problem = layout(seed=(seed, draw), **options)
        gain[draw], distortion[draw] = problem.gain[0, :links, links:], problem.distortion
    each |= {"distortion": distortion} if distortion.any() else {}
    text = ",".join(f"{key}={spell(value)}" for key, value in plain(options).items())
    description = f"{name}{':' * bool(text)}{text}, seed {seed}"
    return ProblemStack(gain, **each, rate=first.rate), description


def _check_draws(draws: int, seed: int) -> None:
    check_count("draws", draws)
    if isinstance(seed, bool) or not (isinstance(seed, Integral) and 0 <= seed < _SEEDS):
        raise ScenarioError(f"seed is {seed!r}, but must be a whole number from 0 to {_SEEDS - 1}")


def _given(
    source: Any, draws: int | None, seed: int | None, weight: Any, options: dict[str, Any]
) -> tuple[ProblemStack, str]:
    _check_names("A stack of gains", options, [*_OF_PROBLEMS, *GainOptions.model_fields])
    reading = {key: value for key, value in options.items() if key not in _OF_PROBLEMS}
    given = {key: options.get(key, 1.0) for key in ("noise", "max_power")} | {"weight": weight}
    given |= {key: options[key] for key in options.keys() & {"distortion"}}
    for key, value in (("draws", draws), ("seed", seed)):
        if value is not None and "links" not in options:
            raise ScenarioError(
                f"{key} has no effect on your own gains: it is for a layout, or goes with links"
            )
    gain, matrices, description = read_stack(source, reading)
    each = antennas_of(matrices, options)
    if "links" in options:
        if draws is None:
            raise ScenarioError("Say how many draws of links to make: --draws, or draws=")
        _check_draws(draws, seed := 0 if seed is None else seed)
        each = draw_users(**each, links=options["links"], draws=draws, seed=seed)
        gain = (abs(each["matrices"]) ** 2).mean(axis=(1, 4, 5))
        description += f"; users drawn with seed {seed}"
    for key, value in given.items():
        by_station = key == "max_power" and matrices is not None
        count, what = (gain.shape[1], "stations") if by_station else (gain.shape[2], "links")
        each[key] = _per_link(key, value, len(gain), count, what)
    problems = checked_stack(gain, each)
    own = gain.diagonal(axis1=1, axis2=2) if matrices is None else gain.max(axis=2)
    snr = own * problems.max_power
    if "noise" not in options and snr.max() < _LEAST_LIKELY_SNR:
        tell(f"With the default noise of 1, no link's SNR is above {snr.max():.2g}. Set noise.")
    return problems, description


def _check_names(owner: str, options: dict[str, Any], known: Collection[str]) -> None:
    for key in options:
        if key not in known:
            raise ScenarioError(f"{owner} has no option '{key}'. It has: {', '.join(known)}.")


def _per_link(name: str, given: Any, draws: int, links: int, what: str = "links") -> Floats:
    """[draw, link], from one number, one for each link, or one for each draw and link."""
    array = as_numbers(name, given).astype(np.float64)
    if array.shape == (links, draws) != (draws, links):
        array = array.T
    elif array.shape not in ((), (links,), (draws, links)):
        raise ScenarioError(
            f"{name} has the shape {array.shape}, but needs one number, one for each of the "
            f"{links} {what}, or the shape (draws, {what}), which is {(draws, links)}"
        )
    elif array.ndim and draws == links > 1:
        tell(f"There are as many draws as links. The last axis of {name} was read as the links.")
    if not ((array >= 0) & (array < np.inf)).all():
        raise ScenarioError(f"{name} must be finite, and not negative")
    return np.broadcast_to(array, (draws, links)).copy()
