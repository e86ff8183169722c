from allocators.layouts.geometry import itu_1411_db as itu_1411_db  # FORWARD
