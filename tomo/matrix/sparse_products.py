"""Products of sparse rows with one vector or with sixteen at once, in the precision of the vectors."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ..support.arrays import Array, Indices
from ..support.compiling import njit

WIDTH = 16

_compiled = njit(cache=True, nogil=True, fastmath=True)
_intrinsic: Any = intrinsic


@njit(cache=True, nogil=True, fastmath={"contract"})
def times_one(starts: Indices, columns: Indices, values: Array, x: Array, out: Array) -> None:
    """Two sums in turn. Left to reorder one, the compiler would use gathers, which are slower."""
    for row in range(len(out)):
        even = odd = 0.0
        for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            even, odd = odd, even + values[entry] * x[np.uint32(columns[entry])]
        out[row] = even + odd


@_compiled
def add_transposed_one(
    starts: Indices, columns: Indices, values: Array, y: Array, out: Array
) -> None:
    for row in range(len(y)):
        factor = y[row]
        for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            out[np.uint32(columns[entry])] += values[entry] * factor


@_intrinsic
def _add_scaled(context: Any, out: Any, row: Any, factor: Any, x: Any, other: Any) -> Any:
    """out[row] += factor × x[other], in flat arrays with WIDTH numbers to a row.

    Numba unrolls so short a loop, and then does not vectorise it. This says so in LLVM's own terms.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector, pointers = ir.VectorType(context.get_value_type(out.dtype), WIDTH), []
        for index in (0, 3):
            array = context.make_array(signature.args[index])(context, builder, arguments[index])
            start = builder.bitcast(array.data, vector.as_pointer())
            pointers.append(builder.gep(start, [arguments[index + 1]]))
        first, zero = ir.Constant(vector, None), ir.IntType(32)(0)
        everywhere = ir.Constant(ir.VectorType(zero.type, WIDTH), None)
        factors = builder.shuffle_vector(
            builder.insert_element(first, arguments[2], zero), first, everywhere
        )
        total, added = (builder.load(pointer, align=4) for pointer in pointers)
        product = builder.fmul(factors, added, flags=["contract"])
        builder.store(builder.fadd(total, product, flags=["contract"]), pointers[0], align=4)

    return types.void(out, types.intp, out.dtype, x, types.intp), emit


@_compiled
def times_many(starts: Indices, columns: Indices, values: Array, x: Array, out: Array) -> None:
    """Adds to `out`."""
    for row in range(len(starts) - 1):
        for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            _add_scaled(out, row, values[entry], x, columns[entry])


@_compiled
def add_transposed_many(
    starts: Indices, columns: Indices, values: Array, y: Array, out: Array
) -> None:
    for row in range(len(starts) - 1):
        for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            _add_scaled(out, columns[entry], values[entry], y, row)
