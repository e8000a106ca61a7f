"""Sixteen float32 lanes as one Numba value.

Numba vectorises simple loops, but spills sums to memory when a loop over table rows surrounds one.
An explicit LLVM vector stays in registers: one of AVX-512, two of AVX2 or four of NEON.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from burstnus.kernels.machine.compiling import compiled

LANES = 16  # as in the widest register
REGISTER_LANES = LANES if binding.get_host_cpu_features().get("avx512f") else LANES // 2
Vector = Any  # exists only inside compiled code
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_INDEX = ir.IntType(32)


def kernel(function: Callable | None = None, **options: Any) -> Any:
    """A decorator, bare or with Numba's options.

    Kernels allocate nothing, so they go without reference counts: threads would fight over those of the shared tables.
    """
    if function is None:
        return partial(kernel, **options)
    return compiled(function, error_model="numpy", _nrt=False, no_cfunc_wrapper=True, **options)


def inner(function: Callable | None = None, **options: Any) -> Any:
    """For other kernels alone. An entry from Python would take as long to compile as its body."""
    if function is None:
        return partial(inner, **options)
    dispatcher = kernel(function, no_cpython_wrapper=True, **options)
    # Or Numba would compile it again for each constant that it is called with.
    if template := getattr(dispatcher, "get_call_template", None):
        dispatcher.get_call_template = lambda given, named: template(tuple(map(types.unliteral, given)), named)
    return dispatcher


inlined = partial(inner, forceinline=True)


class _VectorType(types.Type):
    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        super().__init__(name=f"float32x{lanes}")


_vector, _register = _VectorType(LANES), _VectorType(REGISTER_LANES)


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, ir.VectorType(ir.FloatType(), numba_type.lanes))


def _address(context: Any, builder: Any, array_type: Any, array: Any, offset: Any, vector: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [offset]), vector.as_pointer())


def _call(builder: Any, name: str, result: Any, *arguments: Any, **options: Any) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{LANES}f32")
    return builder.call(function, arguments, **options)


def _loader(result: _VectorType) -> Any:
    @intrinsic
    def load(typing: Any, array: Any, offset: Any) -> Any:
        """The lanes at a flat offset into a C-contiguous float32 array."""

        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            vector = context.get_value_type(result)
            return builder.load(_address(context, builder, array, values[0], values[1], vector), align=4, typ=vector)

        return result(array, types.intp), build

    return load


load, load_register = _loader(_vector), _loader(_register)


@intrinsic
def empty_register(typing: Any) -> Any:
    return _register(), lambda context, builder, signature, values: context.get_value_type(_register)(None)


@intrinsic
def store(typing: Any, array: Any, offset: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, values[0], values[1], values[2].type), align=4)

    return types.void(array, types.intp, value), build


@intrinsic
def spread(typing: Any, array: Any, offset: Any) -> Any:
    """The one value at a flat offset, in every lane."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        return _emit_splat(builder, builder.load(builder.gep(data, [values[1]])))

    return _vector(array, types.intp), build


def _operation(result: Any, argument: Any, emit: Callable[..., Any]) -> Any:
    @intrinsic
    def unary(typing: Any, value: Any) -> Any:
        return result(argument), lambda context, builder, signature, values: emit(builder, *values)

    return unary


def _pairwise(result: Any, emit: Callable[..., Any]) -> Any:
    @intrinsic
    def binary(typing: Any, left: Any, right: Any) -> Any:
        return result(_vector, _vector), lambda context, builder, signature, values: emit(builder, *values)

    return binary


def _emit_splat(builder: Any, value: Any) -> Any:
    single = builder.insert_element(_VECTOR(ir.Undefined), value, _INDEX(0))
    return builder.shuffle_vector(single, single, ir.VectorType(_INDEX, LANES)([0] * LANES))


def _emit_any_above(builder: Any, left: Any, right: Any) -> Any:
    bits = builder.bitcast(builder.fcmp_ordered(">", left, right), ir.IntType(LANES))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


def _emit_total(builder: Any, value: Any) -> Any:
    return _call(builder, "vector.reduce.fadd", ir.FloatType(), ir.FloatType()(0), value, fastmath=("reassoc",))


splat = _operation(_vector, types.float32, _emit_splat)
first = _operation(types.float32, _vector, lambda builder, value: builder.extract_element(value, _INDEX(0)))
root = _operation(_vector, _vector, lambda builder, value: _call(builder, "sqrt", _VECTOR, value))
total = _operation(types.float32, _vector, _emit_total)
largest = _operation(
    types.float32, _vector, lambda builder, value: _call(builder, "vector.reduce.fmax", ir.FloatType(), value)
)
any_above = _pairwise(types.boolean, _emit_any_above)
maximum = _pairwise(
    _vector, lambda builder, left, right: builder.select(builder.fcmp_ordered(">", left, right), left, right)
)


def _define_operator(function: Callable[..., Any], instruction: str) -> None:
    """Not as an overload, which would be compiled as a function of its own."""

    def typed(left: Any, right: Any) -> Any:
        return left if left == right and isinstance(left, _VectorType) else None

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*values, flags=("contract",))

    type_callable(function)(lambda context: typed)
    lower_builtin(function, _VectorType, _VectorType)(build)


_define_operator(operator.add, "fadd")
_define_operator(operator.iadd, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")
