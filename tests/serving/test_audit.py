"""Strangers cannot fill the audit log, nor keep anything else out of it."""

import base64
import re
import time

from pyarrow import flight

from test_server import ServerCase, run

RECORDED_IN_A_MINUTE = 100
SUMMARY = re.compile(r"(\d+) more refusals? (?:was|were) not recorded one by one\.")
BAD_HEADERS = [
    [],
    [(b"authorization", b"Bearer no-such-session")],
    [(b"authorization", b"Basic " + base64.b64encode(b"ann:not-her-token"))],
    [(b"authorization", b"Basic " + base64.b64encode(b"nobody:anything"))],
]


class Refusals(ServerCase):
    def setUp(self):
        super().setUp()
        self.started = time.monotonic()
        self.serve()

    def knock(self, times):
        with flight.connect(self.server.url) as stranger:
            for number in range(times):
                options = flight.FlightCallOptions(
                    headers=BAD_HEADERS[number % len(BAD_HEADERS)]
                )
                with self.assertRaises(flight.FlightUnauthenticatedError):
                    stranger.list_actions(options)

    def stop(self):
        self.server.popen.terminate()
        self.assertEqual(self.server.finish(), (0, ""))

    def summarised_counts(self):
        matches = [
            SUMMARY.fullmatch(reason) for _, reason in self.events("connection_refused")
        ]
        return [int(match[1]) for match in matches if match]

    def test_a_few_are_recorded_one_by_one(self):
        self.knock(RECORDED_IN_A_MINUTE)
        self.stop()
        self.assertEqual(len(self.events("connection_refused")), RECORDED_IN_A_MINUTE)
        self.assertEqual(self.summarised_counts(), [])

    def test_a_flood_is_counted(self):
        self.knock(3000)
        self.stop()
        # The flood may begin just before a minute ends.
        most_minutes = (time.monotonic() - self.started) // 60 + 2
        counts = self.summarised_counts()
        one_by_one = len(self.events("connection_refused")) - len(counts)
        self.assertGreaterEqual(one_by_one, RECORDED_IN_A_MINUTE)
        self.assertLessEqual(one_by_one, RECORDED_IN_A_MINUTE * most_minutes)
        self.assertLessEqual(len(counts), most_minutes)
        self.assertEqual(one_by_one + sum(counts), 3000)

    def test_what_users_do_during_a_flood_is_all_recorded(self):
        self.knock(2 * RECORDED_IN_A_MINUTE)
        denials = RECORDED_IN_A_MINUTE + 10
        with self.server.connect("admin") as admin:
            run(admin, "CREATE TABLE t (n INT)")
        with self.server.connect("ann") as ann:
            for _ in range(denials):
                self.knock(1)
                with self.fails("PERMISSION_DENIED"):
                    run(ann, "TABLE t")
        self.stop()
        self.assertEqual([user for user, _ in self.events("sign_in")], ["admin", "ann"])
        self.assertEqual(self.events("create"), [("admin", "TABLE main.default.t")])
        self.assertEqual([user for user, _ in self.events("denied")], ["ann"] * denials)
        self.assertEqual(
            [user for user, _ in self.events("sign_out")], ["admin", "ann"]
        )
