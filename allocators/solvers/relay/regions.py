"""The relay channel's rate regions: Lemmas 1 and 2 of Matthiesen and Jorswieck (2019).

Message k goes to user k + 1, who removes its own signal and is left with message k + 2 as
interference. Indices are modulo 3, and arrays are indexed by message.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from allocators.numerics.arrays import Floats

USERS = 3
_OWN = np.eye(USERS)
_NEXT, _INTERFERER = np.roll(_OWN, 1, axis=1), np.roll(_OWN, 2, axis=1)
_NONE, _ALL = np.zeros((USERS, USERS)), np.ones((1, USERS))

# Equations 11a to 11e. The terms are A, B, C and D of each message.
_SPLIT_COMBINATION = np.vstack((_OWN, _OWN + _NEXT, np.ones((USERS, USERS)), _OWN + 1, _ALL))
_SPLIT_TERMS = np.block(
    [
        [_NONE, _OWN, _NONE, _NONE],
        [_OWN, _NONE, _NONE, _NEXT],
        [_OWN, _NONE, _NEXT, _INTERFERER],
        [_OWN, _NONE, _NEXT + _INTERFERER, _OWN],
        [0 * _ALL, 0 * _ALL, _ALL, 0 * _ALL],
    ]
)


class Region(NamedTuple):
    """The rates with combination @ rates ≤ terms @ log2(1 + signal @ z / (1 + interference @ z)).

    z holds the three powers as parts of their limit, and under rate splitting then their private
    parts. The first three constraints limit one rate each.
    """

    combination: Floats  # (constraints, 3)
    terms: Floats  # (constraints, terms) 1 where a term is in a constraint's sum
    signal: Floats  # (terms, len(z))
    interference: Floats  # (terms, len(z))


class Channel(NamedTuple):
    """What the receiver of each message hears at full power, over the noise of both hops."""

    own: Floats  # (3, 3) from the message's sender
    other: Floats  # (3, 3) from its interferer
    relay_load: Floats  # (3, 3) the relay's power is fixed, so each sender lowers its amplification

    @classmethod
    def from_snr(cls, up: Floats, down: Floats) -> "Channel":
        """From each user's SNR at the relay, and the relay's SNR at each user."""
        back = (_NEXT @ down)[:, None]
        heard = up * (back / (1 + back))
        return cls(_OWN * heard, _INTERFERER * heard, up / (1 + back))


def single_message(channel: Channel, joint: Sequence[bool]) -> Region:
    """Equation 10 where a message is decoded jointly with its interferer, and 9 elsewhere."""
    own, other, relay_load = channel
    decoded = np.array(joint)
    combination = np.vstack((_OWN, (_OWN + _INTERFERER)[decoded]))
    signal = np.vstack((own, (own + other)[decoded]))
    interference = np.vstack((relay_load + other * ~decoded[:, None], relay_load[decoded]))
    return Region(combination, np.eye(len(signal)), signal, interference)


def rate_splitting(channel: Channel) -> Region:
    """Equations 11 and 12, with a common power written as the whole less the private part."""
    own, other, relay_load = channel
    signal = np.block([[_NONE, own], [own, _NONE], [other, own - other], [own + other, -other]])
    return Region(_SPLIT_COMBINATION, _SPLIT_TERMS, signal, np.block([[relay_load, other]] * 4))
