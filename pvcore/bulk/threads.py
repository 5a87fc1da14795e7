"""Work on several cores, in order. Threads suffice, because the kernels release the GIL."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Task = TypeVar("Task")
Result = TypeVar("Result")


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_threads(work: Callable[[Task], Result], tasks: Iterable[Task], jobs: int, ahead: int) -> Iterator[Result]:
    """`map(work, tasks)`, reading no more than `ahead` tasks for each job beyond the result that is due."""
    if jobs == 1:
        yield from map(work, tasks)
        return
    pool, queued = ThreadPoolExecutor(jobs, "fit"), deque[Future[Result]]()
    try:
        for task in tasks:
            queued.append(pool.submit(work, task))
            while queued and (queued[0].done() or len(queued) > ahead * jobs):
                yield queued.popleft().result()
        while queued:
            yield queued.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
