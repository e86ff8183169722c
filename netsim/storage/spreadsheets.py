from netsim.storage.text import as_csv as as_csv  # FORWARD
