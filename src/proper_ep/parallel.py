"""Share a range of work among threads. Kernels and NumPy release the interpreter lock."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Result = TypeVar("Result")


def _chunks(count: int, threads: int, unit: int) -> Iterator[slice]:
    """They shrink towards the end, so that the threads finish together whatever each item costs."""
    start = 0
    while start < count:
        stop = min(start + unit * max((count - start) // (3 * threads * unit), 1), count)
        yield slice(start, stop)
        start = stop


def in_chunks(work: Callable[[slice], Result], count: int, threads: int, unit: int) -> list[Result]:
    """Call `work` on slices that cover range(count) and start on multiples of `unit`."""
    if count <= unit:
        return [work(slice(0, count))]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, _chunks(count, threads, unit)))
