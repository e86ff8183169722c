from allocators.core.compact import Feature as Feature  # FORWARD
