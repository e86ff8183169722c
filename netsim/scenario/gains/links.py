"""Gains as those of separate links, in which sender k sends to receiver k."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from allocators.numerics.arrays import Floats
from netsim.errors import ScenarioError
from netsim.scenario.gains.trace import Gains, Names, total_gain
from netsim.scenario.units import from_db
from topologies.errors import some, tell


def paired(gains: Gains) -> Gains:
    """The `gains` with the receivers in the order of the senders, where their names show it."""
    senders, receivers = gains.senders, gains.receivers
    if senders is None or receivers is None:
        return gains
    order = _order(senders, receivers)
    is_by_number = order is None
    if is_by_number:
        order = _order(_numbers(senders), _numbers(receivers))
    if order is None or order == sorted(order):
        return gains
    names = tuple(receivers[k] for k in order)
    if is_by_number:
        # tx1 may send to rx2, so the numbers count only if the gains bear them out.
        total, is_moved = total_gain(gains), np.not_equal(order, sorted(order))
        if not (total[:, order].diagonal() > total.diagonal())[is_moved].all():
            return gains
        tell(f"Put the receivers in the order of their senders' numbers: {some(names)}.")
    return replace(gains, _frames=lambda: (frame[..., order] for frame in gains), receivers=names)


def _order(senders: Names, receivers: Names) -> list[int] | None:
    place = {name: k for k, name in enumerate(receivers)}
    if len(place) == len(receivers) == len(senders) and place.keys() == set(senders):
        return [place[name] for name in senders]
    return None


def _numbers(names: Names) -> Names:
    """The names without their role: tx1 is 1, and rx_north is north."""
    return tuple(re.sub(r"^\D+(?=\d)|^[^_ -]+[_ -]", "", str(name)).casefold() for name in names)


def check_links(
    gains: Gains, units: str | None, transmit_power_dbm: float | None, say: Callable[[str], object]
) -> None:
    """Raise if they cannot be, and `say` what is doubtful. They were read with these options."""
    if gains.shape[1] != gains.shape[2]:
        raise ScenarioError(
            "Links need as many senders as receivers. Check the order, and set --axes."
        )

    def diagonals() -> Iterator[Floats]:
        return (frame.diagonal(axis1=1, axis2=2) for frame in gains)

    if gains.senders is not None and gains.receivers is not None:
        if not any(map(np.any, diagonals())):
            raise ScenarioError(
                "No sender k reaches receiver k, so these are the gains of a network and not of "
                "separate links. Replay them with a scenario's [gains] table."
            )
        say(f"The links are {_listed(gains.senders, gains.receivers)}.")
        strongest, in_order = total_gain(gains).argmax(axis=1).tolist(), [*range(gains.shape[1])]
        if gains.senders != gains.receivers and sorted(strongest) == in_order != strongest:
            heard = _listed(gains.senders, tuple(gains.receivers[k] for k in strongest))
            say(
                f"Warning: the strongest paths are {heard}. If those are the links, list the "
                "receivers in the order of their senders."
            )
    # The matrix of a network often has 0 on its diagonal, where links need their own gains.
    at_zero = from_db(-(transmit_power_dbm or 0.0)) * (units in ("path-loss-db", "rssi-dbm"))
    if all((np.isclose(own, at_zero, atol=0) | (own == 0)).all() for own in diagonals()):
        say(
            "Warning: the diagonal holds only zeros, but is taken as each link's own path. "
            "Replay the gains of a network with a scenario's [gains] table."
        )


def _listed(senders: Names, receivers: Names) -> str:
    return some([f"{a} to {b}" for a, b in zip(senders, receivers, strict=True)])
