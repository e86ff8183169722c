"""The bound of a box of targets."""

from allocators.exact.optimal.steps.boxes import Stack
from allocators.exact.optimal.steps.task import Task
from allocators.numerics.compiled import jitable


@jitable
def bound_of(task: Task, stack: Stack, box: int) -> float:
    """The value of the low ends, and the most that each live stream can add by itself.

    The silent streams of a star count together: one of them alone, or several at low SINRs.
    """
    head, live = stack.head[box], stack.live[box]
    sending, bound, star, alone, each, shared = head.value, 0.0, -1, 0.0, 0.0, 0.0
    for place in range(head.live):
        entry = live[place]
        if entry.low > 0:
            sending += entry.gain
            continue
        if task.star[entry.stream] != star:
            bound += max(alone, min(each, shared))
            star, alone, each, shared = task.star[entry.stream], 0.0, 0.0, 0.0
        alone, each = max(alone, entry.gain), each + entry.gain
        shared = max(shared, entry.shared_gain)
    head.silent_gain = bound + max(alone, min(each, shared))
    return float(min(sending, head.sending_bound) + head.silent_gain)
