from netsim.optimum.scope import PowerIsUnpriced as PowerIsUnpriced  # FORWARD
