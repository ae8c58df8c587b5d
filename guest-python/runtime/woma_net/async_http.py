"""Fits the connections of `httpx.AsyncClient` to the host.

The host makes one connection at a time, and allows fewer than httpx's pool does. So
requests stand in line to connect, and a request's timeout starts when its turn comes.
"""

import asyncio
import errno
import importlib
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partialmethod
from types import ModuleType
from typing import Any
from weakref import WeakSet

from woma_net.sockets import descriptors
from woma_net.waiting import setup_timeout

_Method = Callable[..., Any]

# httpcore does not announce that a connection has become idle.
_LOOK_SECONDS = 0.005
# If no answer is awaited for this long, the open connections are held and not in use.
_STANDSTILL_SECONDS = 5.0

_pools: WeakSet[Any] = WeakSet()
# The host tells of its limit only by a refusal.
_most_sockets: int | None = None


def adapt(httpcore: ModuleType) -> None:
    if not httpcore.__version__.startswith("1."):
        return
    try:
        backend = importlib.import_module("httpcore._backends.anyio")
    except ImportError:
        # An ENVIRONMENT has broken anyio. Clients that do not need it still work.
        return
    pools = importlib.import_module("httpcore._async.connection_pool")
    for owner, name, wrapper in (
        (pools.AsyncConnectionPool, "__init__", _init_pool),
        (
            getattr(pools, "AsyncPoolRequest", None),
            "wait_for_connection",
            _wait_in_pool,
        ),
        (backend.AnyIOBackend, "connect_tcp", _connect),
        (backend.AnyIOStream, "start_tls", _start_tls),
    ):
        if owner:
            setattr(owner, name, partialmethod(wrapper, getattr(owner, name)))


def _init_pool(self: Any, stock: _Method, *args: Any, **kwargs: Any) -> None:
    stock(self, *args, **kwargs)
    _pools.add(self)


async def _wait_in_pool(self: Any, stock: _Method, timeout: float | None = None) -> Any:
    """The pool's timeout does not apply while the line is what holds the pool up."""
    while True:
        try:
            return await stock(self, timeout)
        except sys.modules["httpcore"].PoolTimeout:
            if not _line().locked():
                raise


def _line() -> asyncio.Lock:
    """The running loop's. It is kept on the loop, to which it refers."""
    attributes = vars(asyncio.get_running_loop())
    line: asyncio.Lock = attributes.setdefault("_woma_line", asyncio.Lock())
    return line


async def _connect(
    self: Any,
    stock: _Method,
    host: str,
    port: int,
    timeout: float | None = None,
    *args: Any,
    **kwargs: Any,
) -> Any:
    global _most_sockets
    httpcore = sys.modules["httpcore"]
    async with _line():
        while True:
            has_room = await _make_room()
            try:
                with _setting_up_within(timeout):
                    stream = await stock(self, host, port, timeout, *args, **kwargs)
            except httpcore.ConnectError as error:
                cause = _first_cause(error)
                if isinstance(cause, TimeoutError):
                    raise httpcore.ConnectTimeout(str(cause)) from error
                if getattr(cause, "errno", None) != errno.EMFILE or not has_room:
                    # anyio would only say that all attempts failed.
                    raise httpcore.ConnectError(str(cause)) from cause
                _most_sockets = descriptors.count_host_sockets()
            else:
                stream._woma_loop = asyncio.get_running_loop()
                return stream


async def _start_tls(
    self: Any,
    stock: _Method,
    ssl_context: object,
    server_hostname: str | None = None,
    timeout: float | None = None,
) -> Any:
    with _setting_up_within(timeout):
        stream = await stock(self, ssl_context, server_hostname, timeout)
    stream._woma_loop = asyncio.get_running_loop()
    return stream


@contextmanager
def _setting_up_within(timeout: float | None) -> Iterator[None]:
    """The loop's own timer cannot end a call to the host."""
    token = setup_timeout.set(setup_timeout.get() if timeout is None else timeout)
    try:
        yield
    finally:
        setup_timeout.reset(token)


async def _make_room() -> bool:
    """Waits until a socket is to be had, or returns False if none will be."""
    loop: Any = asyncio.get_running_loop()
    last_activity = time.monotonic()
    while _most_sockets is not None and (
        descriptors.count_host_sockets() >= _most_sockets
    ):
        if idle := next(_idle_connections(loop), None):
            await idle.aclose()
        # A loop always watches one socket, through which it is woken.
        elif len(loop._selector.get_map()) > 1:
            last_activity = time.monotonic()
        elif time.monotonic() - last_activity > _STANDSTILL_SECONDS:
            return False
        await asyncio.sleep(0 if idle else _LOOK_SECONDS)
    return True


def _idle_connections(loop: asyncio.AbstractEventLoop) -> Iterator[Any]:
    """Those of `loop`, which can close no others."""
    for pool in list(_pools):
        for connection in pool.connections:
            established = getattr(connection, "_connection", None)
            stream = getattr(established, "_network_stream", None)
            if getattr(stream, "_woma_loop", None) is loop and connection.is_idle():
                yield connection


def _first_cause(error: BaseException) -> BaseException:
    while True:
        if isinstance(error, BaseExceptionGroup):
            error = error.exceptions[0]
        elif error.__cause__:
            error = error.__cause__
        else:
            return error
