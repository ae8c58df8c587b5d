//! Tokens as Spark reads them, and bounds on how deep a statement can get.

use sqlparser::keywords::Keyword;
use sqlparser::tokenizer::{Token, TokenWithSpan, Tokenizer, Word};

use super::dialect::Spark;
use super::{inline_tables, is_word, pipes};
use crate::limits::interrupt;
use crate::{Error, ErrorKind, Result, class};

/// How deep brackets may nest.
pub(super) const MAX_NESTING: usize = 128;
/// How many operators, joins or set operations may be chained. Each makes the tree one level
/// deeper.
const MAX_CHAIN: usize = 4096;

/// The tokens of a statement, a query or an expression.
pub(super) fn read(sql: &str) -> Result<Vec<TokenWithSpan>> {
    let mut tokens = plain(sql)?;
    check_depth(&tokens)?;
    if pipes::has_any(&tokens) {
        tokens = pipes::rewrite(tokens)?;
        check_depth(&tokens)?;
    }
    Ok(inline_tables::rewrite(tokens))
}

/// The tokens as they stand. In a type, `join` and `values` are only the names of fields.
pub(super) fn plain(sql: &str) -> Result<Vec<TokenWithSpan>> {
    let raw = Tokenizer::new(&Spark::default(), sql)
        .with_unescape(false)
        .tokenize_with_location()
        .map_err(|error| Error::syntax(format!("{}.", error.message)).at(error.location))?;
    let mut tokens: Vec<TokenWithSpan> = Vec::with_capacity(raw.len() / 2);
    for next in raw {
        if matches!(next.token, Token::Whitespace(_)) {
            continue;
        }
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
        if let Some(last) = tokens.pop() {
            span.start = last.span.start;
        }
    };
    let token = match (touching, token) {
        // A number with a suffix for its type, or else a name that starts with digits.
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
        // A raw string, in which a backslash is only a backslash.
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
        // To sqlparser it is short for TABLESAMPLE, and in Spark it is only a name.
        (_, Token::Word(word)) if word.keyword == Keyword::SAMPLE => Token::Word(Word {
            keyword: Keyword::NoKeyword,
            ..word
        }),
        (_, other) => other,
    };
    // Strings in a row are one string.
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
        let (code, used) = match rest.chars().next() {
            Some(escaped) if c == '\\' => {
                numeric_escape(rest).unwrap_or_else(|| character_escape(escaped))
            }
            // A quote inside the string is written twice.
            Some(next) if c == quote && next == quote => (c.into(), 1),
            _ => (c.into(), 0),
        };
        if let Ok(unit) = u16::try_from(code) {
            units.push(unit);
        } else {
            let wide = char::from_u32(code).unwrap_or(char::REPLACEMENT_CHARACTER);
            units.extend_from_slice(wide.encode_utf16(&mut [0; 2]));
        }
        rest = &rest[used..];
    }
    String::from_utf16_lossy(&units)
}

/// The code that the hex or octal escape after a backslash spells, and how many bytes it takes.
fn numeric_escape(text: &str) -> Option<(u32, usize)> {
    let (digits, radix) = match text.chars().next()? {
        'u' => (1..5, 16),
        'U' => (1..9, 16),
        '0' | '1' => (0..3, 8),
        _ => return None,
    };
    let length = digits.end;
    let digits = text.get(digits)?;
    if !digits.chars().all(|c| c.is_digit(radix)) {
        return None;
    }
    Some((u32::from_str_radix(digits, radix).ok()?, length))
}

/// The same for any other character after a backslash.
fn character_escape(escaped: char) -> (u32, usize) {
    let meant = match escaped {
        '0' => '\0',
        'b' => '\u{8}',
        'n' => '\n',
        'r' => '\r',
        't' => '\t',
        'Z' => '\u{1a}',
        // LIKE needs to see these two backslashes.
        '%' | '_' => return ('\\'.into(), 0),
        other => other,
    };
    (meant.into(), escaped.len_utf8())
}

pub(super) fn too_deep() -> Error {
    let message = format!(
        "The statement nests more than {MAX_NESTING} levels deep, or chains more than \
         {MAX_CHAIN} operators, joins or unions."
    );
    Error::new(ErrorKind::Limit, class::SQL_NESTING_LIMIT, message)
}

/// What has been chained so far between one pair of brackets.
#[derive(Clone, Copy, Default)]
struct Level {
    operators: usize,
    relations: usize,
    /// The depth of the deepest bracket closed so far.
    below: usize,
}

impl Level {
    fn depth(self) -> usize {
        self.operators + self.relations + self.below
    }
}

/// sqlparser reads `a + b + c + ...` in a loop, so its own limit misses the depth of the tree that
/// it builds.
fn check_depth(tokens: &[TokenWithSpan]) -> Result<()> {
    let mut outer: Vec<Level> = Vec::new();
    let mut level = Level::default();
    for next in tokens {
        use Keyword::*;
        match &next.token {
            Token::LParen | Token::LBracket => outer.push(std::mem::take(&mut level)),
            Token::RParen | Token::RBracket => {
                let inner = std::mem::replace(&mut level, outer.pop().unwrap_or_default());
                level.below = level.below.max(inner.depth());
                // A subscript is an operator.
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
        if outer.len() > MAX_NESTING || level.depth() > MAX_CHAIN {
            return Err(too_deep().at(next.span.start));
        }
    }
    Ok(())
}
