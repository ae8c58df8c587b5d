"""`hashlib` as it is with OpenSSL. All of this passes on Linux's Python 3.12 too."""

import array
import hashlib
import hmac
import io
import random
import unittest

# What that Python gives for `fingerprint`, by algorithm.
FINGERPRINTS = {
    "blake2b": "a9f43658f106f152",
    "blake2s": "fafa5cf03883aac8",
    "md5": "6acc33c059bfa9f9",
    "md5-sha1": "ee046dae0bcd8186",
    "ripemd160": "28375815e8080f91",
    "sha1": "5a5749ded7406d92",
    "sha224": "311a2795ef2653ca",
    "sha256": "57b159c65d05e964",
    "sha384": "c4f232467059156b",
    "sha3_224": "9bea93ab107dbe40",
    "sha3_256": "bd27083661585848",
    "sha3_384": "6edd313b957198db",
    "sha3_512": "2c6c004adc3dfd9e",
    "sha512": "63e04e96a509d39c",
    "sha512_224": "fad6fd2c5b254f71",
    "sha512_256": "c18502e45be2d0ac",
    "sm3": "0d6377e6e7d0bdde",
}
SPELLINGS = {
    "MD5": "md5",
    "Sha-1": "sha1",
    "SHA2-224": "sha224",
    "SHA-256": "sha256",
    "2.16.840.1.101.3.4.2.2": "sha384",
    "SHA-512/256": "sha512_256",
    "sha512-224": "sha512_224",
    "SHA3-256": "sha3_256",
    "BLAKE2b512": "blake2b",
    "RIPEMD-160": "ripemd160",
    "SM3": "sm3",
}


def fingerprint(name):
    """Sums up digests, HMACs and keys, for lengths on both sides of each boundary."""
    data = random.Random(1).randbytes(70_000)
    results = hashlib.sha256()
    for size in [*range(260), len(data)]:
        results.update(hashlib.new(name, data[:size]).digest())
    for size in (0, 1, 63, 64, 65, 127, 128, 129, 200):
        key = data[:size]
        results.update(hmac.digest(key, data[-size:], name))
        results.update(hashlib.pbkdf2_hmac(name, key, key[::-1], size % 7 + 1))
        results.update(hashlib.pbkdf2_hmac(name, b"word", key, 9, size + 1))
    return results.hexdigest()[:16]


class Algorithms(unittest.TestCase):
    def test_each_agrees_with_openssl(self):
        found = {name: fingerprint(name) for name in FINGERPRINTS}
        self.assertEqual(found, FINGERPRINTS)
        available = {*FINGERPRINTS, "shake_128", "shake_256"}
        self.assertEqual(hashlib.algorithms_available, available)

    def test_a_message_may_come_in_parts_and_a_copy_is_on_its_own(self):
        rng = random.Random(2)
        for name in FINGERPRINTS:
            parts = [rng.randbytes(rng.randrange(150)) for _ in range(9)]
            running = hashlib.new(name, usedforsecurity=False)
            for part in parts:
                running.copy().update(b"elsewhere")
                running.digest()
                running.update(bytearray(part))
            whole = hashlib.new(name, data=b"".join(parts))
            self.assertEqual(running.hexdigest(), whole.digest().hex())
            self.assertEqual(len(whole.digest()), whole.digest_size)

    def test_any_buffer_is_taken_but_no_text(self):
        numbers = array.array("i", [1, 2, 3])
        expected = hashlib.new("sm3", numbers.tobytes()).digest()
        self.assertEqual(hashlib.new("sm3", numbers).digest(), expected)
        self.assertRaisesRegex(TypeError, "encoded", hashlib.new, "sm3", "text")

    def test_openssl_spellings_work_wherever_a_name_does(self):
        for spelling, name in SPELLINGS.items():
            self.assertEqual(hashlib.new(spelling).name, name)
            self.assertEqual(hashlib.file_digest(io.BytesIO(), spelling).name, name)
            expected = hmac.digest(b"key", b"text", name)
            self.assertEqual(hmac.digest(b"key", b"text", spelling), expected)
            self.assertEqual(hmac.new(b"key", b"text", spelling).digest(), expected)
            key = hashlib.pbkdf2_hmac(name, b"word", b"salt", 2)
            self.assertEqual(hashlib.pbkdf2_hmac(spelling, b"word", b"salt", 2), key)
        self.assertEqual(hashlib.new("SHAKE-128").name, "shake_128")

    def test_names_that_openssl_refuses_are_refused(self):
        for name in ("sha_256", "SHA3_256", "RSA-SHA256", "md4", ""):
            self.assertRaisesRegex(ValueError, "unsupported", hashlib.new, name)
        self.assertRaises(TypeError, hashlib.new, b"sha256")

    def test_options_reach_the_algorithm(self):
        self.assertEqual(hashlib.new("blake2b", digest_size=9).digest_size, 9)


class Keys(unittest.TestCase):
    def test_pbkdf2_with_many_iterations(self):
        """From RFC 7914."""
        key = hashlib.pbkdf2_hmac("sha256", b"Password", b"NaCl", 80_000, 64)
        self.assertEqual(key[:8].hex(), "4ddcd8f60b98be21")
        self.assertEqual(key[-8:].hex(), "478f62b397f33c8d")

    def test_pbkdf2_refuses_bad_arguments(self):
        good = {"hash_name": "sha1", "password": b"", "salt": b"", "iterations": 1}
        for change, error, message in [
            ({"hash_name": "nothing"}, ValueError, "unsupported"),
            ({"hash_name": b"sha1"}, TypeError, "must be str"),
            ({"hash_name": "shake_128"}, ValueError, "key length"),
            ({"password": "text"}, TypeError, "bytes-like"),
            ({"salt": 8}, TypeError, "bytes-like"),
            ({"iterations": 0}, ValueError, "iteration value"),
            ({"iterations": 1e3}, TypeError, "integer"),
            ({"iterations": 2**31}, OverflowError, "too great"),
            ({"dklen": 0}, ValueError, "key length"),
        ]:
            with self.subTest(change), self.assertRaisesRegex(error, message):
                hashlib.pbkdf2_hmac(**good | change)

    def test_scrypt(self):
        """The first three are from RFC 7914."""
        for password, salt, n, r, p, start in [
            (b"", b"", 16, 1, 1, "77d6576238657b20"),
            (b"password", b"NaCl", 1024, 8, 16, "fdbabe1c9d347200"),
            (b"pleaseletmein", b"SodiumChloride", 2**14, 8, 1, "7023bdcb3afd7348"),
            (b"odd", b"sizes", 2, 3, 5, "7965b1e5722e9a87"),
        ]:
            key = hashlib.scrypt(password, salt=salt, n=n, r=r, p=p)
            self.assertEqual((len(key), key[:8].hex()), (64, start))

    def test_scrypt_refuses_bad_arguments(self):
        good = {"salt": b"", "n": 16, "r": 1, "p": 1, "maxmem": 19 * 128, "dklen": 3}
        self.assertEqual(hashlib.scrypt(b"", **good).hex(), "77d657")
        for change, error, message in [
            ({"maxmem": 19 * 128 - 1}, ValueError, "memory limit exceeded"),
            ({"maxmem": 0, "n": 2**15, "r": 8}, ValueError, "memory limit exceeded"),
            ({"maxmem": 0, "n": 2**16}, ValueError, "memory limit exceeded"),
            ({"maxmem": 2**31}, ValueError, "maxmem must be"),
            ({"n": 1}, ValueError, "power of 2"),
            ({"n": 12}, ValueError, "power of 2"),
            ({"n": 16.0}, TypeError, "must be int"),
            ({"r": 0}, ValueError, "Invalid parameter"),
            ({"p": -1}, TypeError, "unsigned"),
            ({"dklen": 0}, ValueError, "dklen"),
            ({"salt": "text"}, TypeError, "bytes-like"),
        ]:
            with self.subTest(change), self.assertRaisesRegex(error, message):
                hashlib.scrypt(b"", **good | change)
        self.assertRaisesRegex(TypeError, "salt is required", hashlib.scrypt, b"")
