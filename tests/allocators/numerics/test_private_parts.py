"""The undocumented parts of Numba and CVXPY that we use. A failure names the one that changed."""

import ast
import inspect
from pkgutil import resolve_name

import numba
import numpy as np
import pytest
from numba.core import event
from numba.extending import register_jitable

from allocators.numerics.compiled import kernel, lean_kernel
from allocators.numerics.fingerprints import SETTINGS
from tests.paths import ROOT

CLARABEL = "cvxpy.reductions.solvers.conic_solvers.clarabel_conif"
PARTS = {
    "numba.core.caching:CompileResultCacheImpl": 1,
    "numba.core.caching:CompileResultCacheImpl.check_cachable": 2,
    "numba.core.caching:CompileResultCacheImpl.locator": None,
    "numba.core.caching:CompileResultCacheImpl.rebuild": 3,
    "numba.core.caching:CompileResultCacheImpl.reduce": 2,
    "numba.core.caching:_CacheLocator.get_cache_path": 1,
    "numba.core.caching:NullCache.load_overload": 3,
    "numba.core.caching:NullCache.save_overload": 3,
    "numba.core.callconv:CPUCallConv.get_function_type": 3,
    "numba.core.cgutils:int32_t": None,
    "numba.core.codegen:JITCPUCodegen.magic_tuple": 1,
    "numba.core.codegen:JITCPUCodegen._add_module": 2,
    "numba.core.codegen:JITCPUCodegen._library_class": 2,
    "numba.core.codegen:JITCodeLibrary._finalize_final_module": 1,
    "numba.core.codegen:JITCodeLibrary._optimize_final_module": 1,
    "numba.core.codegen:JITCodeLibrary.finalize": 1,
    "numba.core.codegen:JITCodeLibrary.get_pointer_to_function": 2,
    "numba.core.codegen:JITCodeLibrary.serialize_using_object_code": 1,
    "numba.core.compiler:CompileResult.codegen": None,
    "numba.core.compiler_lock:global_compiler_lock": 1,
    "numba.core.cpu:CPUContext.cast": 5,
    "numba.core.cpu:CPUContext.codegen": 1,
    "numba.core.cpu:CPUContext.make_array": 2,
    "numba.core.cpu:CPUContext.refresh": 1,
    "numba.core.errors:NumbaError": None,
    "numba.core.event:Listener": None,
    "numba.core.event:register": 2,
    "numba.core.registry:cpu_target.target_context": None,
    "numba.core.serialize:dumps": 1,
    "numba.extending:models.PrimitiveModel": 3,
    "numba:types.Dispatcher.dispatcher": None,
    "numba:types.Omitted.value": None,
    "numba:types.Type.key": None,
    "numba:types.unliteral": 1,
    **{f"numba:config.{name}": None for name in (*SETTINGS, "DISABLE_JIT")},
    f"{CLARABEL}:dims_to_solver_cones": 1,
    "cvxpy:Variable.domain": None,
    "cvxpy:Variable.project": 2,
}
"""Each with the number of arguments that we call it with, counting `self`."""


@pytest.mark.parametrize(("name", "arguments"), PARTS.items())
def test_the_part_exists_and_takes_our_arguments(name, arguments):
    part = resolve_name(name)
    assert part is not None or name.startswith("numba:config")
    if arguments is not None:
        inspect.signature(part).bind(*range(arguments))


def test_every_inner_module_that_we_import_is_listed():
    used = set()
    for path in (each for top in ("allocators", "netsim") for each in (ROOT / top).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                used |= {f"{node.module}.{alias.name}" for alias in node.names}
            elif isinstance(node, ast.Import):
                used |= {alias.name for alias in node.names}
            elif isinstance(node, ast.Call) and getattr(node.func, "id", "") == "import_module":
                used.add(str(getattr(node.args[0], "value", "")))
    inner = {name for name in used if name.startswith(("numba.", "cvxpy."))}
    inner -= {name for name in inner if name.startswith(("numba.extending", "numba.types"))}
    listed = [name.replace(":", ".") for name in PARTS]
    assert inner
    assert [name for name in inner if not any(each.startswith(name) for each in listed)] == []


def test_a_dispatcher_asks_its_cache_and_announces_its_work():
    calls = []

    class Spy:
        def load_overload(self, signature, context):
            calls.append(("load", signature))

        def save_overload(self, signature, compiled):
            calls.append(("save", signature))

    double = numba.njit(lambda x: 2 * x)
    double._cache = Spy()
    with (
        event.install_recorder("numba:compile") as compiles,
        event.install_recorder("numba:compiler_lock") as locks,
    ):
        double(1.0)
    signature = (numba.float64,)
    assert calls == [("load", signature), ("save", signature)], "Dispatcher._cache"
    assert compiles.buffer[0][1].data["dispatcher"] is double, "the event numba:compile"
    assert locks.buffer, "the event numba:compiler_lock"
    assert double.compile(signature)(2.0) == 4, "Dispatcher.compile returns the entry point"
    assert double.targetoptions["nopython"], "Dispatcher.targetoptions"


def test_our_options_still_take_effect(monkeypatch):
    monkeypatch.setattr("allocators.numerics.compiled.attach_cache", lambda dispatcher: None)
    divide = kernel(lambda x: 1 / x)
    assert divide(0.0) == np.inf, "the option error_model"
    code = divide.inspect_llvm(divide.signatures[0])
    assert "@cfunc." not in code, "the option no_cfunc_wrapper"
    with pytest.raises(Exception, match="NRT"):  # the option _nrt
        lean_kernel(lambda size: np.empty(size).size)(1)


def test_a_part_gets_machine_code_only_once_it_is_asked_for(monkeypatch):
    def halve(x):
        if x < 0:
            raise ValueError("negative", x)
        return x / 2

    def whole(x):
        return halve(x) + 1

    monkeypatch.setattr("allocators.numerics.compiled.attach_cache", lambda dispatcher: None)
    monkeypatch.setattr("allocators.numerics.compiled.is_ours", lambda module: True)
    halve, ours = register_jitable(halve), kernel(whole)
    with event.install_recorder("numba:compile") as compiles:
        assert ours(3.0) == 2.5
    with pytest.raises(ValueError, match="negative"):
        ours(-1.0)
    dispatchers = [each.data["dispatcher"] for _, each in compiles.buffer]
    (part,) = next(each for each in dispatchers if each.py_func is halve).overloads.values()
    engine, name = part.library.codegen._engine, part.fndesc.llvm_func_name
    assert part.library._is_part, "the order of Numba's steps"
    assert part.library.codegen._library_class.__module__.startswith("numba")
    assert numba.njit(whole)(5.0) == 3.5, "a user's function can call the same part"
    assert part.library.get_pointer_to_function(name) == engine.get_function_address(name) != 0
    assert not part.library._is_part


def test_cvxpy_describes_its_cones_as_we_read_them():
    import cvxpy as cp

    x = cp.Variable(2)
    constraints = [cp.norm(x) <= 7, x[0] <= 5, x[1] == 3]
    problem = cp.Problem(cp.Minimize(np.array([1, 2]) @ x), constraints)
    data = problem.get_problem_data(cp.CLARABEL, ignore_dpp=True)[0]
    assert {"A", "b", "c", "dims"} <= data.keys(), "the keys of get_problem_data"
    sizes, columns = data["dims"], np.argsort(data["c"])[-2:]
    assert (sizes.zero, sizes.nonneg) == (1, 2), "ConeDims.zero and ConeDims.nonneg"
    assert data["c"][columns].tolist() == [1, 2], "the costs are neither scaled nor negated"
    rows = np.column_stack((data["A"].toarray()[:, columns], data["b"])).tolist()
    assert rows[0] in ([0, 1, 3], [0, -1, -3]), "equalities come first"
    assert [1, 0, 5] in rows[1:3], "inequalities come next, as b − A x ≥ 0"
    cones = resolve_name(f"{CLARABEL}:dims_to_solver_cones")(sizes)
    expected = ["ZeroConeT(1)", "NonnegativeConeT(2)", "SecondOrderConeT(3)"]
    assert list(map(repr, cones)) == expected, "dims_to_solver_cones"
    assert {"integer", "boolean"} <= x.attributes.keys(), "Variable.attributes"
    assert x.id != cp.Variable().id, "Variable.id"


def test_cvxpy_lets_clarabel_stop_short():
    source = inspect.getsource(resolve_name(CLARABEL))
    assert "accept_unknown" in source, "the option accept_unknown"
    assert "Solution may be inaccurate" in inspect.getsource(resolve_name("cvxpy.problems.problem"))
