"""Runs `pip download` for a guest, on wheels only. Arguments: TARGET PYTHON_VERSION BUILT_IN MODE REQUIREMENT..."""

from __future__ import annotations

import importlib
import sys
import tempfile
import zipfile
from pathlib import Path
from typing import Any

STARTS_A_PROGRAM = ("subprocess.Popen", "os.exec", "os.fork", "os.posix_spawn", "os.spawn", "os.system")


def forbid_programs(event: str, _: object) -> None:
    """pip runs a package's code, to build it, only ever in another process."""
    if event in STARTS_A_PROGRAM:
        raise PermissionError("woma takes only wheels, and runs no build")


def act_for_the_guest(version: str) -> None:
    """pip would judge environment markers by this interpreter, and follow a dependency that is a URL."""
    markers: Any = importlib.import_module("pip._vendor.packaging.markers")
    requirement: Any = importlib.import_module("pip._vendor.packaging.requirements").Requirement
    guest = {
        **markers.default_environment(),
        **dict.fromkeys(["python_full_version", "implementation_version"], version + ".0"),
        **dict.fromkeys(["sys_platform", "platform_system"], "wasi"),
        "python_version": version,
        "os_name": "posix",
        "platform_machine": "wasm32",
        "implementation_name": "cpython",
        "platform_python_implementation": "CPython",
    }
    markers.default_environment = guest.copy
    parse = requirement.__init__

    def parse_without_url(self: Any, text: str) -> None:
        parse(self, text)
        if self.url and (self.marker is None or self.marker.evaluate({"extra": ""})):
            sys.exit(f"The dependency {self.name} is given as a URL, which woma does not follow.")
        self.url = None

    requirement.__init__ = parse_without_url


def stand_in(pin: str, folder: Path) -> str:
    """Writes an empty wheel for a package that the runtime has, so that pip finds it satisfied."""
    name, version = pin.split("==")
    stem = f"{name.replace('-', '_')}-{version}"
    with zipfile.ZipFile(folder / f"{stem}-py3-none-any.whl", "w") as wheel:
        wheel.writestr(f"{stem}.dist-info/METADATA", f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n")
        wheel.writestr(f"{stem}.dist-info/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n")
    return f"{stem}-py3-none-any.whl"


def main(target: str, version: str, built_in: str, mode: str, *requirements: str) -> int:
    try:
        act_for_the_guest(version)
        pip = importlib.import_module("pip._internal.cli.main")
    except ImportError:
        sys.exit(f"Fetching packages needs pip, which {sys.executable} does not have.")
    options = ["download", "--quiet", "--no-input", "--disable-pip-version-check", "--retries=1", "--dest", target]
    options += ["--only-binary=:all:", "--platform=any", "--implementation=py", "--abi=none"]
    options += ["--python-version", version]
    if mode == "alone":
        options.append("--no-deps")
    with tempfile.TemporaryDirectory() as folder:
        stand_ins = [stand_in(pin, Path(folder)) for pin in built_in.split()]
        sys.addaudithook(forbid_programs)
        status = int(pip.main([*options, "--find-links", folder, "--", *requirements]))
    for name in stand_ins:
        Path(target, name).unlink(missing_ok=True)
    return status


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
