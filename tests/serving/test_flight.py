"""`woma serve`, through a bare Flight client, for what ADBC would never send."""

import base64

import pyarrow
from pyarrow import flight

from processes import Case, Server, eventually, function

PACKAGE = "type.googleapis.com/arrow.flight.protocol.sql."


def field(number, value):
    """One protobuf field of bytes."""
    length = b""
    size = len(value)
    while size > 127:
        length += bytes([size & 127 | 128])
        size >>= 7
    return bytes([number << 3 | 2]) + length + bytes([size]) + value


def message(name, first=b""):
    """A Flight SQL message with only its first field, packed as Any."""
    type_url = (PACKAGE + name).encode()
    value = field(1, first) if first else b""
    return field(1, type_url) + field(2, value)


class Caller:
    def __init__(self, server, user):
        self.client = flight.connect(server.url)
        self.options = flight.FlightCallOptions(
            headers=[self.client.authenticate_basic_token(user, server.tokens[user])]
        )
        self.close = self.client.close

    def info(self, name, first=b""):
        return self.client.get_flight_info(
            flight.FlightDescriptor.for_command(message(name, first)), self.options
        )

    def query(self, sql):
        return self.info("CommandStatementQuery", sql.encode())

    def fetch(self, info):
        return self.client.do_get(info.endpoints[0].ticket, self.options).read_all()

    def action(self, name, body):
        return [
            result.body.to_pybytes()
            for result in self.client.do_action((name, body), self.options)
        ]

    def prepare(self, sql):
        [packed] = self.action(
            "CreatePreparedStatement",
            message("ActionCreatePreparedStatementRequest", sql.encode()),
        )
        # The handle is the result's first field, of 48 bytes.
        return packed.partition(b"Result")[2].partition(b"\n0")[2][:48]


class Flight(Case):
    def serve(self, *options):
        self.server = self.own(Server(self.folder, *options))
        self.ann = self.own(Caller(self.server, "ann"))

    def fails(self, pattern):
        return self.assertRaisesRegex(
            (pyarrow.ArrowException, flight.FlightError), pattern
        )

    def test_a_ticket_or_a_handle_is_useless_in_another_session(self):
        self.serve()
        info = self.ann.query("SELECT 1 AS n")
        handle = self.ann.prepare("SELECT 2 AS n")
        for other in [
            self.own(Caller(self.server, user)) for user in ["bob", "admin", "ann"]
        ]:
            with self.fails("INVALID_HANDLE"):
                other.fetch(info)
            with self.fails("INVALID_HANDLE"):
                other.action("CancelFlightInfo", field(1, info.serialize()))
            with self.fails("INVALID_HANDLE"):
                other.info("CommandPreparedStatementQuery", handle)
            with self.fails("INVALID_HANDLE"):
                other.action(
                    "ClosePreparedStatement",
                    message("ActionClosePreparedStatementRequest", handle),
                )
        self.assertEqual(self.ann.fetch(info).to_pylist(), [{"n": 1}])
        self.assertEqual(
            self.ann.fetch(
                self.ann.info("CommandPreparedStatementQuery", handle)
            ).to_pylist(),
            [{"n": 2}],
        )
        with self.fails("INVALID_HANDLE"):
            self.ann.fetch(info)

    def test_every_call_needs_credentials_and_they_need_no_handshake(self):
        self.serve()
        for headers in [
            [],
            [(b"authorization", b"Bearer " + self.server.tokens["ann"].encode())],
        ]:
            self.ann.options = flight.FlightCallOptions(headers=headers)
            for call in [
                lambda: self.ann.query("SELECT 1"),
                lambda: self.ann.client.list_actions(self.ann.options),
            ]:
                with self.fails("UNAUTHENTICATED"):
                    call()
        basic = base64.b64encode(f"bob:{self.server.tokens['bob']}".encode())
        self.ann.options = flight.FlightCallOptions(
            headers=[(b"authorization", b"Basic " + basic)]
        )
        self.ann.query("CREATE TEMPORARY VIEW v AS SELECT current_user() AS who")
        self.assertEqual(
            self.ann.fetch(self.ann.query("TABLE v")).to_pylist(), [{"who": "bob"}]
        )

    def test_both_ways_to_cancel_by_ticket(self):
        self.serve()
        self.ann.query(function("spin", "while True: pass"))
        for name, pack in [
            ("CancelFlightInfo", lambda info: field(1, info)),
            ("CancelQuery", lambda info: message("ActionCancelQueryRequest", info)),
        ]:
            info = self.ann.query("SELECT spin()")
            reader = self.ann.client.do_get(info.endpoints[0].ticket, self.ann.options)
            self.ann.action(name, pack(info.serialize()))
            with self.fails("it was cancelled"):
                reader.read_chunk()

    def test_rows_that_nobody_fetches_give_their_place_up(self):
        self.serve("--timeout", "2s", "--max-statements", "1")
        unfetched = self.ann.query("SELECT 1")

        def admitted():
            try:
                return self.ann.query("SELECT 2")
            except pyarrow.ArrowException as error:
                self.assertIn("--max-statements", str(error))

        eventually(admitted, "the place is free")
        with self.fails("STATEMENT_TIMEOUT"):
            self.ann.fetch(unfetched)

    def test_closing_a_prepared_statement_drops_its_unfetched_rows(self):
        self.serve()
        handle = self.ann.prepare("SELECT 1")
        info = self.ann.info("CommandPreparedStatementQuery", handle)
        self.ann.action(
            "ClosePreparedStatement",
            message("ActionClosePreparedStatementRequest", handle),
        )
        with self.fails("INVALID_HANDLE"):
            self.ann.fetch(info)

    def test_a_session_whose_client_has_gone_is_reclaimed(self):
        self.serve()
        self.ann.close()
        eventually(
            lambda: self.server.audit()[-1]["object"] == "disconnected",
            "the session ends",
        )

    def test_the_questions_that_only_jdbc_asks(self):
        self.serve()
        types = self.ann.fetch(self.ann.info("CommandGetXdbcTypeInfo")).to_pylist()
        self.assertIn(
            ("DECIMAL", 38),
            [(each["type_name"], each["column_size"]) for each in types],
        )
        for name, columns in [
            ("PrimaryKeys", 6),
            ("ImportedKeys", 13),
            ("ExportedKeys", 13),
            ("CrossReference", 13),
        ]:
            self.assertEqual(
                self.ann.fetch(self.ann.info(f"CommandGet{name}")).shape, (0, columns)
            )

    def test_malformed_and_unsupported_calls_get_errors(self):
        self.serve()
        with self.fails("MALFORMED_MESSAGE"):
            self.ann.client.get_flight_info(
                flight.FlightDescriptor.for_command(b"\xff\xff"), self.ann.options
            )
        with self.fails("transactions"):
            self.ann.action("BeginTransaction", b"")
        with self.fails("Substrait"):
            self.ann.info("CommandStatementSubstraitPlan")
        descriptor = flight.FlightDescriptor.for_command(
            message("CommandPreparedStatementUpdate", self.ann.prepare("SELECT ?"))
        )
        compressing = flight.FlightCallOptions(
            headers=self.ann.options.headers,
            write_options=pyarrow.ipc.IpcWriteOptions(compression="zstd"),
        )
        table = pyarrow.table({"n": [1]})
        with self.fails("compressed"):
            writer, _ = self.ann.client.do_put(descriptor, table.schema, compressing)
            writer.write_table(table)
            writer.close()
        self.assertEqual(self.ann.fetch(self.ann.query("SELECT 1")).num_rows, 1)
