//! The small steps that the grammar's rules are written with.
//!
//! `eat` and its kin consume something if it comes next, and say whether it did. `expect` fails if
//! it does not.

use sqlparser::ast;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::{Location, Token, TokenWithSpan};

use crate::catalog::Name;

pub(super) type Parsed<T> = Result<T, ParserError>;

pub(super) fn fail<T>(message: impl std::fmt::Display, location: Location) -> Parsed<T> {
    Err(ParserError::ParserError(format!("{message}{location}")))
}

/// Fails at the next token, in whose place there should be `what`.
pub(super) fn expected<T>(parser: &Parser, what: &str) -> Parsed<T> {
    parser.expected_ref(what, parser.peek_token_ref())
}

pub(super) fn is_at_end(parser: &Parser) -> bool {
    matches!(parser.peek_token_ref().token, Token::EOF | Token::SemiColon)
}

/// Whether the token is this word, in any case and without quotes.
pub(super) fn is_word(token: &Token, expected: &str) -> bool {
    let Token::Word(word) = token else {
        return false;
    };
    word.quote_style.is_none() && word.value.eq_ignore_ascii_case(expected)
}

pub(super) fn is_any_word(token: &Token, words: &[&str]) -> bool {
    words.iter().any(|word| is_word(token, word))
}

/// Consumes these space-separated words if they all come next. They need not be sqlparser's
/// keywords.
pub(super) fn eat(parser: &mut Parser, words: &str) -> bool {
    let found = words
        .split(' ')
        .enumerate()
        .all(|(n, word)| is_word(&parser.peek_nth_token_ref(n).token, word));
    if found {
        for _ in words.split(' ') {
            parser.advance_token();
        }
    }
    found
}

/// Consumes the first of the phrases that comes next.
pub(super) fn eat_any(parser: &mut Parser, phrases: &[&str]) -> bool {
    phrases.iter().any(|words| eat(parser, words))
}

/// Consumes the first of the phrases that comes next, and returns what it stands for.
pub(super) fn eat_choice<T: Copy>(parser: &mut Parser, choices: &[(&str, T)]) -> Option<T> {
    for (words, meaning) in choices {
        if eat(parser, words) {
            return Some(*meaning);
        }
    }
    None
}

pub(super) fn expect(parser: &mut Parser, words: &str) -> Parsed<()> {
    if eat(parser, words) {
        Ok(())
    } else {
        expected(parser, words)
    }
}

pub(super) fn string(parser: &mut Parser) -> Parsed<String> {
    match parser.next_token() {
        TokenWithSpan {
            token: Token::SingleQuotedString(text),
            ..
        } => Ok(text),
        other => parser.expected("a string", other),
    }
}

pub(super) fn identifier(parser: &mut Parser) -> Parsed<ast::Ident> {
    match parser.next_token() {
        TokenWithSpan {
            token: Token::Word(word),
            span,
        } => Ok(word.into_ident(span)),
        other => parser.expected("a name", other),
    }
}

pub(super) fn name(parser: &mut Parser) -> Parsed<Name> {
    let mut parts = vec![identifier(parser)?];
    while parser.consume_token(&Token::Period) {
        parts.push(identifier(parser)?);
    }
    Ok(Name::new(&parts))
}

/// A list in parentheses, which may be empty.
pub(super) fn parenthesized<T>(
    parser: &mut Parser,
    mut item: impl FnMut(&mut Parser) -> Parsed<T>,
) -> Parsed<Vec<T>> {
    parser.expect_token(&Token::LParen)?;
    let mut items = Vec::new();
    while !parser.consume_token(&Token::RParen) {
        if !items.is_empty() && !parser.consume_token(&Token::Comma) {
            return expected(parser, "a comma or a closing parenthesis");
        }
        items.push(item(parser)?);
    }
    Ok(items)
}

/// Runs a rule and also returns the text that it read, which is what the catalog keeps.
pub(super) fn with_text<T>(
    parser: &mut Parser,
    sql: &str,
    rule: impl FnOnce(&mut Parser) -> Parsed<T>,
) -> Parsed<(T, String)> {
    let start = parser.peek_token_ref().span.start;
    let parsed = rule(parser)?;
    let end = parser.get_current_token().span.end;
    let range = byte_offset(sql, start)..byte_offset(sql, end);
    let text = sql.get(range).unwrap_or_default();
    Ok((parsed, text.to_owned()))
}

/// A location counts lines and characters, both from 1.
fn byte_offset(sql: &str, location: Location) -> usize {
    let earlier_lines = location.line.saturating_sub(1) as usize;
    let lines = sql.split_inclusive('\n').take(earlier_lines);
    let line_start: usize = lines.map(str::len).sum();

    let earlier_characters = location.column.saturating_sub(1) as usize;
    let characters = sql[line_start..].chars().take(earlier_characters);
    line_start + characters.map(char::len_utf8).sum::<usize>()
}
