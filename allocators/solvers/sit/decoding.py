"""The interference channel in which each receiver decodes chosen messages jointly."""

from collections.abc import Iterable, Sequence
from itertools import product
from numbers import Integral
from typing import Any

import numpy as np

from allocators.errors import InputError
from allocators.numerics.arrays import Floats, Ints

_MOST_DECODED = 12  # a receiver has a constraint for every subset


def multiple_access_rows(
    gain: Floats, decodes: Sequence[Iterable[int]]
) -> tuple[Floats, Floats, Floats, Ints]:
    """Equation 14 of Matthiesen and Jorswieck (2019), for every receiver.

    Returns the combination, signal and interference of each constraint, and its receiver.
    """
    users = len(gain)
    if not isinstance(decodes, Sequence | np.ndarray) or len(decodes) != users:
        raise InputError(f"decodes must list the messages of each of the {users} receivers")
    blocks, ignored = [], np.ones((users, users))
    for receiver, others in enumerate(decodes):
        messages = _messages(receiver, others, users)
        block = np.zeros((2 ** len(messages) - 1, users))
        block[:, messages] = list(product((0, 1), repeat=len(messages)))[1:]
        blocks.append(block)
        ignored[receiver, messages] = 0
    combination = np.vstack(blocks)
    receivers = np.repeat(np.arange(users), [len(block) for block in blocks])
    heard = gain.T[receivers]
    return combination, heard * combination, heard * ignored[receivers], receivers


def _messages(receiver: int, others: Any, users: int) -> list[int]:
    if not isinstance(others, Iterable):
        raise InputError(f"decodes[{receiver}] must be a list of users, not {others!r}")
    messages = {receiver}
    for each in others:
        if isinstance(each, bool) or not (isinstance(each, Integral) and 0 <= int(each) < users):
            raise InputError(f"decodes[{receiver}] holds {each}, but users are 0 to {users - 1}")
        messages.add(int(each))
    if len(messages) > _MOST_DECODED:
        raise InputError(
            f"receiver {receiver} decodes {len(messages)} messages, "
            f"but at most {_MOST_DECODED} are supported"
        )
    return sorted(messages)
