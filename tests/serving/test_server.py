"""`woma serve`, through the ADBC driver."""

import datetime
import decimal
import json
import signal
import socket
import time
from concurrent.futures import ThreadPoolExecutor

import adbc_driver_manager
import pandas
import pyarrow
import trustme

from processes import Case, Server, command, eventually, function, woma

WORDS = """CREATE FUNCTION words(text STRING) RETURNS TABLE (word STRING)
LANGUAGE PYTHON HANDLER 'Words' AS $$
class Words:
    def eval(self, text):
        yield from zip(text.split())
$$"""
ENTER = [
    "GRANT USE CATALOG ON CATALOG main TO ann",
    "GRANT USE SCHEMA ON SCHEMA default TO ann",
]
SPIN = function("spin", "print('spinning', flush=True)\nwhile True: pass")


def run(connection, *statements, parameters=None):
    with connection.cursor() as cursor:
        for statement in statements:
            cursor.execute(statement, parameters)
            rows = cursor.fetchall()
        return rows


class ServerCase(Case):
    def serve(self, *options):
        self.server = self.own(Server(self.folder, *options))

    def sign_in(self, user, **settings):
        return self.own(self.server.connect(user, **settings))

    def fails(self, pattern):
        return self.assertRaisesRegex(
            (adbc_driver_manager.Error, OSError, pyarrow.ArrowException), pattern
        )

    def events(self, action):
        return [
            (event["user"], event["object"])
            for event in self.server.audit()
            if event["action"] == action
        ]


class Statements(ServerCase):
    def setUp(self):
        super().setUp()
        self.serve()
        self.admin = self.sign_in("admin")

    def test_a_function_s_rows_reach_pandas(self):
        run(self.admin, WORDS)
        query = (
            "SELECT word, count(*) AS n FROM words('b a b') GROUP BY word ORDER BY word"
        )
        frame = pandas.read_sql(query, self.admin)
        self.assertEqual(frame.to_dict("list"), {"word": ["a", "b"], "n": [1, 2]})

    def test_parameters_are_values_and_never_sql(self):
        values = [
            "'; DROP TABLE t; -- ? \\ é",
            1 << 40,
            0.25,
            True,
            None,
            b"\0\xff",
            decimal.Decimal("1.50"),
            datetime.date(2024, 2, 29),
            datetime.datetime(2024, 2, 29, 1, 2, 3, 4),
            [1, None],
            {"a": 1},
        ]
        columns = ", ".join(f"? AS c{n}" for n in range(len(values)))
        self.assertEqual(
            run(self.admin, f"SELECT {columns}, '?' -- ?", parameters=values),
            [(*values, "?")],
        )
        self.assertEqual(
            run(self.admin, "SELECT :a - :b, :a", parameters=[5, 1]), [(4, 5)]
        )
        self.assertEqual(
            run(
                self.admin,
                "SELECT id FROM range(?) WHERE id > ? LIMIT ?",
                parameters=[9, 3, 1],
            ),
            [(4,)],
        )
        named = pyarrow.record_batch({"b": [1], "a": [5]})
        self.assertEqual(run(self.admin, "SELECT :a - :b", parameters=named), [(4,)])
        for sql, given, error in [
            ("SELECT :b, :c", named, ":c has no value"),
            ("SELECT ?, ?", [1], "UNBOUND_SQL_PARAMETER"),
            ("SELECT ?", None, "UNBOUND_SQL_PARAMETER"),
            ("SELECT ?", [1, 2], "WRONG_NUM_SQL_PARAMETERS"),
            ("SELECT ?, :a", [1, 2], "INVALID_QUERY_MIXED_QUERY_PARAMETERS"),
            ("CREATE VIEW v AS SELECT ? AS a", None, "UNBOUND_SQL_PARAMETER"),
        ]:
            with self.subTest(sql), self.fails(error):
                run(self.admin, sql, parameters=given)

    def test_preparing_tells_the_types_and_runs_nothing(self):
        run(self.admin, WORDS, "CREATE TABLE t (a INT, b DATE)")
        with self.admin.cursor() as cursor:
            for sql, types in [
                ("INSERT INTO t (b, a) VALUES (?, ?)", ["date32[day]", "int32"]),
                (
                    "SELECT ? FROM t, words(?) WHERE a IN (?) AND ? < b",
                    ["string", "string", "int32", "date32[day]"],
                ),
                ("DROP TABLE t", []),
            ]:
                self.assertEqual(
                    [str(field.type) for field in cursor.adbc_prepare(sql)], types
                )
            self.assertEqual(
                cursor.adbc_execute_schema("SELECT b, a / 0 AS c FROM t").names,
                ["b", "c"],
            )
        self.assertEqual(run(self.admin, "SELECT count(*) FROM t"), [(0,)])

    def test_many_rows_of_parameters_are_inserted_all_or_none(self):
        run(self.admin, "CREATE TABLE t (a TINYINT, b STRING)")
        with self.admin.cursor() as cursor:
            cursor.executemany(
                "INSERT INTO t VALUES (?, ?)", [(1, "x"), (2, None), (3, "z")]
            )
            self.assertEqual(cursor.rowcount, 3)
            with self.fails("CAST_OVERFLOW"):
                cursor.executemany(
                    "INSERT INTO t VALUES (?, ?)", [(4, "x"), (400, "y")]
                )
            with self.fails("Only INSERT"):
                cursor.executemany("SELECT ?", [(1,), (2,)])
        self.assertEqual(
            run(self.admin, "SELECT * FROM t"), [(1, "x"), (2, None), (3, "z")]
        )

    def test_a_frame_is_uploaded_as_a_table(self):
        frame = pandas.DataFrame({"n": [1, 2], "odd `name": ["a", "b"]})
        self.assertEqual(frame.to_sql("t", self.admin, index=False), 2)
        with self.admin.cursor() as cursor:
            table = pyarrow.table({"odd `name": ["c"], "n": [3]})
            self.assertEqual(cursor.adbc_ingest("t", table, mode="append"), 1)
            with self.fails("ALREADY_EXISTS"):
                cursor.adbc_ingest("t", table, mode="create")
            cursor.adbc_ingest("u", table, mode="create_append", temporary=True)
            cursor.adbc_ingest("u", table, mode="replace", temporary=True)
        self.assertEqual(
            run(self.admin, "SELECT * FROM t ORDER BY n"),
            [(1, "a"), (2, "b"), (3, "c")],
        )
        self.assertEqual(
            run(self.admin, "SHOW TABLES"), [("default", "t", False), ("", "u", True)]
        )
        self.assertEqual(run(self.admin, "SELECT * FROM u"), [("c", 3)])
        with self.sign_in("ann").cursor() as cursor, self.fails("PERMISSION_DENIED"):
            cursor.adbc_ingest("t", table, mode="append")

    def test_pandas_replaces_a_table_and_appends_to_it(self):
        for n, how in enumerate(["fail", "replace", "append"]):
            pandas.DataFrame({"n": [n]}).to_sql(
                "up", self.admin, index=False, if_exists=how
            )
        self.assertEqual(sorted(pandas.read_sql_table("up", self.admin)["n"]), [1, 2])

    def test_an_upload_never_confuses_a_temporary_table_with_one_of_the_catalog(self):
        run(self.admin, "CREATE TABLE t (n BIGINT)")
        with self.admin.cursor() as cursor:
            for n, temporary in enumerate([True, False, True]):
                cursor.adbc_ingest(
                    "t",
                    pyarrow.table({"n": [n]}),
                    mode="create_append",
                    temporary=temporary,
                )
        self.assertEqual(
            (run(self.admin, "TABLE t"), run(self.admin, "TABLE default.t")),
            ([(0,), (2,)], [(1,)]),
        )

    def test_rows_of_uneven_size_fit_the_driver_s_messages(self):
        rows = run(
            self.admin,
            "SELECT array(repeat('x', if(id < 20, 1000000, 1))) FROM range(8000)",
        )
        self.assertEqual(sum(len(text) for ([text],) in rows), 20_007_980)

    def test_an_endless_result_streams(self):
        with self.admin.cursor() as cursor:
            cursor.execute("SELECT * FROM range(1000000000000)")
            self.assertEqual(cursor.fetchmany(3), [(0,), (1,), (2,)])

    def test_a_failure_has_its_traceback_and_the_session_goes_on(self):
        with self.fails(r"(?s)PYTHON_EXCEPTION.*raise KeyError.*left out.*xx!"):
            run(
                self.admin,
                function("f", "raise KeyError('x' * 9000 + '!')"),
                "SELECT f()",
            )
        with self.fails("SANDBOX_CRASHED"):
            run(self.admin, function("f", "import os\nos._exit(1)"), "SELECT f()")
        self.assertEqual(
            run(self.admin, function("f", "return 7"), "SELECT f()"), [(7,)]
        )

    def test_metadata_shows_only_what_the_user_may_see(self):
        run(
            self.admin,
            "CREATE CATALOG vault",
            "CREATE SCHEMA hr",
            "CREATE TABLE pay (n INT)",
            *ENTER,
        )
        run(
            self.admin,
            "CREATE VIEW shown AS SELECT n FROM pay",
            "GRANT SELECT ON VIEW shown TO ann",
        )

        def names(connection, **filters):
            catalogs = connection.adbc_get_objects(**filters).read_all().to_pylist()
            found = {}
            for catalog in catalogs:
                for schema in catalog["catalog_db_schemas"]:
                    name = f"{catalog['catalog_name']}.{schema['db_schema_name']}"
                    found[name] = list(map(describe, schema["db_schema_tables"]))
            return found

        def describe(table):
            columns = [column["column_name"] for column in table["table_columns"]]
            return table["table_name"], table["table_type"], columns

        ann = self.sign_in("ann")
        view = ("shown", "VIEW", ["n"])
        self.assertEqual(names(ann), {"main.default": [view]})
        self.assertEqual(names(self.sign_in("bob")), {})
        self.assertEqual(
            names(self.admin),
            {
                "main.default": [("pay", "TABLE", ["n"]), view],
                "main.hr": [],
                "vault.default": [],
            },
        )
        filters = {
            "catalog_filter": "Main",
            "db_schema_filter": "Default",
            "table_name_filter": "Sh%",
        }
        self.assertEqual(names(self.admin, **filters), names(ann))
        self.assertEqual(ann.adbc_get_table_schema("shown").types, [pyarrow.int32()])
        with self.fails("NOT_FOUND"):
            ann.adbc_get_table_schema("pay")
        self.assertEqual(
            (ann.adbc_get_table_types(), ann.adbc_get_info()["vendor_name"]),
            (["TABLE", "VIEW"], "woma"),
        )

    def test_a_session_s_only_options_are_its_catalog_and_schema(self):
        run(self.admin, "CREATE SCHEMA hr")
        self.admin.adbc_current_db_schema = "hr"
        self.assertEqual(
            (self.admin.adbc_current_catalog, self.admin.adbc_current_db_schema),
            ("main", "hr"),
        )
        with self.fails("(?i)invalid name"):
            self.admin.adbc_connection.set_options(
                **{"adbc.flight.sql.session.option.timeout": "1h"}
            )
        with self.fails("PARSE_SYNTAX_ERROR|UNSUPPORTED"):
            run(self.admin, "SET timeout = 0")

    def test_connections_share_neither_temporary_objects_nor_sandboxes(self):
        count = function(
            "count_up",
            "import os\nos.environ['N'] = os.environ.get('N', '') + 'x'\n"
            "return len(os.environ['N'])",
        )
        self.assertEqual(
            run(self.admin, count, "SELECT count_up()", "SELECT count_up()"), [(2,)]
        )
        other = self.sign_in("admin")
        with self.fails("UNRESOLVED_ROUTINE"):
            run(other, "SELECT count_up()")
        self.assertEqual(run(other, count, "SELECT count_up()"), [(1,)])

    def test_the_audit_log_tells_who_did_what_without_secrets(self):
        woma(
            "secret",
            "put",
            "api",
            "key",
            "--catalog",
            self.server.catalog,
            text="hunter2hunter2",
        )
        run(self.admin, WORDS, *ENTER)
        ann = self.sign_in("ann")
        with self.fails("PERMISSION_DENIED"):
            run(ann, "SELECT * FROM words('a')")
        run(self.admin, "GRANT EXECUTE ON FUNCTION words TO ann")
        self.assertEqual(
            run(ann, "SELECT * FROM words('a literal')"), [("a",), ("literal",)]
        )
        with socket.create_server(("127.0.0.1", 0)) as listener:
            port = listener.getsockname()[1]
            body = (
                "import socket\nfor _ in 'ab':\n"
                f"  socket.socket().connect_ex(('127.0.0.1', {port}))\nprint(key)"
            )
            run(
                self.admin,
                function("dial", body, parameters="key STRING"),
                "SELECT dial(secret('api', 'key'))",
            )
        with self.fails("UNAUTHENTICATED"):
            self.server.connect(self.server.tokens["bob"], "bob")

        self.assertEqual(
            self.events("create"),
            [
                ("admin", "FUNCTION main.default.words"),
                ("admin", "TEMPORARY FUNCTION dial"),
            ],
        )
        self.assertEqual(
            self.events("grant")[2:],
            [("admin", "EXECUTE ON FUNCTION main.default.words TO ann")],
        )
        self.assertEqual(
            self.events("call"),
            [
                ("ann", "FUNCTION main.default.words"),
                ("admin", "TEMPORARY FUNCTION dial"),
            ],
        )
        self.assertEqual([user for user, _ in self.events("denied")], ["ann"])
        self.assertEqual(
            self.events("network_refused"),
            [("admin", f"127.0.0.1:{port} BY FUNCTION dial")] * 2,
        )
        self.assertEqual(
            self.events("connection_refused"),
            [(None, "The user's name or token is wrong.")],
        )
        self.server.wait_for(r"\[admin 1\] \[REDACTED\]")
        for private in ["hunter2", "a literal", *self.server.tokens.values()]:
            self.assertNotIn(private, json.dumps(self.server.audit()) + self.server.log)


class SigningIn(ServerCase):
    def test_only_the_user_s_present_token_works(self):
        self.serve()
        for user, token in [
            ("ann", self.server.tokens["bob"]),
            ("nobody", "x"),
            ("admin", "x"),
        ]:
            with self.fails("UNAUTHENTICATED"):
                self.server.connect(user, token)
        ann = self.sign_in("ANN", token=self.server.tokens["ann"])
        catalog = ["--catalog", self.server.catalog]
        self.assertEqual(run(ann, "SELECT current_user()"), [("ann",)])
        self.assertNotIn(
            self.server.tokens["ann"].encode(),
            (self.server.catalog / "catalog.db").read_bytes(),
        )

        renewed = woma("user", "token", "ann", *catalog)
        with self.fails("UNAUTHENTICATED"):
            run(ann, "SELECT 1")
        with ThreadPoolExecutor() as pool:
            spinning = pool.submit(
                run, self.sign_in("ann", token=renewed), SPIN, "SELECT spin()"
            )
            self.server.wait_for("spinning")
            woma("user", "revoke", "ann", *catalog)
            with self.fails("session has ended"):
                spinning.result()
        with self.fails("UNAUTHENTICATED"):
            self.server.connect("ann", renewed)
        self.assertEqual(
            woma("user", "list", *catalog), "admin\ttoken\nann\tno token\nbob\ttoken"
        )

    def test_tls(self):
        authority = trustme.CA()
        certificate = authority.issue_cert("127.0.0.1")
        certificate.cert_chain_pems[0].write_to_path(self.folder / "cert.pem")
        certificate.private_key_pem.write_to_path(self.folder / "key.pem")
        self.serve(
            "--tls-cert", self.folder / "cert.pem", "--tls-key", self.folder / "key.pem"
        )
        trust = {
            (
                "adbc.flight.sql.client_option.tls_root_certs"
            ): authority.cert_pem.bytes().decode()
        }
        self.assertEqual(run(self.sign_in("ann", options=trust), "SELECT 1"), [(1,)])
        with self.fails("certificate"):
            self.server.connect("ann")
        eventually(lambda: self.events("connection_refused"), "the refusal is logged")

    def test_wrong_usage(self):
        catalog = ["--catalog", self.folder / "db"]
        for options, part in [
            ([], "--catalog"),
            ([*catalog, "--listen", "nonsense"], "--listen"),
            ([*catalog, "--user", "ann"], "--user"),
            ([*catalog, "--max-sessions", "0"], "at least 1"),
            (
                [*catalog, "--tls-cert", "missing.pem", "--tls-key", "missing.pem"],
                "missing.pem",
            ),
        ]:
            done = command("woma", "serve", *options)
            self.assertEqual(
                (done.returncode, part in done.stderr), (2, True), done.stderr
            )


class Limits(ServerCase):
    def eventually_works(self, action):
        def works():
            try:
                return action()
            except adbc_driver_manager.Error as error:
                self.assertIn("_LIMIT", str(error))
                # The driver leaves a refused connection open, and the server holds only
                # so many.
                time.sleep(0.5)

        return eventually(works, "a place is free")

    def test_a_statement_has_a_time_limit(self):
        self.serve("--timeout", "2s")
        with self.fails("STATEMENT_TIMEOUT"):
            run(self.sign_in("ann"), SPIN, "SELECT spin()")

    def test_statements_are_capped_and_cancelling_frees_a_place(self):
        self.serve("--max-user-statements", "1")
        ann = self.sign_in("ann")
        again = self.sign_in("ann")
        bob = self.sign_in("bob")
        run(ann, SPIN)
        with ann.cursor() as cursor, ThreadPoolExecutor() as pool:
            spinning = pool.submit(lambda: cursor.execute("SELECT spin()").fetchall())
            self.server.wait_for("spinning")
            with self.fails("--max-user-statements"):
                run(again, "SELECT 1")
            self.assertEqual(run(bob, "SELECT 1"), [(1,)])
            cursor.adbc_cancel()
            with self.fails("(?i)cancel"):
                spinning.result()
        self.assertEqual(self.eventually_works(lambda: run(again, "SELECT 2")), [(2,)])

    def test_sessions_are_capped_and_idle_ones_are_reclaimed(self):
        self.serve("--max-sessions", "1", "--idle-timeout", "3s")
        ann = self.sign_in("ann")
        with self.fails("--max-sessions"):
            self.server.connect("bob")
        self.eventually_works(lambda: self.server.connect("bob")).close()
        with self.fails("The session has ended"):
            run(ann, "SELECT 1")
        self.assertEqual(self.events("sign_out"), [("ann", "idle"), ("bob", "closed")])

    def test_what_a_client_sends_or_keeps_is_capped(self):
        self.serve(
            "--max-message", "1MiB", "--max-upload", "100KiB", "--query-memory", "20MiB"
        )
        ann = self.sign_in("ann")
        with self.fails("too large"):
            run(ann, f"SELECT '{'x' * (1 << 20)}'")
        with self.fails("--max-upload"):
            run(ann, "SELECT ?", parameters=["x" * 200_000])
        with ann.cursor() as cursor, self.fails("--max-upload"):
            cursor.adbc_ingest(
                "t", pyarrow.table({"void": pyarrow.nulls(1 << 20)}), temporary=True
            )
        with self.fails("--query-memory"):
            run(ann, "CREATE TEMPORARY TABLE t AS SELECT * FROM range(1000000000000)")
        self.assertEqual(
            run(ann, "CREATE TEMPORARY TABLE t AS SELECT * FROM range(2)", "TABLE t"),
            [(0,), (1,)],
        )

    def test_nothing_begins_that_cannot_be_audited(self):
        self.serve("--audit-log", "/dev/full")
        with self.fails("AUDIT_LOG_UNWRITABLE"):
            run(self.sign_in("ann"), "SELECT 1")

    def test_sigterm_lets_a_running_statement_finish(self):
        with (
            socket.create_server(("127.0.0.1", 0)) as gate,
            ThreadPoolExecutor() as pool,
        ):
            host, port = gate.getsockname()
            self.serve("--allow-net", f"{host}:{port}")
            wait = function(
                "wait",
                "import socket\nreturn "
                f"socket.create_connection({(host, port)}).recv(1)[0]",
            )
            waiting = pool.submit(run, self.sign_in("ann"), wait, "SELECT wait()")
            bob = self.sign_in("bob")
            with gate.accept()[0] as guest:
                self.server.popen.send_signal(signal.SIGTERM)
                self.server.wait_for("Stopping")
                with self.fails("SERVER_STOPPING"):
                    run(bob, "SELECT 1")
                guest.send(b"\7")
            self.assertEqual(waiting.result(), [(7,)])
        self.assertEqual(self.server.finish(), (0, ""))

    def test_sigterm_stops_what_outlasts_the_drain(self):
        self.serve("--drain", "0.2")
        with ThreadPoolExecutor() as pool:
            spinning = pool.submit(run, self.sign_in("ann"), SPIN, "SELECT spin()")
            self.server.wait_for("spinning")
            self.server.popen.send_signal(signal.SIGTERM)
            with self.fails("the server is stopping"):
                spinning.result()
        self.assertEqual(self.server.finish(), (0, ""))
