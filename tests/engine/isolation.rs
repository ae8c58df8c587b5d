//! What passes between functions, and what never does.

use std::collections::HashSet;
use std::time::Duration;

use woma::Engine;

use crate::support::{Db, python};

const NOTHING: &str = "None None False";
const EVERYTHING: &str = "mark mark True";

/// `leave` marks the environment, a module and /tmp, and `find` looks for the marks.
fn define(db: &Db, prefix: &str, traits: &str) {
    db.run(&format!(
        "CREATE FUNCTION {prefix}leave() RETURNS INT LANGUAGE PYTHON {traits} AS $$
         import json, os
         os.environ['MARK'] = json.mark = 'mark'
         open('/tmp/mark', 'w').close()
         $$;
         CREATE FUNCTION {prefix}find() RETURNS STRING LANGUAGE PYTHON {traits} AS $$
         import json, os
         marks = os.environ.get('MARK'), getattr(json, 'mark', None), os.path.exists('/tmp/mark')
         return ' '.join(map(str, marks))
         $$"
    ));
}

fn marked(db: Db) -> Db {
    define(&db, "", "");
    db.run("SELECT leave()");
    db
}

#[test]
fn state_passes_between_one_owners_functions_in_one_session() {
    assert_eq!(marked(Db::new()).one("SELECT find()"), EVERYTHING);
}

#[test]
fn state_never_passes_to_another_session() {
    let db = marked(Db::new());
    assert_eq!(Db::on(&db.engine, "admin").one("SELECT find()"), NOTHING);
}

#[test]
fn state_never_passes_to_another_owners_function() {
    let db = marked(Db::new());
    let ann = db.user("ann");
    db.run("GRANT ALL PRIVILEGES ON CATALOG main TO ann");
    define(&ann, "anns_", "");
    assert_eq!(
        db.one("SELECT anns_find(), find()"),
        format!("{NOTHING}|{EVERYTHING}")
    );
    assert_eq!(
        ann.one("SELECT anns_leave(); SELECT find(), anns_find()"),
        format!("{NOTHING}|{EVERYTHING}")
    );
    assert_eq!(ann.one("SELECT leave(); SELECT find()"), EVERYTHING);
}

#[test]
fn state_never_passes_into_or_out_of_a_strict_function() {
    let db = Db::new();
    define(&db, "", "");
    define(&db, "strict_", "STRICT ISOLATION");
    assert_eq!(
        db.one("SELECT strict_leave(); SELECT find(), strict_find()"),
        format!("{NOTHING}|{NOTHING}")
    );
    assert_eq!(
        db.one("SELECT leave(); SELECT strict_leave(), strict_find()"),
        format!("NULL|{NOTHING}")
    );
}

#[test]
fn instances_do_not_share_random_streams() {
    let db = Db::new();
    db.run(
        "CREATE FUNCTION draw() RETURNS ARRAY<STRING> LANGUAGE PYTHON STRICT ISOLATION AS $$
         import os, random, secrets, tempfile, uuid
         draws = [random.random(), random.Random().random(), os.urandom(8)]
         draws += [secrets.token_hex(), uuid.uuid4(), tempfile.mktemp()]
         return [str(each) for each in draws]
         $$",
    );
    let drawn: HashSet<_> = (0..5)
        .flat_map(|_| db.run("SELECT explode(draw())"))
        .collect();
    assert_eq!(drawn.len(), 30);
}

#[test]
fn a_function_reaches_only_its_tmp_and_the_read_only_library() {
    let host_file = tempfile::NamedTempFile::new().unwrap();
    let report = Db::new().one(&python(&format!(
        "import os
attempts = {{
    'host file': lambda: open({path:?}),
    'parent': lambda: os.listdir('/tmp/..'),
    'climbing': lambda: open('/tmp/../..' + {path:?}),
    'cache': lambda: open('/lib/../guest.cwasm'),
    'write library': lambda: open('/lib/library.zip', 'ab'),
    'truncate library': lambda: os.truncate('/lib/library.zip', 0),
    'add to library': lambda: open('/lib/new', 'w'),
    'move library': lambda: os.rename('/lib/library.zip', '/tmp/mine'),
    'link library': lambda: os.link('/lib/library.zip', '/tmp/mine'),
    'symlink': lambda: os.symlink('../..', '/tmp/out'),
    'own file': lambda: open('/tmp/own', 'w'),
}}
allowed = []
for name, attempt in attempts.items():
    try:
        attempt()
        allowed.append(name)
    except OSError:
        pass
# scikit-learn sets KMP_ variables of its own.
return str((allowed, sorted(name for name in os.environ if not name.startswith('KMP_'))))",
        path = host_file.path()
    )));
    assert_eq!(report, "(['own file'], ['HOME', 'TMPDIR'])");
}

#[test]
fn idle_instances_are_bounded() {
    let first = marked(Db::limited(|limits| limits.idle_sandboxes = 2));
    let second = Db::on(&first.engine, "admin");
    let third = Db::on(&first.engine, "admin");
    second.run("SELECT leave()");
    third.run("SELECT leave()");
    assert_eq!(third.one("SELECT find()"), EVERYTHING);
    assert_eq!(first.one("SELECT find()"), NOTHING);
}

#[test]
fn an_unused_instance_is_reclaimed() {
    let db = marked(Db::limited(|limits| {
        limits.idle_timeout = Duration::from_millis(20)
    }));
    let is_gone = |_| {
        std::thread::sleep(Duration::from_millis(200));
        db.one("SELECT find()") == NOTHING
    };
    assert!((0..50).any(is_gone));
}

#[test]
fn functions_that_feed_each_other_do_not_wait_for_the_pool() {
    let mut limits = woma::Limits::default();
    limits.idle_sandboxes = 0;
    let db = Db::with(Engine::builder().threads(1).batch_size(2).limits(limits));
    db.run(
        "CREATE FUNCTION five(n INT) RETURNS TABLE (n INT) LANGUAGE PYTHON HANDLER 'F' AS $$
         class F:
             def eval(self, n):
                 yield from [(n + 1,)] * 5
         $$",
    );
    let query = "
        SELECT count(*), max(c.n)
        FROM five(0) a, LATERAL five(a.n) b, LATERAL five(b.n) c JOIN five(2) d ON c.n = d.n";
    assert_eq!(db.one(query), "625|3");
}

#[test]
fn endless_functions_hold_up_neither_queries_nor_other_functions() {
    let db = Db::with(Engine::builder().threads(1));
    db.run(
        "CREATE FUNCTION spin() RETURNS INT LANGUAGE PYTHON AS $$
         print('spinning')
         while True: pass
         $$",
    );
    let busy = db.start("SELECT spin()");
    db.wait_for_printing();
    let other = Db::on(&db.engine, "admin");
    assert_eq!(other.one("SELECT 1"), "1");
    assert_eq!(other.one(&python("return 'served'")), "served");
    drop(busy);
}
