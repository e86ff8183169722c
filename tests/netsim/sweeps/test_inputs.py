"""A resumed sweep keeps no run whose code or data has changed."""

import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import netsim
from netsim import versions
from tests.netsim.sweeps.support import run_inline


@pytest.fixture
def started(command, monkeypatch, tmp_path):
    Path("scratch").mkdir()
    Path("lab").mkdir()
    monkeypatch.setattr(sys, "path", sys.path[:])
    yield run_inline(monkeypatch, tmp_path / "scratch")
    sys.modules.pop("level_helper", None)


def power(allocator, **options):
    sweep = netsim.sweep(netsim.load("two-way", {"slots": 10}), {}, allocator, out="out", **options)
    return sweep.table["power"][0]


AT_LOAD = "LEVEL = {}\ndef f(problem):\n    return [LEVEL, 0]"
AT_CALL = "def f(problem):\n    return [{}, 0]"
READS = {
    "import_module": "__import__('importlib').import_module('level_' + 'helper').X",
    "run_path": "__import__('runpy').run_path('lab/level_helper.py')['X']",
    "from a location": "__import__('importlib.machinery').machinery.SourceFileLoader("
    "'level_helper', 'lab/level_helper.py').load_module().X",
    "as data": "float(__import__('pathlib').Path('lab/level_helper.py').read_text()[4:])",
}


@pytest.mark.filterwarnings("ignore:.*load_module")
@pytest.mark.parametrize("template", [AT_LOAD, AT_CALL], ids=["at load", "at call"])
@pytest.mark.parametrize("way", READS)
def test_an_edit_to_a_helper_counts_however_it_is_loaded(started, template, way):
    Path("lab/mine.py").write_text(template.format(READS[way]))
    for level, runs in ((0.75, 1), (0.75, 1), (0.25, 2)):
        Path("lab/level_helper.py").write_text(f"X = {level}")
        assert (power("lab/mine.py:f"), len(started)) == (level, runs)
        sys.modules.pop("level_helper", None)  # a new sweep has new processes


def test_a_helper_from_importlib_travels_with_its_run(started):
    Path("lab/mine.py").write_text(AT_LOAD.format(READS["import_module"]))
    Path("lab/level_helper.py").write_text("X = 0.5")
    assert power("lab/mine.py:f", progress=lambda done: shutil.rmtree("lab", True)) == 0.5


def test_a_helper_that_is_linked_from_elsewhere_starts_afresh(started):
    Path("elsewhere").mkdir()
    Path("elsewhere/__init__.py").write_text("import itertools\ncalls = itertools.count()")
    Path("lab/linked").symlink_to(Path("elsewhere").resolve(), target_is_directory=True)
    Path("lab/mine.py").write_text(
        "import linked\ndef f(problem):\n    return [float(next(linked.calls) < 10), 0]"
    )
    power("lab/mine.py:f", seeds=2)
    assert list(netsim.load_sweep("out").table["power"]) == [1, 1]


def test_a_helper_beside_the_file_starts_afresh_and_a_library_below_it_loads_once(started):
    Path("lab/src").mkdir()
    Path("lab/counter.py").write_text("import itertools\ncalls = itertools.count()")
    Path("lab/src/level_helper.py").write_text("loads = []")
    Path("lab/mine.py").write_text(
        "import sys\nsys.path.insert(0, 'lab/src')\ndef f(problem):\n"
        "    __import__('level_helper').loads.append(1)\n"
        "    return [float(next(__import__('counter').calls) < 10), 0]"
    )
    power("lab/mine.py:f", seeds=2)
    assert list(netsim.load_sweep("out").table["power"]) == [1, 1]
    assert len(sys.modules["level_helper"].loads) == 20


@pytest.mark.slow
def test_every_run_of_a_process_depends_on_a_module_that_it_loaded_once(command):
    Path("lab").mkdir()
    Path("far").mkdir()
    Path("lab/mine.py").write_text(
        "import sys\nsys.path.insert(0, 'far')\n" + AT_CALL.format(READS["import_module"])
    )
    for level in (0.5, 0.125):
        Path("far/level_helper.py").write_text(f"X = {level}")
        command("sweep two-way --set slots=10 -a lab/mine.py:f --seeds 2 --jobs 1 --out out --json")
        assert list(netsim.load_sweep("out").table["power"]) == [level, level]
    sys.path[:] = [each for each in sys.path if each != "far"]


@pytest.mark.parametrize("option", ['["w.txt"]', '[{a="w.txt"}]'])
def test_a_file_in_a_list_or_a_table_counts_and_travels(started, option):
    Path("lab/mine.py").write_text(
        "import numpy\ndef f(problem, files):\n    name = files[0]\n"
        "    return [numpy.loadtxt(name['a'] if isinstance(name, dict) else name), 0]"
    )
    for level, runs in ((0.5, 1), (0.5, 1), (0.25, 2)):
        Path("w.txt").write_text(str(level))
        found = power(
            f"lab/mine.py:f:files={option}", progress=lambda done: Path("w.txt").unlink(True)
        )
        assert (found, len(started)) == (level, runs)


def test_a_callables_data_counts_and_its_log_does_not(started, caplog):
    def allocate(problem):
        with Path("log.txt").open("a") as log:
            log.write("slot\n")
        return [float(Path("level").read_text()) * bool(Path("log.txt").read_text()), 0]

    for level, runs in ((0.5, 1), (0.5, 1), (0.25, 2)):
        Path("level").write_text(str(level))
        assert (power(allocate), len(started)) == (level, runs)
        Path("log.txt").unlink(missing_ok=True)
    assert "not here" not in caplog.text
    Path("level").unlink()
    assert (power(allocate), len(started)) == (0.25, 2)
    assert "level, which is not here" in caplog.text


def relink(level):
    Path(f"{level}.txt").write_text(str(level))
    Path("latest.txt").unlink(missing_ok=True)
    Path("latest.txt").symlink_to(f"{level}.txt")


DATA = {
    "a link": ("float(open('latest.txt').read())", relink),
    "a config": ("float(open('a.config').read())", lambda x: Path("a.config").write_text(str(x))),
    "a memory map": ("numpy.memmap('w.bin', float)[0]", lambda x: np.array(x).tofile("w.bin")),
    "a listing": ("float(min(os.listdir('lab/all')))", lambda x: Path(f"lab/all/{x}").touch()),
    "a new file": ("optional()", lambda x: x < 0.5 and Path("new.txt").write_text(str(x))),
}
OPTIONAL = """
def optional():
    try:
        return float(open('new.txt').read())
    except OSError:
        return 0.5
"""


@pytest.mark.filterwarnings("ignore::ResourceWarning")
@pytest.mark.parametrize("kind", DATA)
def test_data_counts_however_it_is_found(started, kind):
    read, write = DATA[kind]
    Path("lab/all").mkdir()
    Path("lab/mine.py").write_text(f"import numpy, os{OPTIONAL}{AT_CALL.format(read)}")
    for level, runs in ((0.5, 1), (0.5, 1), (0.25, 2)):
        write(level)
        assert (power("lab/mine.py:f"), len(started)) == (level, runs)


def test_a_module_that_stays_loaded_may_remember_what_any_earlier_run_read(started):
    Path("far").mkdir()
    Path("far/level_helper.py").write_text(
        "import functools, pathlib\n@functools.cache\n"
        "def get(k):\n    return float(pathlib.Path(f'k{k}').read_text())"
    )
    Path("lab/mine.py").write_text(
        "import sys\nsys.path.insert(0, 'far')\n"
        "def f(problem, k):\n    return [__import__('level_helper').get(k), 0]"
    )
    Path("k0").write_text("1")
    for level in (0.5, 0.25):
        Path("k1").write_text(str(level))
        power(["lab/mine.py:f:k=0", "lab/mine.py:f:k=1"], seeds=2)
        assert list(netsim.load_sweep("out").table["power"]) == [1, 1, level, level]
        del sys.modules["level_helper"]


@pytest.mark.parametrize("option", ['"r.log"', '["r.log"]'])
def test_a_log_that_an_option_names_gets_every_line_and_outdates_nothing(started, option):
    Path("lab/mine.py").write_text(
        "def f(problem, log):\n    with open(''.join(log), 'a') as file:\n"
        "        file.write('x')\n    return [1, 0]"
    )
    Path("r.log").write_text("x")
    for seeds in (2, 2, 4):
        power(f"lab/mine.py:f:log={option}", seeds=seeds)
        assert (len(started), len(Path("r.log").read_text())) == (seeds, 1 + 10 * seeds)


def test_an_outdated_run_is_gone_even_if_the_sweep_is_then_stopped(started):
    def stop(done):
        raise KeyboardInterrupt

    Path("lab/mine.py").write_text(AT_CALL.format(READS["as data"]))
    Path("lab/level_helper.py").write_text("X = 0.5")
    power("lab/mine.py:f")
    Path("lab/level_helper.py").write_text("X = 0.25")
    with pytest.raises(netsim.Interrupted):
        power("lab/mine.py:f", progress=stop)
    assert netsim.load_sweep("out").pending == 1


def test_the_rest_of_an_installed_plug_in_counts(started, monkeypatch):
    site = Path("site-packages")
    (site / "two-1.dist-info").mkdir(parents=True)
    (site / "two-1.dist-info/METADATA").write_text("Name: two\nVersion: 1")
    (site / "two-1.dist-info/entry_points.txt").write_text("[netsim.allocators]\ntwo = two_parts:f")
    (site / "two_parts").mkdir()
    (site / "two_parts/__init__.py").write_text(AT_CALL.format(1))
    monkeypatch.syspath_prepend(site.absolute())
    for text, runs in (("X = 1", 1), ("X = 1", 1), ("X = 2", 2)):
        (site / "two_parts/other.py").write_text(text)
        assert (power("two"), len(started)) == (1, runs)


def test_a_change_to_netsim_within_a_version_counts(started, monkeypatch):
    Path("own_package").mkdir()
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.setattr(versions, "OWN_PACKAGES", {"own_package"})
    for text, runs in ((b"X = 1\n", 1), (b"X = 1\r\n", 1), (b"X = 2\n", 2)):
        Path("own_package/bound.py").write_bytes(text)
        versions.build.cache_clear()
        power("single-link")
        versions.build.cache_clear()
        assert len(started) == runs
