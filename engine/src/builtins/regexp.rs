//! Regular expressions in Java's syntax, run in linear time by the `regex` crate.

use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::Rc;

use regex::{Captures, Match, Regex, RegexBuilder};

use super::Table;
use super::regexp_cost::Cost;
use super::string::offset;
use crate::limits::interrupt;
use crate::limits::memory::{self, Tally};
use crate::{Error, Result, class};

pub(super) const FUNCTIONS: Table = &[
    ("rlike regexp regexp_like", |c| {
        rowwise!(c, |text: &str, pattern: &str| -> bool {
            compiled(pattern, text)?.is_match(text)
        })
    }),
    ("regexp_count", |c| {
        rowwise!(c, |text: &str, pattern: &str| -> i32 {
            matches(&*compiled(pattern, text)?, text)
                .try_fold(0, |count, found| found.map(|_| count + 1))?
        })
    }),
    ("regexp_substr", |c| {
        rowwise!(c, |text: &str, pattern: &str| -> Option<&str> {
            compiled(pattern, text)?
                .find(text)
                .map(|found| found.as_str())
                .filter(|found| !found.is_empty())
        })
    }),
    ("regexp_instr", |c| {
        rowwise!(c, |text: &str, pattern: &str| -> i32 {
            compiled(pattern, text)?
                .find(text)
                .map_or(0, |found| text[..found.start()].chars().count() as i32 + 1)
        })
    }),
    ("regexp_extract", |c| {
        rowwise!(c.with_default(2, 1), |text: &str,
                                        pattern: &str,
                                        index: i32|
         -> &str {
            compiled(pattern, text)?
                .captures(text)
                .map_or(Ok(""), |found| group(&found, index))?
        })
    }),
    ("regexp_extract_all", |c| {
        rowwise!(c.with_default(2, 1), |text: &str,
                                        pattern: &str,
                                        index: i32|
         -> Vec<String> {
            extract_all(&*compiled(pattern, text)?, text, index)?
        })
    }),
    ("regexp_replace", |c| {
        rowwise!(c.with_default(3, 1), |text: &str,
                                        pattern: &str,
                                        with: &str,
                                        from: i32|
         -> String {
            replace(&*compiled(pattern, text)?, text, with, from)?
        })
    }),
    ("split", |c| {
        rowwise!(c.with_default(2, -1), |text: &str,
                                         pattern: &str,
                                         limit: i32|
         -> Vec<String> {
            split(text, pattern, limit)?
        })
    }),
];

/// What a string takes in a list of them, besides its text.
const STRING_BYTES: usize = 48;

/// Unlike the `regex` crate, Java finds an empty match right after another match.
fn matches<'t>(regex: &Regex, text: &'t str) -> impl Iterator<Item = Result<Match<'t>>> {
    let mut from = Some(0);
    std::iter::from_fn(move || {
        let found = regex.find_at(text, from?)?;
        let step = if found.is_empty() {
            text[found.end()..].chars().next().map(char::len_utf8)
        } else {
            Some(0)
        };
        from = step.map(|step| found.end() + step);
        Some(interrupt::check().map(|()| found))
    })
}

fn extract_all(regex: &Regex, text: &str, index: i32) -> Result<Vec<String>> {
    let mut extracted = Vec::new();
    let mut tally = Tally::default();
    for found in matches(regex, text) {
        let Some(groups) = regex.captures_at(text, found?.start()) else {
            continue;
        };
        let part = group(&groups, index)?;
        tally.add(STRING_BYTES + part.len())?;
        extracted.push(part.to_owned());
    }
    Ok(extracted)
}

/// Replaces the matches from the character at `from` on.
fn replace(regex: &Regex, text: &str, with: &str, from: i32) -> Result<String> {
    let (kept, rest) = text.split_at(offset(text, from.saturating_sub(1)));
    let with = replacement(with, regex)?;
    let references = with.matches('$').count();
    let mut out = kept.to_owned();
    let mut done = 0;
    for found in matches(regex, rest) {
        let found = found?;
        out += &rest[done..found.start()];
        memory::check_column(
            found
                .len()
                .saturating_mul(references)
                .saturating_add(out.len() + with.len()),
        )?;
        match (references > 0)
            .then(|| regex.captures_at(rest, found.start()))
            .flatten()
        {
            Some(groups) => groups.expand(&with, &mut out),
            None => out += &with,
        }
        done = found.end();
    }
    Ok(out + &rest[done..])
}

struct Compiled {
    regex: Rc<Regex>,
    cost: Cost,
}

/// The regular expression for a search of this text.
fn compiled(pattern: &str, text: &str) -> Result<Rc<Regex>> {
    const CACHED_PATTERNS: usize = 64;
    thread_local!(static CACHE: RefCell<[HashMap<String, Compiled>; 2]> = RefCell::default());
    // Java's `$` also matches before a last line break. In a text of one line, so does that of a
    // multi-line pattern.
    let line = text
        .strip_suffix("\r\n")
        .or_else(|| text.strip_suffix(['\r', '\n']));
    let ends_line = line.is_some_and(|line| !line.contains(['\r', '\n']));
    CACHE.with_borrow_mut(|caches| {
        let cache = &mut caches[usize::from(ends_line)];
        if let Some(known) = cache.get(pattern) {
            return known.for_text(text);
        }
        if cache.len() == CACHED_PATTERNS {
            cache.clear();
        }
        let new = compile(pattern, ends_line)?;
        cache
            .entry(pattern.to_owned())
            .or_insert(new)
            .for_text(text)
    })
}

impl Compiled {
    fn for_text(&self, text: &str) -> Result<Rc<Regex>> {
        self.cost.check(text)?;
        Ok(self.regex.clone())
    }
}

fn compile(pattern: &str, ends_line: bool) -> Result<Compiled> {
    Cost::check_pattern(pattern)?;
    let translated = translate(pattern, ends_line)?;
    let regex = Rc::new(
        RegexBuilder::new(&translated)
            .crlf(true)
            .build()
            .map_err(|error| {
                let reason = error
                    .to_string()
                    .rsplit("error: ")
                    .next()
                    .unwrap_or_default()
                    .to_owned();
                match reason.contains("not supported") {
                    true => Error::unsupported(format_args!(
                        "look-around or back-references in a regular expression, as in '{pattern}'"
                    )),
                    false => Error::data(
                        class::INVALID_PARAMETER_VALUE_PATTERN,
                        format!("'{pattern}' is not a regular expression: {reason}."),
                    ),
                }
            })?,
    );
    Ok(Compiled {
        regex,
        cost: Cost::of(translated),
    })
}

/// Java's classes are ASCII unless `(?U)` is given, which means something else to the `regex`
/// crate.
fn translate(pattern: &str, ends_line: bool) -> Result<String> {
    const POSIX: &str =
        "Lower Upper ASCII Alpha Digit Alnum Punct Graph Print Blank Cntrl XDigit Space";
    let (unicode, mut rest) = pattern
        .strip_prefix("(?U)")
        .map_or((false, pattern), |rest| (true, rest));
    let mut out = String::new();
    let mut in_class = 0_usize;
    let mut after_quantifier = false;
    while let Some(c) = rest.chars().next() {
        rest = &rest[c.len_utf8()..];
        let was_after_quantifier =
            std::mem::replace(&mut after_quantifier, in_class == 0 && "*+?".contains(c));
        let Some(escaped) = rest.chars().next().filter(|_| c == '\\') else {
            match c {
                '+' if was_after_quantifier => {
                    return Err(Error::unsupported(format_args!(
                        "possessive quantifiers, as in '{pattern}'"
                    )));
                }
                '$' if ends_line && in_class == 0 => {
                    out += "(?m:$)";
                    continue;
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
            ('h' | 'H', _) => out += &format!("[{not}\\t\\p{{Zs}}]"),
            ('Q', _) => {
                let (quoted, after) = rest.split_once("\\E").unwrap_or((rest, ""));
                (out, rest) = (out + &regex::escape(quoted), after);
            }
            (other, _) if !other.is_ascii_alphanumeric() => {
                out += &regex::escape(other.encode_utf8(&mut [0; 4]))
            }
            (other, _) => out.extend(['\\', other]),
        }
    }
    Ok(out)
}

fn group<'a>(found: &Captures<'a>, index: i32) -> Result<&'a str> {
    match usize::try_from(index)
        .ok()
        .filter(|index| *index < found.len())
    {
        Some(index) => Ok(found.get(index).map_or("", |group| group.as_str())),
        None => Err(Error::data(
            class::REGEX_GROUP_INDEX,
            format!(
                "There is no group {index}: the pattern has {}.",
                found.len() - 1
            ),
        )),
    }
}

/// Java's `$1` and `\$` as the `regex` crate's `${1}` and `$$`.
fn replacement(text: &str, regex: &Regex) -> Result<String> {
    let mut out = String::new();
    let mut chars = text.chars().peekable();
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
                    Error::data(
                        class::REGEX_GROUP_INDEX,
                        format!(
                            "In the replacement '{text}', a $ names no group. A plain one is \
                             written \\$."
                        ),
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
    let limit = if limit > 0 {
        limit as usize
    } else {
        usize::MAX
    };
    let mut parts = Vec::new();
    let mut start = 0;
    let regex = compiled(pattern, text)?;
    let separators =
        matches(&regex, text).filter(|found| !found.as_ref().is_ok_and(|found| found.end() == 0));
    let mut tally = Tally::default();
    for found in separators.take(limit - 1) {
        let found = found?;
        tally.add(STRING_BYTES + found.start() - start)?;
        parts.push(text[start..found.start()].to_owned());
        start = found.end();
    }
    if !(pattern.is_empty() && start == text.len() && !text.is_empty()) {
        parts.push(text[start..].to_owned());
    }
    Ok(parts)
}
