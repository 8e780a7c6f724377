"""Share a range of work among threads. Kernels and NumPy release the interpreter lock."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor


def _chunks(count: int, threads: int, unit: int) -> Iterator[slice]:
    """They shrink towards the end, so that the threads finish together whatever each item costs."""
    start = 0
    while start < count:
        size = max(count - start, count // 32) // (2 * threads)
        stop = min(start + unit * max(size // unit, 1), count)
        yield slice(start, stop)
        start = stop


def in_chunks(work: Callable[[slice], None], count: int, threads: int, unit: int) -> None:
    """Call `work` on slices that cover range(count) and start on multiples of `unit`."""
    waiting = deque(_chunks(count, threads, unit))

    def work_off() -> None:
        try:
            while chunk := _next(waiting):
                work(chunk)
        finally:
            waiting.clear()  # after an error or an interrupt, the others stop too

    # The caller works as well: asleep, it would compete for a core whenever a chunk ends.
    with ThreadPoolExecutor(threads) as pool:
        helpers = [pool.submit(work_off) for _ in range(min(threads, len(waiting)) - 1)]
        work_off()
        for helper in helpers:
            helper.result()


def _next(waiting: deque[slice]) -> slice | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None
