"""FlashLinQ, ITLinQ and ITLinQ+: links join by falling weight if they pass a test.

The tests follow the MATLAB code in willtop/A_Clustering_Approach_to_Wireless_Scheduling. Each
kernel schedules one channel. Its `snr[row, column]` is for a whole budget, of which a channel has
`fraction`.
"""

from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from allocators.core.view import View
from allocators.numerics.arrays import Bools, Floats, Ints
from allocators.numerics.compiled import kernel, lean_kernel
from allocators.scheduling.base import Decibels, Scheduler, falling, ratio_of

_Exponent = Annotated[float, Field(ge=0, le=1)]


class FlashLinq(Scheduler):
    """Links join by falling weight, if they neither cause nor suffer a low SIR.

    A link joins if each active link's signal is more than the threshold above the interference
    that this link alone causes it, and its own signal is that far above the sum that it hears from
    them. Noise plays no part. Each channel is scheduled on its own.

    Source: Wu and others (2013).

    Attributes:
        threshold_db: The signal-to-interference ratio of both tests.
    """

    name: ClassVar[str] = "flashlinq"

    threshold_db: Decibels = 9.0

    def _schedule(self, view: View, on: Bools) -> None:
        snr, sender, receiver, _, weight = view.scaled
        order, threshold = falling(weight), ratio_of(self.threshold_db)
        for channel in range(len(snr)):
            _flashlinq(snr[channel], sender, receiver, order, threshold, on[channel])


class ItLinq(Scheduler):
    """Links join by falling weight, if their INRs are small beside their SNR.

    A link joins if no INR to or from an active link exceeds M · SNR^η, with its own SNR. Each
    channel is scheduled on its own. Under an SNR of 83 dB, the defaults admit interference that is
    stronger than the signal, so lower the margin on weak links.

    Source: Naderializadeh and Avestimehr, "ITLinQ".

    Attributes:
        margin_db: M.
        exponent: η, from 0 to 1.
    """

    name: ClassVar[str] = "itlinq"

    margin_db: Decibels = 25.0
    exponent: _Exponent = 0.7

    def _schedule(self, view: View, on: Bools) -> None:
        _by_inr(view, on, self.exponent, margin=ratio_of(self.margin_db))


class ItLinqPlus(Scheduler):
    """ITLinQ, with each INR discounted by the least one that the active link already has.

    Link i joins if, for each active j, SNR^η ≥ INR(i → j) / (least INR into j)^γ, and
    SNR^η ≥ INR(j → i) / (least INR out of j)^γ. The least INRs are over the other active links,
    leaving out gains of 0. Where there is none, it is 1. Each channel is scheduled on its own. The
    power control that follows in the paper is left out.

    Source: Yi and Caire (2015).

    Attributes:
        exponent: η, from 0 to 1.
        discount: γ, from 0 to 1.
        test_second: Whether the second link must pass the test too. The public code that we follow
            admits it however much it interferes, since no least INR exists yet.
    """

    name: ClassVar[str] = "itlinq-plus"

    exponent: _Exponent = 0.9
    discount: _Exponent = 0.1
    test_second: bool = True

    def _schedule(self, view: View, on: Bools) -> None:
        untested = 1 if self.test_second else 2
        _by_inr(view, on, self.exponent, discount=self.discount, untested=untested)


def _by_inr(
    view: View,
    on: Bools,
    exponent: float,
    margin: float = 1.0,
    discount: float = 0.0,
    untested: int = 1,
) -> None:
    """Schedule by the test of ITLinQ+ with a margin. Without a discount, that is ITLinQ's.

    The first `untested` links join without it.
    """
    snr, sender, receiver, _, weight = view.scaled
    order, rule = falling(weight), (1 / len(snr), margin, exponent, discount, untested)
    for channel in range(len(snr)):
        _itlinq(snr[channel], sender, receiver, order, *rule, on[channel])


@lean_kernel
def _can_join(snr: Floats, sender: Ints, receiver: Ints, active: Ints, link: int) -> bool:
    """What the rules, made for separate pairs, take for granted: a signal, and free radios."""
    row, column = sender[link], receiver[link]
    for other in active:
        if sender[other] == row or receiver[other] == column:
            return False
        if snr[row, receiver[other]] == np.inf or snr[sender[other], column] == np.inf:
            return False
    return bool(snr[row, column] > 0)


@kernel
def _flashlinq(
    snr: Floats, sender: Ints, receiver: Ints, order: Ints, threshold: float, on: Bools
) -> None:
    active, count = np.empty(len(order), np.int64), 0
    for link in order:
        row, column = sender[link], receiver[link]
        heard, passes = 0.0, True
        for other in active[:count]:
            heard += snr[sender[other], column]
            spares = snr[sender[other], receiver[other]] > threshold * snr[row, receiver[other]]
            passes = spares and snr[row, column] > threshold * heard
            if not passes:
                break
        if passes and _can_join(snr, sender, receiver, active[:count], link):
            on[link], active[count] = True, link
            count += 1


@kernel
def _itlinq(
    snr: Floats,
    sender: Ints,
    receiver: Ints,
    order: Ints,
    fraction: float,
    margin: float,
    exponent: float,
    discount: float,
    untested: int,
    on: Bools,
) -> None:
    active, count = np.empty(len(order), np.int64), 0
    least_in, least_out = np.full(len(on), np.inf), np.full(len(on), np.inf)
    relief_in, relief_out = np.ones(len(on)), np.ones(len(on))
    for link in order:
        row, column = sender[link], receiver[link]
        limit, passes = margin * (fraction * snr[row, column]) ** exponent, True
        for other in active[: count if count >= untested else 0]:
            caused = fraction * snr[row, receiver[other]]
            heard = fraction * snr[sender[other], column]
            passes = caused <= limit * relief_in[other] and heard <= limit * relief_out[other]
            if not passes:
                break
        if passes and _can_join(snr, sender, receiver, active[:count], link):
            for other in active[: count if discount else 0]:
                caused = fraction * snr[row, receiver[other]]
                heard = fraction * snr[sender[other], column]
                _note_inr(least_in, relief_in, other, caused, discount)
                _note_inr(least_out, relief_out, link, caused, discount)
                _note_inr(least_in, relief_in, link, heard, discount)
                _note_inr(least_out, relief_out, other, heard, discount)
            on[link], active[count] = True, link
            count += 1


@lean_kernel
def _note_inr(least: Floats, relief: Floats, link: int, inr: float, discount: float) -> None:
    """Keep a link's least INR, and that to the power γ. A 0 would bar every link that it hears."""
    if 0 < inr < least[link]:
        least[link], relief[link] = inr, inr**discount
