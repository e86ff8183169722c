"""Who hears how many draws are done."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

from netsim.errors import ScenarioError
from netsim.progress import progress_bar

Listener = Callable[[int], object]


def listener(progress: bool | Listener, label: str, total: int) -> AbstractContextManager[Listener]:
    """For the argument `progress` of `label` and `score`."""
    if callable(progress):
        return nullcontext(progress)
    if not isinstance(progress, bool):
        raise ScenarioError(f"progress is True, False or a function, not {progress!r:.60}")
    return progress_bar(label, total) if progress else nullcontext(lambda done: None)
