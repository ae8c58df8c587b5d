"""Networking for a guest that has none of its own.

`sockets` stands in for `_socket`, `readiness` for `select` and `tls` for `ssl`, so that
the stock `socket` module and the libraries above it run unchanged. All three reach the
host through one `host.Network`.
"""

import sys
from types import ModuleType

from woma_net import host, readiness, sockets
from woma_net.component import ComponentNetwork


def install(backend: ModuleType) -> None:
    """Sets up a component, given the bindings of its WIT `network` interface.

    It makes no call to the host.
    """
    replace_modules(ComponentNetwork(backend))

    from woma_net.event_loop import look_up_names_inline

    look_up_names_inline()


def replace_modules(network: host.Network) -> None:
    """Routes the standard library's networking through `network`."""
    if early := sorted({"selectors", "socket", "ssl"} & sys.modules.keys()):
        raise RuntimeError(
            f"woma_net must be installed before {' and '.join(early)} can be imported"
        )
    host.network = network
    sys.modules["_socket"] = sockets
    sys.modules["select"] = readiness

    # It builds on the stock `socket` module, which needs the replacements above.
    from woma_net import tls

    sys.modules["ssl"] = tls
