//! CREATE FUNCTION, from its parameters on.

use sqlparser::parser::Parser;
use sqlparser::tokenizer::{Location, Token, TokenWithSpan};

use super::data_type::data_type;
use super::grammar::{columns, comment};
use super::statement::Definition;
use super::{Parsed, eat, expect, fail, identifier, parenthesized, string, with_text};
use crate::catalog::{Body, Function, Parameter, Python, Returns};

/// The clauses after the parameters. They come in any order, each at most once.
#[derive(Default)]
struct Clauses {
    returns: Option<Returns>,
    is_python: Option<bool>,
    handler: Option<String>,
    deterministic: Option<bool>,
    strict_isolation: Option<()>,
    data_access: Option<()>,
    comment: Option<String>,
    python: Option<String>,
    sql: Option<String>,
}

pub(super) fn definition(parser: &mut Parser, sql: &str) -> Parsed<(Definition, Option<String>)> {
    let parameters = parenthesized(parser, |parser| parameter(parser, sql))?;
    let mut clauses = Clauses::default();
    while !matches!(parser.peek_token_ref().token, Token::EOF | Token::SemiColon) {
        clause(parser, sql, &mut clauses)?;
    }
    let end = parser.get_current_token().span.start;
    let Clauses { returns, is_python, handler, deterministic, strict_isolation, data_access: _, comment, python, sql } =
        clauses;
    let body = match (is_python, python, sql) {
        (Some(true), Some(source), None) => {
            match (&returns, &handler) {
                (None, _) => return fail("A Python function needs a RETURNS clause", end),
                (Some(Returns::Table(_)), None) => {
                    return fail("A Python table function needs HANDLER 'ClassName'", end);
                }
                _ => {}
            }
            let strict_isolation = strict_isolation.is_some();
            Body::Python(Python { id: String::new(), source, handler, strict_isolation, may_terminate: true })
        }
        (Some(true), ..) => return fail("The body of a Python function is written AS $$ ... $$", end),
        (_, None, Some(_)) if handler.is_some() || strict_isolation.is_some() => {
            return fail("HANDLER and STRICT ISOLATION need LANGUAGE PYTHON", end);
        }
        (_, None, Some(text)) => Body::Sql { text, context: Default::default() },
        _ => return fail("Expected RETURN and an expression or query, or LANGUAGE PYTHON and AS $$ ... $$", end),
    };
    let returns = returns.unwrap_or(Returns::Inferred);
    Ok((
        Definition::Function(Function { parameters, returns, deterministic: deterministic == Some(true), body }),
        comment,
    ))
}

fn parameter(parser: &mut Parser, sql: &str) -> Parsed<Parameter> {
    let name = identifier(parser)?.value;
    let data_type = if eat(parser, "TABLE") { None } else { Some(data_type(parser)?.into()) };
    let mut default = None;
    if data_type.is_some() && eat(parser, "DEFAULT") {
        default = Some(with_text(parser, sql, |parser| parser.parse_expr())?.1);
    }
    Ok(Parameter { name, data_type, default, comment: comment(parser)? })
}

fn clause(parser: &mut Parser, sql: &str, clauses: &mut Clauses) -> Parsed<()> {
    let at = parser.peek_token_ref().span.start;
    if eat(parser, "RETURNS TABLE") {
        let declared = parser.peek_token_ref().token == Token::LParen;
        once(&mut clauses.returns, Returns::Table(declared.then(|| columns(parser)).transpose()?), at)
    } else if eat(parser, "RETURNS") {
        once(&mut clauses.returns, Returns::Scalar(data_type(parser)?.into()), at)
    } else if eat(parser, "LANGUAGE") {
        let is_python = eat(parser, "PYTHON");
        if !is_python {
            expect(parser, "SQL").or_else(|_| parser.expected_ref("PYTHON or SQL", parser.peek_token_ref()))?;
        }
        once(&mut clauses.is_python, is_python, at)
    } else if eat(parser, "HANDLER") {
        once(&mut clauses.handler, string(parser)?, at)
    } else if eat(parser, "DETERMINISTIC") {
        once(&mut clauses.deterministic, true, at)
    } else if eat(parser, "NOT DETERMINISTIC") {
        once(&mut clauses.deterministic, false, at)
    } else if eat(parser, "STRICT ISOLATION") {
        once(&mut clauses.strict_isolation, (), at)
    } else if eat(parser, "CONTAINS SQL") || eat(parser, "READS SQL DATA") {
        once(&mut clauses.data_access, (), at)
    } else if eat(parser, "COMMENT") {
        once(&mut clauses.comment, string(parser)?, at)
    } else if eat(parser, "RETURN") {
        let is_query = ["select", "with"].iter().any(|word| super::is_word(&parser.peek_token_ref().token, word))
            || matches!(clauses.returns, Some(Returns::Table(_)));
        let (_, text) = with_text(parser, sql, |parser| {
            if is_query { parser.parse_query().map(drop) } else { parser.parse_expr().map(drop) }
        })?;
        once(&mut clauses.sql, text, at)
    } else if eat(parser, "AS") {
        match parser.next_token() {
            TokenWithSpan { token: Token::DollarQuotedString(body), .. } => once(&mut clauses.python, body.value, at),
            other => parser.expected("a body between $$ and $$", other),
        }
    } else {
        let expected = "RETURNS, LANGUAGE, HANDLER, [NOT] DETERMINISTIC, STRICT ISOLATION, COMMENT, AS or RETURN";
        parser.expected_ref(expected, parser.peek_token_ref())
    }
}

fn once<T>(slot: &mut Option<T>, value: T, at: Location) -> Parsed<()> {
    if slot.replace(value).is_some() { fail("This clause repeats or contradicts an earlier one", at) } else { Ok(()) }
}
