from allocators.local.wmmse import Fplinq as Fplinq  # FORWARD
