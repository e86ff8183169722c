"""A user's files and Python objects, packed so that they travel with a run."""

import ast
import inspect
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from hashlib import sha256
from io import BytesIO
from pathlib import Path
from tempfile import mkdtemp
from types import CodeType
from typing import Any, NamedTuple

import cloudpickle

from netsim.errors import ScenarioError
from netsim.versions import OWN_PACKAGES, source_file


class PackedFile(NamedTuple):
    """A file and those that go with it, as they were when the sweep began."""

    path: Path
    contents: dict[str, bytes]
    digest: str

    @classmethod
    def of(cls, path: Path, others: Iterable[Path] = ()) -> "PackedFile":
        """Pack a file, and `others` from under its folder."""
        try:
            contents = {
                each.relative_to(path.parent).as_posix(): each.read_bytes()
                for each in sorted({path, *others})
            }
        except OSError as error:
            raise ScenarioError(f"Cannot read {error.filename}: {error.strerror}") from None
        listing = [(name, sha256(content).hexdigest()) for name, content in contents.items()]
        return cls(path.absolute(), contents, sha256(ascii(listing).encode()).hexdigest())

    @classmethod
    def of_code(cls, path: Path, loaded: Iterable[Path]) -> "PackedFile":
        """Pack a Python file, the `loaded` ones beside it, and all that they import from there."""
        found = {path, *loaded}
        unread = list(found)
        while unread:
            new = set(_imported_files(unread.pop(), path.parent)) - found
            found |= new
            unread += new
        return cls.of(path, found)

    @property
    def originals(self) -> dict[Path, bytes]:
        """Each content, by where it lay."""
        return {self.path.parent / name: content for name, content in self.contents.items()}

    def unpack(self, scratch: Path) -> Path:
        """The main file: the original if it is here and unchanged, or else a copy."""
        with suppress(OSError):
            if all(path.read_bytes() == content for path, content in self.originals.items()):
                return self.path
        folder = Path(mkdtemp(dir=scratch))
        for name, content in self.contents.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
        return folder / self.path.name


@contextmanager
def imported_afresh(folder: Path) -> Iterator[dict[str, Path]]:
    """Forget the folder's own modules after the block, so that no run inherits another's state.

    The dict then gets the file of every module that was loaded from under the folder. One that
    came by another entry of the path stays, since a library may not bear being imported twice.
    """
    known, path, no_bytecode = set(sys.modules), sys.path[:], sys.dont_write_bytecode
    sys.dont_write_bytecode = True  # bytecode misses an edit within the same second
    folder, loaded = folder.resolve(), dict[str, Path]()
    try:
        yield loaded
    finally:
        sys.path[:], sys.dont_write_bytecode = path, no_bytecode
        packages = {name: name.partition(".")[0] for name in sys.modules.keys() - known}
        loaded |= _modules_under(folder, packages)
        own = {
            packages[name]
            for name, file in loaded.items()
            if file.parent == folder or file.is_relative_to(folder / packages[name])
        }
        for name, package in packages.items():
            if package in own:
                del sys.modules[name]


def _modules_under(folder: Path, names: Iterable[str]) -> dict[str, Path]:
    """The files of those loaded modules that are a user's, and lie under the folder."""
    files = {name: source_file(sys.modules[name]) for name in names}
    return {
        name: path
        for name, file in files.items()
        if file and name.partition(".")[0] not in OWN_PACKAGES and (path := _under(folder, file))
    }


def _under(folder: Path, file: Path) -> Path | None:
    """Its path by way of the resolved `folder`. A package there may be a link to elsewhere."""
    for parent in file.parents:
        if parent.resolve() == folder:
            return folder / file.relative_to(parent)
    real = file.parent.resolve() / file.name
    return real if real.is_relative_to(folder) else None


def _imported_files(path: Path, root: Path) -> Iterator[Path]:
    """The files under `root` that the import statements of a file name."""
    try:
        tree = ast.parse(path.read_bytes())
    except (OSError, SyntaxError, ValueError):
        return  # importing it will say what is wrong
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            modules = [alias.name.split(".") for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            package = path.relative_to(root).parts[: -node.level]
            parent = [*package, *(node.module.split(".") if node.module else ())]
            modules = [[*parent, alias.name] for alias in node.names]
        else:
            continue
        for parts in modules:
            for depth in range(0 if parts[0] in OWN_PACKAGES else len(parts)):
                stem = root.joinpath(*parts[: depth + 1])
                yield from filter(Path.is_file, (stem.with_suffix(".py"), stem / "__init__.py"))


def pickled(plug_ins: dict[str, Any], label: str) -> tuple[bytes, str]:
    """The pickle, and a digest that only a change of behaviour changes.

    Both hold the code of the modules beside each plug-in's own.
    """
    description = BytesIO()
    try:
        with ExitStack() as stack:
            beside = {name for each in plug_ins.values() for name in _modules_beside(each)}
            for name in beside - cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(sys.modules[name])
                stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
            content = cloudpickle.dumps(plug_ins)
            _Describer(description).dump(plug_ins)
    except Exception as error:
        raise ScenarioError(
            f"'{label}' cannot be sent to a worker: {error}. Name it as FILE.py:FUNCTION."
        ) from error
    return content, sha256(description.getvalue()).hexdigest()


def _modules_beside(plug_in: Any) -> list[str]:
    while isinstance(plug_in, partial):
        plug_in = plug_in.func
    own = sys.modules.get(getattr(plug_in, "__module__", ""))
    folder = Path(getattr(own, "__file__", None) or "notebook").parent.resolve()
    found = _modules_under(folder, list(sys.modules))
    return [name for name in found if sys.modules[name].__name__ == name]


class _Describer(cloudpickle.Pickler):  # type: ignore[misc]
    """Leaves out what differs between processes: ids, line numbers and the order of sets.

    What it writes is only hashed, and could not be loaded.
    """

    def persistent_id(self, item: Any) -> Any:
        return sorted(map(repr, item)) if type(item) in (set, frozenset) else None

    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, CodeType):
            return tuple, (item.co_code, item.co_consts, item.co_names, item.co_varnames)
        if type(item).__module__.startswith("numba.") and hasattr(item, "py_func"):
            return tuple, (), (item.py_func, item.targetoptions)
        reduced = super().reducer_override(item)
        if inspect.isclass(item) and reduced is not NotImplemented and len(reduced) > 2:
            return tuple, (item.__qualname__, item.__bases__), reduced[2]
        return reduced
