"""A number for every Markov chain at once, as one value of compiled code.

Kernels treat `Lanes` like a float, so the sampler reads as if it ran one chain, while the
processor's vector instructions advance all of them. In memory, the chain is the last axis of a
single-precision array, which `get` and `put` read and write.

To *emit* is to add LLVM instructions to a function that is being compiled. `code` is LLVM's
builder, and a *kind* is a numba or LLVM type.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

CHAINS = 32

Lanes = Any
Stream = NDArray[np.uint64]  # one number: the state of a random stream

_FLOATS, _INTS = ir.VectorType(ir.FloatType(), CHAINS), ir.VectorType(ir.IntType(32), CHAINS)


class _LanesType(types.Type):
    """numba's type for a vector of one single-precision number for each chain."""

    pass


_LANES = _LanesType("Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS)


def _all(value: float, kind: Any = _FLOATS) -> Any:
    """Return an LLVM constant that has this value in every lane."""
    return ir.Constant(kind, [value] * CHAINS)


def _broadcast(code: Any, value: Any, kind: Any) -> Any:
    """Emit the instructions that copy a scalar into every lane."""
    first = code.insert_element(ir.Constant(kind, None), value, ir.IntType(32)(0))
    return code.shuffle_vector(first, first, _all(0, _INTS))


def _define(name: Any, count: int, build: Callable[..., Any], result: Any = _LANES) -> None:
    """Teach numba an operation on lanes. A plain number among its arguments is copied to all lanes.

    `name` is the function or operator, `count` the number of its arguments, and `build` emits its
    LLVM instructions.
    """

    def kind_of(*kinds: Any) -> Any:
        known = all(kind == _LANES or isinstance(kind, types.Number) for kind in kinds)
        return result if known and (_LANES in kinds or name is lanes) else None

    typers = [lambda a: kind_of(a), lambda a, b: kind_of(a, b), lambda a, b, c: kind_of(a, b, c)]
    type_callable(name)(lambda context: typers[count - 1])

    def lower(context: Any, code: Any, signature: Any, values: Any) -> Any:
        def widened(value: Any, kind: Any) -> Any:
            if kind == _LANES:
                return value
            return _broadcast(code, context.cast(code, value, kind, types.float32), _FLOATS)

        return build(code, *map(widened, values, signature.args))

    for kinds in np.ndindex(*[2] * count):
        if not all(kinds) or name is lanes:
            lower_builtin(name, *([_LanesType, types.Number][k] for k in kinds))(lower)


def _operation(count: int, result: Any = _LANES) -> Callable[[Callable[..., Any]], Any]:
    """Return a decorator that makes an operation on lanes of a function that emits instructions.

    Kernels call the decorated function without its first argument, which is LLVM's builder.
    """

    def decorate(build: Callable[..., Any]) -> Any:
        _define(build, count, build, result)
        return build

    return decorate


def lanes(value: float) -> Lanes:
    """Return the same number in every chain."""


_define(lanes, 1, lambda code, a: a)
_define(operator.neg, 1, lambda code, a: code.fneg(a))
for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _form in (_name, f"i{_name}"):
        _define(getattr(operator, _form), 2, getattr(ir.IRBuilder, _instruction))
_define(max, 2, lambda code, a, b: code.select(code.fcmp_ordered(">", a, b), a, b))
_define(abs, 1, lambda code, a: code.select(code.fcmp_ordered("<", a, _all(0)), code.fneg(a), a))
_define(min, 2, lambda code, a, b: code.select(code.fcmp_ordered("<", a, b), a, b))


@_operation(3)
def where(code: Any, test: Any, positive: Any, otherwise: Any) -> Any:
    """Return the second argument where the first is above 0, and the third elsewhere."""
    return code.select(code.fcmp_ordered(">", test, _all(0)), positive, otherwise)


@_operation(1, types.boolean)
def anywhere(code: Any, test: Any) -> Any:
    """Whether the argument is above 0 in any chain."""
    flags = code.bitcast(code.fcmp_ordered(">", test, _all(0)), ir.IntType(CHAINS))
    return code.icmp_unsigned("!=", flags, flags.type(0))


@_operation(1)
def sqrt(code: Any, a: Any) -> Any:
    name, kind = f"llvm.sqrt.v{CHAINS}f32", ir.FunctionType(_FLOATS, [_FLOATS])
    return code.call(cgutils.get_or_insert_function(code.module, kind, name), [a])


@_operation(1, types.float32)
def average(code: Any, a: Any) -> Any:
    """Return the mean over the chains."""
    while (half := a.type.count // 2) >= 1:
        kind = ir.VectorType(ir.IntType(32), half)
        masks = (ir.Constant(kind, list(range(first, first + half))) for first in (0, half))
        a = code.fadd(*(code.shuffle_vector(a, a, mask) for mask in masks))
    return code.fmul(code.extract_element(a, ir.IntType(32)(0)), ir.FloatType()(1 / CHAINS))


@_operation(3)
def fused(code: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c, in one instruction where the processor has one."""
    name, kind = f"llvm.fmuladd.v{CHAINS}f32", ir.FunctionType(_FLOATS, [_FLOATS] * 3)
    return code.call(cgutils.get_or_insert_function(code.module, kind, name), [a, b, c])


def _series(code: Any, x: Any, coefficients: list[float]) -> Any:
    """Emit a polynomial in x by Horner's rule. The constant coefficient comes first."""
    total = _all(coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total = fused(code, total, x, _all(coefficient))
    return total


@_operation(1)
def exp(code: Any, a: Any) -> Any:
    """The exponential of arguments within ±80: a power of two, times a series for the rest."""
    shifted = code.fadd(code.fmul(a, _all(1 / np.log(2))), _all(127.5))
    biased = code.fptosi(shifted, _INTS)
    power = code.sitofp(code.sub(biased, _all(127, _INTS)), _FLOATS)
    rest = code.fsub(a, code.fmul(power, _all(np.log(2))))
    series = _series(code, rest, [1, 1, 1 / 2, 1 / 6, 1 / 24, 1 / 120, 1 / 720])
    return code.fmul(series, code.bitcast(code.shl(biased, _all(23, _INTS)), _FLOATS))


@_operation(1)
def log(code: Any, a: Any) -> Any:
    """The logarithm of positive arguments: that of a power of two, plus a series for the rest."""
    bits, root_half = code.bitcast(a, _INTS), int(np.float32(0.5**0.5).view(np.int32))
    power = code.ashr(code.sub(bits, _all(root_half, _INTS)), _all(23, _INTS))
    rest = code.bitcast(code.sub(bits, code.shl(power, _all(23, _INTS))), _FLOATS)
    ratio = code.fdiv(code.fsub(rest, _all(1)), code.fadd(rest, _all(1)))
    series = code.fmul(ratio, _series(code, code.fmul(ratio, ratio), [2, 2 / 3, 2 / 5, 2 / 7]))
    return code.fadd(series, code.fmul(code.sitofp(power, _FLOATS), _all(np.log(2))))


def _address(context: Any, code: Any, signature: Any, values: Any) -> Any:
    """Emit the address of the lanes at array[place], for `get` and `put`."""
    kind, place = signature.args[:2]
    array = context.make_array(kind)(context, code, values[0])
    places = [(values[1], place)]
    if isinstance(place, types.BaseTuple):
        places = list(zip(cgutils.unpack_tuple(code, values[1]), place, strict=True))
    index = [context.cast(code, value, index_type, types.intp) for value, index_type in places]
    first = cgutils.get_item_pointer(context, code, kind, array, [*index, index[0].type(0)])
    return code.bitcast(first, _FLOATS.as_pointer())


def _holds_lanes(array: Any) -> bool:
    return array.dtype == types.float32 and array.layout == "C"


@intrinsic
def get(typing: Any, array: Any, place: Any) -> Any:
    """Read array[place] as lanes. The index must leave just the chains' axis."""

    def lower(context: Any, code: Any, signature: Any, values: Any) -> Any:
        return code.load(_address(context, code, signature, values), align=4, typ=_FLOATS)

    return (_LANES(array, place), lower) if _holds_lanes(array) else None


@intrinsic
def put(typing: Any, array: Any, place: Any, value: Any) -> Any:
    """Write lanes to array[place]."""

    def lower(context: Any, code: Any, signature: Any, values: Any) -> Any:
        code.store(values[2], _address(context, code, signature, values), align=4)
        return context.get_dummy_value()

    return (types.none(array, place, _LANES), lower) if _holds_lanes(array) else None


@intrinsic
def empty(typing: Any, shape: Any) -> Any:
    """Allocate an array of that shape plus the chains' axis, aligned to the cache lines."""
    kind = types.Array(types.float32, len(shape) + 1, "C")

    def lower(context: Any, code: Any, signature: Any, values: Any) -> Any:
        given, whole = cgutils.unpack_tuple(code, values[0]), cgutils.intp_t
        sizes = [context.cast(code, *pair, types.intp) for pair in zip(given, shape, strict=True)]
        strides = [whole(4 * CHAINS), whole(4)]
        for size in reversed(sizes):
            strides.insert(0, code.mul(size, strides[0]))
        memory = context.nrt.meminfo_alloc_aligned(code, strides[0], 64)
        array = context.make_array(kind)(context, code)
        data = code.bitcast(context.nrt.meminfo_data(code, memory), array.data.type)
        layout = {"shape": [*sizes, whole(CHAINS)], "strides": strides[1:], "itemsize": 4}
        return context.populate_array(array, data=data, meminfo=memory, **layout)._getvalue()

    return kind(shape), lower


def _uniform(context: Any, code: Any, kind: Any, stream: Any) -> Any:
    """Emit a uniform draw for each chain, and advance the stream.

    One step of Knuth's 64-bit linear congruential generator gives the key for a hash of each
    chain's number.
    """
    cell, wide, narrow = context.make_array(kind)(context, code, stream).data, ir.IntType(64), _INTS
    state = code.add(
        code.mul(code.load(cell), wide(6364136223846793005)), wide(1442695040888963407)
    )
    code.store(state, cell)
    bits = ir.Constant(narrow, [chain * 0x9E3779B9 % 2**31 for chain in range(CHAINS)])
    for shift, factor in ((32, 0x21F0AAAD), (16, 0x735A2D97)):
        key = _broadcast(code, code.trunc(code.lshr(state, wide(shift)), narrow.element), narrow)
        bits = code.add(bits, key)
        bits = code.mul(code.xor(bits, code.lshr(bits, _all(16, narrow))), _all(factor, narrow))
    bits = code.lshr(code.xor(bits, code.lshr(bits, _all(15, narrow))), _all(9, narrow))
    return code.fmul(code.fadd(code.sitofp(bits, _FLOATS), _all(0.5)), _all(2.0**-23))


@intrinsic
def uniform(typing: Any, stream: Any) -> Any:
    """Return an independent uniform draw between 0 and 1 for each chain."""
    return _LANES(stream), lambda context, code, _, values: _uniform(context, code, stream, *values)
