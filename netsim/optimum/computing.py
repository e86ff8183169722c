from netsim.optimum.scope import Overload as Overload  # FORWARD
from netsim.optimum.solve import capacity as capacity  # FORWARD
from netsim.optimum.solve import for_scoring as for_scoring  # FORWARD
