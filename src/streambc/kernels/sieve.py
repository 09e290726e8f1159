"""The innermost loop of every search: which of a vertex's links lead to a marked neighbour.

`sieve_links` says what happens. On processors with AVX-512, compiled kernels do the same eight links
at a time. That reads and writes up to LANES entries past the end, so the arrays of links and arcs
have that many to spare, and an unused link still names some vertex.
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

LANES = 8

_WORD = ir.IntType(32)
_WORDS = ir.VectorType(_WORD, LANES)
_COMPRESS = "llvm.x86.avx512.mask.compress.v8i32"


def sieve_links(links: Any, x: int, marks: np.ndarray, wanted: int, noted: Any, count: int) -> int:
    """Append to the arcs `noted` each of x's links to a neighbour marked `wanted`; return the new count."""
    for at in range(unsigned(links.first[x]), unsigned(links.end[x])):
        # The test is as good as a coin toss, so every link is written and only the count depends on it.
        neighbour, arc = links.neighbour[at], unsigned(count)
        noted.tail[arc], noted.head[arc], noted.edge[arc] = x, neighbour, links.edge[at]
        count += marks[neighbour] == wanted
    return count


def _sieve_links_in_lanes(links: Any, x: int, marks: np.ndarray, wanted: int, noted: Any, count: int) -> int:
    end = signed(links.end[x])
    for at in range(signed(links.first[x]), end, LANES):
        count += _sieve_lanes(  # type: ignore[call-arg]
            (links.neighbour, links.edge, marks, noted.tail, noted.head, noted.edge),
            (at, end - at, signed(x), signed(wanted), signed(count)),
        )
    return count


@overload(sieve_links, jit_options=OPTIONS, strict=False)
def _compile_sieve_links(*argument_types: Any) -> Callable[..., int]:
    features = cpu_target.target_context.codegen().magic_tuple()[2].split(",")
    return _sieve_links_in_lanes if "+avx512vl" in features else sieve_links


@intrinsic
def _sieve_lanes(typing: Any, arrays: Any, numbers: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def every_lane(number: Any, kind: Any = _WORDS) -> Any:
            first = builder.insert_element(kind(None), builder.trunc(number, kind.element), _WORD(0))
            return builder.shuffle_vector(first, kind(None), _WORDS(None))

        def entry(data: Any, index: Any) -> Any:
            return builder.load(builder.gep(data, [index]))

        def lanes_at(data: Any, index: Any) -> Any:
            return builder.bitcast(builder.gep(data, [index]), _WORDS.as_pointer())

        def compress(values: Any, kept: Any) -> Any:
            kind = ir.FunctionType(_WORDS, [_WORDS, _WORDS, kept.type])
            function = cgutils.get_or_insert_function(builder.module, kind, _COMPRESS)
            return builder.call(function, [values, values, kept])

        neighbour, edge, marks, noted_tail, noted_head, noted_edge = (
            context.make_array(kind)(context, builder, array).data
            for kind, array in zip(arrays, cgutils.unpack_tuple(builder, arguments[0]), strict=True)
        )
        at, remaining, x, wanted, count = cgutils.unpack_tuple(builder, arguments[1])
        neighbours, edges = (builder.load(lanes_at(data, at), align=4) for data in (neighbour, edge))
        live = builder.icmp_signed("<", _WORDS(list(range(LANES))), every_lane(remaining))

        # Eight plain loads are quicker than the gather instruction.
        their_marks = ir.VectorType(ir.IntType(arrays[2].dtype.bitwidth), LANES)(None)
        for lane in range(LANES):
            index = builder.zext(entry(neighbour, builder.add(at, at.type(lane))), at.type)
            their_marks = builder.insert_element(their_marks, entry(marks, index), _WORD(lane))
        kept = builder.and_(
            live, builder.icmp_signed("==", their_marks, every_lane(wanted, their_marks.type))
        )

        builder.store(every_lane(x), lanes_at(noted_tail, count), align=4)
        for data, values in ((noted_head, neighbours), (noted_edge, edges)):
            builder.store(compress(values, kept), lanes_at(data, count), align=4)
        return builder.zext(builder.ctpop(builder.bitcast(kept, ir.IntType(LANES))), ir.IntType(64))

    return types.int64(arrays, numbers), generate
