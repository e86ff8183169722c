from netsim.propagation.path_loss import Straight as Straight  # FORWARD
