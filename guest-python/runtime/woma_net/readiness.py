"""Stands in for `select`.

The host can only wait for a socket to become readable, so a socket always counts as
writable. Files are always ready.
"""

import errno
import os
from collections.abc import Iterable, Mapping
from typing import Protocol, TypeVar

from woma_net.errors import os_error
from woma_net.sockets import descriptors
from woma_net.sockets.channels import Channel
from woma_net.waiting import wait_readable

error = OSError

POLLIN = 0x1
POLLPRI = 0x2
POLLOUT = 0x4
POLLERR = 0x8
POLLHUP = 0x10
POLLNVAL = 0x20
POLLRDNORM = POLLIN
POLLWRNORM = POLLOUT
PIPE_BUF = 512


class _HasFileno(Protocol):
    def fileno(self) -> int: ...


_File = TypeVar("_File", bound=int | _HasFileno)


def _select(
    rlist: Iterable[_File],
    wlist: Iterable[_File],
    xlist: Iterable[_File],
    timeout: float | None = None,
    /,
) -> tuple[list[_File], list[_File], list[_File]]:
    if timeout is not None and timeout < 0:
        raise ValueError("timeout must be non-negative")
    readers = list(rlist)
    writers = list(wlist)
    interests: dict[int, int] = {}
    for files, event in ((readers, POLLIN), (writers, POLLOUT), (xlist, POLLPRI)):
        for descriptor in map(_descriptor, files):
            interests[descriptor] = interests.get(descriptor, 0) | event
    events = _wait(interests, timeout)
    if POLLNVAL in events.values():
        raise os_error(errno.EBADF)
    readable = [file for file in readers if events.get(_descriptor(file), 0) & POLLIN]
    return readable, writers, []


# `selectors` keeps it as a class attribute, where a plain function would be bound as a
# method.
select = staticmethod(_select)


class poll:
    def __init__(self) -> None:
        self._interests: dict[int, int] = {}

    def register(
        self, fd: int | _HasFileno, eventmask: int = POLLIN | POLLPRI | POLLOUT, /
    ) -> None:
        self._interests[_descriptor(fd)] = eventmask

    def modify(self, fd: int | _HasFileno, eventmask: int, /) -> None:
        if _descriptor(fd) not in self._interests:
            raise os_error(errno.ENOENT)
        self.register(fd, eventmask)

    def unregister(self, fd: int | _HasFileno, /) -> None:
        del self._interests[_descriptor(fd)]

    def poll(self, timeout: float | None = None, /) -> list[tuple[int, int]]:
        seconds = None if timeout is None or timeout < 0 else timeout / 1000
        return list(_wait(self._interests, seconds).items())


def _descriptor(file: int | _HasFileno) -> int:
    if not isinstance(file, int) and not hasattr(file, "fileno"):
        raise TypeError("argument must be an int, or have a fileno() method")
    descriptor = file if isinstance(file, int) else file.fileno()
    if descriptor < 0:
        raise ValueError(f"file descriptor cannot be a negative integer ({descriptor})")
    return descriptor


def _wait(interests: Mapping[int, int], timeout: float | None) -> dict[int, int]:
    """The events of the descriptors that have any."""
    events: dict[int, int] = {}
    watched: dict[int, Channel] = {}
    for descriptor, interest in interests.items():
        channel = descriptors.find(descriptor)
        if channel is None:
            is_open = _is_open_file(descriptor)
            events[descriptor] = interest & (POLLIN | POLLOUT) if is_open else POLLNVAL
            continue
        events[descriptor] = interest & POLLOUT
        if interest & POLLIN and channel.is_readable():
            events[descriptor] |= POLLIN
        elif interest & POLLIN:
            watched[descriptor] = channel

    ready = wait_readable(
        [handle for channel in watched.values() for handle in channel.handles()],
        0.0 if any(events.values()) else timeout,
        lambda: any(channel.is_readable() for channel in watched.values()),
    )
    for descriptor, channel in watched.items():
        if channel.is_readable() or any(each in ready for each in channel.handles()):
            events[descriptor] |= POLLIN
    return {descriptor: event for descriptor, event in events.items() if event}


def _is_open_file(descriptor: int) -> bool:
    try:
        os.fstat(descriptor)
    except OSError:
        return False
    return True
