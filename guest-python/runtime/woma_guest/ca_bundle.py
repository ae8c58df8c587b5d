"""Gives certifi's bundle a real path.

requests asks for that path when it is imported, which is before a sandbox has a /tmp to
unpack the file into.
"""

import contextlib
import importlib.resources
import os

_PATH = "/tmp/.certifi-cacert.pem"


def where() -> str:
    if not os.path.exists(_PATH):
        with contextlib.suppress(OSError), open(_PATH, "wb") as file:
            bundle = importlib.resources.files("certifi").joinpath("cacert.pem")
            file.write(bundle.read_bytes())
    return _PATH


class _UnpackedOnUse(os.PathLike[str]):
    def __fspath__(self) -> str:
        return where()

    __str__ = __fspath__


def install() -> None:
    for name in ("certifi", "certifi.core"):
        module = importlib.import_module(name)
        vars(module)["where"] = where
    for name in ("requests.utils", "requests.adapters"):
        module = importlib.import_module(name)
        vars(module)["DEFAULT_CA_BUNDLE_PATH"] = _UnpackedOnUse()
