"""No command and no `save` removes or replaces a file that netsim did not write."""

import json
import shutil
from io import BytesIO
from pathlib import Path
from xml.etree import ElementTree

import pytest
from matplotlib.figure import Figure
from PIL import Image

import netsim
from netsim import ResultError
from netsim.plots import files as plot_files
from netsim.plots.style import rendered
from netsim.storage.ownership import is_intact, sealed
from tests.netsim.support import STORED
from tests.netsim.sweeps.support import few_metrics, run_inline

SHORT = "two-way --set slots=20"
SPY = "def f(problem):\n    open('ran', 'w').close()\n    return [1, 0]"


@pytest.fixture(autouse=True)
def quick(command, monkeypatch, tmp_path):
    """Blank figures under the real names."""
    for name in ("backlog", "congestion", "network", "comparison", "delay", "tradeoff", "share"):

        def blank(results, width):
            return Figure((0.2, 0.2))

        blank.__name__ = name
        monkeypatch.setattr(plot_files, name, blank)
    run_inline(monkeypatch, tmp_path, few_metrics)
    Path("spy.py").write_text(SPY)


@pytest.fixture
def result():
    return netsim.simulate(netsim.load("two-way", {"slots": 20}), "single-link")


def put(name, content=b"mine"):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_bytes(content)
    return Path(name)


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def own_figure(format="png"):
    return rendered(Figure((0.3, 0.3)), format)


@pytest.mark.parametrize("format", ["png", "pdf", "svg"])
def test_a_seal_keeps_a_file_valid_and_shows_any_edit(format):
    name, plain = f"delay.{format}", own_figure(format)
    content = sealed(name, plain)
    assert is_intact(name, content)
    assert not any(is_intact(name, each) for each in (plain, b"", content + b"\n", b" " + content))
    assert not is_intact(f"kept.{format}", content)
    if format == "png":
        Image.open(BytesIO(content)).verify()
    elif format == "svg":
        assert ElementTree.fromstring(content).tag.endswith("svg")
    else:
        table = int(content.split()[-2])
        assert content[table:].startswith(b"xref")


@pytest.mark.parametrize("extra", ["", "--overwrite"])
def test_compare_in_an_ordinary_folder_leaves_its_files(command, extra):
    put("paper/report.html")
    put("paper/plots/delay.pdf", own_figure("pdf"))
    before = contents("paper")
    line = f"compare {SHORT} -a spy.py:f --out paper {extra}"
    assert "delay.pdf is in the way" in command(f"{line} --format pdf", 2).stderr
    assert not Path("ran").exists()
    command(line)
    assert "report.html is in the way" in command("report paper", 2).stderr
    assert "delay.pdf is in the way" in command("plot paper --format pdf", 2).stderr
    assert contents("paper").items() >= before.items()
    assert [path.name for path in Path("paper/plots").glob("*.pdf")] == ["delay.pdf"]


def test_a_file_called_plots_is_in_the_way(command):
    put("paper/plots")
    assert "in the way" in command(f"compare {SHORT} -a spy.py:f --out paper", 2).stderr
    assert not Path("ran").exists()


@pytest.mark.parametrize(
    "manifest",
    [
        {"name": "An extension"},
        {"format": 1, "versions": {"numpy": "2"}},
        {"format": 2, "versions": {"crosslayer-netsim": "9"}},
        [1],
    ],
)
def test_overwrite_takes_no_other_programs_folder_for_a_result(command, result, manifest):
    put("theirs/manifest.json", json.dumps(manifest).encode())
    put("theirs/summary.json", b"{}")
    put("theirs/scenario.toml")
    before = contents("theirs")
    assert "new folder" in command(f"run {SHORT} -a spy.py:f --out theirs --overwrite", 2).stderr
    with pytest.raises(ResultError, match="new folder"):
        result.save("theirs", overwrite=True)
    assert (contents("theirs"), Path("ran").exists()) == (before, False)


def test_overwrite_removes_our_stale_files_and_keeps_edited_and_copied_ones(command):
    command(f"run {SHORT} --out run --format svg --format pdf")
    command("report run")
    edited = put("run/plots/delay.svg", Path("run/plots/delay.svg").read_bytes() + b"<!-- -->")
    copied = Path(shutil.copy("run/plots/backlog.pdf", "run/plots/share.pdf"))
    line = f"run {SHORT} -a spy.py:f --out run --overwrite"
    assert "delay.svg is in the way" in command(f"{line} --format svg", 2).stderr
    assert not Path("ran").exists()
    command(line)
    assert {path for path in contents("run/plots") if path.suffix != ".png"} == {edited, copied}
    assert not Path("run/report.html").exists()


@pytest.mark.parametrize("released", [False, True])
def test_overwrite_keeps_a_scenario_that_was_edited_in_place(command, result, released):
    if released:
        shutil.copytree(STORED / "format-1", "run")
    else:
        result.save("run")
    edited = b"# My notes\n" + Path("run/scenario.toml").read_bytes()
    put("run/scenario.toml", edited)
    for _ in range(2):
        command("run run/scenario.toml --out run --overwrite")
    assert [path.read_bytes() for path in Path("run").glob("*.earlier-*")] == [edited]


def test_overwrite_keeps_a_table_that_a_user_replaced(result):
    result.save("run")
    put("run/flows.parquet")
    result.save("run", overwrite=True)
    assert Path("run/flows.earlier-1.parquet").read_bytes() == b"mine"
    assert len(netsim.load_result("run").flows) == 2


def test_a_users_plan_does_not_make_a_results_files_theirs(result):
    result.save("run")
    put("run/plan.toml")
    names = set(contents("run"))
    result.save("run", overwrite=True)
    assert set(contents("run")) == names


def test_a_table_that_a_user_saved_from_its_text_is_theirs(result):
    text = netsim.export(result, format="latex").encode()
    put("table.tex", text)
    with pytest.raises(ResultError, match="may be yours"):
        netsim.export(result, "table.tex")
    netsim.export(result, "table.tex", overwrite=True)
    assert Path("table.earlier-1.tex").read_bytes() == text


def test_a_folder_in_the_place_of_a_table_is_not_deleted(result):
    result.save("run")
    Path("run/links.parquet").unlink()
    put("run/links.parquet/part-0")
    with pytest.raises(ResultError, match=r"links\.parquet is in the way"):
        result.save("run", overwrite=True)
    assert Path("run/links.parquet/part-0").read_bytes() == b"mine"


def test_a_partial_result_finds_a_free_folder(command):
    put(
        "stop.py",
        b"def f(problem, calls=[]):\n    calls.append(1)\n    return [1, 0][: 5 - len(calls)]",
    )
    command(f"run {SHORT} --out run")
    put("run-partial-1/notes.txt")
    before = contents("run")
    command(f"run {SHORT} -a stop.py:f --out run --overwrite", 2)
    assert netsim.load_result("run-partial-2").summary["slots"] == 3
    assert contents("run") == before


def test_a_comparison_does_not_move_in_with_an_optimum(command):
    for name in ("capacity.json", "scenario.toml"):
        put(f"limit/{name}")
    assert "holds a network's optimum" in command(f"compare {SHORT} -a cgp --out limit", 2).stderr


@pytest.mark.parametrize("line", ["plot old", f"run {SHORT} --out old --overwrite"])
def test_the_unsealed_plots_of_a_released_result_are_set_aside(command, caplog, line):
    shutil.copytree(STORED / "format-1", "old")
    early = put("old/plots/delay.png", own_figure()).read_bytes()
    command(line)
    assert Path("old/plots/delay.earlier-1.png").read_bytes() == early
    assert is_intact("delay.png", Path("old/plots/delay.png").read_bytes())
    assert "kept as delay.earlier-1.png" in caplog.text


def test_save_all_replaces_its_own_plots_and_loses_no_other(result):
    paths = netsim.plots.save_all(result, "figures")
    assert netsim.plots.save_all(result, "figures") == paths
    assert set(contents("figures")) == set(paths)
    put("figures/delay.png", own_figure())
    netsim.plots.save_all(result, "figures")
    assert Path("figures/delay.earlier-1.png").read_bytes() == own_figure()
    put("figures/network.png")
    with pytest.raises(ResultError, match=r"network\.png is in the way"):
        netsim.plots.save_all(result, "figures")


@pytest.mark.parametrize("name", ["table.csv", "plots/throughput.png", "plots/share.png"])
def test_a_sweep_stops_before_a_file_that_a_user_changed(command, name):
    command(f"sweep {SHORT} --out out")
    put(f"out/{name}")
    before = contents("out")
    assert "is in the way" in command(f"sweep {SHORT} -a spy.py:f --out out", 2).stderr
    assert (contents("out"), Path("ran").exists()) == (before, False)


def test_a_sweep_keeps_a_users_other_files(command):
    command(f"sweep {SHORT} --out out")
    names = ("report.html", "plots/delay.pdf", "scenario.toml", ".notes.draft-0123abcd")
    mine = {put(f"out/{name}"): b"mine" for name in names}
    command(f"sweep {SHORT} --seeds 2 --out out")
    with pytest.raises(ResultError, match=r"scenario\.toml is in the way"):
        netsim.sweep(netsim.load("two-way", {"slots": 20}), out="out")
    assert contents("out").items() >= mine.items()


@pytest.mark.parametrize("name", ["plan.toml", ".lock", ".written.json"])
def test_a_sweep_takes_no_other_programs_folder(command, name):
    put(f"theirs/{name}", b"steps = 3")
    assert name in command(f"sweep {SHORT} --out theirs", 2).stderr
    assert contents("theirs") == {Path("theirs", name): b"steps = 3"}


@pytest.mark.parametrize("edit", [b"", b"my,notes\n"])
def test_a_released_sweep_goes_on_and_loses_no_edit(command, edit):
    shutil.copytree(STORED / "sweep-1", "old")
    table = put("old/table.csv", Path("old/table.csv").read_bytes() + edit).read_bytes()
    put("old/plots/throughput.png", own_figure())
    command(f"sweep {SHORT} --out old")
    assert len(netsim.load_sweep("old").table) == 1
    assert Path("old/plots/throughput.earlier-1.png").read_bytes() == own_figure()
    assert (table in contents("old").values()) == bool(edit)


def test_init_does_not_write_through_a_link(command):
    Path("scenario.toml").symlink_to("elsewhere.toml")
    assert "already exists" in command("init", 2).stderr


def test_saving_needs_no_is_mount_which_windows_lacks(result, monkeypatch):
    monkeypatch.delattr(Path, "is_mount")
    result.save("run")
    result.save("run", overwrite=True)
    assert netsim.load_result("run").summary == result.summary
