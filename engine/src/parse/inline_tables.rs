//! `VALUES a, b`, `TABLE name` and `FROM name`, rewritten as tokens that sqlparser can read.

use sqlparser::tokenizer::{Token, TokenWithSpan};

use super::tokens::MAX_NESTING;
use super::{Form, is_any_word, is_word};

const BEFORE_A_QUERY_IN_PARENTHESES: [&str; 11] = [
    "table",
    "from",
    "join",
    "lateral",
    "as",
    "in",
    "exists",
    "union",
    "all",
    "intersect",
    "except",
];

/// Rewrites `VALUES a, b` as a call of [`Form::Values`] in a FROM clause, where it may have an
/// alias, and the queries `TABLE name` and `FROM name` as `SELECT * FROM name`.
pub(super) fn rewrite(tokens: Vec<TokenWithSpan>) -> Vec<TokenWithSpan> {
    let mut rewritten: Vec<TokenWithSpan> = Vec::with_capacity(tokens.len());
    // For each call that is open, the index before which it is to be closed.
    let mut ends = Vec::new();
    let mut before = &Token::EOF;
    for (index, next) in tokens.iter().enumerate() {
        let here = |token| TokenWithSpan::new(token, next.span);
        let may_start_rows =
            is_word(&next.token, "values") && *before != Token::Period && ends.len() < MAX_NESTING;
        if may_start_rows && starts_row(&tokens, index + 1) {
            let in_from =
                *before == Token::Comma || is_any_word(before, &["from", "join", "lateral"]);
            if !in_from {
                rewritten.extend(select_all().map(here));
            }
            rewritten.extend([Form::Values.token(), Token::LParen].map(here));
            ends.push(end_of_rows(&tokens, index + 1));
        } else if is_table_query(&tokens, index) || is_from_query(&tokens, index) {
            rewritten.extend(select_all().map(here));
        } else {
            rewritten.push(next.clone());
        }
        while ends.pop_if(|end| *end <= index + 1).is_some() {
            rewritten.push(here(Token::RParen));
        }
        before = &next.token;
    }
    rewritten
}

pub(super) fn select_all() -> [Token; 3] {
    [
        Token::make_keyword("SELECT"),
        Token::Mul,
        Token::make_keyword("FROM"),
    ]
}

fn token_at(tokens: &[TokenWithSpan], index: usize) -> &Token {
    tokens.get(index).map_or(&Token::EOF, |found| &found.token)
}

/// Whether this is the start of the query `TABLE name`, rather than of an argument or a definition.
fn is_table_query(tokens: &[TokenWithSpan], index: usize) -> bool {
    const BEFORE_A_QUERY: [&str; 12] = [
        "union",
        "intersect",
        "except",
        "minus",
        "all",
        "distinct",
        "as",
        "from",
        "join",
        "in",
        "exists",
        "explain",
    ];
    let is_named = matches!(token_at(tokens, index + 1), Token::Word(_));
    if !is_word(&tokens[index].token, "table") || !is_named {
        return false;
    }
    let mut earlier = tokens[..index].iter().map(|earlier| &earlier.token);
    let before = earlier.rfind(|token| **token != Token::LParen);
    before.is_none_or(|before| is_any_word(before, &BEFORE_A_QUERY))
}

/// Whether this is a FROM that starts a query.
fn is_from_query(tokens: &[TokenWithSpan], index: usize) -> bool {
    if !is_word(&tokens[index].token, "from") {
        return false;
    }
    let starts_relation = matches!(token_at(tokens, index + 1), Token::Word(_) | Token::LParen);
    match &tokens[..index] {
        [] => starts_relation,
        // It names the first column.
        [.., returns, table, _]
            if is_word(&returns.token, "returns") && is_word(&table.token, "table") =>
        {
            false
        }
        // Not in `trim(FROM text)`, nor where it is the name of a first parameter or column.
        [.., opener, before] if before.token == Token::LParen => {
            let opens_query = match &opener.token {
                Token::Word(_) => is_any_word(&opener.token, &BEFORE_A_QUERY_IN_PARENTHESES),
                _ => true,
            };
            opens_query && starts_relation
        }
        _ => false,
    }
}

fn is_literal(token: &Token) -> bool {
    match token {
        Token::Number(..)
        | Token::SingleQuotedString(_)
        | Token::HexStringLiteral(_)
        | Token::Placeholder(_) => true,
        other => is_any_word(other, &["null", "true", "false"]),
    }
}

/// Whether a row starts here. If none does, the `values` before it is only a name.
fn starts_row(tokens: &[TokenWithSpan], start: usize) -> bool {
    const AFTER_A_NAME: [&str; 9] = [
        "from", "in", "and", "or", "like", "on", "as", "then", "else",
    ];
    let second = token_at(tokens, start + 1);
    match token_at(tokens, start) {
        Token::LParen => true,
        Token::Minus => is_literal(second),
        first if is_literal(first) => true,
        // A call, or a literal such as `DATE '...'`.
        first @ Token::Word(_) => {
            !is_any_word(first, &AFTER_A_NAME)
                && matches!(second, Token::LParen | Token::SingleQuotedString(_))
        }
        _ => false,
    }
}

/// The index after the last row.
fn end_of_rows(tokens: &[TokenWithSpan], start: usize) -> usize {
    let ends_value =
        |token: &Token| matches!(token, Token::RParen | Token::RBracket) || is_literal(token);
    let mut depth = 0_usize;
    for index in start..tokens.len() {
        match tokens[index].token {
            Token::EOF | Token::SemiColon => return index,
            Token::LParen | Token::LBracket => depth += 1,
            Token::RParen | Token::RBracket if depth == 0 => return index,
            Token::RParen | Token::RBracket => depth -= 1,
            Token::Word(_) if depth == 0 && ends_value(&tokens[index - 1].token) => return index,
            _ => {}
        }
    }
    tokens.len()
}
