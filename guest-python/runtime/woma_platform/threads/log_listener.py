"""The steps of the thread of a `logging.handlers.QueueListener`."""

from logging.handlers import QueueListener
from typing import Any

from woma_platform.threads.resumable import call, steps_for
from woma_platform.threads.scheduler import Steps


@steps_for(QueueListener.dequeue)
def _dequeue(self: Any, block: bool) -> Steps[Any]:
    return call(self.queue.get, block)


@steps_for(vars(QueueListener)["_monitor"])
def _listen(self: Any) -> Steps[None]:
    mark_done = getattr(self.queue, "task_done", lambda: None)
    while (record := (yield from call(self.dequeue, True))) is not self._sentinel:
        self.handle(record)
        mark_done()
    mark_done()
