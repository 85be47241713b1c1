"""Tasks on processes of this machine."""

from collections import deque
from collections.abc import Iterator, Sequence

from dcexp.experiments.runs import Outcome, Setup, Task
from dcexp.experiments.workers.process import Worker, wait_for


class LocalPool:
    def __init__(self, setup: Setup, jobs: int) -> None:
        self._workers = [Worker(setup) for _ in range(jobs)]

    def run(self, tasks: Sequence[Task]) -> Iterator[tuple[Task, list[Outcome]]]:
        """Yield each task as it ends. Its worker gets the next only after that."""
        pending = deque(tasks)
        for worker in self._workers[: len(tasks)]:
            worker.start()
        while True:
            for worker in self._workers:
                if (task := worker.task) and (outcomes := worker.collect()):
                    yield task, outcomes
                if worker.task is None and pending:
                    worker.submit(pending.popleft())
            if not (busy := [worker for worker in self._workers if worker.task]):
                return
            wait_for(busy)

    def close(self) -> None:
        for worker in self._workers:
            worker.end()
