//! The SECRETS and CREDENTIALS clauses of a Python function.

use std::collections::HashSet;

use sqlparser::parser::Parser;
use sqlparser::tokenizer::{Location, Token};

use super::{Parsed, eat, fail, identifier, parenthesized};
use crate::catalog::{Credential, SecretName};

/// Each is read from the store whenever a statement uses the function.
const MAX_ENTRIES: usize = 100;

/// `(catalog.schema.key, ...)`.
pub(super) fn secrets(parser: &mut Parser) -> Parsed<Vec<SecretName>> {
    let mut names = Names::default();
    parenthesized(parser, |parser| {
        let at = parser.peek_token_ref().span.start;
        let mut parts = vec![lower_case_name(parser)?];
        while parser.consume_token(&Token::Period) {
            parts.push(lower_case_name(parser)?);
        }
        let [catalog, schema, key] = &parts[..] else {
            return fail("A secret is named as catalog.schema.key", at);
        };
        let secret = SecretName {
            scope: format!("{catalog}.{schema}"),
            key: key.clone(),
        };
        names.add(secret.to_string(), at)?;
        Ok(secret)
    })
}

/// `(name [AS alias] [DEFAULT], ...)`.
pub(super) fn credentials(parser: &mut Parser) -> Parsed<Vec<Credential>> {
    let mut names = Names::default();
    let mut has_default = false;
    parenthesized(parser, |parser| {
        let at = parser.peek_token_ref().span.start;
        let name = lower_case_name(parser)?;
        let has_alias = eat(parser, "AS");
        let alias = has_alias.then(|| lower_case_name(parser)).transpose()?;
        let is_default = eat(parser, "DEFAULT");
        if is_default && has_default {
            return fail("Only one credential can be the DEFAULT", at);
        }
        has_default |= is_default;

        let credential = Credential {
            alias: alias.filter(|alias| *alias != name),
            name,
            is_default,
        };
        for name in credential.names() {
            names.add(name.clone(), at)?;
        }
        Ok(credential)
    })
}

fn lower_case_name(parser: &mut Parser) -> Parsed<String> {
    Ok(identifier(parser)?.value.to_lowercase())
}

/// The names that one clause has declared so far.
#[derive(Default)]
struct Names(HashSet<String>);

impl Names {
    fn add(&mut self, name: String, at: Location) -> Parsed<()> {
        if self.0.contains(&name) {
            return fail(format!("`{name}` is declared twice"), at);
        }
        if self.0.len() == MAX_ENTRIES {
            return fail(format!("A clause can declare {MAX_ENTRIES} names"), at);
        }
        self.0.insert(name);
        Ok(())
    }
}
