"""Local search: `one_channel` schedules a channel, and `channels` divides budgets among many."""

from allocators.baselines.greedy.allocator import Greedy, greedy_fractions

__all__ = ["Greedy", "greedy_fractions"]
