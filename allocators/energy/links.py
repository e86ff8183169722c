from allocators.energy.efficiency import Wmee as Wmee  # FORWARD
from allocators.energy.efficiency import Wsee as Wsee  # FORWARD
