"""`solve_many` answers as a loop over `Problem.interference_channel` does."""

import re
import threading

import numpy as np
import pytest
from pydantic import PrivateAttr

from allocators import Allocator, InputError, Problem, Violation, create, names, rates
from allocators.core import many, stack
from allocators.core.problem import view_of
from allocators.local.wmmse import Wmmse
from allocators.numerics.threads import limited_to
from allocators.registry import definition

DRAWS, LINKS = 14, 3
FEW = 5
RNG = np.random.default_rng(0)
GAINS = RNG.exponential(size=(DRAWS, LINKS, LINKS)) * 10 ** RNG.uniform(-1, 2, (DRAWS, 1, 1))
WIDE = RNG.exponential(5, size=(DRAWS, 2, LINKS, LINKS))
EACH = RNG.uniform(0.3, 3, (3, DRAWS, LINKS))
SOME = EACH * (RNG.random(EACH.shape) < 0.7) * (np.arange(DRAWS) > 1)[:, None]
"""Zero in places, and in all of the first draws."""
CASES = {
    "plain": (GAINS, {}),
    "shared": (GAINS * 1e-12, {"weight": [1, 2, 3], "noise": 1e-13, "max_power": [0.1, 0.2, 0]}),
    "repeated": (GAINS, {"noise": EACH[1, [0] * DRAWS], "power_price": [0, 0.2, 0.1]}),
    "each": (
        GAINS,
        {"weight": SOME[0], "noise": EACH[1, :, :1], "max_power": SOME[2], "seed": range(DRAWS)},
    ),
    "channels": (WIDE, {"weight": EACH[0], "max_power": EACH[1], "seed": 5}),
    "one channel": (WIDE[:, :1], {}),
    "prices": (GAINS, {"power_price": SOME[0], "max_power": EACH[1]}),
    "distortion": (GAINS, {"distortion": SOME[0] / 10, "max_power": EACH[1]}),
    "minimum rates": (GAINS, {"min_rate": SOME[0] / 10}),
    "steps": (GAINS, {"rate": rates.create("nr-cqi-2")}),
    "gap": (GAINS, {"rate": rates.create("shannon", gap_db=3)}),
}


def taken(given, rows):
    """The arguments of those draws."""
    return {
        key: value[rows] if np.ndim(value) == (1 if key == "seed" else 2) else value
        for key, value in given.items()
    }


def problem_of(draw, gains, given):
    own = taken(given, draw)
    one_for_all = {key: value[0] for key, value in own.items() if np.shape(value) == (1,)}
    return Problem.interference_channel(gains[draw], **own | one_for_all)


def assert_as_a_loop(make, gains, given):
    allocator, expected = make(), []
    for draw in range(len(gains)):
        problem = problem_of(draw, gains, given)
        try:
            expected.append((problem, allocator(problem)))
        except InputError as refusal:
            with pytest.raises(InputError, match=re.escape(f"Draw {draw}: {refusal}")):
                make().solve_many(gains, **given)
            return
    for jobs in (1, 3):
        with limited_to(3):
            found = make().solve_many(gains, jobs=jobs, **given)
        assert found.power.shape == (len(gains), LINKS, *gains.shape[1:-2])
        for draw, (problem, answer) in enumerate(expected):
            again = found.allocation(draw)
            np.testing.assert_array_equal(found.power[draw].ravel(), answer.power.ravel())
            np.testing.assert_array_equal(found.rates[draw], problem.rates(answer))
            np.testing.assert_array_equal(found.rates[draw], problem.rates(again))
            np.testing.assert_equal(found.bound[draw], np.array(answer.bound, float))
            assert found.value[draw] == pytest.approx(problem.value(answer), rel=1e-14)
            assert found.objective[draw] == pytest.approx(problem.objective(answer), abs=1e-12)
            assert found.status[draw] == answer.status == again.status
            assert found.restricted[draw] == answer.restricted == again.restricted
            assert found.assumes_shannon == answer.stats.get("assumes_shannon", False)


@pytest.fixture
def always_in_threads(monkeypatch):
    monkeypatch.setattr(many, "_SECONDS_FOR_THREADS", 0)


@pytest.mark.slow
@pytest.mark.parametrize("name", names())
def test_every_allocator_answers_or_refuses_as_in_a_loop(name):
    limit = {"max_boxes": 20} if "max_boxes" in definition(name).model_fields else {}
    for gains, given in CASES.values():
        assert_as_a_loop(lambda: create(name, **limit), gains[:FEW], taken(given, slice(FEW)))


@pytest.mark.parametrize("case", ["each", "channels", "prices", "steps"])
def test_so_does_a_compiled_loop_over_more_draws(case):
    assert_as_a_loop(lambda: create("wmmse"), *CASES[case])


@pytest.mark.usefixtures("always_in_threads")
def test_so_do_threads_with_random_starts():
    assert_as_a_loop(lambda: create("partition", rule="random"), *CASES["each"])


@pytest.mark.parametrize("case", ["shared", "repeated"])
def test_terms_that_all_draws_share_are_arranged_once(case, monkeypatch):
    calls, arrange = [], stack.setting_of
    monkeypatch.setattr(stack, "setting_of", lambda *a: calls.append(1) or arrange(*a))
    assert_as_a_loop(Fading, *CASES[case])
    assert len(calls) == 2  # one for each number of jobs


@pytest.mark.parametrize("case", CASES)
def test_a_problem_made_without_checks_is_the_same(case):
    gains, given = CASES[case]
    terms = {"weight": 1.0, "noise": 1.0, "max_power": 1.0} | given
    terms.pop("seed", None)
    checked = stack.checked_stack(gains, terms, terms.pop("rate", None))
    for draw in (0, 5):
        quick, full = (view_of(f(draw, 3)) for f in (checked.unchecked(), checked.problem))
        np.testing.assert_equal(quick, full)


def test_a_draw_that_is_not_there_is_named():
    found = create("wmmse").solve_many(GAINS)
    np.testing.assert_array_equal(found.allocation(-1).power[:, 0], found.power[-1])
    with pytest.raises(IndexError, match="draw is 14, but must be from 0 to 13"):
        found.allocation(DRAWS)


def test_the_rates_are_shannons():
    found = create("wmmse").solve_many(GAINS, EACH[0], EACH[1], EACH[2])
    heard = GAINS * found.power[:, :, None]
    signal = heard.diagonal(axis1=1, axis2=2)
    expected = np.log2(1 + signal / (heard.sum(axis=1) - signal + EACH[1]))
    np.testing.assert_allclose(found.rates, expected, atol=1e-12)
    np.testing.assert_allclose(found.value, (EACH[0] * expected).sum(axis=1))


@pytest.mark.parametrize("name", ["wmmse", "fplinq", "full-power"])
def test_one_kernel_needs_python_for_the_first_draw_alone(name, monkeypatch):
    calls, allocate = [], Allocator.__call__
    monkeypatch.setattr(Allocator, "__call__", lambda *both: calls.append(1) or allocate(*both))
    whole = create(name).solve_many(GAINS)
    monkeypatch.setattr(many, "_GAINS_A_PART", 30)
    np.testing.assert_array_equal(create(name).solve_many(GAINS).rates, whole.rates)
    assert len(calls) == (2 if many.is_available() else 2 * DRAWS)


class Fading(Wmmse):
    """It inherits a kernel, but answers otherwise, and remembers."""

    _step: int = PrivateAttr(default=0)

    def _allocate(self, problem):
        assert threading.current_thread() is threading.main_thread()
        self._step += 1
        return type(answer := super()._allocate(problem))(answer.power / self._step)


@pytest.mark.usefixtures("always_in_threads")
def test_a_subclass_gets_the_draws_in_order_in_the_callers_thread():
    assert_as_a_loop(Fading, GAINS, {})
    twice = Fading()
    first, second = (twice.solve_many(np.ones((2, 1, 1))).power.ravel() for _ in range(2))
    np.testing.assert_allclose([*first, *second], [1, 1 / 2, 1 / 3, 1 / 4])


@pytest.mark.usefixtures("always_in_threads")
@pytest.mark.parametrize(
    ("name", "options", "jobs", "threads"),
    [
        ("cgp", {}, None, 2),
        ("cgp", {}, 1, 1),
        ("cgp", {"backend": "cvxpy"}, None, 1),
        ("sinr-bb", {"utility": np.sum}, None, 1),
        ("round-robin", {}, None, 1),
    ],
)
def test_threads_are_used_only_where_they_are_safe(name, options, jobs, threads, monkeypatch):
    seen, together = set(), threading.Barrier(threads, timeout=20)

    def allocate(self, problem):
        seen.add(threading.current_thread())
        together.wait()
        return [0] * LINKS

    monkeypatch.setattr(definition(name), "_allocate", allocate)
    with limited_to(2):
        create(name, **options).solve_many(GAINS[:8], jobs=jobs)
    assert len(seen) == threads


class Failing(Allocator):
    name = "failing"

    def _allocate(self, problem):
        return [2 / (9 - problem.seed), 0, 0]


def test_a_failure_names_its_draw():
    with pytest.raises(Violation, match="Draw 8: link 0 overspends") as caught:
        Failing().solve_many(GAINS, seed=range(DRAWS))
    assert caught.value.link == 0
    with pytest.raises(ZeroDivisionError) as caught:
        Failing().solve_many(GAINS[:2], seed=[0, 9])
    assert caught.value.__notes__ == ["It was raised on draw 1."]


def spoilt(array, value):
    changed = array.copy()
    changed[11, 1] = value
    return changed


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"gains": GAINS[0]}, r"give gains\[None\]"),
        ({"gains": GAINS.T}, r"must have shape \(draws, links, links\)"),
        ({"gains": WIDE[:, :0]}, "must have shape"),
        ({"gains": GAINS * 1j}, "not complex"),
        ({"gains": spoilt(GAINS, np.nan)}, "Draw 11: gain from transmitter 1 .* is NaN"),
        ({"gains": spoilt(GAINS, -3)}, "Draw 11: .* not dB"),
        ({"gains": spoilt(WIDE, np.inf)}, "Draw 11: .* on channel 1 is infinite"),
        ({"gains": spoilt(GAINS, 1e300), "noise": 1e-10}, "Draw 11: .* overflows"),
        ({"weight": spoilt(EACH[0], np.inf)}, "Draw 11: weight of link 1 is inf"),
        ({"noise": spoilt(EACH[0], 0)}, "Draw 11: noise of link 1 is 0"),
        ({"distortion": spoilt(EACH[0], -1)}, "Draw 11: distortion of link 1"),
        ({"max_power": -1}, "^max_power is -1"),
        ({"noise": None}, "noise must hold real numbers"),
        ({"noise": np.ones(DRAWS)}, r"needs the shape \(14, 3\) or \(14, 1\)"),
        ({"seed": [1, 2]}, r"one per draw \(14\)"),
        ({"seed": 0.5}, "seed must be a whole number"),
        ({"seed": [1, [2, 3]]}, "seed must be a whole number"),
        ({"seed": -1}, "at least 0"),
        ({"rate": "nr-cqi-2"}, "rate"),
        ({"jobs": 0}, "jobs must be"),
    ],
)
def test_bad_input_is_refused_before_any_work(given, cause, monkeypatch):
    monkeypatch.setattr("allocators.core.stack._GAINS_A_CHECK", 40)
    monkeypatch.setattr(Failing, "_allocate", lambda *_: pytest.fail("It began"))
    with pytest.raises(InputError, match=cause):
        Failing().solve_many(**{"gains": GAINS} | given)


@pytest.mark.parametrize("shape", [(0, 3, 3), (1, 3, 3), (2, 0, 0), (2, 1, 1), (0, 2, 3, 3)])
def test_the_smallest_stacks(shape):
    found = create("wmmse").solve_many(np.ones(shape))
    assert found.rates.shape == (len(found), shape[-1]) == (shape[0], shape[-1])


def test_the_layout_of_the_gains_does_not_matter():
    single = np.asfortranarray(GAINS, np.float32)[::-1]
    frozen = np.array(single, float, order="C")
    frozen.setflags(write=False)
    first, second = (create("wmmse").solve_many(each) for each in (single, frozen))
    np.testing.assert_array_equal(first.rates, second.rates)
