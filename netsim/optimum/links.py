"""The most that each link can carry, and whether every flow has a route over links that can."""

from bisect import bisect_left
from dataclasses import replace

import numpy as np

from allocators.core.rate_models import PLAIN, RateModel, Shannon
from allocators.core.rates import FLOOR, THRESHOLD_RTOL
from allocators.numerics.arrays import Bools, Floats
from netsim.channel.margin import chosen_rate
from netsim.control.link_rates import lone_rates
from netsim.control.routing import route_rates
from netsim.errors import ScenarioError
from netsim.network import Network


def rate_ceilings(network: Network, frames: Floats) -> Floats:
    """At least the mean rate of each link under any allocator, and 0 only if it never has one.

    No channel's SINR is above the SNR of the whole budget on it, in the best beam.
    """
    model, radio = chosen_rate(network), network.scenario.radio
    present, boost = network.in_reach(network.positions), radio.antennas * radio.channels
    if model == PLAIN:
        snr = boost * network.snr(network.link_gain(frames))
        plain: Floats = present * np.log1p(snr) / np.log(2)
        return plain
    snr = boost * network.snr(frames[..., *network.links.T])
    # Fading may lift an SNR over a threshold. By Jensen's inequality, it adds nothing to the mean
    # of a concave function.
    rate = _concave_envelope(model, snr) if network.fades else model(snr)
    ceiling: Floats = present * rate.mean(axis=(0, 1))
    return ceiling


def _concave_envelope(model: RateModel, snr: Floats) -> Floats:
    """A concave function of the SNR that is nowhere below the model."""
    if isinstance(model, Shannon):
        return replace(model, min_sinr_db=None)(snr)
    thresholds = model.least_sinr(model.rate) * (1 - THRESHOLD_RTOL)
    x, y, corners = np.append(0.0, thresholds), np.append(0.0, model.rate), [0]
    while (last := corners[-1]) < len(thresholds):
        slope = (y[last + 1 :] - y[last]) / (x[last + 1 :] - x[last])
        corners.append(last + 1 + int(slope.argmax()))
    envelope: Floats = np.interp(snr, x[corners], y[corners])
    return envelope


def check_routes(network: Network, frames: Floats, counts: Bools) -> None:
    """Raise if a flow that `counts` can never deliver anything."""
    gain = network.in_reach(network.positions) * frames[..., *network.links.T].max(axis=(0, 1))
    for flow in np.flatnonzero(counts & (route_rates(network, 1.0 * (gain > 0)) == 0)):
        raise ScenarioError(f"flow.{flow} has no route over links that have a gain")
    floor = chosen_rate(network).curve[FLOOR]
    if floor == 0 or "fading" in network.rules:
        return
    snr = network.snr(gain)
    for flow in np.flatnonzero(counts & (route_rates(network, lone_rates(network, gain)) == 0)):
        link = _weakest_on_best_route(network, snr, int(flow))
        raise ScenarioError(
            f"flow.{flow} has no route over links that reach the lowest rate, which needs an SINR "
            f"of {10 * np.log10(floor):.1f} dB. At best it crosses the link "
            f"{network.describe_link(link)}, whose SNR is {10 * np.log10(snr[link]):.1f} dB. "
            "Raise the power, change radio.rate, or leave the flow out."
        )


def _weakest_on_best_route(network: Network, snr: Floats, flow: int) -> int:
    strongest_first = np.argsort(-snr).tolist()

    def connects(link: int) -> bool:
        return bool(route_rates(network, 1.0 * (snr >= snr[link]))[flow] > 0)

    return int(strongest_first[bisect_left(strongest_first, True, key=connects)])
