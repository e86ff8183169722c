from allocators.local.base import workable_uniform_start as workable_uniform_start  # FORWARD
