"""Local search: `climb` schedules one channel, and `channels` divides budgets among several."""

from allocators.baselines.greedy.allocator import Greedy, greedy_shares

__all__ = ["Greedy", "greedy_shares"]
