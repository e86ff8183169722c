from topologies.io.labels import whole_name as whole_name  # FORWARD
