"""Makes random queries that mean the same in woma and in DuckDB.

Each has one answer: whatever depends on the order of rows sorts by every column.
Numbers stay small and exact, so nothing overflows or rounds.
"""

import itertools
import random
from typing import NamedTuple

LITERALS = {
    "INT": ["0", "1", "2", "3", "(-1)"],
    "STRING": ["'a'", "'b'", "'absent'", "''"],
    "DOUBLE": [
        f"CAST('{text}' AS DOUBLE)"
        for text in ("0", "-0.0", "0.5", "-2", "NaN", "Infinity", "-Infinity")
    ],
    "BOOLEAN": ["true", "false"],
}
TYPES = ["INT", "INT", "INT", "STRING", "DOUBLE", "BOOLEAN"]
COLUMNS = {"i": "INT", "j": "INT", "s": "STRING", "d": "DOUBLE", "b": "BOOLEAN"}
TABLE_ROWS = {"none": 0, "one": 1, "few": 4, "several": 7}

FUNCTIONS = {
    "woma": [
        """CREATE FUNCTION plus_one(n BIGINT) RETURNS BIGINT LANGUAGE PYTHON AS $$
return None if n is None else n + 1
$$""",
        """CREATE FUNCTION below(top BIGINT) RETURNS TABLE (n BIGINT)
LANGUAGE PYTHON HANDLER 'Below' AS $$
class Below:
    def eval(self, top):
        yield from zip(range(min(top or 0, 3)))
$$""",
    ],
    "duckdb": [
        "CREATE MACRO plus_one(n) AS n + 1",
        "CREATE MACRO below(top) AS TABLE FROM range(3) AS r(n) WHERE n < top",
    ],
}


class Column(NamedTuple):
    sql: str
    type: str


class Query(NamedTuple):
    sql: str
    is_ordered: bool


def tables():
    """The statements that make the tables, which are the same for every seed."""
    chance = random.Random(0)
    columns = ", ".join(f"{name} {kind}" for name, kind in COLUMNS.items())
    for name, count in TABLE_ROWS.items():
        yield f"CREATE TABLE t_{name} ({columns})"
        rows = [
            ", ".join(
                chance.choice([*LITERALS[kind], "NULL"]) for kind in COLUMNS.values()
            )
            for _ in range(count)
        ]
        if rows:
            yield f"INSERT INTO t_{name} VALUES ({'), ('.join(rows)})"


def query(seed):
    return Generator(seed).statement()


class Generator:
    """`depth` is how much further a part may nest. `outer` has the columns of the
    enclosing query.
    """

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.pick = self.random.choice
        self.aliases = (f"r{number}" for number in itertools.count())

    def sometimes(self, chance):
        return self.random.random() < chance

    def some(self, items, most):
        return self.random.sample(items, self.random.randint(1, min(most, len(items))))

    def some_types(self):
        return self.random.choices(TYPES, k=self.random.randint(1, 3))

    def statement(self):
        types = self.some_types()
        sql = self.query(types, depth=self.pick([1, 2, 2, 3]))
        if self.sometimes(0.5):
            return Query(sql, is_ordered=False)
        order = self.order_by([f"c{n}" for n in range(len(types))])
        return Query(f"SELECT * FROM ({sql}) AS sorted {order}", is_ordered=True)

    def order_by(self, keys):
        keys = self.random.sample(keys, len(keys))
        directions = [
            f"{key} {self.pick(['ASC', 'DESC'])} NULLS {self.pick(['FIRST', 'LAST'])}"
            for key in keys
        ]
        return "ORDER BY " + ", ".join(directions)

    # Queries. Their columns are c0, c1 and so on, and have the given types.

    def query(self, types, depth, outer=()):
        if depth > 0 and self.sometimes(0.15):
            operator = self.pick(["UNION", "INTERSECT", "EXCEPT"])
            quantifier = self.pick(["ALL", "DISTINCT"])
            sides = [f"({self.query(types, depth - 1, outer)})" for _ in range(2)]
            return f" {operator} {quantifier} ".join(sides)
        sql = self.select(types, depth, outer)
        if self.sometimes(0.15):
            order = self.order_by([f"c{n}" for n in range(len(types))])
            limit = self.pick([0, 1, 2, 5, 5])
            sql += f" {order} LIMIT {limit} OFFSET {self.pick([0, 1, 2])}"
        return sql

    def select(self, types, depth, outer):
        if self.sometimes(0.35):
            return self.aggregation(types, depth, outer, may_group=True)
        source, columns = self.filtered_source(depth, outer)
        values = [
            self.window(kind, columns)
            if self.sometimes(0.15)
            else self.value(kind, [*columns, *outer], depth)
            for kind in types
        ]
        distinct = "DISTINCT " if self.sometimes(0.15) else ""
        return f"SELECT {distinct}{named(values)} {source}"

    def aggregation(self, types, depth, outer, may_group):
        source, columns = self.filtered_source(depth, outer)
        keys = self.some(columns, 2) if may_group and self.sometimes(0.7) else []
        results = [*keys, *(self.aggregate(kind, columns) for kind in [*types, "INT"])]
        conditions = []
        grouping = ", ".join(key.sql for key in keys)
        if keys and self.sometimes(0.25):
            grouping = f"{self.pick(['ROLLUP', 'CUBE'])} ({grouping})"
            # The dialects differ on the grand total of no rows.
            conditions.append("count(*) > 0")
        if self.sometimes(0.25):
            conditions.append(self.condition(results, depth=0))
        sql = f"SELECT {named(self.value(kind, results, depth=0) for kind in types)}"
        # It must be an aggregation even if none of the results was picked.
        if not keys and not any(result.sql in sql for result in results):
            conditions.append("count(*) >= 0")
        sql += f" {source}"
        if keys:
            sql += f" GROUP BY {grouping}"
        if conditions:
            sql += " HAVING " + " AND ".join(conditions)
        return sql

    def filtered_source(self, depth, outer):
        sql, columns = self.source(depth)
        conditions = []
        if outer and self.sometimes(0.8):
            own = self.pick(columns)
            operator = self.pick(["=", "=", "=", "<", "<>"])
            conditions.append(f"{own.sql} {operator} {self.leaf(own.type, outer)}")
        if self.sometimes(0.5):
            conditions.append(self.condition([*columns, *outer], depth))
        where = " WHERE " + " AND ".join(conditions) if conditions else ""
        return f"FROM {sql}{where}", columns

    def source(self, depth):
        left, columns = self.relation(depth)
        if depth > 0 and self.sometimes(0.08):
            return self.lateral_call(left, columns)
        if depth == 0 or self.sometimes(0.6):
            return left, columns
        right, right_columns = self.relation(depth)
        both = [*columns, *right_columns]
        key = self.pick(columns)
        operator = self.pick(["=", "=", "<"])
        conditions = [
            f"{key.sql} {operator} {self.leaf(key.type, right_columns)}",
            self.condition(both, depth=0),
        ]
        kind = self.pick(["INNER", "LEFT", "LEFT", "RIGHT", "FULL", "SEMI", "ANTI"])
        on = " AND ".join(self.some(conditions, 2))
        visible = columns if kind in ("SEMI", "ANTI") else both
        return f"{left} {kind} JOIN {right} ON {on}", visible

    def lateral_call(self, left, columns):
        alias = next(self.aliases)
        call = f"LATERAL below({self.leaf('INT', columns)}) AS {alias}"
        join = self.pick([f"CROSS JOIN {call}", f"LEFT JOIN {call} ON true"])
        return f"{left} {join}", [*columns, Column(f"{alias}.n", "INT")]

    def relation(self, depth):
        alias = next(self.aliases)
        if depth > 0 and self.sometimes(0.4):
            types = self.some_types()
            columns = [Column(f"{alias}.c{n}", kind) for n, kind in enumerate(types)]
            return f"({self.query(types, depth - 1)}) AS {alias}", columns
        table = self.pick([*TABLE_ROWS, *["few", "several"] * 4])
        columns = [Column(f"{alias}.{name}", kind) for name, kind in COLUMNS.items()]
        return f"t_{table} AS {alias}", columns

    # Expressions.

    def aggregate(self, kind, columns, over=""):
        argument = self.column(kind, columns)
        anything = self.pick(columns).sql
        calls = [f"min({argument})", f"max({argument})"]
        if kind == "INT":
            calls += ["count(*)", f"count({anything})", f"sum({argument})"]
            calls += [] if over else [f"count(DISTINCT {anything})"]
        if kind == "BOOLEAN":
            calls += [f"bool_and({argument})", f"bool_or({argument})"]
        call = self.pick(calls)
        if self.sometimes(0.15):
            call += f" FILTER (WHERE {self.column('BOOLEAN', columns)})"
        # The dialects have different types for a sum.
        sql = f"CAST({call}{over} AS BIGINT)" if kind == "INT" else call + over
        return Column(sql, kind)

    def column(self, kind, columns):
        """A column of that type, or an expression that makes one of another."""
        fitting = [column.sql for column in columns if column.type == kind]
        if fitting:
            return self.pick(fitting)
        test = f"{self.pick(columns).sql} IS NOT NULL"
        return f"CASE WHEN {test} THEN {self.pick(LITERALS[kind])} END"

    def window(self, kind, columns):
        partition = f"PARTITION BY {self.pick(columns).sql} " * self.sometimes(0.5)
        every_key = self.order_by([column.sql for column in columns])
        some_keys = self.order_by([column.sql for column in self.some(columns, 2)])
        if kind == "INT" and self.sometimes(0.3):
            function = self.pick(["rank", "dense_rank"])
            return f"{function}() OVER ({partition}{some_keys})"
        # A frame of ROWS would tell equal rows apart.
        frames = [
            "",
            some_keys,
            f"{every_key} RANGE BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING",
        ]
        return self.aggregate(
            kind, columns, f" OVER ({partition}{self.pick(frames)})"
        ).sql

    def leaf(self, kind, columns):
        fitting = [column.sql for column in columns if column.type == kind]
        if fitting and self.sometimes(0.8):
            return self.pick(fitting)
        return self.literal(kind)

    def literal(self, kind):
        if self.sometimes(0.15):
            return f"CAST(NULL AS {kind})"
        return self.pick(LITERALS[kind])

    def value(self, kind, columns, depth):
        if self.sometimes(0.6):
            return self.leaf(kind, columns)
        if kind == "BOOLEAN":
            return self.condition(columns, depth)
        if depth > 0 and self.sometimes(0.3):
            return f"({self.aggregation([kind], depth - 1, columns, may_group=False)})"
        first = self.leaf(kind, columns)
        second = self.leaf(kind, columns)
        forms = [
            f"coalesce({first}, {second})",
            f"nullif({first}, {second})",
            f"CASE WHEN {self.comparison(columns)} THEN {first} ELSE {second} END",
        ]
        if kind == "INT":
            forms += [f"({first} {sign} {second})" for sign in "+-*"]
            forms += [f"plus_one({first})"]
        if kind == "STRING":
            forms += [f"upper({first})", f"({first} || {second})"]
        return self.pick(forms)

    def comparison(self, columns):
        tested = self.pick(columns)
        operators = [
            "=",
            "=",
            "<>",
            "<",
            ">=",
            "IS DISTINCT FROM",
            "IS NOT DISTINCT FROM",
        ]
        other = self.pick([self.leaf(tested.type, columns), self.literal(tested.type)])
        return f"({tested.sql} {self.pick(operators)} {other})"

    def condition(self, columns, depth):
        tested = self.pick(columns)
        negation = self.pick(["", "NOT "])
        form = self.random.randrange(12)
        if form < 3:
            # Two conditions on one column give the simplifier most to do.
            shared = [tested] if self.sometimes(0.5) else columns
            sides = [self.condition(shared, depth), self.condition(shared, depth=0)]
            joined = self.pick([" AND ", " OR "]).join(sides)
            return f"({negation}({joined}))"
        if form < 5:
            count = self.random.randint(1, 4)
            items = ", ".join(self.literal(tested.type) for _ in range(count))
            return f"({tested.sql} {negation}IN ({items}))"
        if form == 5:
            return f"({self.value(tested.type, columns, depth)} IS {negation}NULL)"
        if form == 6:
            low = self.leaf(tested.type, columns)
            high = self.leaf(tested.type, columns)
            return f"({tested.sql} {negation}BETWEEN {low} AND {high})"
        if form < 9 and depth > 0:
            outer = columns if self.sometimes(0.7) else ()
            subquery = self.query([tested.type], depth - 1, outer)
            test = self.pick([f"{negation}EXISTS", f"{tested.sql} {negation}IN"])
            return f"({test} ({subquery}))"
        if form == 9:
            return f"({tested.sql} = {self.value(tested.type, columns, depth)})"
        return self.comparison(columns)


def named(values):
    return ", ".join(f"{value} AS c{n}" for n, value in enumerate(values))
