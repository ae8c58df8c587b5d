"""Host names, which the host resolves, and the names of services and protocols."""

from woma_net import host as _host
from woma_net.errors import gaierror, herror
from woma_net.host import Address
from woma_net.sockets import constants as c
from woma_net.sockets.addresses import (
    LOOPBACK,
    WILDCARD,
    SocketAddress,
    canonical,
    family_of,
    to_tuple,
)

_SERVICES = {
    "ftp": 21,
    "ssh": 22,
    "telnet": 23,
    "smtp": 25,
    "whois": 43,
    "domain": 53,
    "http": 80,
    "pop3": 110,
    "ntp": 123,
    "imap": 143,
    "ldap": 389,
    "https": 443,
    "submission": 587,
    "ldaps": 636,
    "imaps": 993,
    "pop3s": 995,
    "mysql": 3306,
    "postgresql": 5432,
    "redis": 6379,
}
_PROTOCOLS = {
    "ip": c.IPPROTO_IP,
    "icmp": c.IPPROTO_ICMP,
    "tcp": c.IPPROTO_TCP,
    "udp": c.IPPROTO_UDP,
}
PROTOCOL_OF_TYPE = {c.SOCK_STREAM: c.IPPROTO_TCP, c.SOCK_DGRAM: c.IPPROTO_UDP}


def resolve(name: str | bytes, port: int, family: int) -> list[str]:
    """The addresses of a name in `family`, at least one.

    The port lets the host's policy judge the look-up.
    """
    text = _ascii_name(name)
    numeric = canonical(text)
    found = [numeric] if numeric else _host.network.resolve(text, port or None)
    if matching := [ip for ip in found if family in (c.AF_UNSPEC, family_of(ip))]:
        return matching
    raise gaierror(
        c.EAI_ADDRFAMILY if numeric else c.EAI_NODATA,
        f"{text} has no address in the family asked for",
    )


def getaddrinfo(
    host: str | bytes | None,
    port: str | bytes | int | None,
    family: int = 0,
    type: int = 0,
    proto: int = 0,
    flags: int = 0,
) -> list[tuple[int, int, int, str, SocketAddress]]:
    if family != c.AF_UNSPEC and family not in WILDCARD:
        raise gaierror(c.EAI_FAMILY, "ai_family not supported")
    kinds = [
        (k, p)
        for k, p in PROTOCOL_OF_TYPE.items()
        if type in (0, k) and proto in (0, p)
    ]
    if not kinds:
        raise gaierror(c.EAI_SOCKTYPE, "ai_socktype not supported")
    number = _port_number(port)

    if host is None and port is not None:
        own = WILDCARD if flags & c.AI_PASSIVE else LOOPBACK
        ips = [own[family]] if family else list(own.values())
    elif not host or (flags & c.AI_NUMERICHOST and not canonical(_ascii_name(host))):
        raise gaierror(c.EAI_NONAME, "Name or service not known")
    else:
        ips = resolve(host, number, family)

    name = _ascii_name(host) if host and flags & c.AI_CANONNAME else ""
    return [
        (family_of(ip), k, p, name, to_tuple(Address(ip, number)))
        for ip in ips
        for k, p in kinds
    ]


def gethostbyname(name: str, /) -> str:
    return gethostbyname_ex(name)[2][0]


def gethostbyname_ex(name: str, /) -> tuple[str, list[str], list[str]]:
    return name, [], resolve(name or WILDCARD[c.AF_INET], 0, c.AF_INET)


def gethostbyaddr(address: str, /) -> tuple[str, list[str], list[str]]:
    raise herror(1, "a function cannot look up the name of an address")


def getnameinfo(address: SocketAddress, flags: int, /) -> tuple[str, str]:
    ip = canonical(address[0])
    port = address[1]
    if ip is None or flags & c.NI_NAMEREQD:
        raise gaierror(c.EAI_NONAME, "a function cannot look up the name of an address")
    is_named = not flags & c.NI_NUMERICSERV and port in _SERVICES.values()
    return ip, getservbyport(port) if is_named else str(port)


def gethostname() -> str:
    return "localhost"


def getservbyname(name: str, protocol: str | None = None, /) -> int:
    if name not in _SERVICES:
        raise OSError("service/proto not found")
    return _SERVICES[name]


def getservbyport(port: int, protocol: str | None = None, /) -> str:
    for name, number in _SERVICES.items():
        if number == port:
            return name
    raise OSError("port/proto not found")


def getprotobyname(name: str, /) -> int:
    if name.lower() not in _PROTOCOLS:
        raise OSError("protocol not found")
    return _PROTOCOLS[name.lower()]


def _ascii_name(name: str | bytes) -> str:
    if isinstance(name, str):
        name = name.encode("idna")
    if not isinstance(name, bytes | bytearray):
        raise TypeError(f"a host must be str or bytes, not {type(name).__name__}")
    return name.decode("ascii")


def _port_number(port: str | bytes | int | None) -> int:
    if isinstance(port, bytes):
        port = port.decode("ascii")
    if isinstance(port, str):
        is_number = port.isdecimal() or not port
        port = int(port or 0) if is_number else _SERVICES.get(port, -1)
    if port is None:
        return 0
    if not isinstance(port, int):
        raise OSError("Int or String expected")
    if not 0 <= port <= 0xFFFF:
        raise gaierror(c.EAI_SERVICE, "Servname not supported for ai_socktype")
    return int(port)
