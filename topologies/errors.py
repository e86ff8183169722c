"""The error that this package raises."""


class TopologyError(ValueError):
    """A graph, a file or a builder's argument does not describe a network."""
