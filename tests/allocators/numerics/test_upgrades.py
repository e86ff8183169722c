"""New source means new machine code. Each test installs a toy beside a copy of our decorators."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from allocators.numerics import compiled
from allocators.numerics.fingerprints import with_imports

HEAD = f"from {compiled.__name__} import jitable, kernel\n"
INTRINSIC = """
from numba import types
from numba.extending import intrinsic

@intrinsic
def emitted(typing):
    return types.int64(), lambda context, *rest: context.get_constant(types.int64, VERSION)
"""


def caller(imports, expression):
    return f"{HEAD}{imports}\n@kernel\ndef run():\n    return {expression}\n"


TOY = {
    "allocators.toy_number": "NUMBER = VERSION",
    "allocators.toy_callee": caller("", "VERSION"),
    "allocators.toy_inlined": HEAD + "@jitable\ndef part():\n    return VERSION",
    "allocators.toy_intrinsic": INTRINSIC,
    "allocators.toy_apply": HEAD + "@kernel\ndef apply(function):\n    return function()",
    "allocators.by_constant": caller("from allocators.toy_number import NUMBER", "NUMBER"),
    "allocators.by_module": caller("from . import (\n  toy_number as toy,  # it\n)", "toy.NUMBER"),
    "allocators.by_callee": caller("from allocators.toy_callee import run as callee", "callee()"),
    "allocators.by_jitable": caller("from allocators.toy_inlined import part", "part()"),
    "allocators.by_intrinsic": caller("from allocators.toy_intrinsic import emitted", "emitted()"),
    "allocators.by_argument": caller(
        "from allocators.toy_apply import apply\nfrom allocators.toy_inlined import part",
        "apply(part)",
    ),
    "netsim.by_two_steps": caller("from allocators.by_callee import run as callee", "callee()"),
    "allocators.by_nothing": caller("", "0"),
}
DEPENDENT = [name for name in TOY if ".by_" in name and name != "allocators.by_nothing"]
RUN = """
import importlib, json, sys
for name in sys.argv[1:]:
    run = importlib.import_module(name).run
    print(json.dumps([run(), "compiled" if run.stats.cache_misses else "loaded"]))
"""


class Installation:
    def __init__(self, folder):
        self.folder = folder
        for name in with_imports([compiled.__name__]):
            self.write(name, Path(sys.modules[name].__file__).read_text(encoding="utf-8"))
        self.install(1)

    def path(self, module):
        return self.folder.joinpath(*module.split(".")).with_suffix(".py")

    def write(self, module, text):
        """As an installer may, it leaves neither the size nor the time to tell versions apart."""
        path = self.path(module)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
        os.utime(path, (1e9, 1e9))

    def install(self, version):
        for module, text in TOY.items():
            self.write(module, text.replace("VERSION", str(version)))
        for package in ("allocators", "netsim"):
            self.write(f"{package}.__init__", "")

    def start(self, *arguments, script=RUN, **environment):
        inherited = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
        return subprocess.Popen(
            [sys.executable, "-B", "-c", script, *arguments],
            cwd=self.folder,
            env=inherited | environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )

    def finish(self, process):
        printed, self.said = process.communicate()
        assert process.returncode == 0, self.said
        return [json.loads(line) for line in printed.splitlines()]

    def run(self, *arguments, **options):
        return self.finish(self.start(*arguments, **options))

    def cached(self):
        return sorted(path.name for path in self.folder.rglob("*.nbc"))


@pytest.fixture
def site(tmp_path):
    return Installation(tmp_path / "site")


@pytest.mark.slow
def test_an_upgrade_compiles_all_that_depends_on_it_and_nothing_else(site):
    names, count = [*DEPENDENT, "allocators.by_nothing"], len(DEPENDENT)
    assert site.run(*names) == [[1, "compiled"]] * count + [[0, "compiled"]]
    files = site.cached()
    site.install(2)
    assert site.run(*names) == [[2, "compiled"]] * count + [[0, "loaded"]]
    assert site.cached() == files
    assert site.run(*names) == [[2, "loaded"]] * count + [[0, "loaded"]]
    assert site.said == ""


@pytest.mark.slow
def test_the_cache_of_a_release_that_used_numbas_own_is_ignored(site):
    ours = site.path(compiled.__name__).read_text(encoding="utf-8")
    site.write(compiled.__name__, "import numba\nkernel = jitable = numba.njit(cache=True)")
    assert site.run("allocators.by_callee") == [[1, "compiled"]]
    assert list(site.folder.rglob("*.nbi"))
    site.write(compiled.__name__, ours)
    site.install(2)
    assert site.run("allocators.by_callee") == [[2, "compiled"]]


@pytest.mark.slow
def test_files_and_whole_installations_can_move(site):
    site.run("allocators.by_callee", "allocators.by_nothing")
    site.folder = Path(shutil.move(site.folder, site.folder.with_name("elsewhere")))
    site.path("allocators.toy_callee").unlink()
    site.write("allocators.moved.callee", caller("", "2"))
    site.write("allocators.by_callee", TOY["allocators.by_callee"].replace("toy_", "moved."))
    answers = site.run("allocators.by_callee", "allocators.by_nothing")
    assert answers == [[2, "compiled"], [0, "loaded"]]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="sets the user's cache folder as Linux does")
def test_an_installation_that_cannot_be_written_caches_in_the_users_folder(site, tmp_path):
    (site.folder / "allocators" / "__pycache__").touch()  # which stops even root
    home = {"XDG_CACHE_HOME": str(tmp_path / "home")}
    assert site.run("allocators.by_callee", **home) == [[1, "compiled"]]
    assert site.run("allocators.by_callee", **home) == [[1, "loaded"]]
    site.install(2)
    assert site.run("allocators.by_callee", **home) == [[2, "compiled"]]


@pytest.mark.slow
def test_an_upgrade_under_a_running_process_leaves_no_old_code_behind(site):
    upgrade = "import allocators.by_constant, allocators.toy_number as toy\n"
    upgrade += "open(toy.__file__, 'w').write('NUMBER = 2')"
    assert site.run("allocators.by_constant", script=upgrade + RUN) == [[1, "compiled"]]
    assert "toy_number.py has changed since this process started" in site.said
    assert site.run("allocators.by_constant") == [[2, "compiled"]]


@pytest.mark.slow
def test_a_reloaded_module_is_not_served_its_old_code(site):
    script = """
import importlib, allocators.toy_callee as toy
print(toy.run())
edited = open(toy.__file__).read().replace("return 1", "return 2")
open(toy.__file__, "w").write(edited)
print(importlib.reload(toy).run())
"""
    assert site.run(script=script) == [1, 2]


@pytest.mark.slow
def test_a_users_function_is_never_cached_inside_ours(site):
    script = "import mine, allocators.toy_apply as toy; print(toy.apply(mine.run))"
    for version in (1, 2):
        site.write("mine", f"import numba\n@numba.njit\ndef run():\n    return {version}")
        assert site.run(script=script) == [version]
    assert "mine.run comes from another package" in site.said


@pytest.mark.slow
def test_processes_on_different_processors_share_one_folder(site):
    site.write("allocators.toy_double", HEAD + "@kernel\ndef run(x):\n    return x + x")
    script = """
import json, sys
from allocators.toy_double import run
print(json.dumps([repr(run(json.loads(sys.argv[1]))), bool(run.stats.cache_hits)]))
"""
    jobs = [(x, cpu) for x in ("1", "1.5") for cpu in ({}, {"NUMBA_CPU_NAME": "generic"})]
    for again in (False, True):
        started = [site.start(x, script=script, **cpu) for x, cpu in jobs]
        answers = [site.finish(process)[0] for process in started]
        assert answers == [[double, again] for double in ("2", "2", "3.0", "3.0")]
    assert len(site.cached()) == len(jobs)
