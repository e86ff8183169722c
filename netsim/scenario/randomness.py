from netsim.optimum.scope import follows_seed as follows_seed  # FORWARD
