"""The radio channel: mean gains between nodes, and fading from slot to slot."""

from collections.abc import Iterator
from math import inf

import networkx as nx
import numpy as np

from allocators.arrays import Floats, Ints
from netsim.settings import Radio

_GAINS_A_BLOCK = 2**15


def from_db(decibels: float) -> float:
    """The linear ratio."""
    return float(10 ** (decibels / 10))


def watts(dbm: float) -> float:
    """The power in watts."""
    return from_db(dbm - 30)


def distances(graph: nx.Graph) -> Floats:
    """Metres between any two nodes, in the graph's order."""
    x, y = np.array([position for _, position in graph.nodes(data="pos")]).T
    distance: Floats = np.hypot(x[:, None] - x, y[:, None] - y)
    return distance


def path_gain(distance: Floats, radio: Radio) -> Floats:
    """(distance / reference)^-exponent. Nodes nearer than the reference count as that far."""
    assert radio.reference_distance is not None
    assert radio.path_loss_exponent is not None
    return np.maximum(distance / radio.reference_distance, 1.0) ** -radio.path_loss_exponent


def mean_gain(graph: nx.Graph, radio: Radio) -> Floats:
    """Gains before fading, [transmitter, receiver], with self-interference on the diagonal."""
    if radio.coupling is None:
        gain = path_gain(distances(graph), radio)
    else:
        pair = np.array([pair for _, pair in graph.nodes(data="pair")])
        gain = radio.coupling ** np.abs(pair[:, None] - pair)
    gain *= from_db(-(radio.reference_loss_db or 0.0))
    np.fill_diagonal(
        gain, inf if radio.self_interference == "half-duplex" else radio.self_interference
    )
    return gain


def power_and_noise(radio: Radio) -> tuple[float, float]:
    """Both in watts, or both in units of a node's budget when the scenario gives an SNR."""
    if radio.max_power_dbm is not None and radio.noise_dbm is not None:
        return watts(radio.max_power_dbm), watts(radio.noise_dbm)
    assert radio.snr_db is not None
    gain = 1.0 if radio.coupling is not None else path_gain(np.array(radio.snr_distance), radio)
    return 1.0, float(gain) / from_db(radio.snr_db)


def faded_gains(
    mean: Floats, senders: Ints, receivers: Ints, radio: Radio, rng: np.random.Generator
) -> Iterator[Floats]:
    """Blocks of gains without end: [slot, channel, sender, receiver], where `mean` has no slot."""
    # Blocks spare calls in each slot. The generator gives the same numbers whatever their size.
    slots = max(1, _GAINS_A_BLOCK // mean.size)
    while radio.fading == "none":
        yield np.tile(mean, (slots, 1, 1, 1))
    is_self = senders[:, None] == receivers
    twin = _reciprocal_twins(senders, receivers) if radio.reciprocal else None
    while True:
        fading = _rayleigh((slots, *mean.shape), radio.taps, rng)
        if twin is not None:
            fading = fading.reshape(slots, len(mean), -1).take(twin, axis=2)
        fading[:, :, is_self] = 1.0
        fading *= mean
        yield fading


def _rayleigh(
    shape: tuple[int, ...], taps: int | tuple[float, ...] | None, rng: np.random.Generator
) -> Floats:
    """Power gains of mean 1: independent, or a tapped delay line's response on each channel."""
    if taps is None:
        return rng.standard_exponential(shape)
    slots, channels, *pairs = shape
    profile = np.ones(taps) if isinstance(taps, int) else np.array(taps) / max(taps)
    echoes = rng.standard_normal((slots, len(profile), *pairs, 2)).view(np.complex128)[..., 0]
    echoes *= np.sqrt(profile / (2 * profile.sum()))[:, None, None]
    response = np.fft.fft(echoes, channels, axis=1)
    return np.ascontiguousarray(response.real**2 + response.imag**2)


def _reciprocal_twins(senders: Ints, receivers: Ints) -> Ints:
    """For each (sender, receiver), the flat index of the first entry between those two nodes."""
    low, high = np.minimum.outer(senders, receivers), np.maximum.outer(senders, receivers)
    pair = (low * (high.max() + 1) + high).ravel()
    _, first, inverse = np.unique(pair, return_index=True, return_inverse=True)
    return first[inverse].reshape(low.shape)
