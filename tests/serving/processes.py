"""woma's long-running commands, as processes on loopback.

WOMA_BIN is the folder that holds the binaries.
"""

import contextlib
import json
import os
import re
import subprocess
import tempfile
import threading
import time
import unittest
from pathlib import Path

import adbc_driver_flightsql.dbapi

BIN = Path(os.environ["WOMA_BIN"]).absolute()
# Nothing here should take this long. It only keeps a fault from hanging the tests.
PATIENCE = float(os.environ.get("WOMA_TEST_PATIENCE", 120))


def eventually(holds, what):
    deadline = time.monotonic() + PATIENCE
    while not (value := holds()):
        assert time.monotonic() < deadline, f"never happened: {what}"
        time.sleep(0.02)
    return value


def command(program, *arguments, text=""):
    return subprocess.run(
        [BIN / program, *arguments],
        input=text,
        capture_output=True,
        text=True,
        timeout=PATIENCE,
    )


def woma(*arguments, text=""):
    done = command("woma", *arguments, text=text)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def function(name, body, returns="INT", parameters=""):
    return (
        f"CREATE OR REPLACE TEMPORARY FUNCTION {name}({parameters}) RETURNS {returns} "
        f"LANGUAGE PYTHON AS $$\n{body}\n$$"
    )


class Process:
    """Runs in the background, and keeps what it writes to standard error."""

    def __init__(self, program, *arguments, **settings):
        """`settings` are those of `Popen`, such as `env` and `cwd`."""
        self.lines = []
        self.popen = subprocess.Popen(
            [BIN / program, *arguments],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            **settings,
        )
        self.reader = threading.Thread(
            target=lambda: [self.lines.append(line) for line in self.popen.stderr],
            daemon=True,
        )
        self.reader.start()

    @property
    def log(self):
        return "".join(self.lines)

    def wait_for(self, pattern):
        def found():
            has_ended = not self.reader.is_alive()
            match = re.search(pattern, self.log)
            assert match or not has_ended, f"it ended without {pattern!r}:\n{self.log}"
            return match

        return eventually(found, pattern)

    def cpu_seconds(self):
        fields_after_name = (
            Path(f"/proc/{self.popen.pid}/stat").read_text().rsplit(")", 1)[1].split()
        )
        user_ticks = int(fields_after_name[11])
        system_ticks = int(fields_after_name[12])
        return (user_ticks + system_ticks) / os.sysconf("SC_CLK_TCK")

    def wait_until_busy(self, seconds=0.3):
        """Waits until it has used that much more CPU time."""
        goal = self.cpu_seconds() + seconds
        eventually(lambda: self.cpu_seconds() >= goal, "the process computes")

    def wait_until_idle(self):
        def is_idle():
            before = self.cpu_seconds()
            time.sleep(0.4)
            # Timers cost a tick or two.
            return self.cpu_seconds() - before < 0.025

        eventually(is_idle, "the process stops computing")
        assert self.popen.poll() is None, f"it has ended:\n{self.log}"

    def kill_beyond(self, mebibytes):
        """Keeps a fault from taking the machine's memory."""

        def watch():
            with contextlib.suppress(FileNotFoundError, ProcessLookupError):
                while self.popen.poll() is None:
                    resident_pages = int(
                        Path(f"/proc/{self.popen.pid}/statm").read_text().split()[1]
                    )
                    if resident_pages * os.sysconf("SC_PAGE_SIZE") > mebibytes << 20:
                        self.lines.append(
                            f"The test killed it for holding more than {mebibytes} "
                            "MiB.\n"
                        )
                        self.popen.kill()
                    time.sleep(0.02)

        threading.Thread(target=watch, daemon=True).start()

    def finish(self):
        """Waits for a process that writes little, and returns its exit code and
        output.
        """
        code = self.popen.wait(PATIENCE)
        self.reader.join()
        return code, self.popen.stdout.read()

    def kill(self):
        self.popen.kill()
        self.finish()

    def close(self):
        self.popen.terminate()
        try:
            self.popen.wait(10)
        finally:
            self.popen.kill()
            self.reader.join()
            self.popen.stdout.close()
            self.popen.stderr.close()


class Server(Process):
    def __init__(self, folder, *options, **settings):
        self.catalog = folder / "db"
        users = [("token", "admin"), ("add", "ann"), ("add", "bob")]
        self.tokens = {
            name: woma("user", how, name, "--catalog", self.catalog)
            for how, name in users
        }
        super().__init__(
            "woma",
            "serve",
            "--listen",
            "127.0.0.1:0",
            "--catalog",
            self.catalog,
            *options,
            **settings,
        )
        self.url = self.wait_for(r"Listening on (\S+)")[1]

    def connect(self, user, token=None, options=()):
        credentials = {
            "username": user,
            "password": token or self.tokens[user],
            **dict(options),
        }
        return adbc_driver_flightsql.dbapi.connect(
            self.url, db_kwargs=credentials, autocommit=True
        )

    def audit(self):
        return [
            json.loads(line)
            for line in (self.catalog / "audit.jsonl").read_text().splitlines()
        ]


class Cluster:
    def __init__(self, folder, own, executors=2, options=()):
        """`own` is given each process, to end it."""
        self.scheduler = own(
            Process(
                "woma-cluster",
                "scheduler",
                "--listen",
                "127.0.0.1:0",
                "--executor-timeout",
                "6s",
            )
        )
        self.address = self.scheduler.wait_for(r"Listening on (\S+)")[1]
        arguments = [
            "executor",
            "--scheduler",
            self.address,
            "--threads",
            "2",
            "--work-dir",
            folder,
            *options,
        ]
        self.executors = [
            own(Process("woma-cluster", *arguments)) for _ in range(executors)
        ]
        for executor in self.executors:
            executor.wait_for("Listening on")
        self.client = [
            "woma-cluster",
            "run",
            "--scheduler",
            self.address,
            "--partitions",
            "4",
            "--format",
            "jsonl",
        ]

    def run(self, script, *options):
        return command(*self.client, *options, text=script)

    def rows(self, script, *options):
        done = self.run(script, *options)
        assert done.returncode == 0, done.stderr
        return [json.loads(line) for line in done.stdout.splitlines()]

    @property
    def log(self):
        return "".join(node.log for node in [self.scheduler, *self.executors])


class Case(unittest.TestCase):
    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))

    def own(self, thing):
        self.addCleanup(thing.close)
        return thing
