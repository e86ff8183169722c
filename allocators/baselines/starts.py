"""Starting points. A local method only moves the fractions that start above zero."""

from typing import Any

import numpy as np

from allocators.core.compact import Scaled
from allocators.numerics.arrays import Bools, Floats, Ints
from allocators.numerics.compiled import kernel

EACH_NODE: Any = np.True_
"""For `spend_budgets` in a kernel, where a literal True would compile it a second time."""

_SINGLE_LINK_LEAD = 100.0
"""How much more power the single-link choice starts with than each other link (P in the thesis)."""


def uniform_start(scaled: Scaled, allowed: Bools | None = None) -> Floats:
    """Each budget split evenly over the node's useful links and channels, or the `allowed` ones."""
    fraction = np.empty((len(scaled.weight), len(scaled.snr)))
    fraction[:] = 1.0 if allowed is None else allowed
    spend_budgets(scaled.snr, scaled.sender, scaled.receiver, scaled.weight, fraction, True)
    return fraction


def single_link_start(scaled: Scaled, lead: Floats, protect: bool = False) -> Floats:
    """Nearly all power on the `lead`, the best single link of each channel, and a little elsewhere.

    Where gains span many decades, that little can ruin the lead's SINR. To `protect` it, the other
    links together reach its receiver at no more than that little of the noise.
    """
    snr, sender, receiver, _, weight = scaled
    others = np.full(lead.shape, 1 / (_SINGLE_LINK_LEAD * len(snr)))
    if protect:
        link, channel = np.nonzero(lead)
        heard = snr[channel, sender[:, None], receiver[link]] * np.count_nonzero(weight)
        others[:, channel] /= np.maximum(heard, 1.0)
    fraction: Floats = lead + others
    spend_budgets(snr, sender, receiver, weight, fraction, False)
    return fraction


@kernel
def spread_evenly(
    snr: Floats, sender: Ints, receiver: Ints, weight: Floats, fraction: Floats
) -> None:
    """Fill `fraction` with the `uniform_start`."""
    fraction.fill(1.0)
    spend_budgets(snr, sender, receiver, weight, fraction, EACH_NODE)


@kernel
def spend_budgets(
    snr: Floats, sender: Ints, receiver: Ints, weight: Floats, fraction: Floats, each_node: bool
) -> None:
    """Zero what is useless. Scale the rest so that each node, or the busiest, spends it all."""
    total = np.zeros(snr.shape[1])
    busiest = 0.0
    for link in range(len(weight)):
        row = sender[link]
        for channel in range(len(snr)):
            if weight[link] == 0 or snr[channel, row, receiver[link]] == 0:
                fraction[link, channel] = 0.0
            total[row] += fraction[link, channel]
        busiest = max(busiest, total[row])
    for link in range(len(weight)):
        for channel in range(len(snr)):
            if fraction[link, channel] > 0:
                fraction[link, channel] /= total[sender[link]] if each_node else busiest
