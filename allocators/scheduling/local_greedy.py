from allocators.scheduling.conflicts import LocalGreedy as LocalGreedy  # FORWARD
