"""Which netsim this is, and where the code of a package or a module comes from."""

import sysconfig
from functools import cache
from hashlib import sha256
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path
from platform import python_version
from types import ModuleType

DISTRIBUTION = "crosslayer-netsim"
OWN_PACKAGES = frozenset({"allocators", "netsim", "topologies"})
_LIBRARIES = ("numpy", "numba", "scipy", "simpy", "networkx")


@cache
def version(distribution: str = DISTRIBUTION) -> str:
    """That of an installed distribution."""
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return "not installed"


def versions() -> dict[str, str]:
    """Those that a result records."""
    named = {name: version(name) for name in (DISTRIBUTION, *_LIBRARIES)}
    return {"python": python_version(), **named}


@cache
def build() -> str:
    """The version, and a digest of the source: installs from git can differ within a version."""
    digests = "".join(source_digest(package) for package in sorted(OWN_PACKAGES))
    return f"{version()}+{sha256(digests.encode()).hexdigest()[:12]}"


def source_of(package: str) -> list[Path]:
    """The folders of a top-level package, or the file of a module."""
    spec = find_spec(package)
    if spec and spec.submodule_search_locations:
        return [Path(folder) for folder in spec.submodule_search_locations]
    return [Path(spec.origin)] if spec and spec.origin else []


def source_digest(package: str) -> str:
    """Of a package's Python files, wherever they lie and whatever their line ends."""
    digest = sha256()
    for root in source_of(package):
        files = root.rglob("*.py") if root.is_dir() else [root]
        for name in sorted(file.relative_to(root).as_posix() for file in files if file.is_file()):
            content = (root / name).read_bytes().replace(b"\r\n", b"\n")
            digest.update(ascii(name).encode() + sha256(content).digest())
    return digest.hexdigest()


def is_installed(path: Path) -> bool:
    """Whether it is part of Python or of an installed library."""
    in_library = {"site-packages", "dist-packages"} & set(path.parts)
    return bool(in_library) or path.is_relative_to(sysconfig.get_path("stdlib"))


def source_file(module: object) -> Path | None:
    """The Python file of a module that is not installed."""
    file = vars(module).get("__file__") if isinstance(module, ModuleType) else None
    path = Path(file).absolute() if isinstance(file, str) and file.endswith(".py") else None
    return None if path is None or is_installed(path) else path
