"""A host in memory, shaped like the generated bindings, and the standard library's
modules on top of it.
"""

import enum
import importlib
import itertools
import sys
import unittest
from collections import deque
from pathlib import Path
from types import SimpleNamespace

RUNTIME = str(Path(__file__).parents[1] / "runtime")


class Err(Exception):
    def __init__(self, kind, message=""):
        self.value = SimpleNamespace(kind=SimpleNamespace(name=kind), message=message)


class FakeHost:
    """A server is a function from what it was sent to its replies: bytes, where none
    mean EOF, or errors.
    """

    Err = Err
    Protocol = enum.Enum("Protocol", "TCP UDP")
    TlsOptions = SimpleNamespace

    def __init__(self):
        self.reset()

    def reset(self):
        self.names = {"api.test": ["192.0.2.1"]}
        self.servers = {}
        self.sockets = {}
        self.lookups = []
        self.handles = itertools.count()
        self.session = SimpleNamespace(
            version="TLSv1.3",
            cipher="TLS13_AES_128_GCM_SHA256",
            alpn=None,
            certificate=b"",
        )
        self.tls_error = None
        self.send_limit = None

    @staticmethod
    def Address(ip, port):
        return SimpleNamespace(ip=ip, port=port)

    def resolve(self, name, port):
        self.lookups.append((name, port))
        if name not in self.names:
            raise Err("DENIED", f"{name} is not allowed")
        if not self.names[name]:
            raise Err("UNKNOWN_HOST", f"{name} has no address")
        return self.names[name]

    def connect(self, protocol, peer, timeout):
        if (peer.ip, peer.port) not in self.servers:
            raise Err("REFUSED", "connection refused")
        handle = next(self.handles)
        server = self.servers[peer.ip, peer.port]
        self.sockets[handle] = SimpleNamespace(
            server=server, replies=deque(), timeout=timeout, tls=None
        )
        return SimpleNamespace(
            socket=handle, local=self.Address("192.0.2.200", 50000), peer=peer
        )

    def start_tls(self, handle, options, timeout):
        if self.tls_error:
            self.close(handle)
            raise self.tls_error
        self.sockets[handle].tls = self.tls_options = options
        return self.session

    def send(self, handle, data, timeout):
        taken = data[: self.send_limit]
        self.sockets[handle].replies.extend(self.sockets[handle].server(taken))
        return len(taken)

    def receive(self, handle, limit, timeout):
        replies = self.sockets[handle].replies
        reply = replies.popleft() if replies else Err("TIMED_OUT")
        if isinstance(reply, Err):
            raise reply
        if len(reply) > limit or not reply:
            replies.appendleft(reply[limit:])
        return reply[:limit]

    def wait_readable(self, handles, timeout):
        return [handle for handle in handles if self.sockets[handle].replies]

    def shutdown(self, handle):
        self.sockets[handle].replies.append(b"")

    def close(self, handle):
        del self.sockets[handle]


def echo(data):
    return [data]


def _load(backend):
    """Imports private copies, so that the rest of the test process keeps its real
    sockets.
    """
    names = ["select", "selectors", "socket", "ssl", "http", "urllib"]
    replaced = {*names, "_socket", "woma_net"}

    def take_out():
        return {
            name: sys.modules.pop(name)
            for name in list(sys.modules)
            if name.partition(".")[0] in replaced
        }

    stock = take_out()
    sys.path.insert(0, RUNTIME)
    try:
        woma_net = importlib.import_module("woma_net")
        woma_net.replace_modules(woma_net.ComponentNetwork(backend))
        importlib.import_module("urllib.request")
        return [importlib.import_module(name) for name in names]
    finally:
        take_out()
        sys.modules.update(stock)


host = FakeHost()
select, selectors, socket, ssl, http, urllib = _load(host)


class NetworkTest(unittest.TestCase):
    def setUp(self):
        host.reset()
        host.servers["192.0.2.1", 7] = echo

    def connected(self):
        return self.enterContext(socket.create_connection(("api.test", 7), timeout=5))
