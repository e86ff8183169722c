"""Fair schedules, which share time among several allocations of one `Problem`."""
