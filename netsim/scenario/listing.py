from netsim.scenario.topology import node_id as node_id  # FORWARD
