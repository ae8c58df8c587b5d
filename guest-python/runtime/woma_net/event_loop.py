"""Spares asyncio a thread for each look-up, which could not run in the background."""

import asyncio
import socket
from typing import Any


def look_up_names_inline() -> None:
    asyncio.BaseEventLoop.getaddrinfo = _getaddrinfo  # type: ignore[method-assign]


async def _getaddrinfo(
    self: asyncio.BaseEventLoop,
    host: bytes | str | None,
    port: bytes | str | int | None,
    *,
    family: int = 0,
    type: int = 0,
    proto: int = 0,
    flags: int = 0,
) -> Any:
    return socket.getaddrinfo(host, port, family, type, proto, flags)
