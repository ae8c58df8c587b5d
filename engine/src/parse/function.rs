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
    pandas_style: Option<()>,
    environment: Option<(Vec<String>, Option<String>)>,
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
    let Clauses {
        returns,
        is_python,
        handler,
        deterministic,
        strict_isolation,
        pandas_style,
        environment,
        data_access: _,
        comment,
        python,
        sql,
    } = clauses;
    let strict_isolation = strict_isolation.is_some();
    let pandas_style = pandas_style.is_some();
    let body = match (is_python, python, sql) {
        (Some(true), Some(source), None) => {
            let fault = match (&returns, &handler) {
                (None, _) => Some("A Python function needs a RETURNS clause"),
                (Some(Returns::Table(_)), _) if pandas_style => {
                    Some("PARAMETER STYLE PANDAS is for scalar functions")
                }
                (Some(Returns::Table(_)), None) => {
                    Some("A Python table function needs HANDLER 'ClassName'")
                }
                (_, None) if pandas_style => {
                    Some("PARAMETER STYLE PANDAS needs HANDLER 'function_name'")
                }
                _ => (pandas_style && parameters.is_empty())
                    .then_some("PARAMETER STYLE PANDAS needs a parameter"),
            };
            fault.map_or(Ok(()), |fault| fail(fault, end))?;
            let (dependencies, environment_version) = environment.unwrap_or_default();
            Body::Python(Python {
                source,
                handler,
                strict_isolation,
                pandas_style,
                dependencies,
                environment_version,
                ..Python::default()
            })
        }
        (Some(true), ..) => {
            return fail("The body of a Python function is written AS $$ ... $$", end);
        }
        (_, None, Some(_))
            if handler.is_some() || strict_isolation || pandas_style || environment.is_some() =>
        {
            return fail(
                "HANDLER, STRICT ISOLATION, PARAMETER STYLE and ENVIRONMENT need LANGUAGE PYTHON",
                end,
            );
        }
        (_, None, Some(text)) => Body::Sql {
            text,
            context: Default::default(),
        },
        _ => {
            return fail(
                "Expected RETURN and an expression or query, or LANGUAGE PYTHON and AS $$ ... $$",
                end,
            );
        }
    };
    let returns = returns.unwrap_or(Returns::Inferred);
    Ok((
        Definition::Function(Function {
            parameters,
            returns,
            deterministic: deterministic == Some(true),
            body,
        }),
        comment,
    ))
}

fn parameter(parser: &mut Parser, sql: &str) -> Parsed<Parameter> {
    let name = identifier(parser)?.value;
    let data_type = if eat(parser, "TABLE") {
        None
    } else {
        Some(data_type(parser)?.into())
    };
    let mut default = None;
    if data_type.is_some() && eat(parser, "DEFAULT") {
        default = Some(with_text(parser, sql, |parser| parser.parse_expr())?.1);
    }
    Ok(Parameter {
        name,
        data_type,
        default,
        comment: comment(parser)?,
    })
}

fn clause(parser: &mut Parser, sql: &str, clauses: &mut Clauses) -> Parsed<()> {
    let at = parser.peek_token_ref().span.start;
    if eat(parser, "RETURNS TABLE") {
        let declared = parser.peek_token_ref().token == Token::LParen;
        once(
            &mut clauses.returns,
            Returns::Table(declared.then(|| columns(parser)).transpose()?),
            at,
        )
    } else if eat(parser, "RETURNS") {
        once(
            &mut clauses.returns,
            Returns::Scalar(data_type(parser)?.into()),
            at,
        )
    } else if eat(parser, "LANGUAGE") {
        let is_python = eat(parser, "PYTHON");
        if !is_python {
            expect(parser, "SQL")
                .or_else(|_| parser.expected_ref("PYTHON or SQL", parser.peek_token_ref()))?;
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
    } else if eat(parser, "PARAMETER STYLE PANDAS") {
        once(&mut clauses.pandas_style, (), at)
    } else if eat(parser, "ENVIRONMENT") {
        once(&mut clauses.environment, environment(parser)?, at)
    } else if ["CONTAINS SQL", "READS SQL DATA", "CALLED ON NULL INPUT"]
        .iter()
        .any(|words| eat(parser, words))
    {
        once(&mut clauses.data_access, (), at)
    } else if eat(parser, "COMMENT") {
        once(&mut clauses.comment, string(parser)?, at)
    } else if eat(parser, "RETURN") {
        let is_query = ["select", "with"]
            .iter()
            .any(|word| super::is_word(&parser.peek_token_ref().token, word))
            || matches!(clauses.returns, Some(Returns::Table(_)));
        let (_, text) = with_text(parser, sql, |parser| {
            if is_query {
                parser.parse_query().map(drop)
            } else {
                parser.parse_expr().map(drop)
            }
        })?;
        once(&mut clauses.sql, text, at)
    } else if eat(parser, "AS") {
        match parser.next_token() {
            TokenWithSpan {
                token: Token::DollarQuotedString(body),
                ..
            } => once(&mut clauses.python, body.value, at),
            other => parser.expected("a body between $$ and $$", other),
        }
    } else {
        let expected = "RETURNS, LANGUAGE, HANDLER, [NOT] DETERMINISTIC, STRICT ISOLATION, PARAMETER STYLE \
             PANDAS, ENVIRONMENT, COMMENT, AS or RETURN";
        parser.expected_ref(expected, parser.peek_token_ref())
    }
}

/// `(dependencies = '["...", ...]', environment_version = '...')`.
fn environment(parser: &mut Parser) -> Parsed<(Vec<String>, Option<String>)> {
    let mut dependencies = None;
    let mut version = None;
    parenthesized(parser, |parser| {
        let key = identifier(parser)?;
        parser.expect_token(&Token::Eq)?;
        let value = string(parser)?;
        let at = key.span.start;
        match key.value.to_lowercase().as_str() {
            "environment_version" => once(&mut version, value, at),
            "dependencies" => match serde_json::from_str(&value) {
                Ok(list) => once(&mut dependencies, list, at),
                Err(_) => fail(
                    r#"The dependencies are a JSON list of strings, such as '["name==1.2"]'"#,
                    at,
                ),
            },
            _ => fail("Expected dependencies or environment_version", at),
        }
    })?;
    Ok((dependencies.unwrap_or_default(), version))
}

fn once<T>(slot: &mut Option<T>, value: T, at: Location) -> Parsed<()> {
    if slot.replace(value).is_some() {
        fail("This clause repeats or contradicts an earlier one", at)
    } else {
        Ok(())
    }
}
