"""From the values of a file to linear power gains, in the units that it declares or suggests."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from allocators.numerics.arrays import Bools, Floats
from netsim.errors import ScenarioError
from netsim.scenario.gains.options import GainOptions
from topologies.errors import tell
from topologies.io.headings import name_of, words_of

VALUE_WORDS = {"value", "gain", "rssi", "rss", "loss", "pathloss", "amplitude", "db", "dbm"}
_LEAST_LOSS_DB = 20
_MOST_LOSS_DB = 250
_MOST_SNR_DB = 50  # gains in dB may be relative to the noise
_WORDS = {
    "linear": "linear power gains",
    "amplitude": "amplitudes",
    "db": "gains in dB",
    "path-loss-db": "path loss in dB",
    "rssi-dbm": "RSSI in dBm",
}
_CHOICES = "Set units to 'db', 'path-loss-db' or 'rssi-dbm'"
_LOSS = re.compile(r"loss(es)?(db)?(_|$)|attenuation|(^|_)pl(db)?(_|$)")
_DB = re.compile(r"(^|_|gain|loss|pl|snr|sinr|value|attenuation)(db|decibels?)(_|$)")
_DBM = re.compile(r"(^|_|rssi?|rsrp|power)dbm(_|$)")
_RSSI = re.compile(r"(^|_)(rssi?|rsrp)(_|$)")
_LINEAR = re.compile(r"(^|_)(lin|linear|mw|watts?)(_|$)")
_AMPLITUDE = re.compile(r"(^|_)(amplitude|magnitude)s?(_|$)")
_SQUARED = re.compile(r"(^|_)(sq|squared?|2|power)(_|$)")


def describe_units(options: GainOptions) -> str:
    """In words."""
    words, sent = _WORDS[options.units or "linear"], options.transmit_power_dbm
    return words if sent is None else f"{words} for {sent:g} dBm sent"


def with_declared_units(
    file: str, label: str, values: NDArray[Any], options: GainOptions, is_title: bool = False
) -> GainOptions:
    """The `options`, with the units that `label` gives the `values` of `file` if they have none.

    A title may speak of anything, so it is only ever a reason to warn.
    """
    units = _declared(words_of(label)) or _declared(name_of(label))
    if units is None and (run_on := re.search(r"dbm?$", name_of(label))):
        # Without a capital to set it apart, the db of "hdb" may be no unit.
        units, is_title = "db" if run_on[0] == "db" else "rssi-dbm", True
    given = options.units or "linear"
    if units in (None, given) or values.dtype.kind == "c":
        return options
    known = values[np.isfinite(values) & (values != options.no_path)]
    are_fractions = bool(((known >= 0) & (known <= 1)).all())
    are_losses = bool(known.size and np.median(known) >= _LEAST_LOSS_DB)
    said = f"{file}: '{label.strip():.60}'"
    if units == "loss":
        # Many call a gain below 1, or below 0 dB, a path loss.
        if given == "path-loss-db" or (are_fractions if given != "db" else (known <= 0).all()):
            return options
        units, is_title = "path-loss-db", is_title or options.units is None
    if units == "rssi" and given in ("db", "rssi-dbm"):
        return options
    if options.units is None and not is_title and not are_fractions:
        if units in ("db", "path-loss-db"):
            return options.model_copy(update={"units": units})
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
    return options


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


def to_linear(
    file: str,
    values: NDArray[Any],
    own: NDArray[Any],
    options: GainOptions,
    where: Callable[[int], str],
) -> Floats:
    """`own` marks the entries from k to k, which may be NaN. `where` words a flat index."""

    def refuse(wrong: NDArray[Any], cause: str) -> None:
        if wrong.any():
            first = int(wrong.argmax())
            raise ScenarioError(f"{where(first)}: the value {values.flat[first]:g} {cause}.")

    units = options.units or "linear"
    if values.dtype.kind == "c" and units != "amplitude":
        raise ScenarioError(f"{file} holds complex numbers. Set units to 'amplitude'.")
    with np.errstate(all="ignore"):
        absent = _absent(file, values, options.no_path)
        values = values.astype(np.complex128 if values.dtype.kind == "c" else np.float64)
        if units == "linear":
            cause = f"is negative, so it looks like dB and not linear. {_CHOICES}"
            refuse((values.real < 0) & ~absent, f"{cause}, or no_path if it means no path")
            gain = values
        elif units == "amplitude":
            gain = abs(values) ** 2
        else:
            if units == "path-loss-db":
                cause = "is a negative path loss. For gains in dB, set units to 'db'"
                refuse((values < 0) & ~absent, f"{cause}, or no_path if it means no path")
            decibels = -values if units == "path-loss-db" else values
            gain = 10 ** ((decibels - (options.transmit_power_dbm or 0.0)) / 10)
        wrong = ~np.isfinite(gain) & ~(own & np.isnan(gain)) & ~absent
        refuse(wrong, "gives no finite gain. If it means no path, set no_path to it")
        if values.dtype.kind != "c":
            known = np.isfinite(values) & ~absent
            _doubt_values(file, values[known], np.broadcast_to(own, values.shape)[known], options)
    gain[absent] = 0.0
    return np.asarray(gain, np.float64)


def _absent(file: str, values: NDArray[Any], no_path: float | str | None) -> Bools:
    """The entries that mean no path. A table's reader has turned a word for it into NaN."""
    if no_path is None:
        return np.zeros(values.shape, bool)
    mark = float(no_path) if no_path in ("inf", "-inf") else no_path
    absent: Bools = np.isnan(values) if isinstance(mark, str) else values == mark
    if not absent.any():
        tell(f"{file}: no_path has no effect, since no value is {no_path!r}.")
    return absent


def _doubt_values(file: str, values: Floats, own: Bools, options: GainOptions) -> None:
    """Warn of, or refuse, the `values` of `file`, [entry]. `own` marks those from k to k."""
    cross, direct = values[~own], values[own]
    if not len(values):
        return
    if options.is_linear:
        _doubt_linear(file, cross, direct, options)
    elif values.max() > 0 and ((values >= 0) & (values <= 1)).all():
        tell(f"{file}: every value is between 0 and 1, which looks linear and not like dB.")
    else:
        # A node's own entry is often 0, and a replay does not use it.
        measured = values if direct.any() else cross
        if options.units == "path-loss-db":
            _doubt_marks(file, measured[measured == 0], "path loss")
        else:
            _doubt_decibels(file, cross, direct, measured, options)


def _doubt_linear(file: str, cross: Floats, direct: Floats, options: GainOptions) -> None:
    """Path losses lie in a narrow range, and are lowest on a link's own path."""
    known = np.concatenate([cross, direct])
    if options.units == "amplitude" and _are_losses(-known[known != 0]):
        tell(f"{file}: the values look like dB, and not like amplitudes.")
    if not _are_losses(cross[cross != 0]) or ((direct > 0) & (direct < _LEAST_LOSS_DB)).any():
        return
    doubt = f"{file}: the values look like path loss in dB, and not like linear gains."
    advice = "Set units to 'path-loss-db', or to 'linear' if they are."
    if cross.all() and direct.sum() / max(len(direct), 1) < cross.mean():
        if options.units is None:
            raise ScenarioError(f"{doubt} {advice}")
        tell(doubt)
    elif options.units is None and direct.max(initial=0) <= _MOST_LOSS_DB:
        tell(f"{doubt} {advice}")


def _doubt_decibels(
    file: str, cross: Floats, direct: Floats, measured: Floats, options: GainOptions
) -> None:
    known, is_rssi = measured[measured != 0], options.units == "rssi-dbm"
    if len(known) and (typical := np.median(known)) >= _LEAST_LOSS_DB:
        is_weakest_on_own = len(cross) and len(direct) and direct.mean() < cross.mean()
        are_all_high = known.min() >= _LEAST_LOSS_DB
        if is_rssi or typical >= _MOST_SNR_DB or (is_weakest_on_own and are_all_high):
            unit = "dBm" if is_rssi else "dB"
            tell(
                f"{file}: gains of {known.min():+g} to {known.max():+g} {unit} look like losses. "
                "If they are, set units to 'path-loss-db'. If one value means no path, set no_path."
            )
            return
    below = measured[measured < 0]
    if len(below) and (np.median(below) if is_rssi else below.max()) <= -_LEAST_LOSS_DB:
        marks = measured[measured >= 0] if is_rssi else cross[cross >= 0]
        _doubt_marks(file, marks, "RSSI" if is_rssi else "gain")


def _doubt_marks(file: str, marks: Floats, quantity: str) -> None:
    if len(marks):
        values, counts = np.unique(marks, return_counts=True)
        mark = values[counts.argmax()] + 0.0
        tell(
            f"{file}: the {quantity} {mark:g} counts as a strong path, {counts.max()} time(s). "
            f"If it means that there is none, set no_path to {mark:g}, as in --no-path {mark:g}."
        )


def _are_losses(values: Floats) -> bool:
    return bool(len(values) and _LEAST_LOSS_DB <= values.min() <= values.max() <= _MOST_LOSS_DB)
