"""Gains as they are read: frame after frame."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from allocators.numerics.arrays import Floats

Names = tuple[int | str, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Gains:
    """What `read_gains` returns. Its length is the number of frames.

    Iterating gives each frame's linear power gains, as an array [channel, sender, receiver].

    Attributes:
        shape: That of a frame.
        senders: Their names, if the file has any.
        receivers: The same.
        description: How the file was understood.
    """

    _frames: Callable[[], Iterator[Floats]]
    _count: int
    shape: tuple[int, ...]
    senders: Names | None
    receivers: Names | None
    description: str
    _ends: str = ""

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Floats]:
        return self._frames()

    def __repr__(self) -> str:
        return f"<Gains: {self.description}>"


def ends_of(gains: Gains) -> str:
    """What the file's header calls the senders and receivers, such as "cell user", if anything."""
    return gains._ends  # noqa: SLF001 (kept from users)
