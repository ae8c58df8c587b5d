//! What a handler is given and may give back, where that differs from a plain call.

use woma::Engine;

use crate::storage::open;
use crate::support::{Db, python};

/// Defines the table function `f`, whose handler is the class `H`.
fn table_function(signature: &str, body: &str) -> String {
    format!("CREATE OR REPLACE FUNCTION f{signature} LANGUAGE PYTHON HANDLER 'H' AS $$\n{body}\n$$")
}

/// It is slow enough to be spread over cores, if it may be.
const FIRST_SIGHT: &str = "
import time
class H:
    def __init__(self):
        self.seen = set()
    def eval(self, key):
        time.sleep(0.001)
        if key not in self.seen:
            self.seen.add(key)
            yield (key,)";
const KEYS: &str = "(key BIGINT) RETURNS TABLE (key BIGINT)";
const OVER_KEYS: &str = "SELECT count(*) FROM range(400), LATERAL f(id % 10)";

fn instances(db: &Db, query: &str) -> String {
    let plan = db.one(&format!("EXPLAIN {query}"));
    let (_, rest) = plan.split_once("instances=").expect(&plan);
    rest[..=rest.find(')').unwrap()].to_owned()
}

#[test]
fn one_instance_sees_every_row_if_eval_keeps_state() {
    let db = Db::with(Engine::builder().threads(4));
    db.run(&table_function(KEYS, FIRST_SIGHT));
    assert_eq!(db.one(OVER_KEYS), "10");
    let chosen = instances(&db, OVER_KEYS);
    assert!(
        chosen.starts_with("single (eval changes self.seen"),
        "{chosen}"
    );

    db.run(&table_function(
        &format!("{KEYS} DETERMINISTIC"),
        FIRST_SIGHT,
    ));
    assert_eq!(instances(&db, OVER_KEYS), "spread (it is DETERMINISTIC)");

    let stateless = "class H:\n  def eval(self, key): yield (key,)";
    db.run(&table_function(KEYS, stateless));
    assert_eq!(instances(&db, OVER_KEYS), "spread (eval keeps no state)");

    let with_terminate = format!("{stateless}\n  def terminate(self): pass");
    db.run(&table_function(KEYS, &with_terminate));
    assert_eq!(
        instances(&db, OVER_KEYS),
        "single (the handler may have terminate)"
    );
}

#[test]
fn a_function_from_a_release_that_did_not_look_for_state_is_examined_when_used() {
    let folder = tempfile::tempdir().unwrap();
    open(folder.path()).run(&table_function(KEYS, FIRST_SIGHT));
    let metadata = rusqlite::Connection::open(folder.path().join("catalog.db")).unwrap();
    let forget = "
        UPDATE objects SET object = json_remove(object, ?1) WHERE json_type(object, ?1) IS NOT NULL";
    let changed = metadata.execute(forget, ["$.contents.function.body.python.state"]);
    assert_eq!(changed.unwrap(), 1);
    drop(metadata);

    let chosen = instances(&open(folder.path()), OVER_KEYS);
    assert!(chosen.starts_with("single (eval changes"), "{chosen}");
}

#[test]
fn each_partition_gets_its_own_result_of_analyze() {
    let db = Db::new();
    let body = "
from dataclasses import dataclass
from pyspark.sql.types import StructType
from pyspark.sql.udtf import AnalyzeResult
@dataclass
class Plan(AnalyzeResult):
    def __post_init__(self):
        self.nested = {'seen': set()}
class H:
    @staticmethod
    def analyze(t):
        return Plan(StructType().add('value', 'long'))
    def __init__(self, plan):
        self.seen = plan.nested['seen']
    def eval(self, row):
        if row.id % 3 not in self.seen:
            self.seen.add(row.id % 3)
            yield (row.id,)";
    db.run(&table_function("(t TABLE) RETURNS TABLE", body));
    let query = "SELECT count(*) FROM f(TABLE(FROM range(500)) PARTITION BY id DIV 10)";
    assert_eq!(db.one(query), "150");
}

#[test]
fn a_null_that_analyze_forbade_is_an_error_at_any_depth() {
    let db = Db::new();
    let body = "
from pyspark.sql.types import *
from pyspark.sql.udtf import AnalyzeResult
class H:
    @staticmethod
    def analyze(row):
        point = StructType().add('x', IntegerType(), False)
        schema = StructType().add('id', IntegerType(), False).add('point', point)
        schema.add('list', ArrayType(point, containsNull=False))
        schema.add('map', MapType(StringType(), StringType(), valueContainsNull=False))
        return AnalyzeResult(schema)
    def eval(self, row):
        yield eval(row)";
    db.run(&table_function("(row STRING) RETURNS TABLE", body));
    let query = |row: &str| format!("SELECT * FROM f(\"{row}\")");
    assert_eq!(db.one(&query("1, None, None, None")), "1|NULL|NULL|NULL");
    for (row, place) in [
        ("None", "`id`"),
        ("1, (None,), [], {}", "`point.x`"),
        ("1, {}, [], {}", "`point.x`"),
        ("1, None, [None], {}", "`list[]`"),
        ("1, None, [(1,), (None,)], {}", "`list[].x`"),
        ("1, None, [], {'a': None}", "`map.value`"),
    ] {
        db.fails(&query(row), &["UDTF_EXEC_ERROR", "non-nullable", place]);
    }
}

#[test]
fn named_arguments_arrive_as_keywords_where_the_signature_takes_them() {
    let db = Db::new();
    for (parameters, call, seen) in [
        ("**kw", "b => 2, a => 1", "kw={'b': 2, 'a': 1, 'c': 3}"),
        ("**kw", "1, 2", "kw={'a': 1, 'b': 2, 'c': 3}"),
        ("*rest, **kw", "1, 2", "rest=(1, 2, 3) kw={}"),
        (
            "*rest, **kw",
            "1, c => 5, b => 2",
            "rest=(1,) kw={'c': 5, 'b': 2}",
        ),
        ("a, *, B, c", "1, 2", "a=1 B=2 c=3"),
        ("c, b, a", "a => 1, b => 2", "c=3 b=2 a=1"),
        ("c, b, a", "1, 2", "c=1 b=2 a=3"),
        ("x, y, z", "b => 2, a => 1", "x=1 y=2 z=3"),
    ] {
        let body = format!(
            "
class H:
    def eval(self, {parameters}):
        given = dict(locals())
        del given['self']
        yield (' '.join(f'{{name}}={{value}}' for name, value in given.items()),)
    def terminate(self):
        yield ('end',)"
        );
        let signature = "(a INT, b INT, c INT DEFAULT 3) RETURNS TABLE (seen STRING)";
        db.run(&table_function(signature, &body));
        assert_eq!(db.run(&format!("SELECT * FROM f({call})")), [seen, "end"]);
    }
}

#[test]
fn analyze_and_a_scalar_handler_take_keywords_too() {
    let db = Db::new();
    let body = "
from pyspark.sql.types import StructType
from pyspark.sql.udtf import AnalyzeResult
class H:
    @staticmethod
    def analyze(**arguments):
        return AnalyzeResult(StructType().add(arguments['name'].value, 'long'))
    def eval(self, **arguments):
        yield (arguments['t'].id,)";
    db.run(&table_function(
        "(t TABLE, name STRING) RETURNS TABLE",
        body,
    ));
    let query = "SELECT sum(n) FROM f(name => 'n', t => TABLE(SELECT id FROM range(4)))";
    assert_eq!(db.one(query), "6");

    db.run(
        "CREATE FUNCTION less(a INT, b INT) RETURNS INT LANGUAGE PYTHON HANDLER 'less' AS $$
def less(*, b, a): return a - b
$$",
    );
    assert_eq!(db.one("SELECT less(5, 3), less(b => 5, a => 3)"), "2|-2");
}

#[test]
fn a_decorator_that_hides_the_signature_gets_arguments_by_position() {
    let db = Db::new();
    let body = "
def logged(method):
    return lambda *values, **named: method(*values, **named)
class H:
    @logged
    def eval(self, other_name):
        yield (other_name,)";
    db.run(&table_function(KEYS, body));
    assert_eq!(db.one("SELECT * FROM f(key => 7)"), "7");
}

#[test]
fn timestamps_and_local_time_are_in_utc_whatever_the_sessions_zone() {
    let db = Db::new();
    let body = "
from datetime import datetime
class H:
    def eval(self, t):
        yield str(t), t.timestamp(), t, datetime.fromtimestamp(t.timestamp())";
    let signature = "(t TIMESTAMP) RETURNS TABLE (text STRING, s DOUBLE, a TIMESTAMP, b TIMESTAMP)";
    db.run(&table_function(signature, body));
    db.run("SET TIME ZONE 'Europe/Paris'");
    assert_eq!(
        db.one("SELECT * FROM f(TIMESTAMP'1970-01-01 01:00:05')"),
        "1970-01-01 00:00:05|5.0|1970-01-01 01:00:05|1970-01-01 01:00:05"
    );
}

#[test]
fn a_function_that_patches_the_library_leaves_the_runtime_working() {
    let db = Db::new();
    let patch = "
import ast, hashlib, inspect, json, pickle, re
json.loads = json.dumps = json.JSONDecoder.decode = json.JSONEncoder.encode = None
ast.parse = hashlib.sha256 = inspect.signature = pickle.loads = re.sub = None";
    db.run(&python(patch));
    let body = "
from pyspark.sql.types import StructType
from pyspark.sql.udtf import AnalyzeResult
class H:
    @staticmethod
    def analyze(n):
        return AnalyzeResult(StructType().add('n', n.dataType))
    def __init__(self, analysis):
        pass
    def eval(self, n):
        import json
        yield (n if json.loads is None else 0,)";
    db.run(&table_function("(n INT) RETURNS TABLE", body));
    assert_eq!(db.one("SELECT * FROM f(n => 4)"), "4");
}

#[test]
fn the_task_context_knows_the_user() {
    let body = "
from pyspark import TaskContext
task = TaskContext.get()
return f\"{task.getLocalProperty('user')} {task.partitionId()}\"";
    assert_eq!(Db::new().user("ann").one(&python(body)), "ann 0");
}

#[test]
fn keys_without_parentheses_are_explained() {
    let db = Db::new();
    let body = "class H:\n  def eval(self, row, n=0): yield (1,)";
    let rows = "TABLE(SELECT 1 AS a, 2 AS b, 3 AS c)";
    for parameters in ["t TABLE", "t TABLE, n INT DEFAULT 0"] {
        let signature = format!("({parameters}) RETURNS TABLE (n INT)");
        db.run(&table_function(&signature, body));
        db.fails(
            &format!("SELECT * FROM f({rows} PARTITION BY a ORDER BY b, c)"),
            &["in parentheses: ORDER BY (b, c)"],
        );
        db.fails(
            &format!("SELECT * FROM f({rows} PARTITION BY a, b)"),
            &["in parentheses: PARTITION BY (a, b)"],
        );
    }
    let other_fault = db.fails(
        &format!("SELECT * FROM f({rows} PARTITION BY z, 1 + 1)"),
        &[],
    );
    assert!(!other_fault.message().contains("parentheses"));
}

#[test]
fn a_query_may_start_with_from() {
    let db = Db::new();
    assert_eq!(db.run("FROM range(2)"), ["0", "1"]);
    assert_eq!(
        db.one("SELECT count(*), trim(FROM string(' a')) FROM (FROM range(2))"),
        "2|a"
    );
}
