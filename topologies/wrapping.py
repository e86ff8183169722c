from topologies.positions import Shifts as Shifts  # FORWARD
from topologies.positions import as_complex as as_complex  # FORWARD
from topologies.positions import wrapped as wrapped  # FORWARD
