"""Runs `pip download` for a guest, on wheels only. Arguments: TARGET PYTHON_VERSION
BUILT_IN MODE REQUIREMENT...

It writes `report.json` beside itself: what pip could not have, as `Report` in pip.rs.

It ends as soon as its standard input does, so the caller holds that open until it has
the result.
"""

import importlib
import json
import os
import sys
import tempfile
import threading
import zipfile
from pathlib import Path
from typing import Any, NoReturn

from survey import Release, Survey, canonical

# Every sandbox has woma's own, which is taken for any version.
PYSPARK = "pyspark==4"
STARTS_A_PROGRAM = (
    "subprocess.Popen",
    "os.exec",
    "os.fork",
    "os.posix_spawn",
    "os.spawn",
    "os.system",
)


def forbid_programs(event: str, _: object) -> None:
    """pip runs a package's code, to build it, only ever in another process."""
    if event in STARTS_A_PROGRAM:
        raise PermissionError("woma takes only wheels, and runs no build")


def end_with_standard_input() -> None:
    """The pipe closes however woma ends, even if it is killed."""
    try:
        # Not sys.stdin, whose lock a daemon thread would still hold when the
        # interpreter shuts down.
        while os.read(0, 1024):
            pass
    finally:
        os._exit(1)


def act_for_the_guest(version: str) -> None:
    """pip would judge environment markers by this interpreter."""
    markers: Any = importlib.import_module("pip._vendor.packaging.markers")
    guest = {
        **markers.default_environment(),
        **dict.fromkeys(
            ["python_full_version", "implementation_version"], version + ".0"
        ),
        **dict.fromkeys(["sys_platform", "platform_system"], "wasi"),
        "python_version": version,
        "os_name": "posix",
        "platform_machine": "wasm32",
        "implementation_name": "cpython",
        "platform_python_implementation": "CPython",
    }
    markers.default_environment = guest.copy


def refuse_urls(local_wheels: set[Path]) -> None:
    """Refuses a URL where pip is about to use it, so that pip alone decides which
    requirements apply.
    """
    exceptions: Any = importlib.import_module("pip._internal.exceptions")
    requirements: Any = importlib.import_module("pip._vendor.packaging.requirements")
    constructors: Any = importlib.import_module("pip._internal.req.constructors")
    preparer: Any = importlib.import_module(
        "pip._internal.operations.prepare"
    ).RequirementPreparer
    add_dependency = constructors.install_req_from_req_string
    fetch = preparer.prepare_linked_requirement

    def refuse(name: str) -> NoReturn:
        raise exceptions.InstallationError(
            f"The dependency {name} is given as a URL, which woma does not follow."
        )

    def add_dependency_unless_url(text: str, *arguments: Any, **options: Any) -> Any:
        """Gets each dependency of a wheel whose marker holds, for the extras that were
        asked for.
        """
        dependency = requirements.Requirement(text)
        if dependency.url:
            refuse(dependency.name)
        return add_dependency(text, *arguments, **options)

    def fetch_unless_url(
        self: Any, wanted: Any, *arguments: Any, **options: Any
    ) -> Any:
        """Gets every file, so also one that a constraint names.

        One from an index has no original link.
        """
        link = wanted.original_link
        if link and not (
            link.is_file and Path(link.file_path).resolve() in local_wheels
        ):
            refuse(wanted.name or link.filename)
        return fetch(self, wanted, *arguments, **options)

    constructors.install_req_from_req_string = add_dependency_unless_url
    preparer.prepare_linked_requirement = fetch_unless_url


def watch_dependencies(survey: Survey) -> None:
    constructors: Any = importlib.import_module("pip._internal.req.constructors")
    requirements: Any = importlib.import_module("pip._vendor.packaging.requirements")
    add_dependency = constructors.install_req_from_req_string

    def add_and_note(
        text: str, comes_from: Any = None, *arguments: Any, **options: Any
    ) -> Any:
        if canonical(requirements.Requirement(text).name) == "pyspark":
            text = PYSPARK
        link = comes_from and comes_from.link
        survey.add_need(text, Release.of_file(link.filename) if link else None)
        return add_dependency(text, comes_from, *arguments, **options)

    constructors.install_req_from_req_string = add_and_note


def stand_in(pin: str, folder: Path) -> str:
    """Writes an empty wheel for a package that the runtime has, so that pip finds it
    satisfied.
    """
    name, version = pin.split("==")
    stem = f"{name.replace('-', '_')}-{version}"
    with zipfile.ZipFile(folder / f"{stem}-py3-none-any.whl", "w") as wheel:
        wheel.writestr(
            f"{stem}.dist-info/METADATA",
            f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n",
        )
        wheel.writestr(
            f"{stem}.dist-info/WHEEL",
            "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        )
    return f"{stem}-py3-none-any.whl"


def main(
    target: str, version: str, built_in: str, mode: str, *requirements: str
) -> int:
    threading.Thread(target=end_with_standard_input, daemon=True).start()
    local_wheels = {
        Path(requirement).resolve()
        for requirement in requirements
        if requirement.endswith(".whl")
    }
    try:
        act_for_the_guest(version)
        pip = importlib.import_module("pip._internal.cli.main")
        refuse_urls(local_wheels)
        survey = Survey(each for each in requirements if not each.endswith(".whl"))
        survey.watch_index()
        watch_dependencies(survey)
    except ImportError:
        sys.exit(f"Fetching packages needs pip, which {sys.executable} does not have.")
    options = [
        "download",
        "--quiet",
        "--no-input",
        "--disable-pip-version-check",
        "--retries=1",
        "--dest",
        target,
    ]
    options += [
        "--only-binary=:all:",
        "--platform=any",
        "--implementation=py",
        "--abi=none",
    ]
    options += ["--python-version", version]
    if mode == "alone":
        options.append("--no-deps")
    with tempfile.TemporaryDirectory() as folder:
        stand_ins = [
            stand_in(pin, Path(folder)) for pin in [PYSPARK, *built_in.split()]
        ]
        sys.addaudithook(forbid_programs)
        status = int(pip.main([*options, "--find-links", folder, "--", *requirements]))
    for name in stand_ins:
        Path(target, name).unlink(missing_ok=True)
    fetched = set(os.listdir(target)) - {wheel.name for wheel in local_wheels}
    report = {"unmet": survey.unmet(), "fallbacks": survey.fallbacks(fetched)}
    Path(__file__).with_name("report.json").write_text(json.dumps(report))
    return status


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
