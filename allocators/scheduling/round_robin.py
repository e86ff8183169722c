from allocators.scheduling.matching import RoundRobin as RoundRobin  # FORWARD
