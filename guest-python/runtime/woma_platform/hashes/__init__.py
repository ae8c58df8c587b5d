"""Gives `hashlib` what it has from OpenSSL on Linux.

`names` finds an algorithm by any of its names, `blocks` has the algorithms that CPython
lacks, and `keys` has PBKDF2 and scrypt. `hmac` and `file_digest` go through
`hashlib.new`, so they follow.
"""

import hashlib

from woma_platform.hashes import keys, names


def install() -> None:
    vars(hashlib).update(
        new=names.new,
        pbkdf2_hmac=keys.pbkdf2_hmac,
        scrypt=keys.scrypt,
        algorithms_available=set(names.CONSTRUCTORS),
    )
    vars(hashlib)["__all__"] += ("pbkdf2_hmac",)
