from netsim.network import range_warning as range_warning  # FORWARD
from netsim.propagation.mean_gains import OUT_OF_RANGE as OUT_OF_RANGE  # FORWARD
