from netsim.datasets.stacks import check_size as check_size  # FORWARD
from netsim.datasets.stacks import read_stack as read_stack  # FORWARD
