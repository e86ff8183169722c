"""A user's function or class: finding it in a file, naming it, and starting it afresh."""

import inspect
import logging
import pickle
import re
import sys
import traceback
from collections.abc import Mapping
from contextlib import suppress
from copy import deepcopy
from functools import partial
from hashlib import sha256
from importlib.util import module_from_spec, spec_from_file_location
from numbers import Real
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple
from weakref import finalize

from allocators import InputError, Violation
from allocators.errors import suggest
from allocators.registry import Installed
from netsim.errors import ScenarioError, warn
from netsim.scenario.overrides import parse_options, plain, spell

OBJECT = "python:"
"""Before the name of a Python object in a scenario, where it would pass for an installed one."""

_MODULE_PREFIX = "_netsim_plug_in_"
"""Before the name of a user's file, as a module."""

Modules = dict[Path, ModuleType]
"""The files that a run has loaded. Its plug-ins from one file share that file's variables."""

_FILE_SPEC = re.compile(
    r"(?P<path>.+?\.py)(?::(?P<function>[^:=]*))?(?::(?P<options>.*))?", re.DOTALL
)
_NAME_WITH_OPTIONS = re.compile(r"[\w-]{2,}:\s*\w+\s*=")

_first_states: dict[int, bytes] = {}
"""By the id of each living object that has begun a run and has no `reset`."""


class FileSpec(NamedTuple):
    """The parts of `file.py:function[:options]`."""

    path: str
    function: str
    options: dict[str, Any]

    @classmethod
    def parse(cls, spec: str) -> "FileSpec | None":
        """The parts, or None if `spec` names no file."""
        match = None if _NAME_WITH_OPTIONS.match(spec) else _FILE_SPEC.fullmatch(spec)
        if not match:
            return None
        if not match["function"]:
            path = match["path"]
            raise ScenarioError(f"Say which function of {path} to use: {path}:FUNCTION")
        return cls(match["path"], match["function"], parse_options(match["options"] or ""))

    @property
    def name(self) -> str:
        """Without the options."""
        return f"{self.path}:{self.function}"

    def definition(self, modules: Modules | None = None) -> Any:
        """The function or class. The file is run unless it is among the `modules`."""
        path, modules = Path(self.path), {} if modules is None else modules
        if path.resolve() not in modules:
            modules[path.resolve()] = _import(path)
        module = modules[path.resolve()]
        if not hasattr(module, self.function):
            defined = [name for name, value in vars(module).items() if callable(value)]
            hint = suggest(self.function, defined)
            raise ScenarioError(f"{path} has no '{self.function}'. {hint}")
        return getattr(module, self.function)


def _import(path: Path) -> ModuleType:
    """Run a user's file as a module, which can import the files beside it."""
    spec = spec_from_file_location(_MODULE_PREFIX + path.stem, path)
    if not path.is_file() or spec is None or spec.loader is None:
        raise ScenarioError(f"No such file: {path}")
    module = sys.modules[spec.name] = module_from_spec(spec)
    if (folder := str(path.resolve().parent)) not in sys.path:
        sys.path.append(folder)
    try:
        spec.loader.exec_module(module)
    except (Exception, SystemExit) as error:
        raise ScenarioError(f"{path} failed to load: {type(error).__name__}: {error}") from error
    return module


def name_of(function: Any) -> str:
    """That of a function or a class, or of an object's class."""
    if isinstance(function, partial):
        return name_of(function.func)
    return str(getattr(function, "__name__", type(function).__name__))


def with_options(function: Any) -> str:
    """Its name, and any single numbers or words that a `partial` binds by keyword."""
    bound = function.keywords if isinstance(function, partial) else {}
    shown = {key: value for key, value in bound.items() if isinstance(value, Real | str)}
    return spec_of(name_of(function), shown) or name_of(function)


def spec_of(name: str, options: dict[str, Any]) -> str:
    """`name:options`, or nothing unless the command line would give the same options back."""
    given = {key: plain(value) for key, value in options.items()}
    text = ",".join(f"{key}={'' if each is None else spell(each)}" for key, each in given.items())
    with suppress(ScenarioError):
        if repr(parse_options(text)) == repr(given):
            return f"{name}:{text}" if text else name
    return ""


def warn_of_text(options: Mapping[str, Any]) -> None:
    """Warn if an option takes "False" as text, which Python counts as a yes."""
    for key, value in options.items():
        if isinstance(value, str) and value in ("True", "False"):
            logging.getLogger("netsim").warning(
                f"{key}={value} is passed on as text. For a yes or a no, write {value.lower()}."
            )


def describe_failure(error: BaseException) -> str:
    """The error, and the line of the plug-in's own file that led to it."""
    if isinstance(error, InputError | Violation):
        return str(error)
    frames = traceback.extract_tb(error.__traceback__)[1:]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    where = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {error}{where}"


def is_maker(plug_in: Any) -> bool:
    """Whether it is a class whose objects are plug-ins, with or without options bound to it."""
    kind = plug_in.func if isinstance(plug_in, partial) else plug_in
    return inspect.isclass(kind) and "__call__" in dir(kind)


def made(maker: Any) -> Any:
    """A new object of a class."""
    try:
        return maker()
    except Exception as error:
        cause = describe_failure(error)
        raise ScenarioError(f"'{name_of(maker)}' cannot be set up: {cause}") from error


def restart(plug_in: Any) -> None:
    """Call the `reset` of an object, or warn if it has none and has changed since its first run."""
    owner = _owner(plug_in)
    if inspect.isroutine(owner) or inspect.ismodule(owner):
        return
    if callable(reset := getattr(owner, "reset", None)):
        try:
            reset()
        except Exception as error:
            cause = describe_failure(error)
            raise ScenarioError(f"The reset() of '{name_of(owner)}' failed: {cause}") from error
    elif _has_changed(owner):
        warn(
            f"'{name_of(owner)}' has changed since its first run, so this one does not start "
            "afresh. Pass its class, or give it a reset(), which may do nothing.",
            RuntimeWarning,
        )


def twin(plug_in: Any) -> Any:
    """A copy with a memory of its own."""
    try:
        return deepcopy(plug_in)
    except Exception as error:
        raise ScenarioError(f"'{name_of(plug_in)}' cannot be copied: {error}") from error


def _owner(plug_in: Any) -> Any:
    if isinstance(plug_in, partial):
        return _owner(plug_in.func)
    if isinstance(plug_in, Installed):
        return _owner(plug_in.__wrapped__)
    return plug_in.__self__ if inspect.ismethod(plug_in) else plug_in


def _has_changed(owner: Any) -> bool:
    """False where that cannot be told, as of an object that does not pickle."""
    with suppress(Exception):
        state = sha256(pickle.dumps(vars(owner))).digest()
        if id(owner) not in _first_states:
            finalize(owner, _first_states.pop, id(owner), None)
        return _first_states.setdefault(id(owner), state) != state
    return False
