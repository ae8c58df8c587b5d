//! What the line editor asks: how a word goes on, and whether a statement is finished.

use std::collections::BTreeSet;

use rustyline::Context;
use rustyline::completion::Completer;
use rustyline::validate::{ValidationContext, ValidationResult, Validator};
use woma_command::Runner;

const KEYWORDS: &str = "\
    ANALYZE ARRAY BETWEEN BIGINT BINARY BOOLEAN CASE CAST CATALOG CATALOGS COMMENT CREATE CREDENTIALS CROSS \
    DECIMAL DEFAULT DESCRIBE DETERMINISTIC DISTINCT DOUBLE DROP EXECUTE EXISTS EXPLAIN EXTENDED \
    FROM FUNCTION FUNCTIONS GRANT GRANTS GROUP HANDLER HAVING INSERT INTERVAL INTO ISOLATION \
    JOIN LANGUAGE LATERAL LEFT LIMIT ORDER OVER PARTITION PYTHON REPLACE RETURN RETURNS REVOKE \
    SCHEMA SCHEMAS SECRETS SELECT SHOW SINGLE STRICT STRING STRUCT TABLE TABLES TEMPORARY TIMESTAMP \
    UNION VALUES VIEW VIEWS WHERE WITH";

/// Completes with the names that the session has now.
pub struct EditorHelper<'r> {
    pub runner: &'r Runner,
}

impl EditorHelper<'_> {
    /// The columns are those of the tables that the statement mentions.
    fn names(&self, statement: &str) -> BTreeSet<String> {
        let statement = statement.to_lowercase();
        let mut names = BTreeSet::new();
        for table in self.runner.query_column("SHOW TABLES", 1) {
            if statement.contains(&table) {
                let describe = format!("DESCRIBE TABLE `{}`", table.replace('`', "``"));
                names.extend(self.runner.query_column(&describe, 0));
            }
            names.insert(table);
        }
        for function in self.runner.query_column("SHOW FUNCTIONS", 0) {
            let unqualified = function.rsplit('.').next().unwrap_or(&function);
            names.insert(unqualified.to_owned());
        }
        names.extend(self.runner.query_column("SHOW CATALOGS", 0));
        names.extend(self.runner.query_column("SHOW SCHEMAS", 0));
        // Any other name would need quotes.
        names.retain(|name| name.chars().all(is_word_char));
        names
    }
}

fn is_word_char(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// The keywords, in the case that the user is typing in.
fn keywords(typed: &str) -> impl Iterator<Item = String> {
    let is_upper_case = typed.contains(char::is_uppercase);
    KEYWORDS.split(' ').map(move |keyword| {
        if is_upper_case {
            keyword.to_owned()
        } else {
            keyword.to_lowercase()
        }
    })
}

impl Completer for EditorHelper<'_> {
    type Candidate = String;

    fn complete(
        &self,
        statement: &str,
        cursor: usize,
        _: &Context<'_>,
    ) -> rustyline::Result<(usize, Vec<String>)> {
        let before_cursor = &statement[..cursor];
        let current_line = before_cursor.rsplit('\n').next().unwrap_or_default();
        // At the start of a line, Tab indents, as a Python body needs.
        if current_line.trim().is_empty() {
            return Ok((cursor, vec!["    ".into()]));
        }
        let word_start = before_cursor.trim_end_matches(is_word_char).len();
        let typed = &before_cursor[word_start..];
        let prefix = typed.to_lowercase();
        let mut candidates = self.names(statement);
        candidates.extend(keywords(typed));
        candidates.retain(|name| name.to_lowercase().starts_with(&prefix));
        Ok((word_start, candidates.into_iter().collect()))
    }
}

impl Validator for EditorHelper<'_> {
    fn validate(&self, context: &mut ValidationContext) -> rustyline::Result<ValidationResult> {
        let input = context.input();
        if crate::shell::parse_command(input).is_some() || woma_engine::parse::is_complete(input) {
            Ok(ValidationResult::Valid(None))
        } else {
            Ok(ValidationResult::Incomplete)
        }
    }
}

impl rustyline::hint::Hinter for EditorHelper<'_> {
    type Hint = String;
}

impl rustyline::highlight::Highlighter for EditorHelper<'_> {}
impl rustyline::Helper for EditorHelper<'_> {}
