//! Calls of every built-in function and operator. Nothing here knows their signatures: they are
//! found by trying.

use fastrand::Rng;

use super::pick;
use super::values::{LAMBDA, LAMBDA_OF_TWO, TYPES, Values};
use crate::support::Db;

/// `?` stands for an operand.
const OPERATORS: [&str; 22] = [
    "? + ?",
    "? - ?",
    "? * ?",
    "? / ?",
    "? % ?",
    "? DIV ?",
    "-(?)",
    "? & ?",
    "? || ?",
    "? < ?",
    "? <=> ?",
    "? LIKE ?",
    "? RLIKE ?",
    "? IN (?, ?)",
    "? BETWEEN ? AND ?",
    "(?)[?]",
    "CAST(? AS STRING)",
    "CAST(? AS DECIMAL(38, 10))",
    "CAST(? AS TIMESTAMP)",
    "CAST(? AS DATE)",
    "TRY_CAST(? AS INT)",
    "CAST(? AS INTERVAL DAY TO SECOND)",
];
const WINDOWS: [&str; 4] = [
    "OVER (ORDER BY id)",
    "OVER (PARTITION BY id % 2 ORDER BY id DESC)",
    "OVER (ORDER BY id ROWS BETWEEN 1 PRECEDING AND 1 FOLLOWING)",
    "OVER (ORDER BY id RANGE BETWEEN 1 FOLLOWING AND 9223372036854775807 FOLLOWING)",
];
/// How many calls are tried in search of one that is well typed.
const TRIES: usize = 40;

pub struct Calls {
    /// The functions and operators that have not been called yet. It is refilled when it is empty.
    waiting: Vec<String>,
}

impl Calls {
    pub fn new() -> Self {
        Self {
            waiting: Vec::new(),
        }
    }

    pub fn statement(&mut self, db: &Db, rng: &mut Rng) -> String {
        if self.waiting.is_empty() {
            self.waiting = Db::new().run("SHOW SYSTEM FUNCTIONS");
            self.waiting.extend(OPERATORS.map(str::to_owned));
        }
        let callee = self.waiting.pop().unwrap();
        let mut call = Call::random(&callee, rng);
        for _ in 0..TRIES {
            let ordinary = call.query(|values| values[0].to_owned());
            if db.batches(&format!("DESCRIBE QUERY {ordinary}")).is_ok() {
                break;
            }
            call = Call::random(&callee, rng);
        }
        call.query(|values| argument(values, rng))
    }
}

/// A constant, or a value that differs from row to row.
fn argument(values: Values, rng: &mut Rng) -> String {
    let is_lambda = [LAMBDA, LAMBDA_OF_TWO].contains(&values);
    let first = pick(rng, values);
    if is_lambda || rng.bool() {
        return first.to_owned();
    }
    let otherwise = if rng.bool() { first } else { "NULL" };
    format!(
        "CASE id WHEN 0 THEN {first} WHEN 1 THEN {} ELSE {otherwise} END",
        pick(rng, values)
    )
}

struct Call {
    /// With a `?` for each of `types`.
    template: String,
    types: Vec<Values>,
    rows: usize,
}

impl Call {
    fn random(callee: &str, rng: &mut Rng) -> Self {
        let mut template = callee.to_owned();
        if !callee.contains('?') {
            let arity = pick(rng, &[0, 1, 1, 1, 2, 2, 2, 3, 3, 4, 6]);
            let window = if rng.u8(..4) == 0 {
                pick(rng, &WINDOWS)
            } else {
                ""
            };
            template = format!("{callee}({}) {window}", vec!["?"; arity].join(", "));
        }
        let mut types: Vec<Values> = Vec::new();
        for _ in template.matches('?') {
            let same_again = types.last().copied().filter(|_| rng.u8(..3) == 0);
            types.push(same_again.unwrap_or_else(|| pick(rng, TYPES)));
        }
        Self {
            template,
            types,
            rows: pick(rng, &[0, 1, 3, 3, 3, 3, 3, 9000]),
        }
    }

    fn query(&self, mut argument: impl FnMut(Values) -> String) -> String {
        let mut pieces = self.template.split('?');
        let mut call = pieces.next().unwrap().to_owned();
        for (values, piece) in self.types.iter().zip(pieces) {
            call += &argument(values);
            call += piece;
        }
        format!("SELECT {call} FROM range({})", self.rows)
    }
}
