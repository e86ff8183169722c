"""Allocators by name: the built-in ones, and those of other packages."""

import inspect
from collections.abc import Callable
from functools import partial
from importlib.metadata import entry_points
from pkgutil import resolve_name
from typing import Any, cast

from numpy.typing import ArrayLike
from pydantic import ValidationError

from allocators.core.allocation import Allocation, as_allocation
from allocators.core.many import SolvesMany
from allocators.core.problem import Problem
from allocators.errors import InputError, suggest

AnyAllocator = Callable[[Problem], Allocation | ArrayLike]

_ENTRY_POINT_GROUP = "netsim.allocators"
_BUILT_IN = {
    "single-link": "baselines.single_link:SingleLink",
    "full-power": "baselines.full_power:FullPower",
    "greedy": "baselines.greedy:Greedy",
    "cgp": "local.cgp:Cgp",
    "homotopy": "local.cgp:Homotopy",
    "high-sinr": "local.cgp:HighSinr",
    "partition": "local.cgp:Partition",
    "wmmse": "local.wmmse:Wmmse",
    "fplinq": "local.wmmse:Fplinq",
    "optimal": "exact.optimal:Optimal",
    "sinr-bb": "exact.sinr_bb:SinrBb",
    "mmp": "exact.power_bb:Mmp",
    "max-min": "exact.max_min:MaxMin",
    "sic-broadcast": "cancellation.broadcast:SicBroadcast",
    "sic-mac": "cancellation.mac:SicMac",
    "sic-greedy": "cancellation.greedy:SicGreedy",
    "waterfilling": "subcarriers.waterfilling:Waterfilling",
    "ofdma": "subcarriers.ofdma:Ofdma",
    "ofdma-dual": "subcarriers.ofdma:OfdmaDual",
    "ofdma-exhaustive": "subcarriers.ofdma:OfdmaExhaustive",
    "ofdma-greedy": "subcarriers.greedy:OfdmaGreedy",
    "miso-distributed": "miso.distributed:MisoDistributed",
    "miso-central": "miso.alternation:MisoCentral",
    "miso-wmmse": "miso.wmmse:MisoWmmse",
    "miso-zf": "miso.linear:MisoZf",
    "miso-mrt": "miso.linear:MisoMrt",
    "miso-optimal": "miso.optimal:MisoOptimal",
    "mimo-wmmse": "mimo.wmmse:MimoWmmse",
    "mimo-distributed": "mimo.distributed:MimoDistributed",
    "mimo-bd": "mimo.block_diagonal:MimoBd",
    "mimo-optimal": "mimo.optimal:MimoOptimal",
    "gee": "energy.efficiency:Gee",
    "wsee": "energy.efficiency:Wsee",
    "wmee": "energy.efficiency:Wmee",
    "htee": "energy.htee:Htee",
    "round-robin": "scheduling.matching:RoundRobin",
    "best-user": "scheduling.matching:BestUser",
    "fractional-power": "scheduling.fractional:FractionalPower",
    "flashlinq": "scheduling.linq:FlashLinq",
    "itlinq": "scheduling.linq:ItLinq",
    "itlinq-plus": "scheduling.linq:ItLinqPlus",
    "local-greedy": "scheduling.conflicts:LocalGreedy",
    "q-csma": "scheduling.conflicts:QCsma",
}


def names() -> list[str]:
    """The names that `create` takes.

    Returns:
        The built-in allocators, then those that other packages install under the entry point
        "netsim.allocators".
    """
    installed = entry_points(group=_ENTRY_POINT_GROUP).names
    return [*_BUILT_IN, *sorted(installed - _BUILT_IN.keys())]


def create(name: str, /, **options: Any) -> SolvesMany:
    """The allocator called `name`, with its options set.

    Args:
        name: One of `names()`.
        **options: Its settings. `help(create(name))` lists those of a built-in allocator.

    Returns:
        A callable from a `Problem` to an `Allocation`. Its `solve_many` takes a stack of gains.

    Raises:
        InputError: The name or an option is unknown, or a value is out of range.

    Example:
        >>> from allocators import Problem, create
        >>> problem = Problem.interference_channel([[15, 9], [9, 7]])
        >>> allocation = create("wmmse", tolerance=1e-6)(problem)
        >>> print(allocation.status, problem.rates(allocation).round(2))
        converged [4. 0.]
    """
    if name not in _BUILT_IN:
        return Installed(name, options)
    built_in = definition(name)
    for option in options.keys() - built_in.model_fields.keys():
        hint = suggest(option, built_in.model_fields)
        raise InputError(f"'{name}' has no option '{option}'. {hint}")
    for option, value in options.items():
        if isinstance(value, bool) and built_in.model_fields[option].annotation is not bool:
            raise InputError(f"'{name}', option {option} = {value}: it is not a yes or a no")
    try:
        allocator: SolvesMany = built_in(**options)
    except ValidationError as error:
        first = error.errors()[0]
        where = f", option {first['loc'][0]} = {first['input']!r}" if first["loc"] else ""
        reason = first["msg"].removeprefix("Value error, ")
        raise InputError(f"'{name}'{where}: {reason}") from None
    return allocator


def definition(name: str) -> Any:
    """The class or function behind a name."""
    if name in _BUILT_IN:
        return resolve_name(f"allocators.{_BUILT_IN[name]}")
    for entry in entry_points(group=_ENTRY_POINT_GROUP, name=name):
        try:
            return entry.load()
        except Exception as error:
            raise InputError(f"The plug-in '{name}' failed to load: {error!r}") from error
    raise InputError(f"Unknown allocator '{name}'. {suggest(str(name), names())}")


def configure(
    plug_in: Any,
    name: str,
    options: dict[str, Any],
    given: tuple[str, ...] = ("problem",),
    offered: tuple[str, ...] = ("observation",),
) -> Callable[..., Any]:
    """Give a user's code its options: a class takes them once, a function with every call.

    A call has the arguments `given`, and those of the `offered` ones that the code names.
    """
    if not callable(plug_in):
        raise InputError(f"'{name}' is neither a function nor a class")
    try:
        if inspect.isclass(plug_in):
            return cast(Callable[..., Any], plug_in(**options))
        wanted = {parameter: None for parameter in offered if takes(plug_in, parameter)}
        inspect.signature(plug_in).bind(*given, **wanted | options)
    except Exception as error:
        raise InputError(f"'{name}' cannot be set up with options {options}: {error}") from error
    return partial(plug_in, **options)


def takes(plug_in: Any, parameter: str, required: bool = False) -> bool:
    """Whether it names that parameter after its first, and no option has filled it."""
    if isinstance(plug_in, Installed):
        return takes(plug_in.__wrapped__, parameter, required)
    if isinstance(plug_in, partial) and parameter in plug_in.keywords:
        return False
    try:
        _, *later = inspect.signature(plug_in).parameters.values()
    except (TypeError, ValueError):
        return False
    return any(
        each.name == parameter and (each.default is each.empty or not required) for each in later
    )


def supporting(problem: Problem) -> list[str]:
    """The built-in allocators that support all that `problem` asks."""
    kinds = map(definition, _BUILT_IN)
    return [kind.name for kind in kinds if kind.asked_of(problem) <= kind.supports]


class Installed(SolvesMany):
    """Another package's allocator, made to answer with an `Allocation`."""

    def __init__(self, name: str, options: dict[str, Any]) -> None:
        self.__name__, self.options = name, options
        self.__wrapped__ = configure(definition(name), name, options)

    def __call__(self, problem: Problem, **offered: Any) -> Allocation:
        return as_allocation(self.__wrapped__(problem, **offered))
