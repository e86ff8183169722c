from allocators.scheduling.conflicts import QCsma as QCsma  # FORWARD
