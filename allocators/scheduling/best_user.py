from allocators.scheduling.matching import BestUser as BestUser  # FORWARD
