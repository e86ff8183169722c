"""Mean gains between nodes, from path loss and shadowing, and the powers that go with them."""

from math import inf

import networkx as nx
import numpy as np

from allocators.numerics.arrays import Bools, Floats, Ints
from netsim.errors import warn
from netsim.path_loss.models.power_law import PowerLaw
from netsim.path_loss.paths import Ends, Paths, positions_of, shifts_of
from netsim.plug_ins.rules import Rule
from netsim.propagation.users_path_loss import UsersPathLoss
from netsim.propagation.validity import Validity
from netsim.scenario.radio import Radio
from netsim.scenario.units import from_db, watts
from topologies.wrapping import Shifts, as_complex, wrapped


def distances(one: Floats, other: Floats, shifts: Shifts = ()) -> Floats:
    """Metres between positions that broadcast, by the shortest way under any wrap-around."""
    way = wrapped(as_complex(other - one), shifts)
    distance: Floats = np.hypot(way.real, way.imag)
    return distance


def link_lengths(links: Ints, positions: Floats, shifts: Shifts) -> Floats:
    """In metres."""
    return distances(positions[links[:, 0]], positions[links[:, 1]], shifts)


def in_range(graph: nx.Graph, radio: Radio) -> Bools:
    """[transmitter, receiver]: whether they are linked, or within the interference radius."""
    positions = positions_of(graph)
    distance = distances(positions[:, None], positions, shifts_of(graph))
    linked = nx.to_numpy_array(graph, dtype=bool, weight=None)
    within: Bools = (distance <= (radio.interference_radius or inf)) | linked
    return within


def power_and_noise(radio: Radio, snr_gain: float = 1.0) -> tuple[float, float]:
    """Both in watts, or in units of a node's budget if the scenario gives the SNR at that gain."""
    if radio.max_power_dbm is None:
        return 1.0, snr_gain / from_db(radio.snr_db or 0.0)
    if radio.noise_dbm_per_hz is None or radio.bandwidth is None:
        return watts(radio.max_power_dbm), watts(radio.noise_dbm or 0.0)
    density = watts(radio.noise_dbm_per_hz + (radio.noise_figure_db or 0.0))
    return watts(radio.max_power_dbm), density * radio.bandwidth


class Propagation:
    """A network's gains before fading, wherever its nodes stand.

    Only the paths from the senders of `links` to their receivers count, and the rest are 0. Any two
    nodes are linked while within a `reach`. A user's `rule` takes the place of the radio's model.
    """

    frames = 1
    """Only motion changes them, whereas a `Recording` has many frames."""

    def __init__(
        self,
        graph: nx.Graph,
        links: Ints,
        reach: float | None,
        radio: Radio,
        rule: Rule | None,
        seed: int,
    ) -> None:
        self._radio, self._links, self._reach, self._shifts = radio, links, reach, shifts_of(graph)
        self._senders, self._receivers = map(np.unique, links.T)
        self._users = None if rule is None else UsersPathLoss(radio, rule)
        own = radio.model()
        shadowing = radio.shadowing_db or 0.0, own.shadowing_distance
        model = own if rule is None else _only_shadowing(*shadowing)
        self._paths = Paths(model, radio.pattern(), own.rise, graph, seed)
        self._azimuth = Ends.of(graph).azimuth
        self._validity = None if radio.extrapolate or rule else Validity(model)
        fixed: Floats | float = model.scale
        if radio.coupling is not None:
            pair = np.array([pair for _, pair in graph.nodes(data="pair")])
            fixed *= radio.coupling ** np.abs(pair[:, None] - pair)
        self._fixed = fixed * self._paths.by_pair(graph)
        self._linked = (
            nx.to_numpy_array(graph, dtype=bool, weight=None) if radio.truncated else None
        )

    def gain(self, positions: Floats) -> Floats:
        """[1, transmitter, receiver], with self-interference on the diagonal."""
        ends, gain = Ends.at(positions, self._azimuth), np.zeros((len(positions),) * 2)
        used = self._paths.gain(ends.take(self._senders), ends.take(self._receivers))
        gain[self._senders[:, None], self._receivers] = used
        if self._users or self._linked is not None:
            distance = distances(positions[:, None], positions, self._shifts)
            if self._users:
                gain *= self._users.gain(distance, positions)
            if self._linked is not None:
                gain *= self._linked | (distance <= (self._radio.interference_radius or inf))
        gain *= self._fixed
        np.fill_diagonal(gain, self_gain(self._radio))
        if self._validity and self._validity.watching:
            lengths = link_lengths(self._links, positions, self._shifts)
            self._validity.check(lengths[lengths <= (self._reach or inf)])
        return gain[None]

    def snr_gain(self) -> float:
        """The median gain over `radio.snr_distance`, without any antenna's."""
        model, distance = self._paths.model, self._radio.snr_distance
        if distance is None:
            return model.scale
        if self._users:
            return float(self._users.gain(np.array(distance), None))
        return model.scale * float(model.gain(np.array(distance)))


def check_service(gain: Floats, links: Ints, stations: int) -> None:
    """Warn if a user's rule makes another station a user's best. The stations come first."""
    station, user = np.sort(links).T
    heard = np.maximum(gain, gain.T)[:stations, user]
    if (heard.max(axis=0) > heard[station, np.arange(len(user))] * (1 + 1e-9)).any():
        warn(
            "Users got their stations by radio.path_loss, and under the path-loss rule another is "
            "best for some. Pass your gains to topologies.cellular or topologies.floor instead.",
            RuntimeWarning,
        )


def _only_shadowing(deviation_db: float, distance: float | None) -> PowerLaw:
    return PowerLaw(path_loss_exponent=0, shadowing_db=deviation_db, shadowing_distance=distance)


def self_gain(radio: Radio) -> float:
    """A node's gain to itself."""
    return inf if radio.self_interference == "half-duplex" else radio.self_interference
