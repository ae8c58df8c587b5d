"""Plain SQL that would run for hours, or fill the memory, harms nobody but its
sender.
"""

import threading
from concurrent.futures import ThreadPoolExecutor

from doomed_client import DoomedClient
from processes import PATIENCE
from test_server import ServerCase, run

SMALL = 10
HUGE = 2_000_000
PAIRS = "range({n}) a JOIN range({n}) b"
ONE_KEY = "(SELECT id, id DIV {n} AS key FROM range({n}))"
# The work of each grows with the square of n, and its memory does not. Each gives 100
# when n is SMALL.
QUADRATIC = {
    "cross join": (
        "SELECT sum((a.id + b.id) % 2) * 2 FROM range({n}) a CROSS JOIN range({n}) b"
    ),
    "nested-loop join": f"SELECT count(*) * 2 FROM {PAIRS} ON (a.id + b.id) % 2 = 0",
    "join that matches nothing": (
        f"SELECT count(*) + 100 FROM {PAIRS} ON (a.id + b.id) % {{n}} = a.id + {{n}}"
    ),
    "hash join on one key": (
        f"SELECT sum((a.id + b.id) % 2) * 2 FROM {ONE_KEY} a JOIN {ONE_KEY} b "
        "ON a.key = b.key"
    ),
    "anti join": (
        "SELECT count(*) * 10 FROM range({n}) a WHERE NOT EXISTS (SELECT 1 "
        "FROM range({n}) b WHERE a.id + b.id < 0)"
    ),
    "recursion": (
        "WITH RECURSIVE steps(i) AS (SELECT 1L UNION ALL SELECT i + 1 FROM steps "
        "WHERE i < {n}L * {n}) "
        "SELECT max(i) FROM steps"
    ),
    "scan": "SELECT sum(id % 2) * 2 FROM range({n}L * {n})",
    "built-in on constants": (
        "SELECT levenshtein(repeat('a', {n}), repeat('b', {n})) * 10"
    ),
    "built-in on a row": (
        "SELECT levenshtein(repeat('a', id), repeat('b', id)) * 10 "
        "FROM range({n}, {n} + 1)"
    ),
}
ENDLESS = {kind: query.format(n=HUGE) for kind, query in QUADRATIC.items()}


class RunawayCase(ServerCase):
    def serve(self, *options):
        super().serve("--threads", "2", *options)
        self.server.kill_beyond(mebibytes=1536)
        # A stuck server answers no call, and not every call of the driver can be given
        # a time limit.
        self.last_resort = threading.Timer(2 * PATIENCE, self.server.popen.kill)
        self.last_resort.start()
        self.pool = ThreadPoolExecutor(len(ENDLESS))

    def tearDown(self):
        self.last_resort.cancel()
        # Before the connections are closed, which would wait for the statements that
        # are still running.
        self.server.kill()
        self.pool.shutdown()

    def assert_server_answers(self):
        self.assertIsNone(self.server.popen.poll(), self.server.log)
        self.assertEqual(run(self.sign_in("bob"), "SELECT 1"), [(1,)])


class Time(RunawayCase):
    def start(self, connection, query):
        """Runs a query in the background, and returns a function that cancels it."""
        cursor = connection.cursor()
        running = self.pool.submit(lambda: cursor.execute(query).fetchall())

        def cancel():
            cursor.adbc_cancel()
            with self.fails("(?i)cancel"):
                running.result()
            cursor.close()

        return cancel

    def test_the_queries_are_right_when_small(self):
        self.serve()
        ann = self.sign_in("ann")
        for kind, query in QUADRATIC.items():
            with self.subTest(kind):
                self.assertEqual(run(ann, query.format(n=SMALL)), [(100,)])

    def test_work_ends_at_the_time_limit(self):
        self.serve("--timeout", "1s")
        ann = self.sign_in("ann")
        for kind, query in ENDLESS.items():
            with self.subTest(kind):
                with self.fails("STATEMENT_TIMEOUT"):
                    run(ann, query)
                self.server.wait_until_idle()

    def test_a_write_that_reaches_the_time_limit_stores_nothing(self):
        self.serve("--timeout", "1s")
        admin = self.sign_in("admin")
        with self.fails("STATEMENT_TIMEOUT"):
            run(
                admin,
                f"CREATE TABLE t AS SELECT * FROM ({ENDLESS['nested-loop join']}) AS "
                "q(n)",
            )
        self.server.wait_until_idle()
        self.assertEqual(run(admin, "SHOW TABLES"), [])

    def test_work_ends_when_it_is_cancelled(self):
        self.serve()
        ann = self.sign_in("ann")
        for kind, query in ENDLESS.items():
            with self.subTest(kind):
                cancel = self.start(ann, query)
                self.server.wait_until_busy()
                cancel()
                self.server.wait_until_idle()
        self.assert_server_answers()

    def test_work_ends_when_its_client_is_killed(self):
        self.serve()
        client = self.own(
            DoomedClient(
                self.server, "ann", [{"sql": query} for query in ENDLESS.values()]
            )
        )
        client.wait_until_under_way()
        self.server.wait_until_busy(seconds=2)
        client.kill()
        self.server.wait_until_idle()
        self.assert_server_answers()

    def test_others_are_answered_while_there_are_more_runaways_than_threads(self):
        self.serve()
        cancels = [self.start(self.sign_in("ann"), query) for query in ENDLESS.values()]
        for _ in range(3):
            self.server.wait_until_busy(seconds=1)
            self.assert_server_answers()
        for cancel in cancels:
            cancel()
        self.server.wait_until_idle()

    def test_planning_does_not_double_with_each_nested_subquery(self):
        self.serve()
        query = "SELECT 7"
        for _ in range(40):
            query = f"SELECT ({query}) AS n"
        self.assertEqual(run(self.sign_in("ann"), query), [(7,)])


class Memory(RunawayCase):
    def assert_limited(self, query, too_large):
        """`query` gives n, and needs far more memory than the server allows when n is
        `too_large`.
        """
        self.serve("--query-memory", "128MiB")
        ann = self.sign_in("ann")
        self.assertEqual(run(ann, query.format(n=SMALL)), [(SMALL,)])
        with self.fails("QUERY_MEMORY_LIMIT"):
            run(ann, query.format(n=too_large))
        self.assert_server_answers()
        # The failed statement has given back what it held.
        self.assertEqual(run(ann, query.format(n=1000)), [(1000,)])

    def test_a_list_of_all_rows_for_each_row(self):
        lists = "SELECT collect_list(id) OVER () AS ids FROM range({n})"
        self.assert_limited(f"SELECT max(size(ids)) FROM ({lists})", too_large=200_000)

    def test_a_list_of_the_rows_so_far_for_each_row(self):
        lists = "SELECT collect_list(id) OVER (ORDER BY id) AS ids FROM range({n})"
        self.assert_limited(f"SELECT max(size(ids)) FROM ({lists})", too_large=200_000)

    def test_one_huge_list(self):
        self.assert_limited(
            "SELECT size(collect_list(id)) FROM range({n})", too_large=1_000_000_000
        )

    def test_a_long_string_for_each_row(self):
        self.assert_limited(
            "SELECT max(length(repeat('x', {n} - id))) FROM range(1000)",
            too_large=2_000_000,
        )

    def test_a_long_array_for_each_row(self):
        self.assert_limited(
            "SELECT max(size(array_repeat(id, {n}))) FROM range(1000)",
            too_large=250_000,
        )
