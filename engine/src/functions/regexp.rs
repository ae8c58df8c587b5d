//! Regular expressions in Java's syntax, run in linear time by the `regex` crate.

use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::Rc;

use regex::{Captures, Regex};

use super::Table;
use super::string::offset;
use crate::{Error, Result};

pub(super) const FUNCTIONS: Table = &[
    ("rlike regexp regexp_like", |c| {
        rowwise!(c, |text: &str, pattern: &str| -> bool { compiled(pattern)?.is_match(text) })
    }),
    ("regexp_count", |c| {
        rowwise!(c, |text: &str, pattern: &str| -> i32 { compiled(pattern)?.find_iter(text).count() as i32 })
    }),
    ("regexp_substr", |c| {
        rowwise!(c, |text: &str, pattern: &str| -> Option<&str> {
            compiled(pattern)?.find(text).map(|found| found.as_str()).filter(|found| !found.is_empty())
        })
    }),
    ("regexp_instr", |c| {
        rowwise!(c, |text: &str, pattern: &str| -> i32 {
            compiled(pattern)?.find(text).map_or(0, |found| text[..found.start()].chars().count() as i32 + 1)
        })
    }),
    ("regexp_extract", |c| {
        rowwise!(c.or(2, 1), |text: &str, pattern: &str, index: i32| -> &str {
            compiled(pattern)?.captures(text).map_or(Ok(""), |found| group(&found, index))?
        })
    }),
    ("regexp_extract_all", |c| {
        rowwise!(c.or(2, 1), |text: &str, pattern: &str, index: i32| -> Vec<String> {
            compiled(pattern)?
                .captures_iter(text)
                .map(|found| group(&found, index).map(str::to_owned))
                .collect::<Result<_>>()?
        })
    }),
    ("regexp_replace", |c| {
        rowwise!(c.or(3, 1), |text: &str, pattern: &str, with: &str, from: i32| -> String {
            let (kept, rest) = text.split_at(offset(text, from.saturating_sub(1)));
            let regex = compiled(pattern)?;
            [kept, &regex.replace_all(rest, replacement(with, &regex)?)].concat()
        })
    }),
    ("split", |c| {
        rowwise!(c.or(2, -1), |text: &str, pattern: &str, limit: i32| -> Vec<String> { split(text, pattern, limit)? })
    }),
];

fn invalid(kind: &str, message: String) -> Error {
    Error::data(&format!("INVALID_PARAMETER_VALUE.{kind}"), message)
}

fn compiled(pattern: &str) -> Result<Rc<Regex>> {
    thread_local!(static CACHE: RefCell<HashMap<String, Rc<Regex>>> = RefCell::default());
    if let Some(known) = CACHE.with_borrow(|cache| cache.get(pattern).cloned()) {
        return Ok(known);
    }
    let regex = Rc::new(Regex::new(&translate(pattern)?).map_err(|error| {
        let reason = error.to_string().rsplit("error: ").next().unwrap_or_default().to_owned();
        match reason.contains("not supported") {
            true => Error::unsupported(format_args!(
                "look-around or back-references in a regular expression, as in '{pattern}'"
            )),
            false => invalid("PATTERN", format!("'{pattern}' is not a regular expression: {reason}.")),
        }
    })?);
    CACHE.with_borrow_mut(|cache| {
        if cache.len() == 64 {
            cache.clear();
        }
        cache.insert(pattern.to_owned(), regex.clone());
    });
    Ok(regex)
}

/// Java's classes are ASCII unless `(?U)` is given, which means something else to the `regex` crate.
fn translate(pattern: &str) -> Result<String> {
    const POSIX: &str = "Lower Upper ASCII Alpha Digit Alnum Punct Graph Print Blank Cntrl XDigit Space";
    let (unicode, mut rest) = pattern.strip_prefix("(?U)").map_or((false, pattern), |rest| (true, rest));
    let (mut out, mut in_class, mut after_quantifier) = (String::new(), 0_usize, false);
    while let Some(c) = rest.chars().next() {
        rest = &rest[c.len_utf8()..];
        let was_after_quantifier = std::mem::replace(&mut after_quantifier, in_class == 0 && "*+?".contains(c));
        let Some(escaped) = rest.chars().next().filter(|_| c == '\\') else {
            match c {
                '+' if was_after_quantifier => {
                    return Err(Error::unsupported(format_args!("possessive quantifiers, as in '{pattern}'")));
                }
                '[' => in_class += 1,
                ']' => in_class = in_class.saturating_sub(1),
                _ => {}
            }
            out.push(c);
            continue;
        };
        rest = &rest[escaped.len_utf8()..];
        let not = if escaped.is_uppercase() { "^" } else { "" };
        let posix = rest
            .strip_prefix('{')
            .and_then(|rest| rest.split_once('}'))
            .filter(|(name, _)| POSIX.split(' ').any(|known| known == *name));
        match (escaped, posix) {
            ('d' | 'D', _) if !unicode => out += &format!("[[:{not}digit:]]"),
            ('w' | 'W', _) if !unicode => out += &format!("[[:{not}word:]]"),
            ('s' | 'S', _) if !unicode => out += &format!("[[:{not}space:]]"),
            ('p' | 'P', Some((name, after))) => {
                (out, rest) = (format!("{out}[[:{not}{}:]]", name.to_lowercase()), after)
            }
            ('Q', _) => {
                let (quoted, after) = rest.split_once("\\E").unwrap_or((rest, ""));
                (out, rest) = (out + &regex::escape(quoted), after);
            }
            (other, _) if !other.is_ascii_alphanumeric() => out += &regex::escape(other.encode_utf8(&mut [0; 4])),
            (other, _) => out.extend(['\\', other]),
        }
    }
    Ok(out)
}

fn group<'a>(found: &Captures<'a>, index: i32) -> Result<&'a str> {
    match usize::try_from(index).ok().filter(|index| *index < found.len()) {
        Some(index) => Ok(found.get(index).map_or("", |group| group.as_str())),
        None => Err(invalid(
            "REGEX_GROUP_INDEX",
            format!("There is no group {index}: the pattern has {}.", found.len() - 1),
        )),
    }
}

/// Java's `$1` and `\$` as the `regex` crate's `${1}` and `$$`.
fn replacement(text: &str, regex: &Regex) -> Result<String> {
    let (mut out, mut chars) = (String::new(), text.chars().peekable());
    while let Some(c) = chars.next() {
        match c {
            '\\' => out += &chars.next().unwrap_or('\\').to_string().replace('$', "$$"),
            '$' if chars.peek() != Some(&'{') => {
                // The longest run of digits that names a group.
                let mut index = None;
                let longer = |index: Option<usize>, c: &char| {
                    Some(index.unwrap_or(0) * 10 + c.to_digit(10)? as usize)
                        .filter(|index| *index < regex.captures_len())
                };
                while let Some(next) = chars.peek().and_then(|c| longer(index, c)) {
                    index = Some(next);
                    chars.next();
                }
                let index = index.ok_or_else(|| {
                    invalid(
                        "REGEX_GROUP_INDEX",
                        format!("In the replacement '{text}', a $ names no group. A plain one is written \\$."),
                    )
                })?;
                out += &format!("${{{index}}}");
            }
            _ => out.push(c),
        }
    }
    Ok(out)
}

fn split(text: &str, pattern: &str, limit: i32) -> Result<Vec<String>> {
    let limit = if limit > 0 { limit as usize } else { usize::MAX };
    let (mut parts, mut start) = (Vec::new(), 0);
    for found in compiled(pattern)?.find_iter(text).filter(|found| found.end() > 0).take(limit - 1) {
        parts.push(text[start..found.start()].to_owned());
        start = found.end();
    }
    if !(pattern.is_empty() && start == text.len() && !text.is_empty()) {
        parts.push(text[start..].to_owned());
    }
    Ok(parts)
}
