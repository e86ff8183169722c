from allocators.local.cgp import HighSinr as HighSinr  # FORWARD
