"""Repeating calls of kernels without Python in between.

A loop calls each kernel's own machine code, through its address. So it takes milliseconds to make,
whichever kernels it joins, where Numba would optimise them all again for each combination.
"""

import ctypes
import pickle
import sys
import time
from collections.abc import Callable, Iterator
from functools import cache
from struct import pack, unpack
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import binding, ir
from numba.core import callconv, compiler, registry
from numba.core.compiler_lock import global_compiler_lock
from numpy.typing import DTypeLike, NDArray

from allocators.numerics.arrays import Floats

_WORD, _FLOAT, _C_INT = ir.IntType(64), ir.DoubleType(), ir.IntType(32)
_KEPT = {"int64": _WORD, "float64": _FLOAT}
_FIXED, _NUMBER = -1, 0
"""What moves a word from turn to turn. The rows count from 1."""
_DONE, _RAISED, _TIME, _RETURNED, _STATE_WORDS = 0, 1, 2, 4, 12
"""Places in the state of a running loop."""
_RETURNED_NONE = -2
"""Numba's status for that. Other returns have 0."""
_ARRAY = ("meminfo", "parent", "nitems", "itemsize", "data", "shape", "strides")
"""The order in which Numba passes one."""

_types: dict[Any, Any] = {}


@cache
def is_available() -> bool:
    """Whether loops run here. They need compiled code, a 64-bit processor and POSIX's clock."""
    is_usual = sys.maxsize > 2**32 and sys.byteorder == "little"
    has_clock = hasattr(time, "CLOCK_MONOTONIC")
    return is_usual and has_clock and not numba.config.DISABLE_JIT and _calls_as_expected()


def _calls_as_expected() -> bool:
    """Whether Numba passes arguments and exceptions as a loop does. A trial call could crash."""
    array, pair = numba.float64[:, ::1], numba.typeof((True, 0.5))
    try:
        context = registry.cpu_target.target_context
        kind = context.call_conv.get_function_type(pair, (array, pair, numba.types.none))
        words = ["*" if isinstance(each, ir.PointerType) else str(each) for each in kind.args]
        fields = map(context.data_model_manager[array].get_field_position, _ARRAY)
        return (
            " ".join(words) == "* * * * i64 i64 * i64 i64 i64 i64 i8 double *"
            and list(fields) == list(range(len(_ARRAY)))
            and (kind.return_type, callconv.RETCODE_NONE.constant) == (_C_INT, _RETURNED_NONE)
            and callconv.excinfo_t.elements[:2] == (ir.IntType(8).as_pointer(), _C_INT)
            and {"fndesc", "library", "target_context"} <= {*compiler.CompileResult._fields}
        )
    except (AttributeError, KeyError, TypeError):
        return False


class _Number(int):
    """An integer that a loop knows among its arguments."""


class _Call(NamedTuple):
    """All that the machine code of a call depends on."""

    kernel: Any
    types: tuple[Any, ...]
    movers: tuple[int, ...]  # of the words of its arguments, and then of `into` and `seconds`
    kept: Any  # the type of `into`, or None
    is_timed: bool
    halts: bool


class Loop:
    """Calls of kernels that `run` repeats in order. It holds addresses, so never copy it.

    Each turn has the same arguments, but for the `number` and each `row`.
    """

    def __init__(self) -> None:
        self.number: int = _Number()
        """As an argument, the number of the turn."""
        self._rows: list[NDArray[Any]] = []
        self._calls: list[_Call] = []
        self._words: list[int] = []
        self._held: list[Any] = []
        self._state = (ctypes.c_int64 * _STATE_WORDS)()
        self._repeat: Callable[..., int] | None = None

    @property
    def done(self) -> int:
        """The whole turns of all runs so far, even of one that has raised."""
        return int(self._state[_DONE])

    def row(self, shape: int | tuple[int, ...], dtype: DTypeLike = np.float64) -> NDArray[Any]:
        """An array that stands, as do views of it, for each turn's row of a stack."""
        self._rows.append(np.zeros(shape, dtype))
        return self._rows[-1]

    def add(
        self,
        kernel: Callable[..., Any],
        *arguments: Any,
        into: NDArray[Any] | None = None,
        seconds: Floats | None = None,
        halts: bool = False,
    ) -> None:
        """Add a call. Its arguments are numbers, None, arrays, and tuples of those.

        `into[0]` gets the last number that it returns, if any, and `seconds[0]` the time that it
        takes. If it `halts`, the loop ends when its first number is not 0.
        """
        types, self._repeat = tuple(map(_type_of, arguments)), None
        words = [*self._flattened(arguments), self._address(into), self._address(seconds)]
        movers = tuple(mover for mover, _ in words)
        kept = None if into is None else _KEPT[into.dtype.name]
        self._calls.append(_Call(kernel, types, movers, kept, seconds is not None, halts))
        self._words += [word for _, word in words]
        self._held.append((arguments, into, seconds))

    def run(self, first: int, *stacks: NDArray[Any]) -> int | None:
        """Take a turn for each row of the `stacks`, of which there is one for each `row`.

        Turns are numbered from `first`. Returns the place of any call that has halted the loop.
        """
        done, turns = self.done, len(stacks[0])
        moves = [first - done, 1]
        for row, stack in zip(self._rows, stacks, strict=True):
            is_alike = stack.shape == (turns, *row.shape) and stack.dtype == row.dtype
            if not (is_alike and stack[:1].flags.c_contiguous):
                raise ValueError(f"A stack of the shape {stack.shape} has no rows like {row.shape}")
            moves += stack.ctypes.data - done * stack.strides[0], stack.strides[0]
        if self._repeat is None:
            self._packed = pack(f"{len(self._words)}q", *self._words)
            self._repeat = _machine_code(tuple(self._calls), len(stacks))[0]
        place = self._repeat(
            self._packed, pack(f"{len(moves)}q", *moves), done + turns, self._state
        )
        if raised := self._state[_RAISED]:
            self._state[_RAISED] = 0
            raise _exception_at(raised)
        return None if place < 0 else place

    def _flattened(self, value: Any) -> Iterator[tuple[int, int]]:
        """The words in which Numba passes it, each after its mover."""
        if isinstance(value, np.ndarray):
            # Without an owner or a parent, it is spared reference counting.
            yield from ((_FIXED, word) for word in (0, 0, value.size, value.itemsize))
            yield self._address(value)
            yield from ((_FIXED, word) for word in (*value.shape, *value.strides))
        elif isinstance(value, tuple):
            for each in value:
                yield from self._flattened(each)
        elif isinstance(value, float):
            yield _FIXED, unpack("q", pack("d", value))[0]
        else:
            yield _NUMBER if value is self.number else _FIXED, int(value or 0)

    def _address(self, array: NDArray[Any] | None) -> tuple[int, int]:
        if array is None:
            return _FIXED, 0
        for mover, row in enumerate(self._rows, 1):
            if array is row or array.base is row:
                return mover, array.ctypes.data - row.ctypes.data
        return _FIXED, array.ctypes.data


def _type_of(value: Any) -> Any:
    """Numba's own look-up would be most of the cost of making a loop."""
    if not isinstance(value, np.ndarray):
        return numba.typeof(0 if isinstance(value, _Number) else value)
    key = value.dtype, value.ndim, value.flags.num
    return _types.get(key) or _types.setdefault(key, numba.typeof(value))


def _exception_at(address: int) -> BaseException:
    """Numba keeps what a kernel may raise as a pickle, and gives its address and size."""
    pickled = ctypes.c_void_p.from_address(address).value or 0
    size = ctypes.c_int32.from_address(address + 8).value
    kind, arguments, _ = pickle.loads(ctypes.string_at(pickled, size))
    error: BaseException = kind(*arguments or ())
    return error


# Of two threads that missed the cache together, one would run code that has lost its owner.
@global_compiler_lock  # type: ignore[untyped-decorator]
@cache
def _machine_code(calls: tuple[_Call, ...], rows: int) -> tuple[Callable[..., int], Any]:
    """The function that `Loop.run` calls, which releases the GIL, and the owner of its code."""
    writer = _Writer(rows)
    for place, call in enumerate(calls):
        writer.call(place, call)
    machine = binding.Target.from_triple(writer.module.triple).create_target_machine(opt=1)
    owner = binding.create_mcjit_compiler(binding.parse_assembly(writer.finished()), machine)
    owner.finalize_object()
    word, pointer = ctypes.c_int64, ctypes.c_void_p
    kind = ctypes.CFUNCTYPE(word, pointer, pointer, word, pointer)
    return kind(owner.get_function_address("repeat")), owner


class _Writer:
    """Writes `repeat(words, moves, end, state)` for LLVM. `moves` has starts and strides."""

    def __init__(self, rows: int) -> None:
        words, self.module, self._read = _WORD.as_pointer(), ir.Module(), 0
        self.module.triple = binding.get_process_triple()
        kind = ir.FunctionType(_WORD, [words, words, _WORD, words])
        function = ir.Function(self.module, kind, "repeat")
        self._words, moves, end, self._state = function.args
        self._code = code = ir.IRBuilder(function.append_basic_block())
        self._top = function.append_basic_block()
        code.branch(self._top)
        code.position_at_end(self._top)
        self._turn = self._load(self._state, _DONE)
        self._return_if(code.icmp_signed(">=", self._turn, end), -1)
        self._moved = [
            code.add(self._load(moves, 2 * k), code.mul(self._turn, self._load(moves, 2 * k + 1)))
            for k in range(rows + 1)
        ]

    def call(self, place: int, call: _Call) -> None:
        code, (*movers, keeps, times) = self._code, call.movers
        call.kernel.compile(call.types)
        compiled = call.kernel.overloads[call.types]
        result = compiled.signature.return_type
        kind = compiled.target_context.call_conv.get_function_type(result, call.types)
        address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
        arguments = [self._at(self._state, _RETURNED, kind.args[0].pointee)]
        arguments.append(self._at(self._state, _RAISED, kind.args[1].pointee))
        arguments += [self._next(*each) for each in zip(movers, kind.args[2:], strict=True)]
        kept = call.kept or _FLOAT
        into, seconds = self._next(keeps, kept.as_pointer()), self._next(times, _FLOAT.as_pointer())

        began = self._nanoseconds() if call.is_timed else None
        status = code.call(code.inttoptr(_WORD(address), kind.as_pointer()), arguments)
        if began is not None:
            taken = code.sitofp(code.sub(self._nanoseconds(), began), _FLOAT)
            code.store(code.fmul(taken, _FLOAT(1e-9)), seconds)
        failed = [code.icmp_signed("!=", status, _C_INT(fine)) for fine in (0, _RETURNED_NONE)]
        self._return_if(code.and_(*failed), place)

        if result == numba.types.none:
            return
        returned = code.load(arguments[0])
        is_tuple = isinstance(result, numba.types.BaseTuple)
        numbers = [code.extract_value(returned, k) for k in range(len(result) if is_tuple else 0)]
        first, last = (numbers[0], numbers[-1]) if is_tuple else (returned, returned)
        if call.kept:
            code.store(last if last.type == kept else code.sitofp(last, kept), into)
        if call.halts:
            self._return_if(code.icmp_signed("!=", first, first.type(0)), place)

    def finished(self) -> str:
        self._code.store(self._code.add(self._turn, _WORD(1)), self._at(self._state, _DONE))
        self._code.branch(self._top)
        return str(self.module)

    def _next(self, mover: int, kind: Any) -> Any:
        """The next of the words, as it is in this turn."""
        place, self._read = self._read, self._read + 1
        if mover == _FIXED:
            return self._code.load(self._at(self._words, place, kind))
        word = self._code.add(self._load(self._words, place), self._moved[mover])
        return word if mover == _NUMBER else self._code.inttoptr(word, kind)

    def _nanoseconds(self) -> Any:
        code, kind = self._code, ir.FunctionType(_C_INT, [_C_INT, _WORD.as_pointer()])
        address = ctypes.cast(ctypes.CDLL(None).clock_gettime, ctypes.c_void_p).value
        clock = code.inttoptr(_WORD(address), kind.as_pointer())
        code.call(clock, [_C_INT(time.CLOCK_MONOTONIC), self._at(self._state, _TIME)])
        whole, rest = self._load(self._state, _TIME), self._load(self._state, _TIME + 1)
        return code.add(code.mul(whole, _WORD(10**9)), rest)

    def _return_if(self, condition: Any, value: int) -> None:
        with self._code.if_then(condition):
            self._code.ret(_WORD(value))

    def _at(self, words: Any, place: int, kind: Any = _WORD) -> Any:
        return self._code.bitcast(self._code.gep(words, [_WORD(place)]), kind.as_pointer())

    def _load(self, words: Any, place: int) -> Any:
        return self._code.load(self._at(words, place))
