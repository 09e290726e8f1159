"""Giving a plain function machine code of its own. In an interpreted kernel, the plain one runs."""

import inspect
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable


def compiles(function: Callable[..., Any], result: Any, *arguments: Any) -> Callable[..., Any]:
    """Register a generator of LLVM code for `function`. Unlike an overload, that takes no time to compile.

    The generator gets the builder and the arguments. An array comes as a pointer to its data, and a number as
    64 bits. `result` is a type, or a function from the arguments' types to one.
    """

    def typer(context: Any) -> Callable[..., Any]:
        def result_type(*given: Any) -> Any:
            if len(given) == len(arguments) and all(map(isinstance, given, arguments)):
                return result if isinstance(result, types.Type) else result(*given)

        result_type.pysig = inspect.signature(function)  # type: ignore[attr-defined]
        return result_type

    def register(generate: Callable[..., Any]) -> None:
        @lower_builtin(function, *arguments)
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            operands = (
                _operand(context, builder, *each) for each in zip(signature.args, values, strict=True)
            )
            value = generate(builder, *operands)
            return context.get_dummy_value() if result is types.none else value

    type_callable(function)(typer)
    return register


def _operand(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.Array):
        return context.make_array(kind)(context, builder, value).data
    if isinstance(kind, types.Integer | types.Float):
        return context.cast(
            builder, value, kind, types.int64 if isinstance(kind, types.Integer) else types.float64
        )
    return value


def call_c(builder: Any, name: str, result: Any, *operands: Any) -> Any:
    """Call a function of the C library, or one of LLVM's own."""
    kind = ir.FunctionType(result, [operand.type for operand in operands])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), operands)
