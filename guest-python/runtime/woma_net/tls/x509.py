"""Reads from a certificate what `getpeercert` shows.

The host has verified it; nothing here does.
"""

from datetime import UTC, datetime
from ipaddress import ip_address
from typing import NamedTuple

_VERSION = 0xA0
_EXTENSIONS = 0xA3
_UTC_TIME = 0x17
_IP_ADDRESS = 0x87
_SUBJECT_ALT_NAME = "2.5.29.17"

_TEXT_NAMES = {0x81: "email", 0x82: "DNS", 0x86: "URI"}
_STRING_ENCODINGS = {0x14: "latin-1", 0x1C: "utf-32-be", 0x1E: "utf-16-be"}
_ATTRIBUTES = {
    "2.5.4.3": "commonName",
    "2.5.4.5": "serialNumber",
    "2.5.4.6": "countryName",
    "2.5.4.7": "localityName",
    "2.5.4.8": "stateOrProvinceName",
    "2.5.4.9": "streetAddress",
    "2.5.4.10": "organizationName",
    "2.5.4.11": "organizationalUnitName",
    "2.5.4.15": "businessCategory",
    "2.5.4.17": "postalCode",
    "0.9.2342.19200300.100.1.25": "domainComponent",
    "1.2.840.113549.1.9.1": "emailAddress",
}


class Element(NamedTuple):
    tag: int
    content: bytes
    encoded: bytes

    def children(self) -> "list[Element]":
        return split_der(self.content)


def split_der(data: bytes) -> list[Element]:
    """The elements that follow one another in `data`."""
    elements = []
    while data:
        start = 2
        length = int.from_bytes(data[1:2], "big")
        # In the long form, that byte says how many more hold the length.
        if length & 0x80:
            start += length & 0x7F
            length = int.from_bytes(data[2:start], "big")
        end = start + length
        if end > len(data):
            raise ValueError("truncated DER")
        elements.append(Element(data[0], data[start:end], data[:end]))
        data = data[end:]
    return elements


def describe(certificate: bytes) -> dict[str, object]:
    to_be_signed = split_der(certificate)[0].children()[0]
    fields = to_be_signed.children()
    # The field is left out for version 1, and counts from zero.
    version = 1
    if fields[0].tag == _VERSION:
        number = fields.pop(0).children()[0]
        version += number.content[0]
    serial, _signature, issuer, validity, subject, _key, *optional = fields
    not_before, not_after = validity.children()
    description: dict[str, object] = {
        "subject": _name(subject),
        "issuer": _name(issuer),
        "version": version,
        "serialNumber": (serial.content.lstrip(b"\0") or b"\0").hex().upper(),
        "notBefore": _time(not_before),
        "notAfter": _time(not_after),
    }
    for field in optional:
        if field.tag != _EXTENSIONS:
            continue
        for extension in field.children()[0].children():
            identifier, *_critical, value = extension.children()
            if _oid(identifier) == _SUBJECT_ALT_NAME:
                description["subjectAltName"] = _alternative_names(value.children()[0])
    return description


def cert_time_to_seconds(cert_time: str) -> int:
    moment = datetime.strptime(cert_time, "%b %d %H:%M:%S %Y GMT")
    return int(moment.replace(tzinfo=UTC).timestamp())


def _name(name: Element) -> tuple[tuple[tuple[str, str], ...], ...]:
    return tuple(
        tuple(_attribute(pair) for pair in part.children()) for part in name.children()
    )


def _attribute(pair: Element) -> tuple[str, str]:
    identifier, value = pair.children()
    oid = _oid(identifier)
    encoding = _STRING_ENCODINGS.get(value.tag, "utf-8")
    return _ATTRIBUTES.get(oid, oid), value.content.decode(encoding, "replace")


def _alternative_names(names: Element) -> tuple[tuple[str, str], ...]:
    found = []
    for name in names.children():
        if name.tag in _TEXT_NAMES:
            found.append(
                (_TEXT_NAMES[name.tag], name.content.decode("ascii", "replace"))
            )
        elif name.tag == _IP_ADDRESS:
            found.append(("IP Address", str(ip_address(name.content))))
    return tuple(found)


def _oid(identifier: Element) -> str:
    arcs = []
    arc = 0
    for byte in identifier.content:
        arc = arc << 7 | byte & 0x7F
        if not byte & 0x80:
            arcs.append(arc)
            arc = 0
    # The first number holds two arcs.
    root = min(arcs[0] // 40, 2)
    return ".".join(map(str, [root, arcs[0] - 40 * root, *arcs[1:]]))


def _time(time: Element) -> str:
    text = time.content.decode("ascii")
    if time.tag == _UTC_TIME:
        # Its year has two digits, which stand for 1950 to 2049.
        century = "19" if text >= "50" else "20"
        text = century + text
    moment = datetime.fromisoformat(f"{text[:8]}T{text[8:]}")
    return f"{moment:%b} {moment.day:2} {moment:%H:%M:%S} {moment.year} GMT"
