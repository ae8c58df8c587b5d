"""Random queries give the rows that DuckDB gives.

WOMA_TEST_SEED is the first seed, and WOMA_TEST_CASES how many follow it.
"""

import math
import os

import adbc_driver_manager
import duckdb
import pyarrow

import random_queries
from test_server import ServerCase, run

FIRST_SEED = int(os.environ.get("WOMA_TEST_SEED", "0"))
CASES = int(os.environ.get("WOMA_TEST_CASES", "400"))


def comparable(rows, is_ordered):
    def cell(value):
        if isinstance(value, float):
            # Either zero may stand for a group that has both.
            return "NaN" if math.isnan(value) else value + 0.0
        return value

    cells = [tuple(map(cell, row)) for row in rows]
    return cells if is_ordered else sorted(cells, key=repr)


class RandomQueries(ServerCase):
    def setUp(self):
        super().setUp()
        self.serve()
        self.woma = self.sign_in("admin")
        self.duckdb = self.enterContext(duckdb.connect(config={"threads": 1}))
        # Its optimizer has faults of its own.
        self.duckdb.execute("PRAGMA disable_optimizer")
        run(self.woma, *random_queries.tables(), *random_queries.FUNCTIONS["woma"])
        for statement in [
            *random_queries.tables(),
            *random_queries.FUNCTIONS["duckdb"],
        ]:
            self.duckdb.execute(statement)

    def test_they_give_duckdbs_rows(self):
        faults = []
        compared = 0
        for seed in range(FIRST_SEED, FIRST_SEED + CASES):
            query = random_queries.query(seed)
            try:
                expected = self.duckdb.execute(query.sql).fetchall()
            except (duckdb.NotImplementedException, duckdb.BinderException):
                continue
            compared += 1
            if fault := self.fault_of(query, expected):
                faults.append(f"Seed {seed}: {query.sql}\n    {fault}")
        self.assertGreater(compared, 0.9 * CASES)
        self.assertFalse(faults, "\n" + "\n".join(sorted(faults, key=len)))

    def fault_of(self, query, expected):
        try:
            rows = run(self.woma, query.sql)
        except (adbc_driver_manager.Error, OSError, pyarrow.ArrowException) as error:
            return str(error)[:300]
        rows = comparable(rows, query.is_ordered)
        expected = comparable(expected, query.is_ordered)
        return None if rows == expected else f"gave {rows[:9]}, not {expected[:9]}"
