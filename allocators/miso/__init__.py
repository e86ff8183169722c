"""Beamforming in the multicell downlink, with one antenna at each user."""
