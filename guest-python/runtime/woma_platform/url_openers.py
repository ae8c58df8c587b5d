"""Puts back what `urllib.request` lost in Python 3.13 and 3.14.

The opener classes are mostly used to send another User-Agent. These rest on `urlopen`'s
machinery, and have none of the originals' `open_*` and `http_error_*` hooks.
"""

import shutil
import ssl
import tempfile
import urllib.error
import urllib.request
from collections.abc import Callable
from typing import Any

from woma_platform import patching


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, *arguments: Any) -> None:
        return None


class URLopener:
    version = f"Python-urllib/{vars(urllib.request)['__version__']}"
    _redirects: type[urllib.request.HTTPRedirectHandler] = _NoRedirects

    def __init_subclass__(cls) -> None:
        for name in vars(cls):
            if name.startswith(("open_", "http_error")):
                raise NotImplementedError(
                    f"the sandbox's URLopener would never call {name}. "
                    "Use urllib.request.build_opener."
                )

    def __init__(self, proxies: dict[str, str] | None = None) -> None:
        self.proxies = urllib.request.getproxies() if proxies is None else proxies
        self.addheaders = [("User-Agent", self.version), ("Accept", "*/*")]

    def addheader(self, name: str, value: str) -> None:
        self.addheaders.append((name, value))

    def open(self, fullurl: str, data: bytes | None = None) -> Any:
        proxies = urllib.request.ProxyHandler(self.proxies)
        opener = urllib.request.build_opener(proxies, self._redirects)
        opener.addheaders = self.addheaders
        return opener.open(fullurl, data)

    def retrieve(
        self, url: str, filename: str | None = None, *, data: bytes | None = None
    ) -> tuple[str, Any]:
        with self.open(url, data) as response:
            if filename is None:
                with tempfile.NamedTemporaryFile(delete=False) as temporary:
                    filename = temporary.name
            with open(filename, "wb") as file:
                shutil.copyfileobj(response, file)
            return filename, response.info()

    def close(self) -> None:
        """There is nothing to release, as no connection is kept."""


class FancyURLopener(URLopener):
    """Follows redirects, and returns an error's page like any other."""

    _redirects = urllib.request.HTTPRedirectHandler

    def open(self, fullurl: str, data: bytes | None = None) -> Any:
        try:
            return super().open(fullurl, data)
        except urllib.error.HTTPError as response:
            return response


def _urlopen(
    original: Callable[..., object],
    *arguments: object,
    cafile: str | None = None,
    capath: str | None = None,
    cadefault: bool = False,
    **options: object,
) -> object:
    if cafile or capath or cadefault:
        if options.get("context") is not None:
            raise ValueError("give either context, or cafile, capath and cadefault")
        options["context"] = ssl.create_default_context(cafile=cafile, capath=capath)
    return original(*arguments, **options)


def install() -> None:
    patching.add_missing(
        urllib.request, URLopener=URLopener, FancyURLopener=FancyURLopener
    )
    patching.wrap(urllib.request, "urlopen", _urlopen)
