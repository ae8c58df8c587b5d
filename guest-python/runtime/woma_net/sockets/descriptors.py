"""The numbers that `fileno` gives.

Several may refer to one channel, which closes with the last of them.
"""

import errno
from itertools import count

from woma_net.errors import os_error
from woma_net.sockets.channels import Channel

# Far above the descriptors of files, so that `os.close` on one of these harms nothing.
_numbers = count(1_000_000)
_channels: dict[int, Channel] = {}


def add(channel: Channel) -> int:
    descriptor = next(_numbers)
    _channels[descriptor] = channel
    return descriptor


def find(descriptor: int) -> Channel | None:
    return _channels.get(descriptor)


def get(descriptor: int) -> Channel:
    if descriptor not in _channels:
        raise os_error(errno.EBADF)
    return _channels[descriptor]


def count_host_sockets() -> int:
    return sum(len(channel.handles()) for channel in set(_channels.values()))


def dup(descriptor: int, /) -> int:
    return add(get(descriptor))


def close(descriptor: int, /) -> None:
    channel = get(descriptor)
    del _channels[descriptor]
    if channel not in _channels.values():
        channel.close()
