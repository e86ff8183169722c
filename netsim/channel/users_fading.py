"""Fading from a user's rule, and its checks."""

import pickle
from typing import Any

import numpy as np
from numpy.typing import NDArray

from allocators.numerics.arrays import Floats, read_only
from netsim.channel.fading import Paths
from netsim.errors import warn
from netsim.network import Network
from netsim.plug_ins.naming import OBJECT
from netsim.plug_ins.rules import Rule
from netsim.propagation.mean_gains import distances


class UsersFading:
    """A `Fader` whose blocks hold one slot, so that a fault stops the run where it happens.

    Messages count those in a `unit` such as "slot".
    """

    direct = 0.0

    def __init__(self, rule: Rule, network: Network, rng: np.random.Generator, unit: str) -> None:
        radio, self._shifts = network.scenario.radio, network.shifts
        senders, receivers = network.problems.senders, network.problems.receivers
        self._rule, self._rng, self._unit, self._drawn = rule, rng, unit, 0
        self._ends, self._paths = (senders, receivers), Paths(radio, senders, receivers)
        self._axes = {"channels": radio.channels, "senders": len(senders)}
        self._axes["receivers"] = len(receivers)
        if radio.antennas > 1:
            self._axes["antennas"] = radio.antennas
        self._wants_distance, self._offered = rule.wants("distance"), dict[str, Floats]()

    def follow(self, positions: Floats) -> None:
        if self._wants_distance:
            senders, receivers = self._ends
            metres = distances(positions[senders, None], positions[receivers], self._shifts)
            self._offered["distance"] = read_only(metres)

    def draw(self) -> NDArray[Any]:
        rule, when = self._rule, f" in {self._unit} {self._drawn}"
        before = None if self._drawn else _global_state()
        fading = rule.ask(when, self._rng, tuple(self._axes.values()), **self._offered)
        if before and before != _global_state():
            warn(
                f"Fading '{rule.name.removeprefix(OBJECT)}' draws from NumPy's global generator, "
                "so the seed does not decide the channel, and each allocator meets another. Draw "
                "from rng. SciPy takes it as random_state=rng.",
                RuntimeWarning,
            )
        self._drawn += 1
        rule.check_shape(when, fading, **self._axes)
        if not np.isfinite(fading).all():
            raise rule.fault(when, f"its answer holds {fading[~np.isfinite(fading)][0]}")
        is_amplitude = fading.dtype.kind == "c"
        if "antennas" in self._axes:
            if not is_amplitude:
                raise rule.fault(when, "with antennas, it must give complex amplitudes")
            return fading.astype(np.complex128)[None]
        power = (abs(fading) ** 2 if is_amplitude else fading).astype(np.float64, order="C")
        if power.min() < 0:
            cause = f"it gives the negative power factor {power.min():.3g}. Amplitudes are complex"
            raise rule.fault(when, cause)
        return self._paths.tied(power[None])


def _global_state() -> bytes:
    return pickle.dumps(np.random.get_state(legacy=False))  # noqa: NPY002
