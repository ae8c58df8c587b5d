"""A scheduler and two executors, as processes."""

import json
import os
import re
import signal
import socket
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pyarrow.parquet

from processes import Case, Cluster, Process, command, eventually, function, woma

FUNCTIONS = """
CREATE TEMPORARY FUNCTION upto(n BIGINT) RETURNS TABLE (i INT)
LANGUAGE PYTHON HANDLER 'F' AS $$
class F:
    def eval(self, n):
        yield from zip(range(n))
$$;
CREATE TEMPORARY FUNCTION digest(t TABLE) RETURNS TABLE (n INT, hash BIGINT)
LANGUAGE PYTHON HANDLER 'F' AS $$
class F:
    n = hash = 0
    def eval(self, row):
        self.n, self.hash = self.n + 1, (self.hash * 31 + row.id) % 1000003
    def terminate(self):
        yield self.n, self.hash
$$;
CREATE TEMPORARY FUNCTION scaled(t TABLE, factor INT) RETURNS TABLE
LANGUAGE PYTHON HANDLER 'F' AS $$
from dataclasses import dataclass
from pyspark.sql.types import LongType, StructType
from pyspark.sql.udtf import AnalyzeResult, PartitioningColumn
@dataclass
class Result(AnalyzeResult):
    factor: int = 0
class F:
    def __init__(self, result):
        self.factor, self.total = result.factor, 0
    @staticmethod
    def analyze(t, factor):
        schema = StructType().add(f"times_{factor.value}", LongType())
        keys = [PartitioningColumn("k")]
        return Result(schema, partitionBy=keys, factor=factor.value)
    def eval(self, row, factor):
        self.total += row.id
    def terminate(self):
        yield (self.total * self.factor,)
$$;
CREATE TEMPORARY FUNCTION twice(n BIGINT) RETURNS BIGINT
LANGUAGE PYTHON AS $$ return 2 * n $$;
CREATE TEMPORARY VIEW t AS SELECT * FROM read_files('FOLDER/*.parquet');
CREATE TEMPORARY VIEW notes AS SELECT * FROM read_files('FOLDER/notes.csv');
"""

# Each has more than one partition somewhere, where a mistake would lose or repeat rows.
QUERIES = [
    "SELECT * FROM upto(3) ORDER BY i",
    "SELECT k, count(*) n, sum(i) s FROM t, LATERAL upto(id % 4) GROUP BY k",
    "SELECT count(*) n, count(i) m FROM t LEFT JOIN LATERAL upto(k) ON i > id % 5",
    "SELECT * FROM digest(TABLE(t) PARTITION BY k ORDER BY id DESC)",
    "SELECT * FROM digest(TABLE(t))",
    "SELECT * FROM digest(TABLE(SELECT id FROM range(2000), LATERAL upto(id % 3)))",
    "SELECT * FROM digest(TABLE(t) WITH SINGLE PARTITION ORDER BY (k, id))",
    (
        "SELECT * FROM digest(TABLE(SELECT * FROM t ORDER BY id DESC)) UNION ALL "
        "SELECT 0, twice(id) FROM range(600)"
    ),
    "SELECT * FROM scaled(TABLE(t), 3)",
    (
        "SELECT twice(id) v FROM t WHERE id > (SELECT avg(twice(id)) / 2 FROM t) "
        "ORDER BY v DESC LIMIT 5 OFFSET 2"
    ),
    "SELECT id FROM range(1000000000000), LATERAL upto(1) LIMIT 3",
    (
        "SELECT * FROM digest(TABLE(SELECT * "
        "FROM range(1000000000000) LIMIT 500 OFFSET 7))"
    ),
    (
        "SELECT id FROM range(2) UNION ALL SELECT 7 UNION ALL SELECT 8 UNION ALL "
        "SELECT 9 UNION ALL SELECT 10"
    ),
    (
        "SELECT count(*) n FROM t UNION ALL SELECT sum(id) FROM t UNION ALL SELECT id "
        "FROM t WHERE false"
    ),
    "SELECT md5(listagg(id) WITHIN GROUP (ORDER BY id)) a FROM t GROUP BY k",
    (
        "SELECT md5(listagg(id) WITHIN GROUP (ORDER BY id) || listagg(k) WITHIN "
        "GROUP (ORDER BY id DESC)) a FROM t"
    ),
    "SET TIME ZONE 'Asia/Kolkata'",
    (
        "SELECT hour(timestamp_seconds(id * 999)) h, max(string(timestamp(id))) "
        "FROM t GROUP BY h"
    ),
    "SELECT twice(col1) v FROM (SELECT * FROM VALUES 1, 2, 3 LIMIT 2)",
    "SELECT i, count(id) n FROM upto(9) LEFT JOIN t ON i = k GROUP BY i ORDER BY i",
    "SELECT i, count(id) n FROM upto(9) LEFT JOIN t ON i < k GROUP BY i",
    "SELECT count(*) n, count(i) a, count(id) b FROM upto(9) FULL JOIN t ON i + 1 < k",
    "SELECT i FROM upto(9) WHERE NOT EXISTS (SELECT * FROM t WHERE k > i)",
    "SELECT twice(i) v FROM upto(9) WHERE i NOT IN (SELECT k FROM t)",
    (
        "SELECT count(DISTINCT r) n, count(*) m FROM (SELECT uuid() r FROM upto(2)) "
        "CROSS JOIN t"
    ),
    (
        "WITH once AS (SELECT id, uuid() r, twice(id) v FROM t) "
        "SELECT sum(twice(a.v)) n FROM once a JOIN once b USING (r)"
    ),
    (
        "WITH RECURSIVE r(n) AS (SELECT 1L UNION ALL SELECT twice(n) FROM r "
        "WHERE n < 9) SELECT * FROM r"
    ),
    "SELECT sum(id * twice(n)) s FROM notes JOIN t ON n = k",
    (
        "SELECT sum(v) s FROM (SELECT id * lag(nullif(k, 3)) IGNORE NULLS "
        "OVER (PARTITION BY id % 2 ORDER BY id) v FROM t)"
    ),
    (
        "SELECT sum(a * b) s FROM (SELECT id + lag(k) OVER (ORDER BY id) a, lag(k, 2) "
        "OVER (ORDER BY id DESC) b FROM t)"
    ),
    (
        "SELECT sum(v) s FROM (SELECT count(*) FILTER (WHERE id > 99) "
        "OVER (PARTITION BY k) v FROM t)"
    ),
    (
        "SELECT sum(aggregate(transform(sequence(0, k), x -> x * id), 0L, (a, "
        "b) -> a + b)) s FROM t"
    ),
    "SELECT sum(" + " + ".join(["id"] * 150) + ") s FROM t",
]


def records(path):
    """The kind and the SQL of each record of a sqllogictest file."""
    pattern = (
        r"^(statement ok|statement error|query error|query T).*\n((?:(?!----).+\n)+)"
    )
    return re.findall(pattern, path.read_text() + "\n", re.MULTILINE)


def results(run, statements):
    """The lines that each statement gave, sorted unless it asks for an order."""
    done = run("".join(f"{sql}\n;SELECT 0 AS `end of result`;\n" for sql in statements))
    each = [text.splitlines() for text in done.stdout.split('{"end of result":0}\n')]
    if done.returncode != 0:
        each[-1] = [done.stderr[-1000:]]
    ordered = [
        bool(re.search(r"ORDER BY [^()]*$|range.*LIMIT", sql)) for sql in statements
    ]
    return [
        lines if keep else sorted(lines)
        for lines, keep in zip(each, ordered, strict=False)
    ]


class ClusterCase(Case):
    def start(self, *options):
        self.cluster = Cluster(self.folder, self.own, options=options)

    def background(self, script):
        return self.own(Process(*self.cluster.client, "-c", script))

    def fails(self, script, pattern, *options):
        done = self.cluster.run(script, *options)
        self.assertEqual(done.returncode, 1, done.stdout + done.stderr)
        self.assertRegex(done.stderr, pattern)
        return done.stderr

    def assert_same(self, statements, *options):
        here = results(
            lambda script: command("woma", "run", "--format", "jsonl", text=script),
            statements,
        )
        there = results(lambda script: self.cluster.run(script, *options), statements)
        pairs = zip(statements, here, there, strict=False)
        faults = [
            f"{sql}\nhere:  {wanted}\nthere: {got}"
            for sql, wanted, got in pairs
            if got != wanted
        ]
        self.assertFalse(faults, "\n" + "\n".join(faults))
        self.assertEqual(len(there), len(statements), there[-1])


class Results(ClusterCase):
    def test_every_call_shape_over_parquet_gives_the_rows_of_one_machine(self):
        self.start()
        for part in range(5):
            ids = range(part * 300, (part + 1) * 300)
            table = pyarrow.table(
                {"id": ids, "k": pyarrow.array([n % 7 for n in ids], pyarrow.int32())}
            )
            pyarrow.parquet.write_table(table, self.folder / f"{part}.parquet")
        (self.folder / "notes.csv").write_text("n\n1\n2\n")
        prelude = FUNCTIONS.replace("FOLDER", str(self.folder))
        self.assert_same([prelude, *QUERIES])
        for executor in self.cluster.executors:
            self.assertRegex(executor.log, r"wrote [1-9]")

        [row] = self.cluster.rows(
            prelude
            + (
                "EXPLAIN SELECT rank() OVER (PARTITION BY k ORDER BY i) "
                "FROM t, LATERAL upto(k)"
            )
        )
        self.assertRegex(
            row["plan"],
            r"(?s)^== Physical Plan ==[^|]*ClusterExec\n"
            r".*\| +BoundedWindowAggExec.*\| +UdtfExec",
        )

    def test_the_sqllogictest_files_give_the_rows_of_one_machine(self):
        self.start()
        paths = sorted(Path(__file__).parents[1].glob("slt/*/*.slt"))
        scripts = [
            [
                sql
                for kind, sql in records(path)
                if "error" not in kind and "EXPLAIN" not in sql
            ]
            for path in paths
        ]
        self.assertGreater(sum(map(len, scripts)), 500)
        with ThreadPoolExecutor(3) as pool:
            list(
                pool.map(
                    lambda statements: self.assert_same(
                        statements, "--send-everything"
                    ),
                    scripts,
                )
            )

    def test_a_catalog_s_tables_are_written_and_read(self):
        self.start()
        catalog = ["--catalog", self.folder / "db"]
        double = function("twice", "return 2 * n", "BIGINT", "n BIGINT")
        self.cluster.rows(
            f"{double}; CREATE TABLE t AS SELECT twice(id) n FROM range(2000); "
            "INSERT INTO t TABLE t",
            *catalog,
        )
        self.assertEqual(
            self.cluster.rows("SELECT count(n) n, sum(n) s FROM t", *catalog),
            [{"n": 4000, "s": 7996000}],
        )
        woma("user", "add", "ann", *catalog)
        self.fails("TABLE t", "PERMISSION_DENIED", *catalog, "--user", "ann")
        eventually(
            lambda: (
                not any(
                    files
                    for folder in self.folder.glob("woma-shuffle-*")
                    for _, _, files in os.walk(folder)
                )
            ),
            "the shuffled rows are deleted",
        )


class Sandboxes(ClusterCase):
    def test_both_executors_run_functions_and_keep_sessions_and_owners_apart(self):
        self.start()
        catalog = ["--catalog", self.folder / "db"]
        woma("user", "add", "ann", *catalog)
        body = "import os\nprint('ran')\nreturn os.environ.setdefault('FIRST', who)"
        definition = (
            f"(who STRING, n BIGINT) RETURNS STRING LANGUAGE PYTHON AS $$\n{body}\n$$"
        )
        woma(
            "run",
            *catalog,
            text=(
                f"CREATE FUNCTION f{definition}; CREATE FUNCTION g{definition}; "
                "ALTER FUNCTION g OWNER TO ann"
            ),
        )
        for session in "12":
            query = (
                f"SELECT DISTINCT f('f{session}', id) f, g('g{session}', id) g "
                "FROM range(1024)"
            )
            done = self.cluster.run(query, *catalog)
            self.assertEqual(
                (json.loads(done.stdout), done.stderr),
                ({"f": f"f{session}", "g": f"g{session}"}, ""),
            )
        eventually(
            lambda: self.cluster.log.count("ran\n") == 4096,
            "each row is evaluated once",
        )
        self.assertTrue(
            all("ran\n" in executor.log for executor in self.cluster.executors)
        )

    def test_an_executor_finds_a_function_s_packages_in_the_catalog(self):
        catalog = ["--catalog", self.folder / "db"]
        wheel = self.folder / "answer-1-py3-none-any.whl"
        with zipfile.ZipFile(wheel, "w") as files:
            files.writestr("answer.py", "VALUE = 42")
            files.writestr(
                "answer-1.dist-info/METADATA",
                "Metadata-Version: 2.1\nName: answer\nVersion: 1\n",
            )
            files.writestr(
                "answer-1.dist-info/WHEEL",
                "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
            )
            files.writestr("answer-1.dist-info/RECORD", "")
        environment = (
            f"ENVIRONMENT (dependencies = '[\"{wheel}\"]', "
            "environment_version = 'None')"
        )
        body = "$$\nimport answer\nreturn answer.VALUE\n$$"
        woma(
            "run",
            *catalog,
            text=(
                "CREATE FUNCTION f() RETURNS INT "
                f"LANGUAGE PYTHON {environment} AS {body}"
            ),
        )
        self.start()
        self.fails("SELECT f()", "PACKAGE_NOT_FOUND.*--catalog", *catalog)
        self.start(*catalog)
        self.assertEqual(self.cluster.rows("SELECT f() v", *catalog), [{"v": 42}])

    def test_a_python_error_has_its_traceback_and_is_not_retried(self):
        self.start()
        failing = function(
            "f",
            "if n == 700:\n    print('attempt')\n    raise OSError('disk on fire')",
            parameters="n BIGINT",
        )
        self.fails(
            f"{failing}; SELECT f(id) v, count(*) FROM range(2000) GROUP BY v",
            r"(?s)^error: \[PYTHON_EXCEPTION\] Function `f` failed"
            r".*raise OSError\('disk on fire'\)\n.*OSError: disk on fire",
        )
        self.fails("SELECT 1 / (id - 5) FROM range(9)", r"^error: \[DIVIDE_BY_ZERO\]")
        self.assertEqual(self.cluster.log.count("attempt"), 1)

    def test_the_executor_s_limits_and_policy_hold_whatever_the_client_s_are(self):
        self.start("--memory", "100MiB", "--timeout", "5s")
        self.fails(
            function("f", "bytearray(200 << 20)") + "; SELECT f()",
            "MEMORY_LIMIT.*(?s:.*)100",
            "--memory",
            "2GiB",
        )
        self.fails(
            function("f", "while True: pass") + "; SELECT f()",
            "STATEMENT_TIMEOUT.*5s",
            "--timeout",
            "1h",
        )
        with socket.create_server(("127.0.0.1", 0)) as listener:
            host, port = listener.getsockname()
            dial = function(
                "f", f"import socket\nsocket.create_connection({(host, port)})"
            )
            self.fails(
                f"{dial}; SELECT f()", "is not allowed", "--allow-net", f"{host}:{port}"
            )

    def test_secrets_reach_the_function_but_no_log_or_plan(self):
        self.start()
        catalog = ["--catalog", self.folder / "db"]
        secret = "secret('api', 'key')"
        woma("secret", "put", "api", "key", *catalog, text="hunter2hunter2")
        show = (
            function(
                "f",
                "print('got', key)\nassert len(key) < 15, key\nreturn len(key)",
                parameters="key STRING",
            )
            + ";"
        )
        self.assertEqual(
            self.cluster.rows(f"{show} SELECT f({secret}) n, {secret} s", *catalog),
            [{"n": 14, "s": "[REDACTED]"}],
        )
        shown = self.fails(
            f"{show} SELECT f({secret} || id) FROM range(1)",
            r"AssertionError: \[REDACTED\]0",
            *catalog,
        )
        shown += self.fails(
            f"SELECT int((SELECT {secret}) || id) FROM range(1)",
            r"\[REDACTED\]0",
            *catalog,
        )
        shown += str(self.cluster.rows(f"{show} EXPLAIN SELECT f({secret})", *catalog))
        eventually(
            lambda: self.cluster.log.count("got [REDACTED]") == 2, "the executors print"
        )
        for spelling in ["hunter2", b"hunter2".hex()]:
            self.assertNotIn(spelling, shown + self.cluster.log)


class Faults(ClusterCase):
    def test_an_executor_that_dies_in_mid_query_loses_and_doubles_nothing(self):
        with (
            socket.create_server(("127.0.0.1", 0)) as gate,
            ThreadPoolExecutor() as pool,
        ):
            host, port = gate.getsockname()
            self.start("--allow-net", f"{host}:{port}")
            # The first stage is complete, on both executors, while the second waits at
            # the gate.
            script = f"""CREATE FUNCTION total(t TABLE) RETURNS TABLE (n INT, s BIGINT)
LANGUAGE PYTHON HANDLER 'F' AS $$
import socket
class F:
    n = s = 0
    def eval(self, row):
        self.n, self.s = self.n + 1, self.s + row.id
    def terminate(self):
        print("at the gate", flush=True)
        socket.create_connection({(host, port)}).recv(1)
        yield self.n, self.s
$$; SELECT count(*) keys, sum(n) n, sum(s) s
FROM total(TABLE(SELECT * FROM range(4000)) PARTITION BY id % 16)"""
            client = self.background(script)
            for executor in self.cluster.executors:
                executor.wait_for("at the gate")
            self.cluster.executors[0].kill()

            def open_gate():
                while True:
                    gate.accept()[0].close()

            pool.submit(open_gate)
            try:
                code, output = client.finish()
            finally:
                gate.shutdown(socket.SHUT_RDWR)
        self.assertEqual((code, client.log), (0, ""))
        self.assertEqual(
            json.loads(output), {"keys": 16, "n": 4000, "s": sum(range(4000))}
        )

    def test_losing_every_executor_or_the_scheduler_is_a_clear_error(self):
        for victims in [
            lambda: self.cluster.executors,
            lambda: [self.cluster.scheduler],
        ]:
            self.start()
            client = self.background(
                function(
                    "f", "import time\nprint('asleep', flush=True)\ntime.sleep(999)"
                )
                + "; SELECT f()"
            )
            eventually(lambda: "asleep" in self.cluster.log, "the function runs")
            for victim in victims():
                victim.kill()
            self.assertEqual(client.finish(), (1, ""))
            self.assertIn("[CLUSTER_ERROR]", client.log)
            for executor in self.cluster.executors:
                executor.kill()
        self.fails("SELECT 1", "Cannot reach a scheduler")

    def test_ctrl_c_stops_the_job_on_the_executors(self):
        self.start()
        spin = function(
            "f",
            "print('spinning', flush=True)\nwhile True: pass",
            parameters="n BIGINT",
        )
        client = self.background(f"{spin}; SELECT f(id) FROM range(2000)")
        for executor in self.cluster.executors:
            executor.wait_for("spinning")
        client.popen.send_signal(signal.SIGINT)
        self.assertEqual(client.finish(), (130, ""))
        # Every slot was taken, so this runs only if they are free again.
        self.assertEqual(
            self.cluster.rows("SELECT sum(id) s FROM range(2000)"), [{"s": 1999000}]
        )
