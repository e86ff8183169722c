from allocators.core.channel import power_gain as power_gain  # FORWARD
from allocators.core.channel import scale_response as scale_response  # FORWARD
