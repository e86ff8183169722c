"""Compiling a kernel's parts once, inside the kernel.

Numba optimises each function that a kernel calls and makes machine code of it, and then does both
again in every caller. Only the kernel's own code ever runs, so a part can stay as plain LLVM.
That saves a third of the time. Where Numba is not as expected, it compiles in its own way.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite import binding, ir
from numba.core import codegen

_ENVIRONMENT = "_ZN08NumbaEnv"
"""How the names start of the variables that Numba sets as soon as a function is compiled."""
_OBJECTS_BETWEEN_COLLECTIONS = 50_000
_STEPS = ("_optimize_final_module", "_finalize_final_module", "finalize")
_Numbas: Any = getattr(codegen, "JITCodeLibrary", object)


class _Library(_Numbas):  # type: ignore[misc]
    """One function's code. It is a part until someone asks for its address or its machine code."""

    _is_wanted = _is_part = False

    def get_pointer_to_function(self, name: str) -> Any:
        # Of a part too, Numba asks for the wrapper that Python would call, though it has none.
        if any(function.name == name for function in self._final_module.functions):
            self._want()
        return super().get_pointer_to_function(name)

    def serialize_using_object_code(self) -> Any:
        self._want()
        return super().serialize_using_object_code()

    def finalize(self) -> None:
        self._is_part = not self._is_wanted
        super().finalize()

    def _want(self) -> None:
        was_part, self._is_wanted, self._is_part = self._is_part, True, False
        if was_part:
            self._optimize_final_module()
            self._finalize_final_module()

    def _optimize_final_module(self) -> None:
        if not self._is_part:
            super()._optimize_final_module()

    def _finalize_final_module(self) -> None:
        if not self._is_part:
            super()._finalize_final_module()
            return
        code, variables = self._final_module, ir.Module()
        variables.triple, variables.data_layout = code.triple, code.data_layout
        for name in (each.name for each in code.global_variables):
            if name.startswith(_ENVIRONMENT):
                variable = ir.GlobalVariable(variables, ir.IntType(8).as_pointer(), name)
                variable.linkage, variable.initializer = "common", variable.value_type(None)
        module = binding.parse_assembly(str(variables))
        self._codegen._add_module(module)  # noqa: SLF001 (Numba has no public hook)
        self._finalized = True


@contextmanager
def parts_linked_late(generator: Any) -> Iterator[None]:
    """A block, under the compiler's lock, in which Numba's code `generator` works in this way."""
    is_known = all(hasattr(_Numbas, name) for name in _STEPS) and hasattr(generator, "_add_module")
    if not is_known or getattr(generator, "_library_class", None) is not _Numbas:
        yield
        return
    thresholds, generator._library_class = gc.get_threshold(), _Library  # noqa: SLF001 (as above)
    gc.set_threshold(thresholds[0] and max(thresholds[0], _OBJECTS_BETWEEN_COLLECTIONS))
    try:
        yield
    finally:
        generator._library_class = _Numbas  # noqa: SLF001 (as above)
        gc.set_threshold(*thresholds)
