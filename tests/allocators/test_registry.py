import pytest

from allocators import InputError, create, names
from tests.allocators.support import coupled_pairs


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("homotpy", {}, "Did you mean 'homotopy'"),
        ("optimal", {"rtl": 0.1}, "Did you mean 'rtol'"),
        ("optimal", {"rtol": -1}, "rtol = -1"),
        ("optimal", {"rtol": 0}, "both 0"),
        ("optimal", {"rtol": 1e-12}, "at least 1e-10"),
        ("optimal", {"rtol": True}, "not a yes or a no"),
        ("miso-distributed", {"iterations": 1, "exchange": "slopes"}, "needs apportion=False"),
        ("miso-distributed", {"step": 1, "exchange": "prices"}, "only with exchange='slopes'"),
        ("miso-distributed", {"coordinations": 0, "exchange": "prices"}, "at least one"),
        ("cgp", {"trust_region": 2}, "only with backend='cvxpy'"),
        ("partition", {"rule": "best"}, "'greedy' or 'random'"),
    ],
)
def test_bad_names_and_options_are_explained(name, options, message):
    with pytest.raises(InputError, match=message):
        create(name, **options)


def test_another_package_adds_allocators(tmp_path, monkeypatch):
    (tmp_path / "lab_plug_in.py").write_text("def level(problem, to=1.0): return [to] * 4")
    (info := tmp_path / "lab-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: lab\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        "[netsim.allocators]\nlevel = lab_plug_in:level\nbroken = lab_plug_in:absent\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert names()[-2:] == ["broken", "level"]
    assert create("level", to=0.5)(coupled_pairs(0)).power.tolist() == [[0.5]] * 4
    assert create("level", to=0.5).solve_many([[[6] * 4] * 4]).power.tolist() == [[0.5] * 4]
    with pytest.raises(InputError, match="'broken' failed to load"):
        create("broken")
    with pytest.raises(InputError, match="cannot be set up with options"):
        create("level", too=0.5)
