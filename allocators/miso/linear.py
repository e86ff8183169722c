"""Beams in closed form, by stations that take no notice of each other."""

from typing import ClassVar

import numpy as np

from allocators.core.channel import power_gain
from allocators.miso.cells import Beamformer, Beamforming, Cells, even_fractions
from allocators.numerics.arrays import Complexes, Floats
from allocators.numerics.waterfill import water_fill

_INDEPENDENT = 1e-10
"""A user needs this part of its gain outside the others' directions to get a beam of its own."""


class MisoMrt(Beamformer):
    """Maximum ratio transmission: each beam points at its user, and has an even fraction."""

    name: ClassVar[str] = "miso-mrt"

    def _form(self, cells: Cells) -> Beamforming:
        return Beamforming(even_fractions(cells.station), cells.own_response())


class MisoZf(Beamformer):
    """Zero forcing within each cell, for users that are added while that helps, water-filled."""

    name: ClassVar[str] = "miso-zf"

    def _form(self, cells: Cells) -> Beamforming:
        fraction, beams = np.zeros(len(cells.weight)), cells.own_response()
        for station in range(len(cells.response)):
            (users,) = (cells.station == station).nonzero()
            chosen, chosen_fraction, chosen_beams = _select(beams[users], cells.weight[users])
            fraction[users[chosen]], beams[users[chosen]] = chosen_fraction, chosen_beams
        return Beamforming(fraction, beams)


def _select(response: Complexes, weight: Floats) -> tuple[list[int], Floats, Complexes]:
    """The users chosen, their fractions, and directions that give each 1 and the others 0."""
    chosen: list[int] = []
    fraction, inverse, value = np.empty(0), response[:0], 0.0
    while True:
        overlap = response @ inverse.conj().T
        apart = response - overlap @ response[chosen]
        spare, winner = power_gain(apart), None
        # Each chosen user's beam must turn away from a newcomer, which costs it gain.
        for user in np.flatnonzero(spare > _INDEPENDENT * power_gain(response)).tolist():
            cost = np.append(
                power_gain(inverse) + abs(overlap[user]) ** 2 / spare[user], 1 / spare[user]
            )
            weights, trial = weight[[*chosen, user]], np.empty(len(cost))
            water_fill(weights, 1 / cost, len(cost), trial)
            worth = weights @ np.log1p(trial / cost)
            if user not in chosen and worth > value * (1 + 1e-9):
                winner, fraction, value = user, trial, worth
        if winner is None:
            return chosen, fraction, inverse
        newcomer = apart[winner] / spare[winner]
        inverse = np.vstack((inverse - np.outer(overlap[winner].conj(), newcomer), newcomer))
        chosen.append(winner)
