from netsim.propagation.mean_gains import Recording as Recording  # FORWARD
