"""What a client uploads is stored whole or not at all, as it was meant, and within
`--max-upload`.
"""

import datetime
import struct
import time

import pyarrow

from doomed_client import DoomedClient, two_rows, upload
from test_server import ServerCase, run

WAYS = ["append", "replace", "create", "executemany"]
# A broken stream can look like a finished one for only a moment, so one try seldom
# shows a fault.
TRIES = 12
OLD_ROWS = [(0,)]


def let_the_row_arrive():
    time.sleep(0.03)


class BrokenUploads(ServerCase):
    def setUp(self):
        super().setUp()
        self.serve()
        self.admin = self.sign_in("admin")
        self.old_tables = [way for way in WAYS if way != "create"]
        for way in self.old_tables:
            run(self.admin, f"CREATE TABLE to_{way} AS SELECT 0L AS n")

    def contents(self):
        names = [name for _, name, _ in run(self.admin, "SHOW TABLES")]
        return {
            name: run(self.admin, f"SELECT n FROM {name} ORDER BY n") for name in names
        }

    def assert_nothing_changed(self):
        self.server.wait_until_idle()
        self.assertEqual(
            self.contents(), {f"to_{way}": OLD_ROWS for way in self.old_tables}
        )

    def break_uploads(self, interrupt, error):
        """`interrupt` is given the cursor, between two rows."""

        def try_once(way):
            def between():
                let_the_row_arrive()
                interrupt(cursor)

            with self.admin.cursor() as cursor, self.fails(error):
                upload(cursor, way, f"to_{way}", two_rows(between))

        for way in WAYS * TRIES:
            try_once(way)

    def test_a_whole_upload_is_stored(self):
        for way in WAYS:
            with self.admin.cursor() as cursor:
                upload(cursor, way, f"to_{way}", two_rows(let_the_row_arrive))
        new_rows = [(1,), (1,)]
        expected = {
            "to_append": OLD_ROWS + new_rows,
            "to_replace": new_rows,
            "to_create": new_rows,
            "to_executemany": OLD_ROWS + new_rows,
        }
        self.assertEqual(self.contents(), expected)

    def test_an_upload_whose_source_fails_changes_nothing(self):
        def fail(_cursor):
            raise OSError("no more rows to be had")

        self.break_uploads(fail, "no more rows to be had")
        self.assert_nothing_changed()

    def test_a_cancelled_upload_changes_nothing(self):
        def cancel(cursor):
            cursor.adbc_cancel()
            let_the_row_arrive()

        self.break_uploads(cancel, "(?i)cancel|EOF")
        self.assert_nothing_changed()

    def test_an_upload_whose_client_is_killed_changes_nothing(self):
        jobs = [{"how": way, "table": f"to_{way}"} for way in WAYS * TRIES]
        client = self.own(DoomedClient(self.server, "admin", jobs))
        client.wait_until_under_way()
        self.server.wait_until_idle()
        client.kill()
        self.assert_nothing_changed()


def zeros(count):
    return pyarrow.array([0] * count, pyarrow.int32())


def dictionary(text, count):
    return pyarrow.DictionaryArray.from_arrays(zeros(count), [text])


def run_end(text, count):
    return pyarrow.RunEndEncodedArray.from_arrays(
        pyarrow.array([count], pyarrow.int32()), [text]
    )


def string_view(text, count):
    data = text.encode()
    # A view of more than 12 bytes: its length, its first bytes, and the number of a
    # buffer and an offset in that.
    view = struct.pack("<i4sii", len(data), data[:4], 0, 0)
    buffers = [None, pyarrow.py_buffer(view * count), pyarrow.py_buffer(data)]
    return pyarrow.Array.from_buffers(pyarrow.string_view(), count, buffers)


def list_view(text, count):
    sizes = pyarrow.array([1] * count, pyarrow.int32())
    return pyarrow.ListViewArray.from_arrays(zeros(count), sizes, pyarrow.array([text]))


def dictionary_in_list(text, count):
    offsets = pyarrow.array(range(count + 1), pyarrow.int32())
    return pyarrow.ListArray.from_arrays(offsets, dictionary(text, count))


def dictionary_in_struct(text, count):
    return pyarrow.StructArray.from_arrays([dictionary(text, count)], ["part"])


def dictionary_of_lists(text, count):
    return pyarrow.DictionaryArray.from_arrays(zeros(count), pyarrow.array([[text]]))


# Each makes a column that repeats a text which it holds only once. Beside it is the
# column's type in SQL.
ENCODINGS = {
    dictionary: "STRING",
    run_end: "STRING",
    string_view: "STRING",
    list_view: "ARRAY<STRING>",
    dictionary_in_list: "ARRAY<STRING>",
    dictionary_in_struct: "STRUCT<part: STRING>",
    dictionary_of_lists: "ARRAY<STRING>",
}


class EncodedUploads(ServerCase):
    def setUp(self):
        super().setUp()
        self.serve("--max-upload", "1MiB")
        self.server.kill_beyond(mebibytes=1024)
        self.admin = self.sign_in("admin")

    def send(self, way, encoding, column, batches=1):
        """Uploads to a new table, `t`."""
        run(self.admin, f"CREATE OR REPLACE TABLE t (v {ENCODINGS[encoding]})")
        batch = pyarrow.record_batch({"v": column})
        rows = pyarrow.RecordBatchReader.from_batches(batch.schema, [batch] * batches)
        with self.admin.cursor() as cursor:
            upload(cursor, way, "t", rows)

    def assert_refused(self, text, count, batches=1):
        for encoding in ENCODINGS:
            for way in ["append", "executemany"]:
                with self.subTest(encoding=encoding.__name__, way=way):
                    with self.fails("UPLOAD_LIMIT"):
                        self.send(way, encoding, encoding(text, count), batches)
                    self.assertEqual(run(self.admin, "SELECT count(*) FROM t"), [(0,)])

    def test_small_ones_are_stored_decoded(self):
        for encoding in ENCODINGS:
            for way in ["append", "replace", "executemany"]:
                with self.subTest(encoding=encoding.__name__, way=way):
                    column = encoding("longer than twelve bytes", 3)
                    self.send(way, encoding, column)
                    self.assertEqual(
                        [value for (value,) in run(self.admin, "TABLE t")],
                        column.to_pylist(),
                    )

    def test_the_limit_counts_decoded_bytes(self):
        self.assert_refused("x" * (64 << 10), count=32)

    def test_the_limit_counts_all_batches_together(self):
        self.assert_refused("x" * (32 << 10), count=16, batches=4)

    def test_gigabytes_are_refused_before_they_are_decoded(self):
        self.assert_refused("x" * (256 << 10), count=8000)

    def test_the_limit_holds_for_a_query_s_parameter(self):
        texts = dictionary("x" * (64 << 10), 32)
        one_list = pyarrow.ListArray.from_arrays([0, len(texts)], texts)
        with self.fails("UPLOAD_LIMIT"):
            run(
                self.admin,
                "SELECT size(?)",
                parameters=pyarrow.record_batch({"v": one_list}),
            )


class TimestampParameters(ServerCase):
    ZONES = {"TIMESTAMP": datetime.UTC, "TIMESTAMP_NTZ": None}

    def setUp(self):
        super().setUp()
        self.serve()
        self.admin = self.sign_in("admin")
        for sql_type in self.ZONES:
            run(self.admin, f"CREATE TABLE of_{sql_type} (moment {sql_type})")

    def test_they_are_declared_in_milliseconds(self):
        """Arrow's JDBC driver writes milliseconds, whatever unit is declared."""
        for sql_type, zone in self.ZONES.items():
            for sql in [
                f"INSERT INTO of_{sql_type} VALUES (?)",
                f"SELECT * FROM of_{sql_type} WHERE moment < ?",
            ]:
                with self.subTest(sql), self.admin.cursor() as cursor:
                    [declared] = cursor.adbc_prepare(sql).types
                    self.assertEqual(declared.unit, "ms")
                    self.assertEqual(declared.tz is None, zone is None)

    def test_a_value_keeps_the_unit_that_it_is_sent_in(self):
        for sql_type, zone in self.ZONES.items():
            for unit, microseconds in [("s", 0), ("ms", 123_000), ("us", 123_456)]:
                with self.subTest(sql_type, unit=unit), self.admin.cursor() as cursor:
                    moment = datetime.datetime(2031, 7, 9, 8, 5, 3, microseconds, zone)
                    column = pyarrow.array([moment], pyarrow.timestamp(unit, zone))
                    parameters = pyarrow.record_batch({"moment": column})
                    cursor.executemany(
                        f"INSERT OVERWRITE of_{sql_type} VALUES (?)", parameters
                    )
                    query = f"SELECT moment FROM of_{sql_type} WHERE moment = ?"
                    self.assertEqual(
                        run(self.admin, query, parameters=parameters), [(moment,)]
                    )
