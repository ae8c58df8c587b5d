//! Stage 1: SQL text to a [`Statement`].
//!
//! sqlparser reads queries and expressions. `tokens` and `dialect` teach it the Spark syntax that
//! it lacks, and the other statements are read here with its `Parser`.

mod data_type;
mod dialect;
mod forms;
mod function;
mod governance;
mod grammar;
mod script;
mod statement;
mod tokens;

use arrow::datatypes::DataType;
use sqlparser::ast;
use sqlparser::keywords::Keyword;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::{Location, Token, TokenWithSpan};

pub(crate) use self::forms::{Form, TableArgument};
pub use self::script::{Piece, is_complete, split};
pub use self::statement::Statement;
pub(crate) use self::statement::*;
use crate::catalog::Name;
use crate::limits::interrupt;
use crate::{Error, Result};

type Parsed<T> = std::result::Result<T, ParserError>;

/// Parses one statement, with or without its semicolon.
pub fn statement(sql: &str) -> Result<Statement> {
    whole(sql, |parser| {
        let statement = grammar::statement(parser, sql)?;
        if parser.consume_token(&Token::SemiColon) && parser.peek_token_ref().token != Token::EOF {
            return parser.expected_ref("one statement at a time", parser.peek_token_ref());
        }
        Ok(Statement(statement))
    })
}

pub(crate) fn query(sql: &str) -> Result<Box<ast::Query>> {
    whole(sql, |parser| parser.parse_query())
}

pub(crate) fn expression(sql: &str) -> Result<ast::Expr> {
    whole(sql, |parser| parser.parse_expr())
}

/// Parses a type. A TIMESTAMP in it is in UTC.
pub(crate) fn data_type(sql: &str) -> Result<DataType> {
    whole_type(sql, data_type::data_type)
}

/// Parses a type, or a list of columns such as `a INT, b STRING` as a struct.
pub fn schema(sql: &str) -> Result<DataType> {
    data_type(sql).or_else(|_| whole_type(sql, |parser| data_type::fields(parser, 0)))
}

fn whole<T>(sql: &str, rule: impl FnOnce(&mut Parser) -> Parsed<T>) -> Result<T> {
    let tokens = tokens::read(sql)?;
    let end = end_of(&tokens);
    run(tokens, rule).map_err(|error| furthest(error.at(end), sql))
}

fn whole_type(sql: &str, rule: impl FnOnce(&mut Parser) -> Parsed<DataType>) -> Result<DataType> {
    let tokens = tokens::plain(sql)?;
    let end = end_of(&tokens);
    run(tokens, rule).map_err(|error| error.at(end))
}

fn end_of(tokens: &[TokenWithSpan]) -> Location {
    tokens
        .last()
        .map_or(Location::new(1, 1), |token| token.span.end)
}

fn run<T>(tokens: Vec<TokenWithSpan>, rule: impl FnOnce(&mut Parser) -> Parsed<T>) -> Result<T> {
    let dialect = dialect::Spark::default();
    // `tokens` has bounded the nesting of brackets; this bounds runs of prefix operators and CASE.
    let mut parser = Parser::new(&dialect)
        .with_recursion_limit(4 * tokens::MAX_NESTING)
        .with_tokens_with_locations(tokens);
    let parsed = rule(&mut parser).and_then(|parsed| match parser.peek_token_ref() {
        next if next.token == Token::EOF => Ok(parsed),
        next => parser.expected_ref("the end of the statement", next),
    });
    // The dialect fails on purpose once the statement is stopped.
    interrupt::check()?;
    parsed.map_err(|error| {
        let error = explain(error);
        dialect
            .take_failure()
            .map(explain)
            .filter(|own| own.position() > error.position())
            .unwrap_or(error)
    })
}

/// sqlparser backtracks out of a faulty subquery and then complains about its start. This finds the
/// real fault.
fn furthest(error: Error, sql: &str) -> Error {
    let (Ok(tokens), Some(position)) = (tokens::read(sql), error.position()) else {
        return error;
    };
    let is_query = |token: &Token| matches!(token, Token::Word(word) if matches!(word.keyword, Keyword::SELECT | Keyword::WITH));
    let reported = Location::new(position.line as u64, position.column as u64);
    let mut opened = Vec::new();
    for (index, token) in tokens.iter().enumerate() {
        if token.token == Token::LParen {
            opened.push(index + 1);
        } else if token.token == Token::RParen
            && let Some(start) = opened.pop()
            && is_query(&tokens[start].token)
            && token.span.start >= reported
            && let Err(inner) = run(tokens[start..=index].to_vec(), |parser| {
                parser.parse_query()?;
                parser.expect_token(&Token::RParen)
            })
        {
            return if inner.position() >= error.position() {
                inner
            } else {
                error
            };
        }
    }
    error
}

fn explain(error: ParserError) -> Error {
    let text = match error {
        ParserError::RecursionLimitExceeded => return tokens::too_deep(),
        ParserError::ParserError(text) | ParserError::TokenizerError(text) => text,
    };
    // sqlparser gives the location only as the end of its message.
    let located = text.rsplit_once(" at Line: ").and_then(|(message, place)| {
        let (line, column) = place.split_once(", Column: ")?;
        Some((
            message,
            Location::new(line.parse().ok()?, column.parse().ok()?),
        ))
    });
    let (message, location) = located.unwrap_or((&text, Location::empty()));
    let message =
        message
            .replacen("Expected: ", "Expected ", 1)
            .replacen("found: EOF", "found the end", 1);
    let message: String = message
        .replacen("found: ", "found ", 1)
        .chars()
        .take(300)
        .collect();
    Error::syntax(format!("{message}.")).at(location)
}

fn fail<T>(message: impl std::fmt::Display, location: Location) -> Parsed<T> {
    Err(ParserError::ParserError(format!("{message}{location}")))
}

fn is_word(token: &Token, expected: &str) -> bool {
    matches!(token, Token::Word(word) if word.quote_style.is_none() && word.value.eq_ignore_ascii_case(expected))
}

/// Consumes these space-separated words if they all come next. They need not be sqlparser's
/// keywords.
fn eat(parser: &mut Parser, words: &str) -> bool {
    let found = words
        .split(' ')
        .enumerate()
        .all(|(n, word)| is_word(&parser.peek_nth_token_ref(n).token, word));
    if found {
        words.split(' ').for_each(|_| parser.advance_token());
    }
    found
}

fn expect(parser: &mut Parser, words: &str) -> Parsed<()> {
    if eat(parser, words) {
        Ok(())
    } else {
        parser.expected_ref(words, parser.peek_token_ref())
    }
}

fn string(parser: &mut Parser) -> Parsed<String> {
    match parser.next_token() {
        TokenWithSpan {
            token: Token::SingleQuotedString(text),
            ..
        } => Ok(text),
        other => parser.expected("a string", other),
    }
}

fn identifier(parser: &mut Parser) -> Parsed<ast::Ident> {
    match parser.next_token() {
        TokenWithSpan {
            token: Token::Word(word),
            span,
        } => Ok(word.into_ident(span)),
        other => parser.expected("a name", other),
    }
}

fn name(parser: &mut Parser) -> Parsed<Name> {
    let mut parts = vec![identifier(parser)?];
    while parser.consume_token(&Token::Period) {
        parts.push(identifier(parser)?);
    }
    Ok(Name::new(&parts))
}

/// A list in parentheses, which may be empty.
fn parenthesized<T>(
    parser: &mut Parser,
    mut item: impl FnMut(&mut Parser) -> Parsed<T>,
) -> Parsed<Vec<T>> {
    parser.expect_token(&Token::LParen)?;
    let mut items = Vec::new();
    while !parser.consume_token(&Token::RParen) {
        if !items.is_empty() && !parser.consume_token(&Token::Comma) {
            return parser
                .expected_ref("a comma or a closing parenthesis", parser.peek_token_ref());
        }
        items.push(item(parser)?);
    }
    Ok(items)
}

/// Runs a rule and also returns the text that it read, which is what the catalog keeps.
fn with_text<T>(
    parser: &mut Parser,
    sql: &str,
    rule: impl FnOnce(&mut Parser) -> Parsed<T>,
) -> Parsed<(T, String)> {
    let start = parser.peek_token_ref().span.start;
    let parsed = rule(parser)?;
    let end = parser.get_current_token().span.end;
    let offset = |location: Location| {
        let line: usize = sql
            .split_inclusive('\n')
            .take(location.line.saturating_sub(1) as usize)
            .map(str::len)
            .sum();
        line + sql[line..]
            .chars()
            .take(location.column.saturating_sub(1) as usize)
            .map(char::len_utf8)
            .sum::<usize>()
    };
    Ok((
        parsed,
        sql.get(offset(start)..offset(end))
            .unwrap_or_default()
            .to_owned(),
    ))
}
