"""What a function can learn of the call that it serves."""

from collections.abc import Mapping
from decimal import Decimal
from typing import NoReturn

from pyspark import _modules
from pyspark._errors import PySparkRuntimeError


class TaskContext:
    """As in Spark there is one, which always describes the running task."""

    _properties: Mapping[str, str] = {}
    _stage_id = _partition_id = _task_attempt_id = 0
    _is_running = False

    def __new__(cls) -> "TaskContext":
        return _context

    @classmethod
    def get(cls) -> "TaskContext | None":
        """None outside a task, as in `analyze`."""
        return _context if _context._is_running else None

    def stageId(self) -> int:
        return self._stage_id

    def partitionId(self) -> int:
        return self._partition_id

    def attemptNumber(self) -> int:
        return 0

    def taskAttemptId(self) -> int:
        return self._task_attempt_id

    def getLocalProperty(self, key: str) -> str | None:
        return self._properties.get(key)

    def cpus(self) -> int:
        return 1

    def cpuAmount(self) -> Decimal:
        return Decimal(1)

    def resources(self) -> dict[str, object]:
        return {}


class BarrierTaskContext(TaskContext):
    @classmethod
    def get(cls) -> NoReturn:
        raise PySparkRuntimeError(
            "A function never runs in a barrier stage.", "NOT_IN_BARRIER_STAGE"
        )


_context = object.__new__(TaskContext)


def _begin_task(
    properties: Mapping[str, str],
    *,
    stage_id: int = 0,
    partition_id: int = 0,
    task_attempt_id: int = 0,
) -> None:
    _context._properties = properties
    _context._stage_id = stage_id
    _context._partition_id = partition_id
    _context._task_attempt_id = task_attempt_id
    _context._is_running = True


def _end_task() -> None:
    _context._properties = {}
    _context._is_running = False


_modules.complete(globals())
