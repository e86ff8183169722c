"""Warnings where a scenario takes its path loss beyond what the model was made for."""

from math import inf

from allocators.numerics.arrays import Bools, Floats
from netsim.errors import warn
from netsim.path_loss.model import Model


class Validity:
    """Warns once. The text has no counts, so that Python shows it once for many seeds too."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self.watching = bool(model.valid) or model.valid_distances != (0, inf)
        """Whether a warning may yet come."""

    def check(self, lengths: Floats) -> None:
        """Look at the model's keys, and at links of these lengths in metres."""
        doubts, (least, most) = [*self._model.doubts()], self._model.valid_distances
        if (short := lengths < least * (1 - 1e-9)).any():
            doubts.append(f"it holds from {round(least, 1):,g} m, and {_share(short)} shorter")
        if (long := lengths > most * (1 + 1e-9)).any():
            doubts.append(f"it holds up to {most:,.0f} m, and {_share(long)} longer")
        if doubts:
            self.watching = False
            warn(
                f"Path loss '{self._model.name}' is outside its range of validity: "
                f"{'; '.join(doubts)}. Its formula is used all the same. Choose another model, or "
                "accept that with radio.extrapolate = true.",
                RuntimeWarning,
            )


def _share(links: Bools) -> str:
    return f"{'all' if links.all() else 'most' if links.mean() > 0.5 else 'some'} links are"
