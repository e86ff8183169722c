"""Warnings where a scenario takes its path loss beyond what the model was made for."""

import numpy as np

from allocators.numerics.arrays import Bools, Floats
from netsim.errors import warn
from netsim.path_loss.model import Model
from netsim.path_loss.paths import shifts_of
from netsim.scenario.loading import Scenario, graph_of
from topologies.wrapping import as_complex, wrapped

OUT_OF_RANGE = "Path loss '.*' is outside its range of validity"
"""What `warnings.filterwarnings` takes, for those who say it once for many runs."""


class Validity:
    """Warns once in a run."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self.watching = model.has_range
        """Whether a warning may yet come."""

    def check(self, lengths: Floats) -> None:
        """Look at the model's keys, and at links of these lengths in metres."""
        if message := _message(self._model, lengths):
            self.watching = False
            warn(message, RuntimeWarning)


def range_warning(scenario: Scenario) -> str | None:
    """What a run without a path-loss rule would warn of on the topology's links, if anything."""
    graph = graph_of(scenario)
    place = dict(graph.nodes(data="pos"))
    ways = [np.subtract(place[other], place[one]) for one, other in graph.edges]
    lengths = np.abs(wrapped(as_complex(np.reshape(ways, (-1, 2))), shifts_of(graph)))
    return None if scenario.radio.extrapolate else _message(scenario.radio.model(), lengths)


def _message(model: Model, lengths: Floats) -> str | None:
    """It has no counts, so that it is the same for most seeds, and is shown once."""
    doubts, (least, most) = [*model.doubts()], model.valid_distances
    if (short := lengths < least * (1 - 1e-9)).any():
        doubts.append(f"it holds from {round(least, 1):,g} m, and {_share(short)} shorter")
    if (long := lengths > most * (1 + 1e-9)).any():
        doubts.append(f"it holds up to {most:,.0f} m, and {_share(long)} longer")
    if not doubts:
        return None
    return (
        f"Path loss '{model.name}' is outside its range of validity: {'; '.join(doubts)}. Its "
        "formula is used all the same. Choose another model, or accept that with "
        "radio.extrapolate = true."
    )


def _share(links: Bools) -> str:
    return f"{'all' if links.all() else 'most' if links.mean() > 0.5 else 'some'} links are"
