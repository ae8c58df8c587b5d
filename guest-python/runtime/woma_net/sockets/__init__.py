"""Stands in for `_socket`, the native half of the `socket` module."""

from woma_net.errors import gaierror, herror
from woma_net.sockets import constants
from woma_net.sockets.addresses import (
    htonl,
    htons,
    inet_aton,
    inet_ntoa,
    inet_ntop,
    inet_pton,
    ntohl,
    ntohs,
)
from woma_net.sockets.base import (
    getdefaulttimeout,
    setdefaulttimeout,
    socket,
    socketpair,
)
from woma_net.sockets.constants import *  # noqa: F403
from woma_net.sockets.descriptors import close, dup
from woma_net.sockets.lookup import (
    getaddrinfo,
    gethostbyaddr,
    gethostbyname,
    gethostbyname_ex,
    gethostname,
    getnameinfo,
    getprotobyname,
    getservbyname,
    getservbyport,
)

SocketType = socket
error = OSError
timeout = TimeoutError
has_ipv6 = True

__all__ = [
    "SocketType",
    "close",
    "dup",
    "error",
    "gaierror",
    "getaddrinfo",
    "getdefaulttimeout",
    "gethostbyaddr",
    "gethostbyname",
    "gethostbyname_ex",
    "gethostname",
    "getnameinfo",
    "getprotobyname",
    "getservbyname",
    "getservbyport",
    "has_ipv6",
    "herror",
    "htonl",
    "htons",
    "inet_aton",
    "inet_ntoa",
    "inet_ntop",
    "inet_pton",
    "ntohl",
    "ntohs",
    "setdefaulttimeout",
    "socket",
    "socketpair",
    "timeout",
]
__all__ += constants.__all__
