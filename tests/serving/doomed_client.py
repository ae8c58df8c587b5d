"""A client in a process of its own, for a test to kill while its calls are
under way.
"""

import json
import subprocess
import sys
import threading

import pyarrow
from adbc_driver_flightsql import dbapi

ROW = pyarrow.record_batch({"n": [1]})


def upload(cursor, how, table, rows):
    """`how` is "executemany" or a mode of `adbc_ingest`."""
    if how == "executemany":
        cursor.executemany(f"INSERT INTO {table} VALUES (?)", rows)
    else:
        cursor.adbc_ingest(table, rows, mode=how)


def two_rows(between):
    """A stream that calls `between` once its first row has been taken."""

    def batches():
        yield ROW
        between()
        yield ROW

    return pyarrow.RecordBatchReader.from_batches(ROW.schema, batches())


class DoomedClient:
    """Starts each job in a session of its own.

    A job is `{"sql": ...}`, or `{"how": ..., "table": ...}` for an upload
    that stalls after one row.
    """

    def __init__(self, server, user, jobs):
        credentials = {"username": user, "password": server.tokens[user]}
        self.popen = subprocess.Popen(
            [sys.executable, __file__], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        orders = json.dumps(
            {"url": server.url, "credentials": credentials, "jobs": jobs}
        )
        self.popen.stdin.write(f"{orders}\n".encode())
        self.popen.stdin.flush()

    def wait_until_under_way(self):
        assert self.popen.stdout.readline(), "the client could not start its jobs"

    def kill(self):
        self.popen.kill()
        self.popen.communicate()

    def close(self):
        if self.popen.returncode is None:
            self.kill()


def work(cursor, job, under_way):
    def stall():
        under_way.wait()
        threading.Event().wait()

    try:
        if "sql" in job:
            under_way.wait()
            cursor.execute(job["sql"]).fetchall()
        else:
            upload(cursor, job["how"], job["table"], two_rows(stall))
    except dbapi.Error:
        under_way.abort()
        raise


def main():
    orders = json.loads(sys.stdin.readline())
    under_way = threading.Barrier(len(orders["jobs"]) + 1)
    for job in orders["jobs"]:
        connection = dbapi.connect(
            orders["url"], db_kwargs=orders["credentials"], autocommit=True
        )
        threading.Thread(
            target=work, args=(connection.cursor(), job, under_way), daemon=True
        ).start()
    under_way.wait()
    print("under way", flush=True)
    # Ends with the test, if that never gets to kill it.
    sys.stdin.read()


if __name__ == "__main__":
    main()
