from netsim.scenario.rate_steps import read_steps as read_steps  # FORWARD
