"""What happens when a kernel is called with types that it has no machine code for yet."""

import os
import threading
from collections.abc import Callable
from typing import Any

from numba.core.registry import CPUDispatcher

from streambc.clock import WORK_TIMER
from streambc.kernels.jit.cache import KernelCache
from streambc.kernels.jit.interpreter import INTERPRETER

MachineCode = Callable[..., Any]


class Kernel(CPUDispatcher):
    """A function of numba's that is loaded from the cache, or else interpreted, or else compiled.

    Once it has machine code for a call's types, numba finds that without coming here.
    """

    # Interpreted counters are not atomic. Under this lock no other thread interprets, or gets machine code.
    lock = threading.RLock()

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        super().__init__(function, locals={}, targetoptions={"nopython": True, **options})
        self._cache, self._was_missed = KernelCache(function), False

    def call_without_code(
        self, *arguments: Any, on_code: Callable[[MachineCode], None] = lambda code: None
    ) -> Any:
        """If the call is not interpreted, `on_code` gets the machine code for these types."""
        with Kernel.lock:
            try:
                WORK_TIMER.pause()  # no cost is to be learned from the compiler's pace, or from Python's
                if (code := self._code_for(arguments)) is None:
                    return INTERPRETER.run(self.py_func, arguments)
            finally:
                WORK_TIMER.resume()
        on_code(code)
        return code(*arguments)

    def _code_for(self, arguments: tuple[Any, ...]) -> MachineCode | None:
        may_interpret = INTERPRETER.is_on()
        if may_interpret and self._was_missed:  # looking again would take longer than a small call
            return None
        signature = tuple(map(self.typeof_pyval, arguments))
        if may_interpret and signature not in self.overloads and not self._cache.holds(signature):
            self._was_missed = True
            return None
        return self.compile(signature)

    def _compile_for_args(self, *arguments: Any) -> Callable[..., Any]:
        return self.py_func if INTERPRETER.is_running() else self.call_without_code


def _forget_other_threads() -> None:
    Kernel.lock = threading.RLock()
    WORK_TIMER.resume()


os.register_at_fork(after_in_child=_forget_other_threads)
