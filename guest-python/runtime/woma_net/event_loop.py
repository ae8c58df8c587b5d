"""Lets asyncio do without the threads of its default executor."""

import asyncio
from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import Any, ParamSpec, TypeVar

_P = ParamSpec("_P")
_T = TypeVar("_T")


class _InlineExecutor(Executor):
    def submit(
        self, fn: Callable[_P, _T], /, *args: _P.args, **kwargs: _P.kwargs
    ) -> Future[_T]:
        future: Future[_T] = Future()
        try:
            future.set_result(fn(*args, **kwargs))
        except Exception as error:
            future.set_exception(error)
        return future


def run_executor_jobs_inline() -> None:
    """Makes name look-ups and `asyncio.to_thread` run at once, holding up the loop."""
    stock = asyncio.BaseEventLoop.run_in_executor
    inline = _InlineExecutor()

    def run_in_executor(
        self: asyncio.BaseEventLoop,
        executor: Executor | None,
        func: Callable[..., _T],
        *args: Any,
    ) -> asyncio.Future[_T]:
        return stock(self, executor or inline, func, *args)

    asyncio.BaseEventLoop.run_in_executor = run_in_executor  # type: ignore[method-assign,assignment]
