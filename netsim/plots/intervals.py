from netsim.plots.ticks import interval as interval  # FORWARD
