from netsim.storage.ownership import is_intact as is_intact  # FORWARD
from netsim.storage.ownership import sealed as sealed  # FORWARD
