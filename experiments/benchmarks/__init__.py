"""Speed and memory, as ratios to yardsticks that are timed in the same run."""
