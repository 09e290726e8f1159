"""The innermost loop of every search: which of a vertex's neighbours bear a given mark.

`filter_neighbours` says what happens. On processors with AVX-512, compiled kernels do the same for eight
neighbours at a time. That reads and writes up to FILTER_WIDTH entries past the end, so adjacency lists
and arcs have that many to spare, and an unused entry still names some vertex.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic, overload

from streambc.kernels.jit import OPTIONS, signed, unsigned
from streambc.kernels.jit.lowering import call_c

FILTER_WIDTH = 8

_WORD = ir.IntType(32)
_WORDS = ir.VectorType(_WORD, FILTER_WIDTH)
_COMPRESS = "llvm.x86.avx512.mask.compress.v8i32"


def filter_neighbours(
    adjacency: Any, x: int, marks: np.ndarray, wanted: int, any_bit: bool, noted: Any, count: int
) -> int:
    """Append to `noted` the arcs from x to its neighbours marked `wanted`; return the new count.

    With `any_bit`, a mark need only have a bit in common with `wanted`.
    """
    for at in range(unsigned(adjacency.first[x]), unsigned(adjacency.end[x])):
        # The test is as good as a coin toss, so every arc is written and only the count depends on it.
        neighbour, arc = adjacency.neighbour[at], unsigned(count)
        noted.tail[arc], noted.head[arc], noted.edge[arc] = x, neighbour, adjacency.edge[at]
        count += (marks[neighbour] & wanted) != 0 if any_bit else marks[neighbour] == wanted
    return count


def _filter_with_avx512(
    adjacency: Any, x: int, marks: np.ndarray, wanted: int, any_bit: bool, noted: Any, count: int
) -> int:
    end = signed(adjacency.end[x])
    for at in range(signed(adjacency.first[x]), end, FILTER_WIDTH):
        count += _filter_vector(  # type: ignore[call-arg]
            (adjacency.neighbour, adjacency.edge, marks, noted.tail, noted.head, noted.edge),
            (at, end - at, signed(x), signed(wanted), signed(any_bit), signed(count)),
        )
    return count


# Inlined, so that each caller's `any_bit` is a constant.
@overload(filter_neighbours, jit_options={**OPTIONS, "forceinline": True}, strict=False)
def _compile_filter_neighbours(*argument_types: Any) -> Callable[..., int]:
    features = cpu_target.target_context.codegen().magic_tuple()[2].split(",")
    return _filter_with_avx512 if "+avx512vl" in features else filter_neighbours


@intrinsic
def _filter_vector(typing: Any, arrays: Any, numbers: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def every_lane(number: Any, kind: Any = _WORDS) -> Any:
            first = builder.insert_element(kind(None), builder.trunc(number, kind.element), _WORD(0))
            return builder.shuffle_vector(first, kind(None), _WORDS(None))

        def entry(data: Any, index: Any) -> Any:
            return builder.load(builder.gep(data, [index]))

        def lanes_at(data: Any, index: Any) -> Any:
            return builder.bitcast(builder.gep(data, [index]), _WORDS.as_pointer())

        neighbour, edge, marks, noted_tail, noted_head, noted_edge = (
            context.make_array(kind)(context, builder, array).data
            for kind, array in zip(arrays, cgutils.unpack_tuple(builder, arguments[0]), strict=True)
        )
        at, remaining, x, wanted, any_bit, count = cgutils.unpack_tuple(builder, arguments[1])
        neighbours, edges = (builder.load(lanes_at(data, at), align=4) for data in (neighbour, edge))
        live = builder.icmp_signed("<", _WORDS(list(range(FILTER_WIDTH))), every_lane(remaining))

        # Eight plain loads are quicker than the gather instruction.
        their_marks = ir.VectorType(ir.IntType(arrays[2].dtype.bitwidth), FILTER_WIDTH)(None)
        for lane in range(FILTER_WIDTH):
            index = builder.zext(entry(neighbour, builder.add(at, at.type(lane))), at.type)
            their_marks = builder.insert_element(their_marks, entry(marks, index), _WORD(lane))
        wanted = every_lane(wanted, their_marks.type)
        overlapping = builder.icmp_signed("!=", builder.and_(their_marks, wanted), their_marks.type(None))
        equal = builder.icmp_signed("==", their_marks, wanted)
        kept = builder.and_(live, builder.select(builder.trunc(any_bit, ir.IntType(1)), overlapping, equal))

        builder.store(every_lane(x), lanes_at(noted_tail, count), align=4)
        for data, values in ((noted_head, neighbours), (noted_edge, edges)):
            builder.store(
                call_c(builder, _COMPRESS, _WORDS, values, values, kept), lanes_at(data, count), align=4
            )
        return builder.zext(builder.ctpop(builder.bitcast(kept, ir.IntType(FILTER_WIDTH))), ir.IntType(64))

    return types.int64(arrays, numbers), generate
