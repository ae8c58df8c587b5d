//! After a call's first rows, the guest *goes direct*: it runs a rewritten handler that passes rows
//! straight to the pump, with no `yield`. A function must behave the same before and after.

use woma::Engine;

use crate::support::Db;

/// Well past the row at which a call goes direct.
const LATE: usize = 5000;

/// Python for whether the running `F.eval` is a rewritten one. It computes the names that it needs,
/// since a body that spells them is not rewritten.
const IS_DIRECT: &str = "(getattr(getattr(__import__('sys'), '_GETFRAME'.lower())(), \
    'F_CODE'.lower()) is not getattr(F.eval, '__CODE__'.lower()))";

/// Defines the table function `f`, whose class has these methods.
fn handler_on(builder: woma::EngineBuilder, methods: &str) -> Db {
    let db = Db::with(builder.threads(1));
    let methods = methods.replace('\n', "\n    ");
    db.run(&format!(
        "CREATE TEMPORARY FUNCTION f(n BIGINT, odd BIGINT) RETURNS TABLE (a BIGINT, b STRING)
         LANGUAGE PYTHON HANDLER 'F' AS $$
class F:
    {methods}
$$"
    ));
    db
}

fn handler(methods: &str) -> Db {
    handler_on(Engine::builder(), methods)
}

/// Runs `f` with its special row, number `odd`, as the first and as a late one. Asserts that the
/// rows or the error, and what is printed, are the same, and returns them.
fn early_and_late(db: &Db) -> String {
    let outcome = |odd: usize| {
        let rows = odd + 1;
        let query = format!("SELECT a, b FROM range({rows}), LATERAL f(id, {odd})");
        let result = match db.attempt(&query) {
            Ok(rows) => rows.join(" "),
            Err(error) => {
                let arguments = format!("\nThe arguments were: n => {odd}, odd => {odd}");
                error.to_string().replace(&arguments, "")
            }
        };
        format!("{result}\n{}", db.printed())
    };
    let early = outcome(0);
    let late = outcome(LATE);
    assert_eq!(early, late);
    late
}

#[test]
fn refusals_and_exceptions_read_the_same_early_and_late() {
    for (statement, expected) in [
        ("yield 'x', 'y'", "column `a`"),
        ("yield (1,)", "UDTF_RETURN_SCHEMA_MISMATCH"),
        ("yield 7", "is not a row"),
        ("yield 1, 1 / 0", "ZeroDivisionError"),
        (
            "yield next(iter([])), ''",
            "RuntimeError: generator raised StopIteration",
        ),
        ("yield", "NULL|NULL"),
        ("yield {'b': 'x', 'a': 1}", "1|x"),
        ("yield *[1], 'é'", "1|é"),
    ] {
        // One generator for many rows, no generator, and one for each row.
        for after in ["", "\n    return", "\n    lambda: n"] {
            let eval = format!("def eval(self, n, odd):\n    if n == odd: {statement}{after}");
            let outcome = early_and_late(&handler(&eval));
            assert!(outcome.contains(expected), "{outcome}");
        }
    }
}

#[test]
fn a_handler_cannot_catch_the_refusal_of_its_row() {
    let eval = "\
def eval(self, n, odd):
  try:
    if n == odd: yield 'x', 'y'
  except Exception:
    yield 0, ''";
    // With the `return`, it is no generator.
    for after in ["", "\n  return"] {
        let outcome = early_and_late(&handler(&format!("{eval}{after}")));
        assert!(outcome.contains("column `a`"), "{outcome}");
    }
    let with_finally = format!("{eval}\n  finally:\n    n == odd and print('end')");
    let outcome = early_and_late(&handler(&with_finally));
    assert!(
        outcome.contains("column `a`") && outcome.ends_with("end\n"),
        "{outcome}"
    );
}

#[test]
fn a_refused_row_closes_the_generator_at_its_yield() {
    let eval = "\
def eval(self, n, odd):
  try:
    if n == odd: yield 'x', 'y'
  except:
    print('undo')
    raise";
    assert!(early_and_late(&handler(eval)).ends_with("undo\n"));
}

#[test]
fn going_direct_repeats_no_warning() {
    let eval = "\
def eval(self, n, odd):
  __import__('warnings').warn('worn out')
  yield n, str(n is 1)";
    let db = handler(eval);
    db.run("SELECT * FROM f(0, 0)");
    assert!(db.printed().contains("UserWarning: worn out"));
    db.run(&format!(
        "SELECT count(*) FROM range({LATE}), LATERAL f(id, 0)"
    ));
    assert_eq!(db.printed(), "");
}

#[test]
fn every_row_arrives_once_and_in_order_whatever_the_size_of_a_chunk() {
    let methods = "\
def eval(self, n, odd):
  for k in range(n % 4):
    yield n, str(k)
    yield from [(n, 'from')]
def terminate(self):
  yield -1, 'end'";
    let mut expected = Vec::new();
    for n in 0..200 {
        for k in 0..n % 4 {
            expected.push(format!("{n}|{k}"));
            expected.push(format!("{n}|from"));
        }
    }
    expected.push("-1|end".into());
    for size in [1, 2, 3, 7, 8192] {
        let db = handler_on(Engine::builder().batch_size(size), methods);
        assert_eq!(
            db.run("SELECT a, b FROM range(200), LATERAL f(id, 0)"),
            expected
        );
        for after in ["", "; return"] {
            let eval = format!("def eval(self, n, odd): yield n, ''{after}");
            let methods = format!("{methods}\n{eval}");
            let db = handler_on(Engine::builder().batch_size(size), &methods);
            assert_eq!(
                db.one("SELECT count(*), sum(a) FROM range(210), LATERAL f(id, 0)"),
                "211|21944"
            );
        }
    }
}

#[test]
fn a_row_sees_nothing_of_the_rows_before_it() {
    for (statements, expected) in [
        (
            "if n < odd: kept = 1\n  yield from []\n  kept",
            "UnboundLocalError",
        ),
        (
            "unused = [id for id in 'x']\n  if n == odd: yield 0, id.__name__",
            "0|id",
        ),
        (
            "unused = [k for k in 'x']\n  if n == odd: yield 0, ' '.join(sorted(locals()))",
            "0|n odd self unused",
        ),
        (
            "global max\n  unused = [max for max in 'x']\n  if n == odd: yield 0, ''",
            "0|",
        ),
        (
            "if n == odd: yield 0, type(self).__name__\n  self = odd = None",
            "0|F",
        ),
        (
            "later = vars(self).setdefault('later', lambda: n)\n  if n == odd: yield later(), ''",
            "0|",
        ),
        ("if n == odd: yield 0, super().__repr__()[:1]", "0|<"),
    ] {
        let eval = format!("def eval(self, n: int, odd: int):\n  {statements}\n  pass");
        let outcome = early_and_late(&handler(&eval));
        assert!(outcome.contains(expected), "{statements}: {outcome}");
    }
}

#[test]
fn a_rows_locals_are_dropped_before_the_next_row() {
    let methods = "\
class Held:
  count = 0
  def __init__(self): F.Held.count += 1
  def __del__(self): F.Held.count -= 1
def eval(self, n, odd):
  yield self.Held.count, ''
  held, odd = self.Held(), self.Held()";
    let query = format!("SELECT max(a) FROM range({LATE}), LATERAL f(id, 0)");
    assert_eq!(handler(methods).one(&query), "0");
}

#[test]
fn locals_are_dropped_in_the_same_order_early_and_late() {
    let methods = "\
class Held(str):
  def __del__(self): print(self)
def eval(self, n, odd):
  if n == odd: x, y = F.Held('x'), F.Held('y'); yield 0, ''";
    assert_eq!(early_and_late(&handler(methods)), "0|\ny\nx\n");
}

#[test]
fn a_generator_that_a_skip_closes_takes_no_further_row() {
    let methods = "\
class Row(list):
  def __iter__(self): raise __import__('pyspark.sql.udtf').sql.udtf.SkipRestOfInputTableException
def eval(self, n, odd):
  try: yield F.Row([0, '']) if n == odd else (n, '')
  except: pass
def terminate(self): yield from [(-1, '')]";
    let query = format!("SELECT min(a), max(a) FROM range(30000), LATERAL f(id, {LATE})");
    assert_eq!(handler(methods).one(&query), format!("-1|{}", LATE - 1));
}

#[test]
fn an_argument_that_python_cannot_hold_fails_alike_early_and_late() {
    let db = handler("pass");
    db.run(
        "CREATE OR REPLACE TEMPORARY FUNCTION f(day DATE) RETURNS TABLE (a INT)
         LANGUAGE PYTHON HANDLER 'F' AS $$
         class F:
             def eval(self, day):
                 for year in [day.year]: yield (year,)
         $$",
    );
    let error = |odd: usize| {
        let day = format!("date_add(DATE '9999-12-31', CAST(id = {odd} AS INT))");
        let query = format!("SELECT sum(a) FROM range({LATE} + 9), LATERAL f({day})");
        db.attempt(&query).unwrap_err().to_string()
    };
    let early = error(0);
    let late = error(LATE);
    assert!(early.contains("day"), "{early}");
    assert_eq!(early, late);
}

#[test]
fn partitions_keep_their_own_instances_and_can_be_skipped() {
    let script = format!(
        "CREATE TEMPORARY FUNCTION f(t TABLE) RETURNS TABLE (a BIGINT)
         LANGUAGE PYTHON HANDLER 'F' AS $$
         from pyspark.sql.udtf import SkipRestOfInputTableException
         class F:
             seen = 0
             def eval(self, row):
                 if self.seen == 3 and row.k % 2: raise SkipRestOfInputTableException
                 yield (self.seen,)
                 self.seen += 1
             def terminate(self): yield (100,)
         $$;
         SELECT a, count(*) FROM f(TABLE(SELECT id DIV 5 AS k FROM range({LATE})) PARTITION BY k)
         GROUP BY a ORDER BY a"
    );
    assert_eq!(
        Db::new().run(&script),
        ["0|1000", "1|1000", "2|1000", "3|500", "4|500", "100|1000"]
    );
}

#[test]
fn a_row_is_read_when_it_is_yielded() {
    let eval = "\
def eval(self, n, odd):
  row = [0, '']
  for row[0] in range(n):
    yield row
  row[0] = -1";
    assert_eq!(handler(eval).run("SELECT a FROM f(3, 0)"), ["0", "1", "2"]);
}

#[test]
fn an_endless_loop_is_closed_under_limit_and_may_not_yield_again() {
    let eval = "\
def eval(self, n, odd):
  try:
    while True: yield n, ''
  finally:
    print('closed')
    yield 0, ''";
    let db = handler(eval);
    assert_eq!(db.run("SELECT a FROM f(3, 0) LIMIT 2"), ["3", "3"]);
    assert_eq!(db.printed(), "closed\n");
    let warnings = db.warnings().concat();
    assert!(warnings.contains("generator ignored GeneratorExit"));
}

#[test]
fn an_instance_that_replaces_its_method_is_obeyed() {
    let methods = "\
def __init__(self): self.eval = lambda n, odd: [(n, 'own')]
def eval(self, n, odd): yield n, 'class'";
    let query = format!("SELECT DISTINCT b FROM range({LATE}), LATERAL f(id, 0)");
    assert_eq!(handler(methods).one(&query), "own");
    let unbound = "\
def __init__(self): self.eval = F.eval
def eval(n, odd, b='own'):
  for _ in [0]: yield n, b";
    assert_eq!(handler(unbound).one(&query), "own");
}

#[test]
fn a_lone_call_with_a_loop_goes_direct_at_once_unless_it_is_strict() {
    for (traits, is_direct) in [
        ("", !crate::support::on_science()),
        ("STRICT ISOLATION", false),
    ] {
        let script = format!(
            "CREATE FUNCTION f() RETURNS TABLE (direct BOOLEAN)
             LANGUAGE PYTHON HANDLER 'F' {traits} AS $$
             class F:
                 def eval(self):
                     for _ in [0]:
                         yield ({IS_DIRECT},)
             $$; SELECT * FROM f()"
        );
        assert_eq!(Db::new().one(&script), is_direct.to_string());
    }
}

#[test]
fn only_the_native_pump_goes_direct_and_only_after_the_first_rows() {
    let eval = format!("def eval(self, n, odd): yield n, str({IS_DIRECT})");
    let query = format!("SELECT b FROM range({LATE} + 1), LATERAL f(id, 0) WHERE a IN (0, {LATE})");
    let late = if crate::support::on_science() {
        "False"
    } else {
        "True"
    };
    assert_eq!(handler(&eval).run(&query), ["False", late]);
}

#[test]
fn a_row_that_is_refused_in_an_except_block_does_not_report_that_exception() {
    let methods = "\
class Odd(list):
  def __iter__(self): raise OSError('unreadable')
def eval(self, n, odd):
  try: 1 / (n - odd)
  except ZeroDivisionError: yield F.Odd([0, ''])";
    let outcome = early_and_late(&handler(methods));
    assert!(outcome.contains("unreadable"), "{outcome}");
    assert!(!outcome.contains("ZeroDivisionError"), "{outcome}");
}

#[test]
fn a_kept_frame_holds_its_own_rows_locals() {
    let methods = "\
def eval(self, n, odd):
  try: 1 / (n - odd)
  except ZeroDivisionError as error: self.kept = error
  if n == odd + 9: yield self.kept.__traceback__.tb_frame.f_locals['n'], ''
def terminate(self): pass";
    let query = format!("SELECT a FROM range({LATE} + 10), LATERAL f(id, {LATE})");
    assert_eq!(handler(methods).one(&query), LATE.to_string());
}

#[test]
fn a_changed_default_holds_from_the_next_row() {
    let methods = "\
def eval(self, n, odd, last=-1):
  F.eval.__defaults__ = (n,)
  yield n - last, ''
def terminate(self): pass";
    let query = format!("SELECT max(a) FROM range({LATE}), LATERAL f(id, 0)");
    assert_eq!(handler(methods).one(&query), "1");
}

#[test]
fn a_replaced_eval_counts_only_with_partition_by() {
    let db = Db::new();
    db.run(
        "CREATE TEMPORARY FUNCTION f(t TABLE) RETURNS TABLE (first BOOLEAN)
         LANGUAGE PYTHON HANDLER 'F' AS $$
         class F:
             def eval(self, row):
                 yield (True,)
                 self.eval = lambda row: [(False,)]
         $$",
    );
    for (clause, firsts) in [("PARTITION BY id % 3", 3), ("WITH SINGLE PARTITION", LATE)] {
        let rows = format!("TABLE(SELECT id FROM range({LATE})) {clause}");
        let query = format!("SELECT count(*) FROM f({rows}) WHERE first");
        assert_eq!(db.one(&query), firsts.to_string());
    }
}
