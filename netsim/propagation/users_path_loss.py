"""Path loss from a user's rule, and its checks."""

import numpy as np

from allocators.numerics.arrays import Floats, read_only
from netsim.errors import ScenarioError
from netsim.plug_ins.rules import Rule
from netsim.scenario.radio import Radio

_MOST_GAIN_DB = 300


class UsersPathLoss:
    """A rule that gives the loss in dB. Nodes within the reference distance count as that far."""

    def __init__(self, radio: Radio, rule: Rule) -> None:
        self._reference, self._rule = radio.reference_distance or 1.0, rule
        self._wants_positions = rule.wants("positions")
        if self._wants_positions and radio.snr_db is not None:
            raise ScenarioError(
                "This path loss depends on positions, so no distance has one SNR. Give "
                "radio.max_power_dbm and radio.noise_dbm in place of radio.snr_db."
            )

    def gain(self, distance: Floats, positions: Floats | None) -> Floats:
        """At these distances in metres: (N, N) between `positions`, or else any."""
        rule, metres = self._rule, np.maximum(np.atleast_2d(distance), self._reference)
        offered = {}
        if self._wants_positions and positions is not None:
            offered["positions"] = read_only(positions)
        loss_db = rule.ask("", metres.copy(), **offered).astype(np.float64)
        rule.check_shape("", loss_db, transmitters=len(metres), receivers=len(metres))
        if positions is not None:
            np.fill_diagonal(loss_db, 0.0)  # self-interference takes its place
        elif loss_db.item() > _MOST_GAIN_DB:
            raise rule.fault("", f"no signal reaches radio.snr_distance, {metres.item():g} m")
        if (wrong := ~(loss_db >= -_MOST_GAIN_DB)).any():
            cause = f"it gives a loss of {loss_db[wrong][0]:g} dB at {metres[wrong][0]:g} m"
            raise rule.fault("", cause)
        if (loss_db <= 0).all() and loss_db.any():
            raise rule.fault("", "it gives no loss above 0 dB. Return the loss, and not the gain")
        if positions is not None and _is_linear_gain(loss_db, metres):
            cause = "its losses are at most 1 dB and fall with distance, as linear gains do"
            raise rule.fault("", f"{cause}. Return -10 log10 of the gain")
        gain: Floats = 10 ** (-loss_db.reshape(np.shape(distance)) / 10)
        return gain


def _is_linear_gain(loss_db: Floats, metres: Floats) -> bool:
    if loss_db.max() > 1:
        return False
    apart = ~np.eye(len(metres), dtype=np.bool_)
    loss_db, metres = loss_db[apart], metres[apart]
    return bool(np.ptp(metres) > 0 and loss_db[metres.argmax()] < loss_db[metres.argmin()])
