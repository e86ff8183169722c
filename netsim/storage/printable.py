from netsim.storage.text import printable as printable  # FORWARD
