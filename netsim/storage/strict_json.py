from netsim.storage.text import finite as finite  # FORWARD
