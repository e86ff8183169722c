from allocators.core.referee import judge_chosen as judge_chosen  # FORWARD
from allocators.core.referee import judge_chosen_copies as judge_chosen_copies  # FORWARD
