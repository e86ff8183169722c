"""The mean gains between a network's nodes: from their positions, or from a recording."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, repeat
from math import inf

import networkx as nx
import numpy as np

from allocators.core.sparse import Gains, SparseGains
from allocators.numerics.arrays import Bools, Complexes, Floats, Ints
from netsim.errors import ScenarioError, warn
from netsim.propagation.keys import ChannelKeys
from netsim.propagation.model import PathLoss
from netsim.propagation.near_pairs import FarLaw, ends_of, far_error, sparse_gains
from netsim.propagation.path_loss import PowerLaw
from netsim.propagation.paths import Ends, Paths, distances, positions_of, shifts_of
from topologies import TopologyError
from topologies.positions import Shifts, as_complex

UsersGain = Callable[[Floats, Floats | None], Floats]
"""A user's path loss, as gains at distances: (N, N) between the positions, or else any."""
OUT_OF_RANGE = "Path loss '.*' is outside its range of validity"
"""What `warnings.filterwarnings` takes, for those who say it once for many runs."""


class Propagation:
    """A network's gains before fading, wherever its nodes stand.

    Only the paths from the senders of `links` to their receivers count, and the rest are 0. Any two
    nodes are linked while within a `reach`. `users_gain` takes the place of the radio's path loss.
    """

    frames = 1
    """Only motion changes them, whereas a `Recording` has many frames."""

    def __init__(
        self,
        graph: nx.Graph,
        links: Ints,
        reach: float | None,
        radio: ChannelKeys,
        users_gain: UsersGain | None,
        seed: int,
    ) -> None:
        self._radio, self._reach, self._shifts = radio, reach, shifts_of(graph)
        self._senders, self._receivers = map(np.unique, links.T)
        self._users_gain, self._ends = users_gain, Ends.of(graph)
        if users_gain and radio.indoor:
            raise ScenarioError("radio.indoor has no effect beside a path-loss rule")
        self._paths = Paths(radio, graph, seed, _only_shadowing(radio) if users_gain else None)
        self._may_warn = self._paths.model.has_range and not radio.extrapolate
        if radio.near_radius:
            self._graph, self._far = graph, FarLaw(self._paths.model, radio.near_radius)
            return
        self._fixed = self._paths.by_pair(graph)
        if radio.coupling is not None:
            pair = np.array([pair for _, pair in graph.nodes(data="pair")])
            self._fixed *= radio.coupling ** np.abs(pair[:, None] - pair)
        self._linked = _linked(graph) if radio.truncated else None

    def gain(self, positions: Floats, links: Ints) -> Gains:
        """[1, transmitter, receiver], with self-interference on the diagonal.

        Under `radio.near_radius` they are sparse, from the senders of the `links` to the receivers.
        The first time that one of the `links` is outside the model's range of validity, this warns.
        """
        ends = self._ends._replace(place=as_complex(positions))
        if self._may_warn:
            lengths = link_lengths(links, positions, self._shifts)
            if message := out_of_range(self._paths.model, lengths[lengths <= (self._reach or inf)]):
                self._may_warn = False
                warn(message, RuntimeWarning)
        if radius := self._radio.near_radius:
            return self._sparse_gain(ends, links, radius)
        gain = np.zeros((len(positions),) * 2)
        used = self._paths.gain(ends.take(self._senders), ends.take(self._receivers))
        gain[self._senders[:, None], self._receivers] = used
        if self._users_gain or self._linked is not None:
            distance = distances(positions[:, None], positions, self._shifts)
            if self._users_gain:
                gain *= self._users_gain(distance, positions)
            if self._linked is not None:
                gain *= self._linked | (distance <= (self._radio.interference_radius or inf))
        gain *= self._fixed
        np.fill_diagonal(gain, self._radio.self_gain)
        return gain[None]

    def _sparse_gain(self, ends: Ends, links: Ints, radius: float) -> SparseGains:
        def between(one: Ints, other: Ints) -> Floats:
            gain = self._paths.gain(ends.take(one), ends.take(other))
            gain[one[:, None] == other] = self._radio.self_gain
            return gain

        try:
            gains = sparse_gains(ends.place, self._shifts, links, radius, self._far, between)
        except TopologyError as error:
            raise ScenarioError(str(error)) from None
        if self._paths.model.draws_by_pair:
            one, other = ends_of(gains, self._senders, self._receivers)
            gains.near[0] *= np.where(
                one == other, 1, self._paths.of_pairs(self._graph, one, other)
            )
        return gains

    def far_error(self, snr: SparseGains) -> float:
        """That of the SNRs at the start. It is only worth finding where gains are random."""
        ends, model = self._ends, self._paths.model

        def own_gain(columns: Ints) -> Floats:
            gain = self._paths.gain(ends.take(self._senders), ends.take(self._receivers[columns]))
            if model.draws_by_pair:  # any draws will do, and the true ones take long to find
                normal = np.random.default_rng(1).standard_normal(gain.shape)
                gain *= 10 ** ((model.shadowing_db or 0.0) * normal / 10)
            return gain

        return far_error(snr, own_gain) if model.is_random and len(snr.groups.gain) else 0.0

    def snr_gain(self) -> float:
        """The median gain over `radio.snr_distance`, without any antenna's. Without one it is 1."""
        if self._radio.snr_distance is None:
            return 1.0
        distance, users_gain = np.array(self._radio.snr_distance), self._users_gain
        return float(users_gain(distance, None) if users_gain else self._paths.model.gain(distance))


@dataclass(frozen=True)
class Recording:
    """So many `frames` of a file, in place of path loss.

    `rows` and `columns` hold each node's place in a frame of `gains`, or -1 for none. `matrices`
    are those of `Gains`.
    """

    gains: Iterable[Floats]
    frames: int
    rows: list[int]
    columns: list[int]
    self_gain: float
    matrices: Complexes | None = None

    def gain(self, positions: Floats, links: Ints) -> Floats:
        """The first frame, wherever the nodes stand."""
        return next(self.play())

    def play(self) -> Iterator[Floats]:
        """Each frame, again and again, as [channel, transmitter, receiver].

        The diagonal holds the self-interference.
        """
        return map(self._between_nodes, chain.from_iterable(repeat(self.gains)))

    def directions(self, senders: Ints, receivers: Ints) -> Complexes | None:
        """Any `matrices` between those nodes, as responses with a mean power gain of 1, or 0."""
        if self.matrices is None:
            return None
        rows, columns = np.take(self.rows, senders), np.take(self.columns, receivers)
        response = self.matrices.take(rows, axis=2).take(columns, axis=3).conj()
        size = np.sqrt((abs(response) ** 2).mean(axis=(4, 5), keepdims=True))
        directions: Complexes = response / np.where(size > 0, size, 1.0)
        return directions

    def _between_nodes(self, frame: Floats) -> Floats:
        padded = np.pad(frame, ((0, 0), (0, 1), (0, 1)))
        gain = padded.take(self.rows, axis=1).take(self.columns, axis=2)
        own = np.arange(len(self.rows))
        gain[:, own, own] = self.self_gain
        if np.isnan(gain).any():
            raise ScenarioError("gains: an entry of the diagonal is missing, but is a link's own")
        return gain


def link_lengths(links: Ints, positions: Floats, shifts: Shifts) -> Floats:
    """In metres."""
    return distances(positions[links[:, 0]], positions[links[:, 1]], shifts)


def in_range(graph: nx.Graph, radio: ChannelKeys) -> Bools:
    """[transmitter, receiver]: whether they are linked, or within the interference radius."""
    positions = positions_of(graph)
    distance = distances(positions[:, None], positions, shifts_of(graph))
    within: Bools = (distance <= (radio.interference_radius or inf)) | _linked(graph)
    return within


def out_of_range(model: PathLoss, lengths: Floats) -> str | None:
    """A warning if the model's keys, or links of these lengths, lie outside its range of validity.

    It has no counts, so that it is the same for most seeds, and is shown once.
    """
    doubts, (least, most) = [*model.doubts()], model.valid_distances
    if (short := lengths < least * (1 - 1e-9)).any():
        doubts.append(f"it holds from {round(least, 1):,g} m, and {_how_many(short)} shorter")
    if (long := lengths > most * (1 + 1e-9)).any():
        doubts.append(f"it holds up to {most:,.0f} m, and {_how_many(long)} longer")
    if not doubts:
        return None
    return (
        f"Path loss '{model.name}' is outside its range of validity: {'; '.join(doubts)}. Its "
        "formula is used all the same. Choose another model, or accept that with "
        "radio.extrapolate = true."
    )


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


def _only_shadowing(radio: ChannelKeys) -> PathLoss:
    deviation_db, distance = radio.shadowing_db or 0.0, radio.model().shadowing_distance
    return PowerLaw(path_loss_exponent=0, shadowing_db=deviation_db, shadowing_distance=distance)


def _linked(graph: nx.Graph) -> Bools:
    linked: Bools = nx.to_numpy_array(graph, dtype=bool, weight=None)
    return linked


def _how_many(links: Bools) -> str:
    return f"{'all' if links.all() else 'most' if links.mean() > 0.5 else 'some'} links are"
