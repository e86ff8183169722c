from netsim.propagation.paths import link_to_best as link_to_best  # FORWARD
from netsim.propagation.paths import station_gains as station_gains  # FORWARD
