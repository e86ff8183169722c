"""What a run writes down in each slot."""

import numpy as np

from allocators import Status
from netsim.network import Network
from netsim.queues import FLOW_FIELDS
from netsim.units import Units

VALUE, BOUND, SECONDS, STATUS = SCORE_FIELDS = range(4)
"""What a slot records for each allocator."""

STATUS_CODES = {status: code for code, status in enumerate(Status)}


class Record:
    """One row a slot, of which the first `done` are filled. The steering allocator comes first."""

    def __init__(self, network: Network, labels: list[str]) -> None:
        slots = network.scenario.slots
        self.labels = labels
        self.units = Units.of(network.scenario.radio)
        self.done = 0
        self.flows = np.zeros((slots, len(FLOW_FIELDS), len(network.source)))
        self.nodes = np.zeros((slots, len(network.nodes)))
        self.scores = np.zeros((slots, len(labels), len(SCORE_FIELDS)))
        self.carried_in_warmup = np.zeros(len(network.links))
