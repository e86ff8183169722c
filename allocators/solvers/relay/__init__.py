"""Optimal powers, rates and decoders for three users who exchange messages through a relay."""
