from netsim.optimum.scope import IRRELEVANT_KEYS as IRRELEVANT_KEYS  # FORWARD
from netsim.optimum.scope import check_channel_law as check_channel_law  # FORWARD
from netsim.optimum.scope import check_size as check_size  # FORWARD
from netsim.optimum.scope import has_utility as has_utility  # FORWARD
