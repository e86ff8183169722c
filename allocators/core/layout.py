"""The compact forms of a problem that kernels work on."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from allocators.core.rate_models import RateModel
from allocators.errors import InputError
from allocators.numerics.arrays import Bools, Floats, Ints
from allocators.numerics.compiled import kernel


class Layout(NamedTuple):
    """Which nodes send and receive. Gains are kept for those rows and columns only."""

    links: Ints  # (L, 2) nodes
    senders: Ints  # (S,) the node of each row
    receivers: Ints  # (R,) the node of each column
    sender: Ints  # (L,) each link's row
    receiver: Ints  # (L,) each link's column
    own_receiver: Ints  # (S,) the column of the same node, or -1 if it never receives


class Scaled(NamedTuple):
    """A slot with the units taken out: each budget is 1, and so is the noise on each channel.

    A *share* is a power fraction: a power divided by its node's budget. A node without a budget has
    a row of zeros. Only `snr[channel, row, own_receiver[row]]` can be infinite, for half duplex.
    """

    snr: Floats  # (C, S, R) received power over noise, with the whole budget on that channel
    sender: Ints
    receiver: Ints
    own_receiver: Ints
    weight: Floats  # (L,)


class Limits(NamedTuple):
    """What a problem asks beyond its gains and weights, by row, column and link."""

    budget: Floats  # (S,)
    link_budget: Floats  # (L, 1) the budget of each link's sender, to turn shares into powers
    noise: Floats  # (R,)
    single_transmit: Bools  # (S,)
    single_receive: Bools  # (R,)
    min_rate: Floats  # (L,)
    price: Floats  # (S,) the cost of the whole budget
    rate: RateModel


def lay_out(links: ArrayLike, nodes: int) -> Layout:
    """Check `links`, and number the rows and columns."""
    try:
        array = np.asarray(links)
    except ValueError:
        raise InputError("links must be (transmitter, receiver) pairs") from None
    if array.size and (array.ndim != 2 or array.shape[1] != 2):
        raise InputError(f"links must have shape (links, 2), not {array.shape}")
    if array.size and array.dtype.kind not in "iu":
        raise InputError(f"links must hold whole node numbers, not {array.dtype} values")
    return _lay_out(array.astype(np.int64).tobytes(), nodes)


@lru_cache(maxsize=16)
def _lay_out(packed_links: bytes, nodes: int) -> Layout:
    links = np.frombuffer(packed_links, np.int64).reshape(-1, 2).copy()
    for link, (source, target) in enumerate(links.tolist()):
        if not (0 <= source < nodes and 0 <= target < nodes):
            raise InputError(
                f"link {link} is ({source}, {target}), but gain has the nodes 0 to {nodes - 1}"
            )
        if source == target:
            raise InputError(f"link {link} goes from node {source} to itself")
    senders, sender = np.unique(links[:, 0], return_inverse=True)
    receivers, receiver = np.unique(links[:, 1], return_inverse=True)
    column = np.full(nodes, -1, np.int64)
    column[receivers] = np.arange(len(receivers))
    return Layout(links, senders, receivers, sender, receiver, column[senders])


@kernel
def scale_gains(
    gain: Floats, channels: int, budget: Floats, noise: Floats, own: Ints, snr: Floats
) -> bool:
    """Fill `snr` as `Scaled` defines it, for one slot or more. Return whether all were valid."""
    _, rows, columns = gain.shape
    faults = 0
    for channel in range(len(gain)):
        for row in range(rows):
            entries, scaled, power = gain[channel, row], snr[channel, row], budget[row]
            # No branch and no early exit, so that this vectorises.
            for column in range(columns):
                scaled[column] = entries[column] / noise[column] * power * channels
                faults += not ((entries[column] >= 0) & (scaled[column] < np.inf))
            if own[row] >= 0 and entries[own[row]] >= 0:
                faults -= not scaled[own[row]] < np.inf
            for column in range(columns if power == 0 else 0):
                scaled[column] = 0.0
    return faults == 0
