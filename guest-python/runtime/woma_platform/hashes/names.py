"""The algorithms, and what OpenSSL 3 calls them."""

import hashlib
from collections.abc import Callable
from functools import partial
from typing import Any

from woma_platform.hashes import blocks

# By the name that Python gives each.
CONSTRUCTORS: dict[str, Callable[..., Any]] = {
    **{name: partial(blocks.Hash, each) for name, each in blocks.ALGORITHMS.items()},
    "md5-sha1": blocks.Md5Sha1,
    # CPython's own come last, and so win.
    **{name: getattr(hashlib, name) for name in hashlib.algorithms_guaranteed},
}

_NIST = "2.16.840.1.101.3.4.2"
# In OpenSSL's names the case does not matter. Each algorithm's OID is one of them.
_OPENSSL_NAMES = {
    "md5": "md5 ssl3-md5 1.2.840.113549.2.5",
    "md5-sha1": "md5-sha1",
    "sha1": "sha1 sha-1 ssl3-sha1 1.3.14.3.2.26",
    "sha224": f"sha224 sha-224 sha2-224 {_NIST}.4",
    "sha256": f"sha256 sha-256 sha2-256 {_NIST}.1",
    "sha384": f"sha384 sha-384 sha2-384 {_NIST}.2",
    "sha512": f"sha512 sha-512 sha2-512 {_NIST}.3",
    "sha512_224": f"sha512_224 sha512-224 sha-512/224 sha2-512/224 {_NIST}.5",
    "sha512_256": f"sha512_256 sha512-256 sha-512/256 sha2-512/256 {_NIST}.6",
    "sha3_224": f"sha3-224 {_NIST}.7",
    "sha3_256": f"sha3-256 {_NIST}.8",
    "sha3_384": f"sha3-384 {_NIST}.9",
    "sha3_512": f"sha3-512 {_NIST}.10",
    "shake_128": f"shake128 shake-128 {_NIST}.11",
    "shake_256": f"shake256 shake-256 {_NIST}.12",
    "blake2b": "blake2b512 blake2b-512 1.3.6.1.4.1.1722.12.2.1.16",
    "blake2s": "blake2s256 blake2s-256 1.3.6.1.4.1.1722.12.2.2.8",
    "ripemd160": "ripemd160 ripemd-160 ripemd rmd160 1.3.36.3.2.1",
    "sm3": "sm3 1.2.156.10197.1.401",
}
_PYTHON_NAMES = {
    spelling: name
    for name, spellings in _OPENSSL_NAMES.items()
    for spelling in spellings.split()
}


def python_name(name: str) -> str:
    if not isinstance(name, str):
        raise TypeError("name must be a string")
    if name in CONSTRUCTORS:
        return name
    if name.lower() not in _PYTHON_NAMES:
        raise ValueError(f"unsupported hash type {name}")
    return _PYTHON_NAMES[name.lower()]


def new(name: str, data: object = b"", **options: object) -> Any:
    """A hash object of the named algorithm, which has taken in `data`."""
    return CONSTRUCTORS[python_name(name)](data, **options)
