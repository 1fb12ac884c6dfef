"""Eight complex numbers as one value in compiled code, so that eight frequencies share each instruction.

In an array, such a value is eight real parts followed by eight imaginary parts. LLVM lowers the arithmetic to the
widest vectors that the processor has.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.extending import models, register_model

from gprbed.geometries.base import Complexes, Reals

from .equations import LANES

_REALS = ir.VectorType(ir.DoubleType(), LANES)
_PAIR = ir.ArrayType(_REALS, 2)
_FUSED = ("contract",)  # LLVM's flag that lets a product and a sum become one instruction
_CACHE_LINE = 64  # bytes
intrinsic: Callable[[Any], Any] = extending.intrinsic  # callers leave out the first parameter of these functions


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _PAIR)


_TYPE = _Lanes()


def aligned_buffer(count: int) -> Reals:
    """Return room for this many values, each of which starts a line of the processor's cache."""
    length = 2 * LANES * count
    spare = np.empty(length + _CACHE_LINE // 8)
    first = -spare.ctypes.data % _CACHE_LINE // spare.itemsize
    return spare[first : first + length]


def pack_lanes(values: Complexes) -> Reals:
    """Return rows of `LANES` complex numbers in the order of the compiled code."""
    return np.concatenate([values.real, values.imag], axis=-1).ravel()


def unpack_lanes(values: Reals) -> Complexes:
    parts = values.reshape(-1, 2, LANES)
    numbers = np.empty((len(parts), LANES), dtype=complex)
    numbers.real, numbers.imag = parts[:, 0], parts[:, 1]
    return numbers


class _Arithmetic:
    """Emits instructions on the real and imaginary vectors."""

    def __init__(self, builder: Any) -> None:
        self.builder = builder

    def parts(self, value: Any) -> list[Any]:
        return [self.builder.extract_value(value, part) for part in range(2)]

    def complex_of(self, real: Any, imaginary: Any) -> Any:
        return self.builder.insert_value(self.builder.insert_value(_PAIR(ir.Undefined), real, 0), imaginary, 1)

    def add(self, total: Any, first: Any, second: Any) -> Any:
        return self.builder.fadd(total, self.builder.fmul(first, second, flags=_FUSED), flags=_FUSED)

    def subtract(self, total: Any, first: Any, second: Any) -> Any:
        return self.builder.fsub(total, self.builder.fmul(first, second, flags=_FUSED), flags=_FUSED)

    def addresses(self, context: Any, kind: Any, array: Any, index: Any) -> list[Any]:
        start = self.builder.bitcast(context.make_array(kind)(context, self.builder, array).data, _REALS.as_pointer())
        first = self.builder.add(index, index)
        return [self.builder.gep(start, [self.builder.add(first, index.type(part))]) for part in range(2)]


def _code_generator(emit: Callable[..., Any]) -> Callable[..., Any]:
    return lambda context, builder, signature, arguments: emit(_Arithmetic(builder), context, signature, *arguments)


@intrinsic
def zero(typing: Any) -> Any:
    return _TYPE(), _code_generator(lambda *_: _PAIR(None))


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    def emit(code: _Arithmetic, context: Any, signature: Any, array: Any, index: Any) -> Any:
        addresses = code.addresses(context, signature.args[0], array, index)
        return code.complex_of(*(code.builder.load(address, align=8) for address in addresses))

    return _TYPE(array, types.intp), _code_generator(emit)


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(code: _Arithmetic, context: Any, signature: Any, array: Any, index: Any, value: Any) -> Any:
        addresses = code.addresses(context, signature.args[0], array, index)
        for part, address in zip(code.parts(value), addresses, strict=True):
            code.builder.store(part, address, align=8)
        return context.get_dummy_value()

    return types.void(array, types.intp, _TYPE), _code_generator(emit)


@intrinsic
def subtract_product(typing: Any, total: Any, first: Any, second: Any) -> Any:
    """Return total − first·second."""

    def emit(code: _Arithmetic, context: Any, signature: Any, *values: Any) -> Any:
        (real, imaginary), (a, b), (c, d) = map(code.parts, values)
        return code.complex_of(
            code.add(code.subtract(real, a, c), b, d), code.subtract(code.subtract(imaginary, a, d), b, c)
        )

    return _TYPE(_TYPE, _TYPE, _TYPE), _code_generator(emit)


@intrinsic
def add_multiple(typing: Any, total: Any, value: Any, factor: Any) -> Any:
    """Return total + value·factor, for one real factor."""

    def emit(code: _Arithmetic, context: Any, signature: Any, total: Any, value: Any, factor: Any) -> Any:
        first = code.builder.insert_element(_REALS(ir.Undefined), factor, ir.IntType(32)(0))
        spread = code.builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))
        pairs = zip(code.parts(total), code.parts(value), strict=True)
        return code.complex_of(*(code.add(summed, part, spread) for summed, part in pairs))

    return _TYPE(_TYPE, _TYPE, types.float64), _code_generator(emit)


@intrinsic
def negative_inverse(typing: Any, value: Any) -> Any:
    def emit(code: _Arithmetic, context: Any, signature: Any, value: Any) -> Any:
        a, b = code.parts(value)
        scale = code.builder.fdiv(_REALS([1.0] * LANES), code.add(code.builder.fmul(a, a), b, b))
        return code.complex_of(code.subtract(_REALS(None), a, scale), code.builder.fmul(b, scale))

    return _TYPE(_TYPE), _code_generator(emit)
