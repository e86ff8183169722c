from allocators.core.arguments import square_gains as square_gains  # FORWARD
