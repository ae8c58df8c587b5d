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
    scan(script).0
}

/// Whether every statement of the script has its semicolon.
pub fn is_complete(script: &str) -> bool {
    scan(script).1
}

fn scan(script: &str) -> (Vec<Piece<'_>>, bool) {
    let mut pieces = Vec::new();
    let mut begun: Option<(usize, Position)> = None;
    let mut position = Position { line: 1, column: 1 };
    let mut offset = 0;
    while offset < script.len() {
        let (length, is_blank) = lexeme(&script[offset..]);
        let text = &script[offset..offset + length];
        if text == ";" {
            pieces.extend(begun.take().map(|(from, start)| Piece {
                sql: script[from..offset].trim_end(),
                start,
            }));
        } else if !is_blank {
            begun.get_or_insert((offset, position));
        }
        for c in text.chars() {
            position = match c {
                '\n' => Position {
                    line: position.line + 1,
                    column: 1,
                },
                _ => Position {
                    column: position.column + 1,
                    ..position
                },
            };
        }
        offset += length;
    }
    pieces.extend(begun.map(|(from, start)| Piece {
        sql: script[from..].trim_end(),
        start,
    }));
    (pieces, begun.is_none())
}

/// The length of the first lexeme, and whether it is white space or a comment. An unclosed one
/// takes the rest.
fn lexeme(rest: &str) -> (usize, bool) {
    let word = |text: &str| {
        text.find(|c: char| !c.is_alphanumeric() && c != '_')
            .unwrap_or(text.len())
    };
    let through = |from: usize, closer: &str| {
        rest[from..]
            .find(closer)
            .map_or(rest.len(), |at| from + at + closer.len())
    };
    match rest.as_bytes() {
        [b'-', b'-', ..] => (through(2, "\n"), true),
        [b'/', b'*', ..] => {
            block_comment(rest.as_bytes()).map_or((rest.len(), false), |length| (length, true))
        }
        [b'`', ..] => (through(1, "`"), false),
        [quote @ (b'\'' | b'"'), body @ ..] => {
            let mut escaped = false;
            let end = body.iter().position(|byte| {
                let closes = !escaped && byte == quote;
                escaped = !escaped && *byte == b'\\';
                closes
            });
            (end.map_or(rest.len(), |end| end + 2), false)
        }
        [b'$', ..] if rest[1 + word(&rest[1..])..].starts_with('$') => {
            let opener = 2 + word(&rest[1..]);
            (through(opener, &rest[..opener]), false)
        }
        _ => rest
            .chars()
            .next()
            .map_or((0, true), |c| (c.len_utf8(), c.is_whitespace())),
    }
}

/// Block comments nest.
fn block_comment(bytes: &[u8]) -> Option<usize> {
    let mut depth = 1;
    let mut at = 2;
    while depth > 0 {
        (depth, at) = match bytes.get(at..at + 2)? {
            b"/*" => (depth + 1, at + 2),
            b"*/" => (depth - 1, at + 2),
            _ => (depth, at + 1),
        };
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
