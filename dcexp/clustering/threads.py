"""Work on large data in parts of a fixed size, so that no sum depends on the number of threads."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

_PART = 2**15  # points

Mapper = Callable[[Callable[[Any], Any], Sequence[Any]], list[Any]]


def parts(m: int) -> list[slice]:
    count = max(1, m // _PART)
    return [slice(m * i // count, m * (i + 1) // count) for i in range(count)]


@contextmanager
def mapper(threads: int | None, tasks: int) -> Iterator[Mapper]:
    """A `map` that returns a list, on as many threads as are allowed and of use."""
    if tasks == 1 or (threads := min(threads or available(), tasks)) == 1:
        yield lambda function, items: [function(item) for item in items]
    else:
        with ThreadPoolExecutor(threads) as pool:
            yield lambda function, items: list(pool.map(function, items))


def available() -> int:
    """The cores of this process, unless the usual environment variables allow fewer."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    caps = [os.environ.get(name, "") for name in ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS")]
    return max(1, min([cores or 1, *(int(cap) for cap in caps if cap.isdigit())]))
