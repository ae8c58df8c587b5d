//! Tokens as Spark reads them, and bounds on how deep a statement can get.

use sqlparser::keywords::Keyword;
use sqlparser::tokenizer::{Token, TokenWithSpan, Tokenizer};

use super::dialect::Spark;
use super::{Form, is_word};
use crate::limits::interrupt;
use crate::{Error, ErrorKind, Result, class};

/// How deep brackets may nest.
pub(super) const MAX_NESTING: usize = 128;
/// How many operators, joins or set operations may be chained. Each makes the tree one level
/// deeper.
const MAX_CHAIN: usize = 4096;

/// The tokens of a statement, a query or an expression.
pub(super) fn read(sql: &str) -> Result<Vec<TokenWithSpan>> {
    let tokens = plain(sql)?;
    check_depth(&tokens)?;
    Ok(inline_tables(tokens))
}

/// The tokens as they stand. In a type, `join` and `values` are only the names of fields.
pub(super) fn plain(sql: &str) -> Result<Vec<TokenWithSpan>> {
    let raw = Tokenizer::new(&Spark::default(), sql)
        .with_unescape(false)
        .tokenize_with_location()
        .map_err(|error| Error::syntax(format!("{}.", error.message)).at(error.location))?;
    let mut tokens: Vec<TokenWithSpan> = Vec::with_capacity(raw.len() / 2);
    for next in raw
        .into_iter()
        .filter(|next| !matches!(next.token, Token::Whitespace(_)))
    {
        interrupt::check()?;
        push(&mut tokens, next);
    }
    Ok(tokens)
}

/// Adds a token, joining it to the one before where Spark reads the two as one.
fn push(tokens: &mut Vec<TokenWithSpan>, TokenWithSpan { token, mut span }: TokenWithSpan) {
    let touching = tokens
        .last()
        .filter(|last| last.span.end == span.start)
        .map(|last| last.token.clone());
    let mut absorb = |tokens: &mut Vec<TokenWithSpan>| {
        span.start = tokens.pop().map_or(span.start, |last| last.span.start)
    };
    let token = match (touching, token) {
        (Some(Token::Number(digits, false)), Token::Word(suffix))
            if suffix.quote_style.is_none() =>
        {
            absorb(tokens);
            let text = format!("{digits}{}", suffix.value);
            match suffix.value.to_uppercase().as_str() {
                "Y" | "S" | "F" | "D" | "BD" => Token::Number(text, false),
                _ => Token::make_word(&text, None),
            }
        }
        (_, Token::Number(digits, true)) => Token::Number(format!("{digits}L"), false),
        (Some(prefix), Token::SingleQuotedString(text) | Token::DoubleQuotedString(text))
            if is_word(&prefix, "r") =>
        {
            absorb(tokens);
            Token::SingleQuotedString(text)
        }
        (_, Token::SingleQuotedString(text)) => Token::SingleQuotedString(unescape(&text, '\'')),
        (_, Token::DoubleQuotedString(text)) => Token::SingleQuotedString(unescape(&text, '"')),
        (_, Token::Word(word)) if word.quote_style.is_some() => {
            Token::make_word(&word.value.replace("``", "`"), Some('`'))
        }
        (_, other) => other,
    };
    if let (Token::SingleQuotedString(more), Some(last)) = (&token, tokens.last_mut())
        && let Token::SingleQuotedString(text) = &mut last.token
    {
        text.push_str(more);
        last.span.end = span.end;
    } else {
        tokens.push(TokenWithSpan { token, span });
    }
}

fn unescape(text: &str, quote: char) -> String {
    // UTF-16, because two `\u` escapes may spell one character.
    let mut units: Vec<u16> = Vec::with_capacity(text.len());
    let mut rest = text;
    while let Some(c) = rest.chars().next() {
        rest = &rest[c.len_utf8()..];
        let number = |from: usize, digits: usize, radix: u32| {
            let text = rest
                .get(from..from + digits)
                .filter(|text| text.chars().all(|c| c.is_digit(radix)))?;
            Some((u32::from_str_radix(text, radix).ok()?, from + digits))
        };
        let escape = rest.chars().next().filter(|_| c == '\\');
        let coded = match escape {
            Some('u') => number(1, 4, 16),
            Some('U') => number(1, 8, 16),
            Some('0' | '1') => number(0, 3, 8),
            _ => None,
        };
        let (code, used) = coded.unwrap_or(match escape {
            Some('0') => (0, 1),
            Some('b') => (8, 1),
            Some('n') => (10, 1),
            Some('r') => (13, 1),
            Some('t') => (9, 1),
            Some('Z') => (26, 1),
            // LIKE needs to see these two backslashes.
            Some('%' | '_') => (c as u32, 0),
            Some(other) => (other as u32, other.len_utf8()),
            None => (c as u32, usize::from(c == quote && rest.starts_with(quote))),
        });
        match u16::try_from(code) {
            Ok(unit) => units.push(unit),
            Err(_) => units.extend_from_slice(
                char::from_u32(code)
                    .unwrap_or('\u{fffd}')
                    .encode_utf16(&mut [0; 2]),
            ),
        }
        rest = &rest[used..];
    }
    String::from_utf16_lossy(&units)
}

pub(super) fn too_deep() -> Error {
    let message = format!(
        "The statement nests more than {MAX_NESTING} levels deep, or chains more than \
         {MAX_CHAIN} operators, joins or unions."
    );
    Error::new(ErrorKind::Limit, class::SQL_NESTING_LIMIT, message)
}

/// sqlparser reads `a + b + c + ...` in a loop, so its own limit misses the depth of the tree that
/// it builds.
fn check_depth(tokens: &[TokenWithSpan]) -> Result<()> {
    #[derive(Clone, Copy, Default)]
    struct Level {
        operators: usize,
        relations: usize,
        /// The depth of the deepest bracket closed so far.
        below: usize,
    }
    let mut outer: Vec<Level> = Vec::new();
    let mut level = Level::default();
    for next in tokens {
        use Keyword::*;
        match &next.token {
            Token::LParen | Token::LBracket => outer.push(std::mem::take(&mut level)),
            Token::RParen | Token::RBracket => {
                let inner = std::mem::replace(&mut level, outer.pop().unwrap_or_default());
                level.below = level
                    .below
                    .max(inner.operators + inner.relations + inner.below);
                level.operators += usize::from(next.token == Token::RBracket);
            }
            Token::Comma => level.operators = 0,
            Token::Word(word) => match word.keyword {
                WHEN | THEN | SELECT | ON => level.operators = 0,
                UNION | EXCEPT | INTERSECT | MINUS | JOIN | LATERAL | PIVOT | UNPIVOT => {
                    level.relations += 1
                }
                AND | OR | XOR | NOT | IS | IN | LIKE | ILIKE | RLIKE | REGEXP | BETWEEN | DIV
                | AT | OVERLAPS | MATCH | SIMILAR | MEMBER | OPERATOR => level.operators += 1,
                _ => {}
            },
            Token::Number(..) | Token::SingleQuotedString(_) | Token::Period => {}
            _ => level.operators += 1,
        }
        if outer.len() > MAX_NESTING || level.operators + level.relations + level.below > MAX_CHAIN
        {
            return Err(too_deep().at(next.span.start));
        }
    }
    Ok(())
}

/// Rewrites `VALUES a, b` as a call of [`Form::Values`] in a FROM clause, where it may have an
/// alias, and `TABLE name` as `SELECT * FROM name`.
fn inline_tables(tokens: Vec<TokenWithSpan>) -> Vec<TokenWithSpan> {
    let mut rewritten: Vec<TokenWithSpan> = Vec::with_capacity(tokens.len());
    let mut ends = Vec::new();
    for (index, next) in tokens.iter().enumerate() {
        let before = index
            .checked_sub(1)
            .map_or(&Token::EOF, |index| &tokens[index].token);
        let starts_table =
            is_word(&next.token, "values") && *before != Token::Period && ends.len() < MAX_NESTING;
        match starts_table
            .then(|| end_of_rows(&tokens, index + 1))
            .flatten()
        {
            Some(end) => {
                let in_from = *before == Token::Comma
                    || ["from", "join", "lateral"]
                        .iter()
                        .any(|w| is_word(before, w));
                let added = select_all()
                    .into_iter()
                    .filter(|_| !in_from)
                    .chain([Form::Values.token(), Token::LParen]);
                rewritten.extend(added.map(|token| TokenWithSpan::new(token, next.span)));
                ends.push(end);
            }
            None if is_table_query(&tokens, index) => {
                rewritten.extend(select_all().map(|token| TokenWithSpan::new(token, next.span)));
            }
            None => rewritten.push(next.clone()),
        }
        while ends.pop_if(|end| *end <= index + 1).is_some() {
            rewritten.push(TokenWithSpan::new(Token::RParen, next.span));
        }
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

/// Whether this is the start of the query `TABLE name`, rather than of an argument or a definition.
fn is_table_query(tokens: &[TokenWithSpan], index: usize) -> bool {
    let names = is_word(&tokens[index].token, "table")
        && tokens
            .get(index + 1)
            .is_some_and(|next| matches!(next.token, Token::Word(_)));
    let leads = [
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
    let mut before = tokens[..index].iter().rev().map(|before| &before.token);
    names
        && before
            .find(|before| **before != Token::LParen)
            .is_none_or(|before| leads.iter().any(|word| is_word(before, word)))
}

/// The index after the last row, or `None` where `values` is only a name.
fn end_of_rows(tokens: &[TokenWithSpan], start: usize) -> Option<usize> {
    let token = |index: usize| tokens.get(index).map_or(&Token::EOF, |next| &next.token);
    let is_literal = |token: &Token| {
        matches!(
            token,
            Token::Number(..)
                | Token::SingleQuotedString(_)
                | Token::HexStringLiteral(_)
                | Token::Placeholder(_)
        ) || ["null", "true", "false"]
            .iter()
            .any(|word| is_word(token, word))
    };
    let starts_row = match token(start) {
        Token::LParen => true,
        Token::Minus => is_literal(token(start + 1)),
        Token::Word(_) if !is_literal(token(start)) => {
            let is_clause = [
                "from", "in", "and", "or", "like", "on", "as", "then", "else",
            ]
            .iter()
            .any(|w| is_word(token(start), w));
            !is_clause
                && matches!(
                    token(start + 1),
                    Token::LParen | Token::SingleQuotedString(_)
                )
        }
        other => is_literal(other),
    };
    if !starts_row {
        return None;
    }
    let mut depth = 0_usize;
    (start..).find(|&index| {
        let after_value = || {
            matches!(token(index - 1), Token::RParen | Token::RBracket)
                || is_literal(token(index - 1))
        };
        match token(index) {
            Token::EOF | Token::SemiColon => return true,
            Token::LParen | Token::LBracket => depth += 1,
            Token::RParen | Token::RBracket if depth == 0 => return true,
            Token::RParen | Token::RBracket => depth -= 1,
            Token::Word(_) => return depth == 0 && after_value(),
            _ => {}
        }
        false
    })
}
