from netsim.propagation.antenna import SectorAntenna as SectorAntenna  # FORWARD
