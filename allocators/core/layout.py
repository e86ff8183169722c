from allocators.core.compact import Layout as Layout  # FORWARD
from allocators.core.compact import Limits as Limits  # FORWARD
from allocators.core.compact import Scaled as Scaled  # FORWARD
