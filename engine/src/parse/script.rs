//! Cuts a script into statements without parsing them, so that a fault in one does not stop those
//! before it.

use crate::Position;

/// One statement of a script.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Piece<'a> {
    /// The statement, without its semicolon and the comments before it.
    pub sql: &'a str,
    /// Where it starts in the script.
    pub start: Position,
}

/// Splits a script at the semicolons outside strings, comments and function bodies.
pub fn split(script: &str) -> Vec<Piece<'_>> {
    scan(script).pieces
}

/// Whether every statement of the script has its semicolon.
pub fn is_complete(script: &str) -> bool {
    scan(script).is_complete
}

struct Scan<'a> {
    pieces: Vec<Piece<'a>>,
    is_complete: bool,
}

fn scan(script: &str) -> Scan<'_> {
    let mut pieces = Vec::new();
    // The offset and the position of the statement that has yet to get its semicolon.
    let mut begun: Option<(usize, Position)> = None;
    let mut position = Position { line: 1, column: 1 };
    let mut offset = 0;
    while offset < script.len() {
        let (length, is_blank) = lexeme(&script[offset..]);
        let text = &script[offset..offset + length];
        if text == ";" {
            if let Some((from, start)) = begun.take() {
                let sql = script[from..offset].trim_end();
                pieces.push(Piece { sql, start });
            }
        } else if !is_blank {
            begun.get_or_insert((offset, position));
        }
        for c in text.chars() {
            if c == '\n' {
                position.line += 1;
                position.column = 1;
            } else {
                position.column += 1;
            }
        }
        offset += length;
    }
    if let Some((from, start)) = begun {
        let sql = script[from..].trim_end();
        pieces.push(Piece { sql, start });
    }
    Scan {
        pieces,
        is_complete: begun.is_none(),
    }
}

/// The length of the first lexeme, and whether it is white space or a comment. An unclosed one
/// takes the rest.
fn lexeme(rest: &str) -> (usize, bool) {
    let through = |from: usize, closer: &str| {
        rest[from..]
            .find(closer)
            .map_or(rest.len(), |at| from + at + closer.len())
    };
    match rest.as_bytes() {
        [b'-', b'-', ..] => (through(2, "\n"), true),
        [b'/', b'*', ..] => match block_comment_length(rest.as_bytes()) {
            Some(length) => (length, true),
            // It is not blank, so that the script does not count as complete.
            None => (rest.len(), false),
        },
        [b'`', ..] => (through(1, "`"), false),
        [quote @ (b'\'' | b'"'), body @ ..] => {
            (string_length(*quote, body).unwrap_or(rest.len()), false)
        }
        [b'$', ..] => match dollar_quote(rest) {
            Some(quote) => (through(quote.len(), quote), false),
            None => (1, false),
        },
        _ => match rest.chars().next() {
            Some(c) => (c.len_utf8(), c.is_whitespace()),
            None => (0, true),
        },
    }
}

/// The length of a string with both its quotes. `body` is what follows the first.
fn string_length(quote: u8, body: &[u8]) -> Option<usize> {
    let mut is_escaped = false;
    for (at, byte) in body.iter().enumerate() {
        if !is_escaped && *byte == quote {
            return Some(at + 2);
        }
        is_escaped = !is_escaped && *byte == b'\\';
    }
    None
}

/// The `$$` or `$tag$` at the start of a text whose first character is `$`.
fn dollar_quote(text: &str) -> Option<&str> {
    let tag_length = text[1..].find(|c: char| !c.is_alphanumeric() && c != '_')?;
    let is_closed = text[1 + tag_length..].starts_with('$');
    is_closed.then(|| &text[..tag_length + 2])
}

/// Block comments nest.
fn block_comment_length(bytes: &[u8]) -> Option<usize> {
    let mut depth = 1;
    let mut at = 2;
    while depth > 0 {
        match bytes.get(at..at + 2)? {
            b"/*" => {
                depth += 1;
                at += 2;
            }
            b"*/" => {
                depth -= 1;
                at += 2;
            }
            _ => at += 1,
        }
    }
    Some(at)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn semicolons_inside_strings_comments_and_bodies_do_not_split() {
        let script = "-- a;\nSELECT ';\\';', `;` /* ; /* ; */ ; */;;\n  f $t$ $$; $t$; é";
        let pieces: Vec<_> = split(script)
            .iter()
            .map(|p| (p.sql, p.start.line, p.start.column))
            .collect();
        assert_eq!(
            pieces,
            [
                ("SELECT ';\\';', `;` /* ; /* ; */ ; */", 2, 1),
                ("f $t$ $$; $t$", 3, 3),
                ("é", 3, 18)
            ]
        );
    }

    #[test]
    fn a_statement_is_complete_at_its_semicolon() {
        assert!(is_complete("SELECT 1; -- done"));
        for open in ["SELECT 1", "f $$ a;", "SELECT ';", "SELECT 1; /* ;"] {
            assert!(!is_complete(open), "{open}");
        }
    }
}
