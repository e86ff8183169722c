from netsim.datasets.stacks import as_numbers as as_numbers  # FORWARD
from netsim.datasets.stacks import tell as tell  # FORWARD
