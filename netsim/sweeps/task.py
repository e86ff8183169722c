"""One run of a sweep, with all that it needs."""

import json
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from hashlib import sha256
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from netsim.errors import AllocatorError, BacklogWarning, ScenarioError
from netsim.propagation.validity import OUT_OF_RANGE
from netsim.results.caveats import judged
from netsim.scenario.loading import Scenario, from_tables
from netsim.scenario.overrides import overridden
from netsim.simulation.runs import Simulation
from netsim.sweeps.demand import Demand
from netsim.sweeps.inputs import Parcel
from netsim.sweeps.plan import RUN
from netsim.sweeps.pool import Outcome
from netsim.sweeps.reads import watching
from netsim.sweeps.recipes import Recipe, Workspace
from netsim.versions import build


class Setting(NamedTuple):
    """A scenario's tables, the files that they name by dotted key, and a digest of both."""

    tables: dict[str, Any]
    files: dict[str, Parcel]
    digest: str

    @classmethod
    def of(cls, tables: dict[str, Any], files: dict[str, Parcel]) -> "Setting":
        """The digest leaves out where the files lie, and the keys that a task sets itself."""
        inputs = overridden(tables, {key: file.digest for key, file in files.items()})
        for key in ("allocator", "description", "seed"):
            inputs.pop(key, None)
        return cls(tables, files, digest_of(inputs))

    def scenario(self, seed: int, scratch: Path, demand: Demand | None = None) -> Scenario:
        """With that seed and traffic, and its files unpacked."""
        paths = {key: file.unpack(scratch) for key, file in self.files.items()}
        tables = demand.applied(self.tables) if demand else self.tables
        return from_tables(overridden(tables, {**paths, "seed": seed}))


class Task(NamedTuple):
    """A run, as it is sent to a worker."""

    setting: Setting
    recipe: Recipe
    seed: int
    version: str
    shadows: tuple[Recipe, ...] = ()
    rules: tuple[Recipe, ...] = ()
    demand: Demand | None = None

    @property
    def kind(self) -> str:
        """What progress counts it as."""
        return RUN

    def key(self) -> str:
        """The name that its outcome is stored under. It changes with any input."""
        recipe = self.recipe
        inputs = [self.setting.digest, recipe.table, recipe.digest, self.seed, self.version]
        inputs += self.demand.identity() if self.demand else []
        return digest_of(inputs + identities((*self.shadows, *self.rules)))

    def run(self, scratch: Path) -> Outcome:
        """The summary, units, versions and any `reads`, or else the `error` that stopped it."""
        return attempt(self._simulate, self.version, scratch)

    def _simulate(self, scratch: Path) -> Outcome:
        scenario = self.setting.scenario(self.seed, scratch, self.demand)
        reads = dict[str, str]()
        plug_ins = plug_ins_made(
            self.setting, (self.recipe, *self.shadows), self.rules, scratch, reads
        )
        with plug_ins as (allocators, rules), warnings.catch_warnings():
            warnings.simplefilter("ignore", BacklogWarning)  # the summary says both
            warnings.filterwarnings("ignore", "The mean power of", RuntimeWarning)
            result = Simulation(scenario, allocators[0], allocators[1:], **rules).run()
        outcome = {"summary": judged(result), "units": result.units, "versions": result.versions}
        return outcome | {"reads": reads} if reads else outcome


@contextmanager
def plug_ins_made(
    setting: Setting,
    allocators: tuple[Recipe, ...],
    rules: tuple[Recipe, ...],
    scratch: Path,
    reads: dict[str, str],
) -> Iterator[tuple[list[Any], dict[str, Any]]]:
    """The allocators, and the rules by kind. `reads` gets the files that users' code opens."""
    recipes, shared = (*allocators, *rules), Workspace(scratch)
    with ExitStack() as stack:
        if any(recipe.digest for recipe in recipes):
            parcels = [*setting.files.values()]
            parcels += [parcel for recipe in recipes for parcel in recipe.code_parcels()]
            known = [Path(each.folder, name) for each in parcels for name in each.files]
            named = {text: file for recipe in recipes for text, file in recipe.named.items()}
            stack.enter_context(watching(reads, scratch, known, named))
        made = [
            stack.enter_context(recipe.made(Workspace(scratch) if is_shadow else shared))
            for is_shadow, recipe in enumerate(allocators)
        ]
        yield made, {recipe.role: stack.enter_context(recipe.made(shared)) for recipe in rules}


def identities(recipes: tuple[Recipe, ...]) -> list[Any]:
    """What plug-ins add to a task's inputs."""
    return [(each.role, each.table, each.digest) for each in recipes]


def attempt(work: Callable[[Path], Outcome], version: str, scratch: Path) -> Outcome:
    """The outcome of `work` in a folder of its own, or its `error`, on a worker of that build."""
    if version != build():
        return {"error": f"The worker has netsim {build()}, not {version}."}
    try:
        with TemporaryDirectory(dir=scratch) as folder, warnings.catch_warnings():
            warnings.filterwarnings("ignore", OUT_OF_RANGE, RuntimeWarning)  # planning has said it
            return work(Path(folder))
    except (AllocatorError, ScenarioError) as error:
        return {"error": str(error)}
    except BaseException as error:  # a worker ignores Ctrl-C, so the run raised it
        return {"error": f"{type(error).__name__}: {error}"}


def digest_of(content: Any) -> str:
    """The name under which to store what follows from these inputs."""
    # Through text and back, so that 16 and 16.0 are one value.
    content = json.loads(json.dumps(content, default=repr), parse_float=_whole_or_float)
    return sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:24]


def _whole_or_float(text: str) -> float:
    number = float(text)
    return int(number) if number.is_integer() else number
