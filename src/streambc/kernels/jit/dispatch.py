"""What happens when a kernel is called with types that it has no machine code for yet."""

from collections.abc import Callable
from typing import Any

from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from streambc.kernels.jit.cache import KernelCache
from streambc.kernels.jit.interpreter import INTERPRETER


class Kernel(CPUDispatcher):
    """A function of numba's that is loaded from the cache, or else interpreted, or else compiled.

    Once it has machine code for a call's types, numba finds that without coming here.
    """

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        super().__init__(function, locals={}, targetoptions={"nopython": True, **options})
        self._cache, self._was_missed = KernelCache(function), False

    def code_for(self, arguments: tuple[Any, ...]) -> Callable[..., Any] | None:
        """The machine code for these arguments, or None while they are to be interpreted."""
        with global_compiler_lock:
            may_interpret = INTERPRETER.is_on()
            if may_interpret and self._was_missed:  # looking again would take longer than a small call
                return None
            signature = tuple(map(self.typeof_pyval, arguments))
            if may_interpret and signature not in self.overloads and not self._cache.holds(signature):
                self._was_missed = True
                return None
            return self.compile(signature)

    def _compile_for_args(self, *arguments: Any) -> Callable[..., Any]:
        return self.py_func if INTERPRETER.is_running() else self._call_without_code

    def _call_without_code(self, *arguments: Any) -> Any:
        # Interpreted counters are not atomic. Under this lock no other thread interprets, or gets machine
        # code. It also stops the timer of work, so that no cost is learned from Python's pace.
        with global_compiler_lock:
            if (code := self.code_for(arguments)) is None:
                return INTERPRETER.run(self.py_func, arguments)
        return code(*arguments)
