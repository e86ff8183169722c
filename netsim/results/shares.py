from netsim.results.formatting import OF_BEST as OF_BEST  # FORWARD
from netsim.results.formatting import share_range as share_range  # FORWARD
from netsim.results.scorecards import shares as shares  # FORWARD
