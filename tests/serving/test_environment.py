"""woma and what is around it: pip, the working folder, the cache and signals.

No test has a real index.
"""

import json
import os
import select
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from processes import PATIENCE, Case, Process, Server, eventually, function, woma
from test_flight import Caller
from test_server import ServerCase, run

PYTHON = os.environ.get("PYTHON", sys.executable)


def offline_environment():
    """This process's environment, less whatever could lead pip to an index."""
    kept = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith("PIP_") and not name.upper().endswith("_PROXY")
    }
    return kept | {
        "PYTHON": PYTHON,
        "PIP_CONFIG_FILE": os.devnull,
        "PIP_NO_INDEX": "1",
        "PIP_NO_CACHE_DIR": "1",
    }


def make_wheel(folder, name, requires=(), extras=(), version="1.0", tag="py3-none-any"):
    metadata = ["Metadata-Version: 2.1", f"Name: {name}", f"Version: {version}"]
    metadata += [f"Provides-Extra: {extra}" for extra in extras]
    metadata += [f"Requires-Dist: {requirement}" for requirement in requires]
    folder.mkdir(exist_ok=True)
    stem = f"{name}-{version}"
    path = folder / f"{stem}-{tag}.whl"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(f"{name}.py", "")
        archive.writestr(f"{stem}.dist-info/METADATA", "\n".join(metadata))
        archive.writestr(
            f"{stem}.dist-info/WHEEL",
            f"Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: {tag}",
        )
    return path


def make_launcher(path, first_step=":"):
    """A program that stands in for Python, and becomes it after one shell command."""
    path.parent.mkdir(exist_ok=True)
    path.write_text(f'#!/bin/sh\n{first_step}\nexec {shlex.quote(PYTHON)} "$@"\n')
    path.chmod(0o700)


def function_with(dependency):
    """Defines `has(name)`, which tells whether a module can be imported."""
    dependencies = json.dumps([dependency])
    return f"""CREATE TEMPORARY FUNCTION has(name STRING) RETURNS BOOLEAN
LANGUAGE PYTHON
ENVIRONMENT (dependencies = '{dependencies}', environment_version = 'None') AS $$
import importlib.util
return importlib.util.find_spec(name) is not None
$$"""


class PipCase(Case):
    def setUp(self):
        super().setUp()
        self.index = self.folder / "index"
        self.environment = offline_environment() | {"PIP_FIND_LINKS": str(self.index)}
        make_wheel(self.index, "leaf")

    def run_script(self, script):
        arguments = ["run", "--format", "jsonl", "-c", script]
        process = self.own(
            Process("woma", *arguments, env=self.environment, cwd=self.folder)
        )
        code, output = process.finish()
        return code, output + process.log

    def assert_installs(self, dependency, with_leaf=True):
        code, text = self.run_script(
            f"{function_with(dependency)}; SELECT has('leaf') AS has_leaf"
        )
        self.assertEqual(code, 0, text)
        self.assertEqual(json.loads(text.splitlines()[0]), {"has_leaf": with_leaf})


class NativeCode(PipCase):
    NATIVE = "cp314-cp314-manylinux2014_x86_64"

    def setUp(self):
        super().setUp()
        make_wheel(self.index, "core", tag=self.NATIVE)
        make_wheel(self.index, "models", version="1.9")
        make_wheel(self.index, "models", ["core==1.0"], version="2.0")

    def create(self, dependency, expected_code=0):
        code, text = self.run_script(function_with(dependency))
        self.assertEqual(code, expected_code, text)
        return text

    def test_falling_back_to_an_old_release_is_announced(self):
        self.assertIn(
            "models is at 1.9, not at 2.0, which needs the native code of core",
            self.create("models"),
        )
        make_wheel(self.index, "leaf", version="3.0", tag=self.NATIVE)
        make_wheel(self.index, "branch", ["leaf"])
        self.assertIn(
            "leaf is at 1.0, not at 3.0, which has no pure-Python wheel",
            self.create("branch"),
        )

    def test_an_old_release_that_is_asked_for_is_not(self):
        make_wheel(self.index, "legacy", ["models<2"])
        for dependency in ("models==1.9", "legacy"):
            self.assertNotIn("warning", self.create(dependency))

    def test_a_native_dependency_is_named_with_what_needs_it(self):
        make_wheel(self.index, "client", ["models>=2"])
        self.assertIn(
            "no pure-Python wheel for `core==1.0`, which models 2.0 needs, "
            "which client 1.0 needs",
            self.create("client", expected_code=1),
        )


class UrlDependencies(PipCase):
    """The index has a `leaf` too, which must never stand in for the one at the URL."""

    def setUp(self):
        super().setUp()
        self.listener = self.enterContext(socket.create_server(("127.0.0.1", 0)))
        port = self.listener.getsockname()[1]
        self.by_url = f"leaf @ http://127.0.0.1:{port}/leaf-1.0-py3-none-any.whl"
        self.environment["PIP_TIMEOUT"] = "1"
        requires = [
            'leaf ; extra == "named"',
            f'{self.by_url} ; extra == "linked"',
            f'{self.by_url} ; extra == "on-guest" and sys_platform == "wasi"',
            f'{self.by_url} ; extra == "on-host" and sys_platform != "wasi"',
        ]
        make_wheel(
            self.index,
            "branch",
            requires,
            extras=["named", "linked", "on-guest", "on-host"],
        )

    def tearDown(self):
        waiting, _, _ = select.select([self.listener], [], [], 0)
        self.assertEqual(waiting, [], "pip went to the URL")

    def assert_refused(self, dependency):
        code, text = self.run_script(function_with(dependency))
        self.assertEqual(code, 1, text)
        self.assertIn("The dependency leaf is given as a URL", text)

    def constrain(self, line):
        constraints = self.folder / "constraints.txt"
        constraints.write_text(line)
        self.environment["PIP_CONSTRAINT"] = str(constraints)

    def test_one_behind_an_extra_is_refused(self):
        self.assert_refused("branch[named,linked]")

    def test_one_behind_an_extra_of_an_extra_is_refused(self):
        make_wheel(
            self.index, "trunk", ['branch[linked] ; extra == "all"'], extras=["all"]
        )
        self.assert_refused("trunk[all]")

    def test_one_whose_marker_holds_for_the_guest_is_refused(self):
        self.assert_refused("branch[on-guest]")

    def test_one_that_names_a_file_is_refused(self):
        url = make_wheel(self.folder / "private", "leaf").as_uri()
        make_wheel(
            self.index, "trunk", [f'leaf @ {url} ; extra == "all"'], extras=["all"]
        )
        self.assert_refused("trunk[all]")

    def test_one_in_a_constraint_is_refused(self):
        self.constrain(self.by_url)
        self.assert_refused("branch[named]")

    def test_those_that_do_not_apply_are_passed_over(self):
        self.assert_installs("branch[on-host]", with_leaf=False)
        self.assert_installs("branch[named]")

    def test_constraints_that_do_not_apply_are_passed_over(self):
        self.constrain(self.by_url)
        self.assert_installs("branch", with_leaf=False)
        self.constrain(f'{self.by_url} ; sys_platform != "wasi"')
        self.assert_installs("leaf")


class WorkingFolder(PipCase):
    def test_python_may_be_a_relative_path(self):
        make_launcher(self.folder / "bin" / "python")
        self.environment["PYTHON"] = "bin/python"
        self.assert_installs("leaf")

    def test_find_links_may_be_a_relative_path(self):
        self.environment["PIP_FIND_LINKS"] = self.index.name
        self.assert_installs("leaf")

    def test_a_wheel_may_be_a_relative_path(self):
        wheel = make_wheel(self.folder / "vendored", "branch", ["leaf"])
        self.assert_installs(str(wheel.relative_to(self.folder)))

    def test_a_wheel_in_it_is_not_read_under_the_guise_of_a_name(self):
        wheel = make_wheel(self.folder, "branch", extras=["all"])
        code, text = self.run_script(function_with(f"{wheel.name}[all]"))
        self.assertEqual(code, 1, text)
        self.assertRegex(text, "PACKAGE_RESOLUTION_FAILED|INVALID_DEPENDENCY")

    def test_no_module_in_it_is_run(self):
        for module in [
            "__future__",
            "importlib",
            "linecache",
            "pip",
            "tempfile",
            "threading",
            "typing",
            "zipfile",
        ]:
            (self.folder / f"{module}.py").write_text(
                f"open({str(self.folder / module)!r} + '.ran', 'w').close()"
            )
        self.assert_installs("leaf")
        self.assertEqual(list(self.folder.glob("*.ran")), [])


def is_running(pid):
    try:
        state = Path(f"/proc/{pid}/stat").read_text().rsplit(")", 1)[1].split()[0]
    except (FileNotFoundError, ProcessLookupError):
        return False
    return state != "Z"


class SilentIndex(ServerCase):
    """An index that takes connections and never answers, for a pip that would wait for
    a day.
    """

    def serve(self, *options):
        self.index = self.enterContext(socket.create_server(("127.0.0.1", 0)))
        self.index.settimeout(PATIENCE)
        self.pid_file = self.folder / "pids"
        self.pid_file.touch()
        launcher = self.folder / "python"
        make_launcher(launcher, f"echo $$ >> {shlex.quote(str(self.pid_file))}")
        environment = offline_environment()
        del environment["PIP_NO_INDEX"]
        environment["PIP_INDEX_URL"] = f"http://127.0.0.1:{self.index.getsockname()[1]}"
        environment["PIP_TIMEOUT"] = "86400"
        environment["PYTHON"] = str(launcher)
        self.server = self.own(Server(self.folder, *options, env=environment))

    def pips(self):
        return self.pid_file.read_text().split()

    def wait_until_asked(self):
        connection, _ = self.index.accept()
        self.enterContext(connection)

    def assert_the_only_pip_ends(self):
        eventually(
            lambda: self.pips() and not any(map(is_running, self.pips())), "pip ends"
        )
        if self.server.popen.poll() is None:
            self.server.wait_until_idle()
        self.assertEqual(len(self.pips()), 1)

    def test_pip_ends_at_the_time_limit(self):
        self.serve("--timeout", "3s")
        with self.fails("STATEMENT_TIMEOUT"):
            run(self.sign_in("admin"), function_with("leaf"))
        self.assert_the_only_pip_ends()

    def test_pip_ends_when_its_statement_is_cancelled(self):
        self.serve()
        with self.sign_in("admin").cursor() as cursor, ThreadPoolExecutor() as pool:
            creating = pool.submit(cursor.execute, function_with("leaf"))
            self.wait_until_asked()
            cursor.adbc_cancel()
            with self.fails("(?i)cancel"):
                creating.result()
        self.assert_the_only_pip_ends()

    def test_pip_ends_when_woma_is_killed(self):
        self.serve()
        with ThreadPoolExecutor() as pool:
            pool.submit(
                self.own(Caller(self.server, "admin")).query, function_with("leaf")
            )
            self.wait_until_asked()
            self.server.popen.kill()
            self.server.popen.wait()
        self.assert_the_only_pip_ends()


class Cache(ServerCase):
    def copy_of_the_cache(self):
        """Copying is much quicker than compiling Python again."""
        woma("run", "-c", f"{function('f', 'return 1')}; SELECT f()")
        usual = (
            Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "woma"
        )
        copy = self.folder / "cache" / "woma"
        copy.mkdir(mode=0o700, parents=True)
        shutil.copytree(usual / "compiled", copy / "compiled")
        return copy

    def test_it_can_be_deleted_under_a_running_server(self):
        cache = self.copy_of_the_cache()
        environment = os.environ | {"XDG_CACHE_HOME": str(cache.parent)}
        self.server = self.own(Server(self.folder, env=environment))
        body = "import importlib\nreturn importlib.import_module(name).__name__"
        define = function("imported", body, returns="STRING", parameters="name STRING")

        def assert_imports(session, module):
            self.assertEqual(run(session, f"SELECT imported('{module}')"), [(module,)])

        with_sandbox = self.sign_in("ann")
        run(with_sandbox, define)
        assert_imports(with_sandbox, "graphlib")
        without_sandbox = self.sign_in("ann")
        run(without_sandbox, define)

        shutil.rmtree(cache)
        # Modules that the snapshot lacks, and that so have to be read now.
        assert_imports(with_sandbox, "wave")
        assert_imports(without_sandbox, "sched")
        newcomer = self.sign_in("bob")
        run(newcomer, define)
        assert_imports(newcomer, "plistlib")


class Signals(Case):
    def assert_leaves_the_old_output(self, number, exit_code):
        output = self.folder / "rows.csv"
        output.write_text("old\n")
        # It gives rows all the while, but too few to fill a disk.
        endless = "SELECT id FROM range(1000000000000000) WHERE id % 1000 = 0"
        process = self.own(
            Process(
                "woma", "run", "-c", endless, "-o", output, stdin=subprocess.DEVNULL
            )
        )
        eventually(lambda: len(list(self.folder.iterdir())) > 1, "there is a draft")
        process.wait_until_busy()
        process.popen.send_signal(number)
        code, _ = process.finish()
        self.assertEqual(list(self.folder.iterdir()), [output])
        self.assertEqual(output.read_text(), "old\n")
        self.assertEqual(code, exit_code)

    def test_sigterm(self):
        self.assert_leaves_the_old_output(signal.SIGTERM, 143)

    def test_sighup(self):
        self.assert_leaves_the_old_output(signal.SIGHUP, 129)

    def test_sigint(self):
        self.assert_leaves_the_old_output(signal.SIGINT, 130)
