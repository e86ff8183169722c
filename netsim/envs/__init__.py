"""Any scenario as an environment for reinforcement learning, and a policy as an allocator.

It needs the extra `envs`. Importing it registers `netsim/PowerControl-v0` with Gymnasium.
"""

from importlib.util import find_spec

if _missing := [name for name in ("gymnasium", "pettingzoo") if find_spec(name) is None]:
    raise ModuleNotFoundError(
        f"netsim.envs needs {' and '.join(_missing)}. In netsim's folder, install the extra with "
        'pip install ".[envs]"',
        name=_missing[0],
    )

import gymnasium

from netsim.envs.environments import PowerControl, parallel_env
from netsim.envs.policy import as_allocator

__all__ = ["PowerControl", "as_allocator", "parallel_env"]

gymnasium.register(
    "netsim/PowerControl-v0",
    entry_point="netsim.envs:PowerControl",
    vector_entry_point="netsim.envs.vector:vector_env",
)
