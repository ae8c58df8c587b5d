//! What the line editor asks: how a word goes on, and whether a statement is finished.

use std::collections::BTreeSet;

use rustyline::Context;
use rustyline::completion::Completer;
use rustyline::validate::{ValidationContext, ValidationResult, Validator};

use crate::runner::Runner;

const KEYWORDS: &str = "ANALYZE ARRAY BETWEEN BIGINT BINARY BOOLEAN CASE CAST CATALOG CATALOGS COMMENT CREATE CROSS \
     DECIMAL DEFAULT DESCRIBE DETERMINISTIC DISTINCT DOUBLE DROP EXECUTE EXISTS EXPLAIN EXTENDED \
     FROM FUNCTION FUNCTIONS GRANT GRANTS GROUP HANDLER HAVING INSERT INTERVAL INTO ISOLATION \
     JOIN LANGUAGE LATERAL LEFT LIMIT ORDER OVER PARTITION PYTHON REPLACE RETURN RETURNS REVOKE \
     SCHEMA SCHEMAS SELECT SHOW SINGLE STRICT STRING STRUCT TABLE TABLES TEMPORARY TIMESTAMP \
     UNION VALUES VIEW VIEWS WHERE WITH";

/// Completes with the names that the session has now.
pub struct Assistant<'r>(&'r Runner);

impl<'r> Assistant<'r> {
    pub fn new(runner: &'r Runner) -> Self {
        Self(runner)
    }

    /// The columns are those of the tables that the statement mentions.
    fn names(&self, statement: &str) -> BTreeSet<String> {
        let tables = self.0.column("SHOW TABLES", 1);
        let statement = statement.to_lowercase();
        let mentioned = tables
            .iter()
            .filter(|table| statement.contains(table.as_str()));
        let columns = mentioned.flat_map(|table| {
            self.0
                .column(&format!("DESCRIBE TABLE `{}`", table.replace('`', "``")), 0)
        });
        let functions = self
            .0
            .column("SHOW FUNCTIONS", 0)
            .into_iter()
            .filter_map(|name| Some(name.rsplit('.').next()?.to_owned()));
        let containers = ["SHOW CATALOGS", "SHOW SCHEMAS"]
            .into_iter()
            .flat_map(|listing| self.0.column(listing, 0));
        columns
            .chain(functions)
            .chain(containers)
            .chain(tables.clone())
            .filter(|name| name.chars().all(is_word))
            .collect()
    }
}

fn is_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

impl Completer for Assistant<'_> {
    type Candidate = String;

    fn complete(
        &self,
        line: &str,
        cursor: usize,
        _: &Context<'_>,
    ) -> rustyline::Result<(usize, Vec<String>)> {
        let start = line[..cursor].trim_end_matches(is_word).len();
        if line[..cursor]
            .rsplit('\n')
            .next()
            .is_some_and(|current| current.trim().is_empty())
        {
            return Ok((cursor, vec!["    ".into()]));
        }
        let typed = &line[start..cursor];
        let keywords = KEYWORDS.split(' ').map(|keyword| {
            if typed.contains(char::is_uppercase) {
                keyword.to_owned()
            } else {
                keyword.to_lowercase()
            }
        });
        let known: BTreeSet<_> = self
            .names(line)
            .into_iter()
            .chain(keywords)
            .filter(|name| name.to_lowercase().starts_with(&typed.to_lowercase()))
            .collect();
        Ok((start, known.into_iter().collect()))
    }
}

impl Validator for Assistant<'_> {
    fn validate(&self, context: &mut ValidationContext) -> rustyline::Result<ValidationResult> {
        let is_done = crate::shell::command(context.input()).is_some()
            || woma_engine::parse::is_complete(context.input());
        Ok(if is_done {
            ValidationResult::Valid(None)
        } else {
            ValidationResult::Incomplete
        })
    }
}

impl rustyline::hint::Hinter for Assistant<'_> {
    type Hint = String;
}

impl rustyline::highlight::Highlighter for Assistant<'_> {}
impl rustyline::Helper for Assistant<'_> {}
