from allocators.local.cgp import Partition as Partition  # FORWARD
