"""What the tests of the readers compare."""

from math import dist

from topologies.io.arrays import array_file


def places(graph):
    return dict(graph.nodes(data="pos"))


def lengths(graph):
    """Each link's length in whole metres."""
    return {
        (a, b): round(dist(graph.nodes[a]["pos"], graph.nodes[b]["pos"])) for a, b in graph.edges
    }


def read_array(path, key):
    file = array_file(path)
    return file.read(file.choose(key, "gain"))
