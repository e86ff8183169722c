from netsim.storage.folders import save_or_rescue as save_or_rescue  # FORWARD
from netsim.storage.locks import claimed as claimed  # FORWARD
