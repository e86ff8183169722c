from allocators.energy.efficiency import Gee as Gee  # FORWARD
