"""Processor time, without what Numba takes to compile a kernel or to load it."""

import time
from typing import Any

from numba.core import event


class _Compiling(event.Listener):
    """Numba holds one lock for both, and may take it again while it holds it."""

    seconds = 0.0
    _depth = 0
    _start = 0.0

    def on_start(self, _: Any) -> None:
        if not self._depth:
            self._start = time.process_time()
        self._depth += 1

    def on_end(self, _: Any) -> None:
        self._depth -= 1
        if not self._depth:
            self.seconds += time.process_time() - self._start


_COMPILING = _Compiling()
event.register("numba:compiler_lock", _COMPILING)


def clock() -> float:
    """In seconds. Other jobs on the same cores do not move it."""
    return time.process_time() - _COMPILING.seconds
