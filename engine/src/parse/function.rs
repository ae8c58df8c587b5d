//! CREATE FUNCTION, from its parameters on.

use sqlparser::parser::Parser;
use sqlparser::tokenizer::{Location, Token, TokenWithSpan};

use super::data_type::data_type;
use super::grammar::{columns, comment};
use super::secrets::{credentials, secrets};
use super::statement::Definition;
use super::{
    Parsed, eat, eat_any, expected, fail, identifier, is_any_word, is_at_end, parenthesized,
    string, with_text,
};
use crate::catalog::{Body, Credential, Function, Parameter, Python, Returns, SecretName};

/// The clauses after the parameters. They come in any order, each at most once.
#[derive(Default)]
struct Clauses {
    returns: Option<Returns>,
    is_python: Option<bool>,
    handler: Option<String>,
    deterministic: Option<bool>,
    strict_isolation: Option<()>,
    pandas_style: Option<()>,
    environment: Option<Environment>,
    secrets: Option<Vec<SecretName>>,
    credentials: Option<Vec<Credential>>,
    data_access: Option<()>,
    comment: Option<String>,
    python: Option<String>,
    sql: Option<String>,
}

#[derive(Default)]
struct Environment {
    dependencies: Vec<String>,
    version: Option<String>,
}

/// The function, and its comment.
pub(super) fn definition(parser: &mut Parser, sql: &str) -> Parsed<(Definition, Option<String>)> {
    let parameters = parenthesized(parser, |parser| parameter(parser, sql))?;
    let mut clauses = Clauses::default();
    while !is_at_end(parser) {
        clause(parser, sql, &mut clauses)?;
    }
    let end = parser.get_current_token().span.start;
    let body = match clauses.take_body(&parameters) {
        Ok(body) => body,
        Err(fault) => return fail(fault, end),
    };
    let function = Function {
        parameters,
        returns: clauses.returns.unwrap_or(Returns::Inferred),
        deterministic: clauses.deterministic == Some(true),
        body,
    };
    Ok((Definition::Function(Box::new(function)), clauses.comment))
}

impl Clauses {
    /// The function's body, or why the clauses do not go together.
    fn take_body(&mut self, parameters: &[Parameter]) -> Result<Body, &'static str> {
        let is_python = self.is_python == Some(true);
        match (self.python.take(), self.sql.take()) {
            (Some(source), None) if is_python => self.take_python_body(source, parameters),
            _ if is_python => Err("The body of a Python function is written AS $$ ... $$"),
            (None, Some(_)) if self.needs_python() => Err(
                "HANDLER, STRICT ISOLATION, PARAMETER STYLE, SECRETS, CREDENTIALS and ENVIRONMENT \
                 need LANGUAGE PYTHON",
            ),
            (None, Some(text)) => Ok(Body::Sql {
                text,
                context: Default::default(),
            }),
            _ => Err(
                "Expected RETURN and an expression or query, or LANGUAGE PYTHON and AS $$ ... $$",
            ),
        }
    }

    fn needs_python(&self) -> bool {
        self.handler.is_some()
            || self.strict_isolation.is_some()
            || self.pandas_style.is_some()
            || self.environment.is_some()
            || self.secrets.is_some()
            || self.credentials.is_some()
    }

    fn take_python_body(
        &mut self,
        source: String,
        parameters: &[Parameter],
    ) -> Result<Body, &'static str> {
        let Some(returns) = &self.returns else {
            return Err("A Python function needs a RETURNS clause");
        };
        let returns_table = matches!(returns, Returns::Table(_));
        let pandas_style = self.pandas_style.is_some();
        if returns_table && pandas_style {
            return Err("PARAMETER STYLE PANDAS is for scalar functions");
        }
        if returns_table && self.handler.is_none() {
            return Err("A Python table function needs HANDLER 'ClassName'");
        }
        if pandas_style && self.handler.is_none() {
            return Err("PARAMETER STYLE PANDAS needs HANDLER 'function_name'");
        }
        if pandas_style && parameters.is_empty() {
            return Err("PARAMETER STYLE PANDAS needs a parameter");
        }
        let environment = self.environment.take().unwrap_or_default();
        Ok(Body::Python(Python {
            source,
            handler: self.handler.take(),
            strict_isolation: self.strict_isolation.is_some(),
            pandas_style,
            dependencies: environment.dependencies,
            environment_version: environment.version,
            secrets: self.secrets.take().unwrap_or_default(),
            credentials: self.credentials.take().unwrap_or_default(),
            ..Python::default()
        }))
    }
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
        let (_, text) = with_text(parser, sql, |parser| parser.parse_expr())?;
        default = Some(text);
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
    if eat(parser, "RETURNS") {
        once(&mut clauses.returns, returns(parser)?, at)
    } else if eat(parser, "LANGUAGE") {
        let is_python = eat(parser, "PYTHON");
        if !is_python && !eat(parser, "SQL") {
            return expected(parser, "PYTHON or SQL");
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
    } else if eat(parser, "SECRETS") {
        once(&mut clauses.secrets, secrets(parser)?, at)
    } else if eat(parser, "CREDENTIALS") {
        once(&mut clauses.credentials, credentials(parser)?, at)
    } else if eat_any(
        parser,
        &["CONTAINS SQL", "READS SQL DATA", "CALLED ON NULL INPUT"],
    ) {
        once(&mut clauses.data_access, (), at)
    } else if eat(parser, "COMMENT") {
        once(&mut clauses.comment, string(parser)?, at)
    } else if eat(parser, "RETURN") {
        let returns_table = matches!(clauses.returns, Some(Returns::Table(_)));
        once(&mut clauses.sql, sql_body(parser, sql, returns_table)?, at)
    } else if eat(parser, "AS") {
        once(&mut clauses.python, python_body(parser)?, at)
    } else {
        let choices = "RETURNS, LANGUAGE, HANDLER, [NOT] DETERMINISTIC, STRICT ISOLATION, \
                       PARAMETER STYLE PANDAS, ENVIRONMENT, SECRETS, CREDENTIALS, COMMENT, AS or \
                       RETURN";
        expected(parser, choices)
    }
}

fn returns(parser: &mut Parser) -> Parsed<Returns> {
    if !eat(parser, "TABLE") {
        return Ok(Returns::Scalar(data_type(parser)?.into()));
    }
    if parser.peek_token_ref().token != Token::LParen {
        return Ok(Returns::Table(None));
    }
    Ok(Returns::Table(Some(columns(parser)?)))
}

/// The text of the query or the expression after RETURN.
fn sql_body(parser: &mut Parser, sql: &str, returns_table: bool) -> Parsed<String> {
    let is_query =
        returns_table || is_any_word(&parser.peek_token_ref().token, &["select", "with"]);
    let ((), text) = with_text(parser, sql, |parser| {
        if is_query {
            parser.parse_query().map(drop)
        } else {
            parser.parse_expr().map(drop)
        }
    })?;
    Ok(text)
}

fn python_body(parser: &mut Parser) -> Parsed<String> {
    match parser.next_token() {
        TokenWithSpan {
            token: Token::DollarQuotedString(body),
            ..
        } => Ok(body.value),
        other => parser.expected("a body between $$ and $$", other),
    }
}

/// `(dependencies = '["...", ...]', environment_version = '...')`.
fn environment(parser: &mut Parser) -> Parsed<Environment> {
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
    Ok(Environment {
        dependencies: dependencies.unwrap_or_default(),
        version,
    })
}

/// Records a clause, which is at `at`. Fails if there has been one of its kind.
fn once<T>(slot: &mut Option<T>, value: T, at: Location) -> Parsed<()> {
    if slot.replace(value).is_some() {
        fail("This clause repeats or contradicts an earlier one", at)
    } else {
        Ok(())
    }
}
