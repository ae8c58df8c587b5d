"""Watches pip resolve, to tell afterwards what it could not have, and why.

pip is given pure-Python wheels only. So it passes over every release that needs native
code, however far back that takes it, and says nothing of it.
"""

from __future__ import annotations

import importlib
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple


def _packaging(module: str) -> Any:
    return importlib.import_module(f"pip._vendor.packaging.{module}")


def canonical(name: str) -> str:
    return str(_packaging("utils").canonicalize_name(name))


class Release(NamedTuple):
    name: str
    version: Any

    @classmethod
    def of_file(cls, filename: str) -> Release | None:
        """None if the file is not named like a wheel or a source archive."""
        utils = _packaging("utils")
        is_wheel = filename.endswith(".whl")
        parse = utils.parse_wheel_filename if is_wheel else utils.parse_sdist_filename
        try:
            name, version, *_ = parse(filename)
        except ValueError:
            return None
        return cls(name, version)


class Need(NamedTuple):
    requirement: Any
    # None for a dependency that the function names itself.
    needed_by: Release | None


class Survey:
    def __init__(self, requirements: Iterable[str]) -> None:
        # These have a key for each package that pip has looked for.
        self._versions: dict[str, set[Any]] = {}
        self._pure_versions: dict[str, set[Any]] = defaultdict(set)
        # In the order in which pip met them, so those of newer releases come first.
        self._needs: list[Need] = []
        for text in requirements:
            self.add_need(text, None)

    def watch_index(self) -> None:
        finder: Any = importlib.import_module("pip._internal.index.package_finder")
        start = finder.LinkEvaluator.__init__
        evaluate = finder.LinkEvaluator.evaluate_link

        def start_and_note(evaluator: Any, *arguments: Any, **options: Any) -> None:
            start(evaluator, *arguments, **options)
            self._versions.setdefault(canonical(evaluator.project_name), set())

        def evaluate_and_note(evaluator: Any, link: Any) -> Any:
            release = Release.of_file(link.filename)
            if release and release.name in self._versions and not link.is_yanked:
                self._versions[release.name].add(release.version)
                if link.filename.endswith("-none-any.whl"):
                    self._pure_versions[release.name].add(release.version)
            return evaluate(evaluator, link)

        finder.LinkEvaluator.__init__ = start_and_note
        finder.LinkEvaluator.evaluate_link = evaluate_and_note

    def add_need(self, text: str, needed_by: Release | None) -> None:
        requirement = _packaging("requirements").Requirement(text)
        requirement.marker = None
        self._needs.append(Need(requirement, needed_by))

    def unmet(self) -> str | None:
        """The first requirement that no pure wheel meets, with what needs it."""
        need = next(filter(self._is_unmet, self._needs), None)
        if need is None:
            return None
        chain = [f"`{need.requirement}`"]
        seen = set()
        while need and need.needed_by and need.needed_by.name not in seen:
            parent = need.needed_by
            seen.add(parent.name)
            chain.append(f"which {parent.name} {parent.version} needs")
            need = next(iter(self._needs_for(parent.name)), None)
        return ", ".join(chain)

    def fallbacks(self, filenames: Iterable[str]) -> list[str]:
        """A sentence for each of these wheels that is not the newest allowed."""
        chosen = set(filter(None, map(Release.of_file, filenames)))
        sentences = []
        for name, version in sorted(chosen):
            newest = self._newest_allowed(name, chosen)
            if newest is not None and newest > version:
                sentences.append(
                    f"{name} is at {version}, not at {newest}, "
                    f"{self._why_passed_over(Release(name, newest))}. "
                    f'To accept that, add "{name}=={version}" to the dependencies.'
                )
        return sentences

    def _needs_for(self, name: str) -> list[Need]:
        return [
            need for need in self._needs if canonical(need.requirement.name) == name
        ]

    def _is_unmet(self, need: Need) -> bool:
        name = canonical(need.requirement.name)
        specifier = need.requirement.specifier
        was_looked_for = name in self._versions
        return was_looked_for and not any(specifier.filter(self._pure_versions[name]))

    def _newest_allowed(self, name: str, chosen: set[Release]) -> Any:
        needs = self._needs_for(name)
        in_force = [need for need in needs if need.needed_by in {None, *chosen}]
        versions = self._versions.get(name, set())
        allowed = [version for version in versions if not version.is_prerelease]
        for need in in_force:
            allowed = list(need.requirement.specifier.filter(allowed))
        return max(allowed, default=None)

    def _why_passed_over(self, release: Release) -> str:
        if release.version not in self._pure_versions[release.name]:
            return "which has no pure-Python wheel"
        for need in self._needs:
            if need.needed_by == release and self._is_unmet(need):
                return f"which needs the native code of {need.requirement.name}"
        return "whose requirements cannot be met here"
