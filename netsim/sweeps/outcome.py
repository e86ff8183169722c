from netsim.sweeps.findings import Sweep as Sweep  # FORWARD
from netsim.sweeps.findings import findings_of as findings_of  # FORWARD
