from allocators.numerics.compiled import in_python as in_python  # FORWARD
from allocators.numerics.compiled import template as template  # FORWARD
