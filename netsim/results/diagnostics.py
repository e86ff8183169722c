from netsim.results.advice import broken_limits as doubts  # noqa: F401  # FORWARD
from netsim.results.advice import handicaps as notes  # noqa: F401  # FORWARD
from netsim.results.advice import overloads as overloads  # FORWARD
