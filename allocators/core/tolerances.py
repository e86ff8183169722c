from allocators.core.compact import ALOHA_RTOL as ALOHA_RTOL  # FORWARD
from allocators.core.compact import MIN_RATE_RTOL as MIN_RATE_RTOL  # FORWARD
from allocators.core.compact import SCHEDULE_RTOL as SCHEDULE_RTOL  # FORWARD
from allocators.core.compact import STREAM_RTOL as STREAM_RTOL  # FORWARD
