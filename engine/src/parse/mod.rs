//! Stage 1: SQL text to a [`Statement`].
//!
//! sqlparser reads queries and expressions. `tokens`, `inline_tables`, `pipes` and the hooks in
//! `dialect` teach it the Spark syntax that it lacks. `grammar` reads the other statements with its
//! `Parser`.

mod data_type;
mod dialect;
mod forms;
mod function;
mod governance;
mod grammar;
mod inline_tables;
mod pipes;
mod primitives;
mod script;
mod secrets;
mod statement;
mod table_argument;
mod tokens;

use arrow::datatypes::DataType;
use sqlparser::ast;
use sqlparser::keywords::Keyword;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::{Location, Token, TokenWithSpan};

pub(crate) use self::forms::Form;
pub(crate) use self::pipes::is_pipe_input;
use self::primitives::{
    Parsed, eat, eat_any, eat_choice, expect, expected, fail, identifier, is_any_word, is_at_end,
    is_word, name, parenthesized, string, with_text,
};
pub use self::script::{Piece, is_complete, split};
pub use self::statement::Statement;
pub(crate) use self::statement::*;
pub(crate) use self::table_argument::TableArgument;
use crate::limits::interrupt;
use crate::{Error, Result};

/// Parses one statement, with or without its semicolon.
pub fn statement(sql: &str) -> Result<Statement> {
    whole(sql, |parser| {
        let statement = grammar::statement(parser, sql)?;
        if parser.consume_token(&Token::SemiColon) && parser.peek_token_ref().token != Token::EOF {
            return expected(parser, "one statement at a time");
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

/// Applies a rule that must read all of the text.
fn whole<T>(sql: &str, rule: impl FnOnce(&mut Parser) -> Parsed<T>) -> Result<T> {
    let tokens = tokens::read(sql)?;
    let end = end_of(&tokens);
    run(tokens, rule).map_err(|error| fault_in_subquery(error.at(end), sql))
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
        let reported = syntax_error(error);
        match dialect.take_failure().map(syntax_error) {
            Some(own) if own.position() > reported.position() => own,
            _ => reported,
        }
    })
}

/// sqlparser backtracks out of a faulty subquery and then complains about its start. This finds the
/// real fault.
fn fault_in_subquery(error: Error, sql: &str) -> Error {
    let (Ok(tokens), Some(position)) = (tokens::read(sql), error.position()) else {
        return error;
    };
    let reported = Location::new(position.line as u64, position.column as u64);
    let mut starts = Vec::new();
    for (index, token) in tokens.iter().enumerate() {
        if token.token == Token::LParen {
            starts.push(index + 1);
        } else if token.token == Token::RParen
            && let Some(start) = starts.pop()
            && starts_subquery(&tokens[start].token)
            && token.span.start >= reported
            && let Err(inner) = run(tokens[start..=index].to_vec(), rest_of_subquery)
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

fn starts_subquery(token: &Token) -> bool {
    let Token::Word(word) = token else {
        return false;
    };
    matches!(word.keyword, Keyword::SELECT | Keyword::WITH)
}

fn rest_of_subquery(parser: &mut Parser) -> Parsed<()> {
    parser.parse_query()?;
    parser.expect_token(&Token::RParen)?;
    Ok(())
}

/// sqlparser's error as one of ours.
fn syntax_error(error: ParserError) -> Error {
    const MAX_CHARACTERS: usize = 300;

    let text = match error {
        ParserError::RecursionLimitExceeded => return tokens::too_deep(),
        ParserError::ParserError(text) | ParserError::TokenizerError(text) => text,
    };
    let (message, location) = split_location(&text).unwrap_or((&text, Location::empty()));
    let message = message
        .replacen("Expected: ", "Expected ", 1)
        .replacen("found: EOF", "found the end", 1)
        .replacen("found: ", "found ", 1);
    let message: String = message.chars().take(MAX_CHARACTERS).collect();
    Error::syntax(format!("{message}.")).at(location)
}

/// sqlparser gives the location only as the end of its message.
fn split_location(text: &str) -> Option<(&str, Location)> {
    let (message, place) = text.rsplit_once(" at Line: ")?;
    let (line, column) = place.split_once(", Column: ")?;
    let location = Location::new(line.parse().ok()?, column.parse().ok()?);
    Some((message, location))
}
