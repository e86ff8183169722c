"""The units that a file declares in the name of a column or an array, or in a title."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netsim.errors import ScenarioError
from netsim.scenario.gains.options import Reading
from topologies.io.headings import name_of, words_of
from topologies.io.text import tell

VALUE_WORDS = {"value", "gain", "rssi", "rss", "loss", "pathloss", "amplitude", "db", "dbm"}
LEAST_LOSS_DB = 20

_LOSS = re.compile(r"loss(es)?(db)?(_|$)|attenuation|(^|_)pl(db)?(_|$)")
_DB = re.compile(r"(^|_|gain|loss|pl|snr|sinr|value|attenuation)(db|decibels?)(_|$)")
_DBM = re.compile(r"(^|_|rssi?|rsrp|power)dbm(_|$)")
_RSSI = re.compile(r"(^|_)(rssi?|rsrp)(_|$)")
_LINEAR = re.compile(r"(^|_)(lin|linear|mw|watts?)(_|$)")
_AMPLITUDE = re.compile(r"(^|_)(amplitude|magnitude)s?(_|$)")
_SQUARED = re.compile(r"(^|_)(sq|squared?|2|power)(_|$)")


def with_declared_units(
    file: str, label: str, values: NDArray[Any], reading: Reading, is_title: bool = False
) -> Reading:
    """`reading` with the units that `label` gives the `values` of `file`, if it has none itself.

    A title may speak of anything, so it is only ever a reason to warn.
    """
    units = _declared(words_of(label)) or _declared(name_of(label))
    if units is None and (run_on := re.search(r"dbm?$", name_of(label))):
        # Without a capital to set it apart, the db of "hdb" may be no unit.
        units, is_title = "db" if run_on[0] == "db" else "rssi-dbm", True
    given = reading.units or "linear"
    if units in (None, given) or values.dtype.kind == "c":
        return reading
    known = values[np.isfinite(values) & (values != reading.no_path)]
    are_fractions = bool(((known >= 0) & (known <= 1)).all())
    are_losses = bool(known.size and np.median(known) >= LEAST_LOSS_DB)
    said = f"{file}: '{label.strip():.60}'"
    if units == "loss":
        # Many call a gain below 1, or below 0 dB, a path loss.
        if given == "path-loss-db" or (are_fractions if given != "db" else (known <= 0).all()):
            return reading
        units, is_title = "path-loss-db", is_title or reading.units is None
    if units == "rssi" and given in ("db", "rssi-dbm"):
        return reading
    if reading.units is None and not is_title and not are_fractions:
        if units in ("db", "path-loss-db"):
            return reading.model_copy(update={"units": units})
        if units == "rssi-dbm":
            raise ScenarioError(
                f"{said} holds powers in dBm. Set units to 'rssi-dbm', and transmit_power_dbm."
            )
    units = "rssi-dbm" if units == "rssi" else units
    if units == "path-loss-db" and are_losses and given != "linear" and not is_title:
        raise ScenarioError(
            f"{said} holds path losses, but units is '{given}'. Set units to 'path-loss-db'."
        )
    tell(f"{said} suggests the units '{units}', but the values were read as '{given}'.")
    return reading


def _declared(name: str) -> str | None:
    """A value of `units`, or "loss" or "rssi" where the name gives no scale."""
    is_loss = _LOSS.search(name) and "gain" not in name
    if _LINEAR.search(name):
        return None if _DB.search(name) or _DBM.search(name) or is_loss else "linear"
    if _DB.search(name) or _DBM.search(name):
        return "path-loss-db" if is_loss else "db" if _DB.search(name) else "rssi-dbm"
    if is_loss or _RSSI.search(name):
        return "loss" if is_loss else "rssi"
    return "amplitude" if _AMPLITUDE.search(name) and not _SQUARED.search(name) else None
