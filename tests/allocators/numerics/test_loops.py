"""A loop passes Numba's kernels their arguments itself, so these also guard its inner ways."""

import sys
from threading import Barrier
from time import perf_counter

import numba
import numpy as np
import pytest
from llvmlite import ir

from allocators.numerics import loops
from allocators.numerics.compiled import record_dtype
from allocators.numerics.loops import Loop, is_available
from allocators.numerics.threads import in_threads, limited_to

pytestmark = pytest.mark.skipif(
    sys.platform == "win32" or numba.config.DISABLE_JIT, reason="Loops do not run here"
)


def test_it_is_available_only_while_numba_calls_as_expected(monkeypatch):
    assert is_available()
    monkeypatch.setattr("numba.core.callconv.RETCODE_NONE", ir.IntType(32)(-5))
    assert not is_available.__wrapped__()
    monkeypatch.delattr("numba.core.callconv.RETCODE_NONE")
    assert not is_available.__wrapped__()


@numba.njit
def mix(row, pair, nothing, negate, records, number, out):
    strided, factor = pair
    if number == 20:
        raise ArithmeticError("twenty")
    records[1].total += number
    out[0] = (-factor if negate else factor) * row[1, 2] + strided[1] + (nothing is None)
    return number == 10, 2 * number


@pytest.fixture
def made():
    loop, records = Loop(), np.zeros(2, record_dtype([("flag", "i4"), ("total", "f8")]))
    row, out = loop.row((2, 3)), loop.row(3)
    given = row, (np.arange(9.0)[::4], 0.5), None, True, records, loop.number, out
    loop.add(mix, *given, into=out[1:], seconds=out[2:], halts=True)
    return loop, records, np.random.default_rng(0).random((5, 2, 3)), np.zeros((5, 2, 3))


def test_each_turn_has_its_own_rows_and_number(made):
    loop, records, stack, out = made
    began = perf_counter()
    assert loop.run(3, stack[:2], out[:2, 1]) is loop.run(5, stack[2:], out[2:, 1]) is None
    assert 0 < out[:, 1, 2].sum() < perf_counter() - began
    assert (loop.done, records[1].total) == (5, 3 + 4 + 5 + 6 + 7)
    assert out[:, 1, 0] == pytest.approx(5 - stack[:, 1, 2] / 2)
    assert out[:, 1, 1].tolist() == [6, 8, 10, 12, 14]
    assert not out[:, 0].any()


def test_a_kernel_can_halt_it_or_raise(made):
    loop, _, stack, out = made
    assert (loop.run(8, stack, out[:, 0]), loop.done) == (0, 2)
    with pytest.raises(ArithmeticError, match="twenty"):
        loop.run(17, stack, out[:, 0])
    assert loop.done == 2 + 3
    assert (loop.run(0, stack[:0], out[:0, 0]), loop.done) == (None, 5)


def test_threads_that_need_new_code_at_once_share_it(monkeypatch):
    written, meeting, writer = [], Barrier(4, timeout=60), loops._Writer
    monkeypatch.setattr(loops, "_Writer", lambda rows: written.append(rows) or writer(rows))
    double = numba.njit(lambda row: 2 * row[0])

    def run(number):
        loop, out = Loop(), np.zeros((1, 1))
        loop.add(double, loop.row(1), into=loop.row(1))
        meeting.wait()
        loop.run(0, np.full((1, 1), float(number)), out)
        return out.item()

    with limited_to(4):
        assert in_threads(run, range(4)) == [0, 2, 4, 6]
    assert len(written) == 1


def test_it_refuses_stacks_whose_rows_lie_otherwise(made):
    loop, _, stack, out = made
    for wrong in (out[:4, 0], out[:, 0, :2], out[:, 0, ::-1], out[:, 0].astype(int)):
        with pytest.raises(ValueError, match="has no rows like"):
            loop.run(0, stack, wrong)
