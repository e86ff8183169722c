from netsim.report.tables import statistics as statistics  # FORWARD
