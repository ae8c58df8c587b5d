"""Undoes changes since Python 3.12 that would give another result, and no error."""

import ast
import base64
import binascii
import gzip
import http.client
import pathlib
import pickle
import statistics
import string
import sys
import urllib.parse
from collections.abc import Callable, Iterable
from typing import Any

from woma_platform import patching

_PICKLE_PROTOCOL = 4
_BASE64_DIGITS = f"{string.ascii_letters}{string.digits}+/".encode()
_GZIP_LEVEL = 9
_GZIP_SYSTEM_OFFSET = 9
_UNIX = b"\x03"
_HTTP_STATUSES = {
    413: ("REQUEST_ENTITY_TOO_LARGE", "Request Entity Too Large"),
    414: ("REQUEST_URI_TOO_LONG", "Request-URI Too Long"),
    416: ("REQUESTED_RANGE_NOT_SATISFIABLE", "Requested Range Not Satisfiable"),
    422: ("UNPROCESSABLE_ENTITY", "Unprocessable Entity"),
}


def _compress(
    original: Callable[..., bytes],
    data: bytes,
    compresslevel: int = _GZIP_LEVEL,
    *,
    mtime: float | None = None,
) -> bytes:
    packed = original(data, compresslevel, mtime=mtime)
    if mtime != 0:
        return packed
    # Python 3.12 leaves this header to zlib, which names the operating system.
    return packed[:_GZIP_SYSTEM_OFFSET] + _UNIX + packed[_GZIP_SYSTEM_OFFSET + 1 :]


def _restore_gzip() -> None:
    patching.wrap(gzip, "compress", _compress)
    patching.change_default(gzip.open, "compresslevel", _GZIP_LEVEL)
    patching.change_default(gzip.GzipFile.__init__, "compresslevel", _GZIP_LEVEL)
    patching.when_imported("tarfile", _restore_tarfile)


def _restore_tarfile(tarfile: Any) -> None:
    gzopen = tarfile.TarFile.gzopen.__func__
    patching.change_default(gzopen, "compresslevel", _GZIP_LEVEL)


def _restore_pickle() -> None:
    native_dump = pickle.dump
    native_dumps = pickle.dumps

    def dump(obj: object, file: Any, protocol: Any = None, **options: Any) -> None:
        protocol = _PICKLE_PROTOCOL if protocol is None else protocol
        native_dump(obj, file, protocol, **options)

    def dumps(obj: object, protocol: Any = None, **options: Any) -> bytes:
        protocol = _PICKLE_PROTOCOL if protocol is None else protocol
        return native_dumps(obj, protocol, **options)

    patching.replace_builtin(pickle, dump)
    patching.replace_builtin(pickle, dumps)
    vars(pickle)["DEFAULT_PROTOCOL"] = _PICKLE_PROTOCOL


def _until_padding(text: bytes, digits: bytes) -> bytes:
    """Cuts base64 after the first padding that completes a group of four."""
    if b"=" not in text.rstrip(b"=\r\n"):
        return text
    digit_count = 0
    pad_count = 0
    for index, byte in enumerate(text):
        if byte in digits:
            digit_count += 1
            pad_count = 0
        elif byte == ord("=") and digit_count % 4 >= 2:
            pad_count += 1
            if digit_count % 4 + pad_count == 4:
                return text[: index + 1]
    return text


def _restore_base64() -> None:
    """Python 3.12 stops at the padding, and 3.15 decodes what follows it too."""
    native = binascii.a2b_base64

    def a2b_base64(data: Any, /, **options: Any) -> bytes:
        if isinstance(data, str) and data.isascii():
            data = data.encode()
        is_strict = options.get("strict_mode", "ignorechars" in options)
        if not is_strict and isinstance(data, bytes | bytearray | memoryview):
            data = _until_padding(bytes(data), options.get("alphabet", _BASE64_DIGITS))
        return native(data, **options)

    if sys.version_info >= (3, 15):
        patching.replace_builtin(binascii, a2b_base64)


def _restore_http_statuses() -> None:
    for code, (name, phrase) in _HTTP_STATUSES.items():
        vars(http.HTTPStatus(code)).update(_name_=name, phrase=phrase)
        http.client.responses[code] = phrase


def _restore_suffixes() -> None:
    """In Python 3.12, a name that ends in a dot has no suffix."""

    def unless_final_dot(name: str, instead: Callable[[str], object]) -> None:
        original = getattr(pathlib.PurePath, name).fget

        def get(path: pathlib.PurePath) -> object:
            return instead(path.name) if path.name[-1:] == "." else original(path)

        setattr(pathlib.PurePath, name, property(get))

    unless_final_dot("stem", lambda name: name)
    unless_final_dot("suffix", lambda name: "")
    unless_final_dot("suffixes", lambda name: [])


def _urljoin(
    original: Callable[..., Any], base: Any, url: Any, allow_fragments: bool = True
) -> Any:
    """In Python 3.12, an empty query or fragment is none at all."""
    if not (base and url and isinstance(base, str) and isinstance(url, str)):
        return original(base, url, allow_fragments)
    if not any(each[-1] in "?#" or "?#" in each for each in (base, url)):
        return original(base, url, allow_fragments)
    start = urllib.parse.urlsplit(base, "", allow_fragments)
    link = urllib.parse.urlsplit(url, "", allow_fragments)
    is_foreign = link.scheme not in ("", start.scheme)
    if is_foreign or start.scheme not in urllib.parse.uses_relative:
        return url
    return original(
        start._replace(fragment="").geturl(), link.geturl(), allow_fragments
    )


def _quantiles(
    original: Callable[..., object], data: Iterable[float], **options: object
) -> object:
    points = list(data)
    if len(points) < 2:
        raise statistics.StatisticsError("must have at least two data points")
    return original(points, **options)


def _geometric_mean(original: Callable[..., object], data: Iterable[float]) -> object:
    points = list(data)
    if not points or any(point <= 0 for point in points):
        raise statistics.StatisticsError(
            "geometric mean requires a non-empty dataset containing positive numbers"
        )
    return original(points)


def install() -> None:
    _restore_base64()
    _restore_gzip()
    _restore_pickle()
    _restore_http_statuses()
    _restore_suffixes()
    patching.change_default(ast.dump, "show_empty", True)
    patching.change_default(base64.urlsafe_b64decode, "padded", True)
    patching.wrap(urllib.parse, "urljoin", _urljoin)
    patching.wrap(statistics, "quantiles", _quantiles)
    patching.wrap(statistics, "geometric_mean", _geometric_mean)
