"""A vector of `LANES` integers for numba kernels, which LLVM maps to the CPU's own vectors.

numba widens scalar arithmetic to 64 bits, so loops over narrow integers vectorise badly. A
`Vector` keeps the width of the array that it came from, and its arithmetic wraps. Comparisons give
masks for `select`. Nothing here checks bounds: arrays need `LANES` elements from each index on.
"""

import functools
import itertools
import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

# The default decoder's 90 checks fit in one vector. LLVM does well with powers of two only.
_PIECES = (64, 32)
LANES = sum(_PIECES)


class Vector(types.Type):
    def __init__(self, bits: int) -> None:
        self.bits = bits
        super().__init__(name=f"Vector(i{bits})")

    @property
    def pieces(self) -> list[Any]:
        return [ir.VectorType(ir.IntType(self.bits), count) for count in _PIECES]


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.LiteralStructType(vector.pieces))


def _piecewise(build: Callable[..., Any]) -> Callable[..., Any]:
    """The code generator that applies `build(builder, *operands)` to each piece."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        operands = zip(*(cgutils.unpack_tuple(builder, value) for value in arguments), strict=True)
        return cgutils.make_anonymous_struct(builder, [build(builder, *each) for each in operands])

    return generate


def _addresses(context: Any, builder: Any, signature: Any, arguments: Any) -> list[tuple[Any, Any]]:
    """The pointer to each piece, and its type."""
    array = signature.args[0]
    data = context.make_array(array)(context, builder, arguments[0]).data
    data = builder.gep(data, [context.cast(builder, arguments[1], signature.args[1], types.intp)])
    starts = itertools.accumulate(_PIECES, initial=0)
    return [
        (builder.bitcast(builder.gep(data, [cgutils.intp_t(start)]), piece.as_pointer()), piece)
        for start, piece in zip(starts, Vector(array.dtype.bitwidth).pieces, strict=False)
    ]


def _call(builder: Any, name: str, result: Any, arguments: Sequence[Any]) -> Any:
    shape = ir.FunctionType(result, [argument.type for argument in arguments])
    full_name = f"llvm.{name}.v{arguments[0].type.count}{arguments[0].type.element}"
    return builder.call(cgutils.get_or_insert_function(builder.module, shape, full_name), arguments)


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The elements of a contiguous array from flat `index` on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        addresses = _addresses(context, builder, signature, arguments)
        pieces = [builder.load(address, typ=piece, align=1) for address, piece in addresses]
        return cgutils.make_anonymous_struct(builder, pieces)

    return Vector(array.dtype.bitwidth)(array, index), generate


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """The inverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        for piece, (address, _) in enumerate(_addresses(context, builder, signature, arguments)):
            builder.store(builder.extract_value(arguments[2], piece), address, align=1)

    return types.void(array, index, Vector(array.dtype.bitwidth)), generate


@intrinsic
def splat(_: Any, array: Any, value: Any) -> Any:
    """`value` in every lane, as wide as the elements of `array`."""
    vector = Vector(array.dtype.bitwidth)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        element = context.cast(builder, arguments[1], value, array.dtype)
        pieces = []
        for piece, indices in zip(vector.pieces, Vector(32).pieces, strict=True):
            first = builder.insert_element(piece(None), element, cgutils.int32_t(0))
            pieces.append(builder.shuffle_vector(first, first, indices(None)))
        return cgutils.make_anonymous_struct(builder, pieces)

    return vector(array, value), generate


@intrinsic
def select(_: Any, mask: Any, if_set: Any, if_clear: Any) -> Any:
    return if_set(Vector(1), if_set, if_set), _piecewise(ir.IRBuilder.select)


@intrinsic
def any_negative(_: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        found = []
        for piece in cgutils.unpack_tuple(builder, arguments[0]):
            negative = builder.icmp_signed("<", piece, piece.type(None))
            found.append(_call(builder, "vector.reduce.or", cgutils.bool_t, [negative]))
        return functools.reduce(builder.or_, found)

    return types.boolean(vector), generate


@intrinsic
def weigh_pairs(_: Any, array: Any, index: Any, first: Any, second: Any) -> Any:
    """In lane n, first·array[index + 2n] + second·array[index + 2n + 1]: 16 bits each, to 32.

    It reads 2·`LANES` elements. Most CPUs have one instruction for this.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        data = builder.gep(data, [context.cast(builder, arguments[1], index, types.intp)])
        pair = ir.VectorType(ir.IntType(16), 2)(None)
        for place, kind in enumerate((first, second)):
            weight = context.cast(builder, arguments[2 + place], kind, types.int16)
            pair = builder.insert_element(pair, weight, cgutils.int32_t(place))

        def picked(vector: Any, places: Sequence[int]) -> Any:
            mask = ir.VectorType(cgutils.int32_t, len(places))(list(places))
            return builder.shuffle_vector(vector, vector, mask)

        pieces = []
        for start, count in zip(itertools.accumulate(_PIECES, initial=0), _PIECES, strict=False):
            narrow, wide = (ir.VectorType(ir.IntType(bits), 2 * count) for bits in (16, 32))
            address = builder.gep(data, [cgutils.intp_t(2 * start)])
            address = builder.bitcast(address, narrow.as_pointer())
            factors = builder.load(address, typ=narrow, align=1), picked(pair, [0, 1] * count)
            products = builder.mul(*(builder.sext(factor, wide) for factor in factors))
            pieces.append(builder.add(*(picked(products, range(n, 2 * count, 2)) for n in (0, 1))))
        return cgutils.make_anonymous_struct(builder, pieces)

    return Vector(32)(array, index, first, second), generate


def dot_product(count: int) -> Any:
    """Gives a function of two contiguous arrays, each followed by a flat index.

    It multiplies `count` elements from each index on, and sums them in 32 bits, which wrap.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        factors = []
        for place in (0, 2):
            array, index = signature.args[place : place + 2]
            data = context.make_array(array)(context, builder, arguments[place]).data
            data = builder.gep(
                data, [context.cast(builder, arguments[place + 1], index, types.intp)]
            )
            narrow = ir.VectorType(ir.IntType(array.dtype.bitwidth), count)
            values = builder.load(builder.bitcast(data, narrow.as_pointer()), typ=narrow, align=1)
            factors.append(builder.sext(values, ir.VectorType(cgutils.int32_t, count)))
        return _call(builder, "vector.reduce.add", cgutils.int32_t, [builder.mul(*factors)])

    def typed(_: Any, left: Any, left_index: Any, right: Any, right_index: Any) -> Any:
        return types.int32(left, left_index, right, right_index), generate

    return intrinsic(typed)


def _llvm_function(name: str) -> Any:
    def typed(_: Any, left: Any, right: Any) -> Any:
        return left(left, left), _piecewise(lambda b, x, y: _call(b, name, x.type, [x, y]))

    return intrinsic(typed)


minimum, maximum = _llvm_function("smin"), _llvm_function("smax")
unsigned_minimum, unsigned_maximum = _llvm_function("umin"), _llvm_function("umax")
saturating_difference = _llvm_function("ssub.sat")
unsigned_saturating_difference = _llvm_function("usub.sat")


def _define(symbol: Any, build: Callable[..., Any], gives_mask: bool = False) -> None:
    def typer(left: Any, right: Any) -> Any:
        if isinstance(left, Vector) and left == right:
            return Vector(1) if gives_mask else left
        return None

    type_callable(symbol)(lambda context: typer)
    lower_builtin(symbol, Vector, Vector)(_piecewise(build))


_define(operator.add, ir.IRBuilder.add)
_define(operator.sub, ir.IRBuilder.sub)
_define(operator.and_, ir.IRBuilder.and_)
_define(operator.or_, ir.IRBuilder.or_)
_define(operator.xor, ir.IRBuilder.xor)
_define(operator.lshift, ir.IRBuilder.shl)
_define(operator.rshift, ir.IRBuilder.ashr)
_define(operator.lt, lambda builder, a, b: builder.icmp_signed("<", a, b), gives_mask=True)
_define(operator.eq, lambda builder, a, b: builder.icmp_signed("==", a, b), gives_mask=True)
