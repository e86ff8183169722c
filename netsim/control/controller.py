"""What the engine asks of a controller, in the order of a slot."""

from typing import Protocol

from allocators.numerics.arrays import Bools, Floats, Ints
from netsim.control.cargo import Cargo
from netsim.control.power_prices import Prices

Decision = tuple[Floats, Ints, Floats]
"""What each flow admits in bit/s/Hz, each link's commodity or -1, and each link's weight."""


class Controller(Protocol):
    """Flow control and routing. A backlog is [node, commodity], in bit/s/Hz for one slot."""

    @property
    def prices(self) -> Prices | None:
        """Those of power, or None if it is free. The caller settles them after `learn`."""

    @property
    def cargo(self) -> Cargo | None:
        """What `learn` has loaded on the links, or None if each carries its chosen commodity."""

    def expect(self, link_gain: Floats) -> None:
        """Take each link's mean gain from now on."""

    def steer(self, slope: Floats, working: Bools) -> None:
        """Take the `routing.slopes` that hold from now on, and the nodes that can admit."""

    def decide(self, backlog: Floats) -> Decision:
        """The slot's decision, in new arrays. Under live traffic, `draw` revises its first."""

    def draw(self, admitted: Floats, level: Floats, backlog: Floats, working: Bools) -> Floats:
        """What each flow admits from a reservoir of that `level`, in place of `admitted`."""

    def learn(
        self, decision: Decision, backlog: Floats, outcome: Floats
    ) -> tuple[Decision, Floats]:
        """Take the referee's `outcome`. Return the decision and the outcome that move real data."""
