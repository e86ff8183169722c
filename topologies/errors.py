"""What the readers say: the error that this package raises, and how they ask or tell."""

import logging
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path

_MOST_NAMED = 8


class TopologyError(ValueError):
    """A graph, a file or a builder's argument does not describe a network."""

    def __init__(self, message: str) -> None:
        # A message may quote bytes that could not be decoded, and so cannot be printed.
        super().__init__(message.encode(errors="replace").decode())


@contextmanager
def parsing(path: Path, kind: str) -> Iterator[None]:
    """Around a library's parser, which raises errors of many types on a damaged file."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except TopologyError:
        raise
    except Exception as error:
        raise TopologyError(f"{path} is not valid {kind}: {error!s:.200}") from None


def some(names: Sequence[object]) -> str:
    """The first few, for a message."""
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(map(str, names[:_MOST_NAMED])) + more


@lru_cache(maxsize=256)
def tell(note: str) -> None:
    """Say how a file was understood, once."""
    logging.getLogger("topologies").warning(note)


def ambiguous(
    where: object, names: Sequence[object], role: str, option: str | None = None
) -> TopologyError:
    """The error for a reader that would have to guess among columns, sheets or arrays."""
    remedy = f"Choose one with {option}." if option else "Keep one."
    return TopologyError(f"{where}: each of {some(names)} could be the {role}. {remedy}")


def check_unused(what: str, **options: object) -> None:
    """Refuse any of these options that is set, since `what` has no use for it."""
    for name, value in options.items():
        if value is not None:
            raise TopologyError(f"{name} has no effect on {what}")
