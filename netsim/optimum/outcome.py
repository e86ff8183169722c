from netsim.optimum.capacity import Capacity as Capacity  # FORWARD
