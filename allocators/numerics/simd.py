"""Four floats at a time, in the processor's vector registers.

Numba vectorises only long loops, and never a logarithm. The search's loops are short and full of
logarithms, so it says what it wants: `array[lanes(k)]` is the k-th four of a contiguous array,
and arithmetic on it works as on a NumPy array, which is what it is outside compiled code.
Nothing checks the index, so arrays are padded to a multiple of `WIDTH`.
"""

import operator
from collections.abc import Callable
from math import log, sqrt
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from allocators.numerics.arrays import Bools, Floats, Ints
from allocators.numerics.compiled import jitable

WIDTH = 4


def lanes(number: int) -> Ints:
    """The index of that four. It reads a copy, as a register holds, where a slice reads a view."""
    return np.arange(WIDTH * number, WIDTH * (number + 1))


def filled(value: float) -> Floats:
    """`value` in every lane."""
    return np.full(WIDTH, value, np.float64)


def where(condition: Bools, if_true: Floats | float, if_false: Floats | float) -> Floats:
    """A choice in each lane."""
    return np.where(condition, if_true, if_false)


def total(values: Floats) -> float:
    """The sum over the lanes."""
    return float(values.sum())


def root(values: Floats) -> Floats:
    """The square root in each lane."""
    return np.sqrt(values)


def _binary_exponent(values: Floats) -> Floats:
    return np.frexp(values)[1] - 1.0


def _leading_power(values: Floats) -> Floats:
    return np.exp2(_binary_exponent(values))


@jitable
def smaller(first: Floats, second: Floats | float) -> Floats:
    """The minimum in each lane."""
    return where(first < second, first, second)


@jitable
def larger(first: Floats, second: Floats | float) -> Floats:
    """The maximum in each lane."""
    return where(first > second, first, second)


@jitable
def log1p(x: Floats) -> Floats:
    """log(1 + x) for 0 ≤ x < 1e300, with a relative error under 1e-13."""
    # The power of 2 that is nearest to 1 + x leaves a factor (1 + s) / (1 − s), with |s| < 0.172.
    shifted = (1 + x) * sqrt(2.0)
    power = _leading_power(shifted)
    s = (x + (1 - power)) / (x + (1 + power))
    # The series of 2 · atanh(s), summed in pairs of terms to shorten the chain of products.
    s2 = s * s
    s4 = s2 * s2
    head = 2 + s2 * (2 / 3) + s4 * (2 / 5 + s2 * (2 / 7))
    tail = 2 / 9 + s2 * (2 / 11) + s4 * (2 / 13 + s2 * (2 / 15))
    return _binary_exponent(shifted) * log(2.0) + s * (head + s4 * s4 * tail)


# The rest teaches Numba the functions above: three types, and the instructions for each operation.


class _Register(types.Type):  # type: ignore[misc]
    pass


_FLOATS, _FLAGS, _INDEX = map(_Register, ("lanes of floats", "lanes of flags", "index of lanes"))
_FLOAT_VECTOR, _BIT_VECTOR = (ir.VectorType(of, WIDTH) for of in (ir.DoubleType(), ir.IntType(64)))
_MACHINE_TYPE = {
    _FLOATS: _FLOAT_VECTOR,
    _FLAGS: ir.VectorType(ir.IntType(1), WIDTH),
    _INDEX: ir.IntType(64),
}
_ARRAY = types.float64[::1]


@register_model(_Register)
class _RegisterModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, register: _Register) -> None:
        super().__init__(manager, register, _MACHINE_TYPE[register])


def _teach(function: Any, forms: dict[tuple[Any, ...], Any], emit: Callable[..., Any]) -> None:
    """`forms` maps argument types to the result's. `emit` gets numbers spread over the lanes."""

    def result_type(*arguments: Any) -> Any:
        return forms.get(tuple(map(types.unliteral, arguments)))

    def typing(context: Any) -> Any:
        return (
            lambda a: result_type(a),
            lambda a, b: result_type(a, b),
            lambda a, b, c: result_type(a, b, c),
        )[len(next(iter(forms))) - 1]

    def lowering(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = []
        for kind, value in zip(signature.args, values, strict=True):
            if isinstance(kind, types.Array):
                value = context.make_array(kind)(context, builder, value).data
            elif isinstance(kind, types.Number) and signature.return_type != _INDEX:
                value = _spread(builder, context.cast(builder, value, kind, types.float64))
            operands.append(value)
        return emit(builder, *operands)

    type_callable(function)(typing)
    for form in forms:
        lower_builtin(function, *form)(lowering)


def _constant(vector: Any, value: float) -> Any:
    return ir.Constant(vector, [value] * WIDTH)


def _spread(builder: Any, number: Any) -> Any:
    first = builder.insert_element(_constant(_FLOAT_VECTOR, 0.0), number, cgutils.int32_t(0))
    return builder.shuffle_vector(first, first, _constant(ir.VectorType(cgutils.int32_t, WIDTH), 0))


def _address(builder: Any, data: Any, index: Any) -> Any:
    return builder.bitcast(builder.gep(data, [index]), _FLOAT_VECTOR.as_pointer())


def _store(builder: Any, data: Any, index: Any, value: Any) -> None:
    builder.store(value, _address(builder, data, index), align=8)


def _sum(builder: Any, value: Any) -> Any:
    a, b, c, d = (builder.extract_element(value, cgutils.int32_t(k)) for k in range(WIDTH))
    return builder.fadd(builder.fadd(a, c), builder.fadd(b, d))


def _root(builder: Any, value: Any) -> Any:
    signature = ir.FunctionType(_FLOAT_VECTOR, [_FLOAT_VECTOR])
    name = f"llvm.sqrt.v{WIDTH}f64"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), [value])


def _mask_exponent(builder: Any, value: Any) -> Any:
    bits = builder.and_(builder.bitcast(value, _BIT_VECTOR), _constant(_BIT_VECTOR, 2047 << 52))
    return builder.bitcast(bits, _FLOAT_VECTOR)


def _read_exponent(builder: Any, value: Any) -> Any:
    biased = builder.lshr(builder.bitcast(value, _BIT_VECTOR), _constant(_BIT_VECTOR, 52))
    narrow = builder.trunc(biased, ir.VectorType(cgutils.int32_t, WIDTH))
    return builder.fsub(builder.sitofp(narrow, _FLOAT_VECTOR), _constant(_FLOAT_VECTOR, 1023.0))


def _arithmetic(instruction: str) -> Callable[..., Any]:
    # Fusing a product with a sum only leaves out a rounding.
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"])


_OPERANDS = (_FLOATS, types.float64, types.int64)
_PAIRS = [(a, b) for a in _OPERANDS for b in _OPERANDS]
_MIXED = [pair for pair in _PAIRS if _FLOATS in pair]
for _plain, _in_place, _instruction in (
    (operator.add, operator.iadd, "fadd"),
    (operator.sub, operator.isub, "fsub"),
    (operator.mul, operator.imul, "fmul"),
    (operator.truediv, operator.itruediv, "fdiv"),
):
    _teach(_plain, dict.fromkeys(_MIXED, _FLOATS), _arithmetic(_instruction))
    _teach(_in_place, dict.fromkeys(_MIXED, _FLOATS), _arithmetic(_instruction))
_teach(operator.lt, dict.fromkeys(_MIXED, _FLAGS), lambda to, a, b: to.fcmp_ordered("<", a, b))
_teach(operator.gt, dict.fromkeys(_MIXED, _FLAGS), lambda to, a, b: to.fcmp_ordered(">", a, b))
_teach(where, {(_FLAGS, *pair): _FLOATS for pair in _PAIRS}, lambda to, *each: to.select(*each))
_teach(lanes, {(types.int64,): _INDEX}, lambda to, number: to.mul(number, number.type(WIDTH)))
_teach(filled, {(types.float64,): _FLOATS}, lambda to, value: value)
_teach(total, {(_FLOATS,): types.float64}, _sum)
_teach(root, {(_FLOATS,): _FLOATS}, _root)
_teach(_leading_power, {(_FLOATS,): _FLOATS}, _mask_exponent)
_teach(_binary_exponent, {(_FLOATS,): _FLOATS}, _read_exponent)
_teach(
    operator.getitem, {(_ARRAY, _INDEX): _FLOATS}, lambda *at: at[0].load(_address(*at), align=8)
)
_teach(operator.setitem, {(_ARRAY, _INDEX, _FLOATS): types.none}, _store)
