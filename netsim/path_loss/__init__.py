"""What a path does to a signal before fading: its loss, its shadowing and its antennas.

This lies below the scenario, whose cellular layouts ask which station serves a place best.
"""
