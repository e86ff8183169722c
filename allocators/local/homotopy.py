from allocators.local.cgp import Homotopy as Homotopy  # FORWARD
