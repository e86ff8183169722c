"""Use `Network.frames` and `Network.draws` in place of these."""

from netsim.network import Network

Draws, frames_of = Network.draws, Network.frames
