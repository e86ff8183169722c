"""The summary as CSV and as LaTeX."""

import re
import shutil
import subprocess
from dataclasses import replace
from io import StringIO
from pathlib import Path

import pandas as pd
import pytest

import netsim
from netsim import ResultError
from tests.netsim.support import STORED, chain
from tests.netsim.sweeps.support import few_metrics, run_inline

ODD = '[a]_b & 5% #1 $x^2$ {~} \\input <|> "--" é α\x01'


@pytest.fixture(scope="module")
def result():
    return netsim.simulate(chain(slots=100, radio__bandwidth=2e7, radio__slot_length=1e-3))


@pytest.fixture
def sweep(monkeypatch, tmp_path):
    run_inline(monkeypatch, tmp_path, few_metrics)
    scenario = netsim.load(
        "two-way", {"slots": 40, "radio.bandwidth": 1, "radio.slot_length": 1e-3}
    )
    return netsim.sweep(
        scenario, {"radio.bandwidth": [5e6, 2e7]}, ["single-link", "greedy"], seeds=3
    )


def with_figures(result, **figures):
    return replace(result, summary=result.summary | figures)


def body(latex):
    rows = latex.rpartition("\\midrule\n")[2].partition("\\bottomrule")[0].splitlines()
    return [row.removesuffix(r" \\").split(" & ") for row in rows]


def read(text):
    return pd.read_csv(StringIO(text))


def test_csv_keeps_every_digit_and_states_units(result):
    table = read(netsim.export({"=1+1": result, 'a,"b"': result}))
    assert list(table["allocator"]) == ["'=1+1", 'a,"b"']
    for column in ("throughput (bit/s)", "throughput_ci (bit/s)", "delay (s)", "fairness"):
        assert table[column][0] == pytest.approx(
            result.summary[column.split()[0]], rel=1e-14, abs=0
        )


@pytest.mark.parametrize(
    ("value", "half_width", "cell", "unit"),
    [
        (368.44e6, 12.3e6, r"$368 \pm 12$", "Mbit/s"),
        (368.44e6, 0.527e6, r"$368.44 \pm 0.53$", "Mbit/s"),
        (368.44e6, 214e6, r"$370 \pm 210$", "Mbit/s"),
        (1.2345e9, None, "$1.23$", "Gbit/s"),
        (80e3, 1e-9, r"$80.0 \pm 0.0$", "kbit/s"),
        (3.21e-9, 4e-10, r"$(3.21 \pm 0.40) \times 10^{-9}$", "bit/s"),
    ],
)
def test_latex_rounds_to_the_interval(result, value, half_width, cell, unit):
    own = with_figures(result, throughput=value, throughput_ci=half_width)
    latex = netsim.export(own, format="latex", metrics="throughput")
    assert body(latex) == [["greedy", cell]]
    assert f"({unit})" in latex


def test_latex_has_a_range_for_a_share_a_dash_for_nothing_and_its_caveats(result):
    scored = with_figures(result, share=0.44, share_of_best=0.9, assumes_shannon=True)
    latex = netsim.export({"a": scored, "b": result}, format="latex", metrics=["share"])
    assert body(latex) == [[r"a\textsuperscript{m}", "44.0 to 90.0"], ["b", "--"]]
    assert re.search(r"superscript\{m\}[\w :]+ assumes Shannon's rate", latex)


def test_a_sweep_gives_its_means_or_its_paired_differences(sweep):
    rate = sweep.table.pivot_table("throughput", ["radio.bandwidth", "seed"], "allocator").loc[2e7]
    last = read(netsim.export(sweep)).iloc[-1]
    assert list(last[["radio.bandwidth", "allocator", "seeds", "novel_seeds"]]) == [
        2e7,
        "greedy",
        3,
        2,
    ]
    assert last["throughput (bit/s)"] == pytest.approx(rate["greedy"].mean())
    assert last["throughput_ci (bit/s)"] == pytest.approx(4.302653 * rate["greedy"].sem())
    paired = read(netsim.export(sweep, baseline="greedy")).iloc[-1]
    difference = rate["single-link"] - rate["greedy"]
    assert paired["throughput (bit/s)"] == pytest.approx(difference.mean())
    latex = netsim.export(sweep, format="latex", metrics="novel")
    assert body(latex)[-1] == ["20", "greedy", r"$1.50 \pm 0.00$ (2)"]
    assert "(MHz)" in latex


def test_a_sweeps_rows_carry_the_caveats_of_any_seed_and_no_rounding(monkeypatch, tmp_path):
    def edited(summary):
        power = 1 + 1e-15 * summary["seed"] * (summary["allocator"] == "wmmse")
        return summary | {"power": power, "backlog_climbing": summary["seed"] == 1}

    run_inline(monkeypatch, tmp_path, edited)
    scenario, both = chain(slots=20, radio__rate="802.11ax"), ["full-power", "wmmse"]
    with pytest.warns((netsim.BacklogWarning, RuntimeWarning)):
        sweep = netsim.sweep(scenario, {"radio.snr_db": [0, 7.5]}, both, seeds=2)
    table = read(netsim.export(sweep, baseline="full-power"))
    assert table[["assumes_shannon", "backlog_climbing"]].to_numpy().tolist() == [[True, True]] * 2
    assert not table[["power (budget)", "power_ci (budget)"]].to_numpy().any()
    assert "backlog was still climbing" in netsim.export(sweep, format="latex")
    assert netsim.plots.curves(sweep, "power").axes[0].get_ylim() == pytest.approx((0, 1.1))


def test_labels_are_escaped(result):
    ((label, _),) = body(netsim.export({ODD: result}, format="latex", metrics="delay"))
    bare = re.sub(r"\\[#$%&_{}]|\\text\w+\{.*?\}|\$\\alpha\$|\{[\[\]]?\}", "", label)
    assert not re.search(r'[\\#$%&_{}^~<>|"\[\x01]', bare)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_tables_compile_and_fit_the_page(result, sweep, tmp_path):
    netsim.export({ODD: result, "*": result}, tmp_path / "a.tex", metrics=list(result.units)[:3])
    netsim.export({f"run {k}": result for k in range(70)}, tmp_path / "b.tex")
    netsim.export(sweep, tmp_path / "c.tex", baseline="greedy")
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs,graphicx,longtable}"
        r"\begin{document}\input{a}\input{b}\input{c}\end{document}"
    )
    done = subprocess.run(
        ["pdflatex", "-interaction=nonstopmode", "paper"],
        cwd=tmp_path,
        capture_output=True,
        check=False,
    )
    assert done.returncode == 0, done.stdout
    assert b"Overfull" not in done.stdout


@pytest.mark.parametrize("name", ["table.csv", "table.tex"])
def test_no_file_of_the_users_is_lost(result, tmp_path, name):
    path = tmp_path / name
    text = netsim.export(result, path)
    assert netsim.export(result, path) == text
    assert path.read_text(encoding="utf-8").startswith(text)
    path.write_text(edited := path.read_text(encoding="utf-8").replace("greedy", "ours"))
    with pytest.raises(ResultError, match="may be yours"):
        netsim.export(result, path)
    netsim.export(result, path, overwrite=True)
    assert path.with_stem("table.earlier-1").read_text() == edited
    assert "greedy" in path.read_text(encoding="utf-8")


def test_an_unedited_latex_table_is_replaced(result, tmp_path):
    for label in ("first", "second"):
        netsim.export({label: result}, tmp_path / "table.tex")
    (path,) = tmp_path.iterdir()
    assert "second" in path.read_text(encoding="utf-8")
    assert path.read_text(encoding="utf-8").splitlines()[-1].startswith("% netsim")


@pytest.mark.parametrize("stored", ["format-1", "sweep-1", "sweep-1-optimum"])
def test_the_command_exports_what_was_stored_earlier(command, stored):
    shutil.copytree(STORED / stored, "out")
    table = read(command("export out").stdout)
    if stored == "format-1":
        admitted = netsim.load_result("out").summary["admitted"]
    else:
        runs = pd.read_csv("out/table.csv")
        admitted = (
            runs.groupby(list(runs.columns[: runs.columns.get_loc("seed")]))["admitted"]
            .mean()
            .sum()
        )
    assert table["admitted (bit/slot)"].sum() == pytest.approx(admitted)
    assert len(body(command("export out --format latex").stdout)) == len(table)
    assert command("export out --out paper/t.csv --metric throughput").stdout == ""
    assert "delay (slot)" not in pd.read_csv(Path("paper/t.csv"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--metric throughpt", "Did you mean 'throughput'"),
        ("--out t.xlsx", "ends in .csv or .tex"),
        ("--out t.csv --format latex", "The format is latex"),
        ("--out folder.csv --overwrite", "not a plain file"),
        ("--baseline greedy", "needs a sweep"),
        ("--overwrite", "needs --out"),
    ],
)
def test_bad_options_are_explained(command, options, message):
    shutil.copytree(STORED / "format-1", "out")
    Path("folder.csv").mkdir()
    assert message in command(f"export out {options}", 2).stderr
