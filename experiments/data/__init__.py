"""Third-party data, in a folder that the user names. docs/reference/data.md says how to fill it."""

import os
from pathlib import Path

import netsim
import topologies

VARIABLE = "NETSIM_DATA"


class MissingData(Exception):
    """A file is not at hand. The message is a reason to skip what needs it."""


def data_file(name: str) -> Path:
    """The file of that name in the data folder."""
    folder = os.environ.get(VARIABLE)
    if not folder:
        raise MissingData(
            f"needs {name}: set {VARIABLE} to its folder (see docs/reference/data.md)"
        )
    path = Path(folder, name).absolute()
    if not path.is_file():
        raise MissingData(
            f"needs {name}, which is not in {path.parent} (see docs/reference/data.md)"
        )
    return path


def leipzig_mesh() -> netsim.Scenario:
    """Two flows of several hops across 36 nodes of Freifunk Leipzig."""
    return _community("mesh", [(1, 65), (13, 151)])


def stuttgart_mesh() -> netsim.Scenario:
    """Three flows of several hops across 65 nodes of Freifunk Stuttgart."""
    return _community("town", [(42, 20), (34, 19), (56, 8)])


def _community(name: str, flows: list[tuple[int, int]]) -> netsim.Scenario:
    graph = topologies.read(data_file(f"{name}-links.csv"), nodes=data_file(f"{name}-nodes.csv"))
    radio = {"snr_db": 20, "snr_distance": 100, "path_loss_exponent": 3}
    return netsim.Scenario.from_graph(graph, flows, {"name": name, "radio": radio})
