"""Numeric addresses in their text, packed and tuple forms."""

import errno
import re
import sys
from ipaddress import IPv4Address, IPv6Address

from woma_net.errors import os_error
from woma_net.host import Address
from woma_net.sockets.constants import AF_INET, AF_INET6

SocketAddress = tuple[str, int] | tuple[str, int, int, int]

WILDCARD = {AF_INET: "0.0.0.0", AF_INET6: "::"}
LOOPBACK = {AF_INET: "127.0.0.1", AF_INET6: "::1"}


def family_of(ip: str) -> int:
    return AF_INET6 if ":" in ip else AF_INET


def canonical(text: str) -> str | None:
    """The usual spelling of a numeric address, or None for a name."""
    family = family_of(text)
    try:
        return inet_ntop(family, inet_pton(family, text))
    except OSError:
        return None


def to_tuple(address: Address) -> SocketAddress:
    if family_of(address.ip) == AF_INET6:
        return address.ip, address.port, 0, 0
    return address.ip, address.port


def inet_pton(family: int, text: str, /) -> bytes:
    kind = _address_class(family)
    if not isinstance(text, str):
        raise TypeError(
            f"inet_pton() argument 2 must be str, not {type(text).__name__}"
        )
    try:
        if "%" not in text:
            return kind(text).packed
    except ValueError:
        pass
    raise OSError("illegal IP address string passed to inet_pton")


def inet_ntop(family: int, packed: bytes, /) -> str:
    if family not in WILDCARD:
        raise ValueError(f"unknown address family {family}")
    try:
        address = _address_class(family)(bytes(memoryview(packed)))
    except ValueError:
        raise ValueError("invalid length of packed IP address string") from None
    if isinstance(address, IPv6Address) and address.ipv4_mapped:
        return f"::ffff:{address.ipv4_mapped}"
    return str(address)


def inet_aton(text: str, /) -> bytes:
    """Accepts C's forms too: octal and hexadecimal parts, and a last part that fills
    the remaining bytes.
    """
    parts = text.split(".")
    if len(parts) <= 4 and all(
        re.fullmatch(r"0[xX][0-9a-fA-F]+|0[0-7]*|[1-9][0-9]*", part) for part in parts
    ):
        *leading, last = (
            int(part, 8 if part.startswith("0") and part.isdigit() else 0)
            for part in parts
        )
        width = 4 - len(leading)
        if all(byte < 256 for byte in leading) and last < 256**width:
            return bytes(leading) + last.to_bytes(width, "big")
    raise OSError("illegal IP address string passed to inet_aton")


def inet_ntoa(packed: bytes, /) -> str:
    if len(packed) != 4:
        raise OSError("packed IP wrong length")
    return inet_ntop(AF_INET, packed)


def htons(value: int, /) -> int:
    return int.from_bytes(value.to_bytes(2, "big"), sys.byteorder)


def htonl(value: int, /) -> int:
    return int.from_bytes(value.to_bytes(4, "big"), sys.byteorder)


ntohs = htons
ntohl = htonl


def _address_class(family: int) -> type[IPv4Address] | type[IPv6Address]:
    if family not in WILDCARD:
        raise os_error(errno.EAFNOSUPPORT)
    return IPv4Address if family == AF_INET else IPv6Address
