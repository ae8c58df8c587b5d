//! Regular expressions in Java's syntax, run in linear time by the `regex` crate.

mod cache;
mod cost;
mod java;

use regex::{Captures, Match, Regex};

use self::cache::compiled;
use super::machinery::{Builtin, Call, Typed};
use super::string::byte_offset;
use crate::limits::interrupt;
use crate::limits::memory::{self, Tally};
use crate::{Error, Result, class};

pub(super) const BUILTINS: &[Builtin] = &[
    RLIKE,
    Builtin::named("regexp_count", "text, pattern")
        .about("How many times the pattern matches, without overlap.")
        .example("regexp_count('a1b22', '[0-9]+')", "2")
        .can_fail()
        .scalar(regexp_count),
    Builtin::named("regexp_instr", "text, pattern")
        .about("Where the first match begins, counted from 1, or 0 if there is none.")
        .example("regexp_instr('ab12', '[0-9]+')", "3")
        .can_fail()
        .scalar(regexp_instr),
    Builtin::named("regexp_substr", "text, pattern")
        .about("The first match, or NULL if there is none or it is empty.")
        .example("regexp_substr('ab12', '[0-9]+')", "12")
        .can_fail()
        .scalar(regexp_substr),
    Builtin::named("regexp_extract", "text, pattern[, group]")
        .about(
            "A group of the first match, or an empty string if there is no match. The default \
             group is 1, and 0 is the whole match.",
        )
        .example("regexp_extract('10-20', '([0-9]+)-([0-9]+)', 2)", "20")
        .can_fail()
        .scalar(regexp_extract),
    Builtin::named("regexp_extract_all", "text, pattern[, group]")
        .about("An array of one group of each match. The default is 1, and 0 is the whole match.")
        .example("regexp_extract_all('a1b22', '([0-9]+)')", "[1, 22]")
        .can_fail()
        .scalar(regexp_extract_all),
    Builtin::named("regexp_replace", "text, pattern, replacement[, start]")
        .about("Replaces each match from `start` on. In `replacement`, `$1` stands for group 1.")
        .example("regexp_replace('a1b22', '([0-9]+)', '<$1>')", "a<1>b<22>")
        .can_fail()
        .scalar(regexp_replace),
    Builtin::named("split", "text, pattern[, limit]")
        .about(
            "An array of the parts between matches. If `limit` is positive there are at most that \
             many, and the last has the rest of the text.",
        )
        .example("split('a,b;c', '[,;]')", "[a, b, c]")
        .can_fail()
        .scalar(split),
];

pub(crate) const RLIKE: Builtin = Builtin::named("rlike", "text, pattern")
    .aliases(&["regexp", "regexp_like"])
    .about("Whether the pattern matches anywhere in the text.")
    .example("rlike('ab12', '[0-9]+')", "true")
    .can_fail()
    .scalar(rlike);

/// What a string takes in a list of them, besides its text.
const STRING_BYTES: usize = 48;

/// What can be wrong is the pattern, the group or the replacement, and never the text. A condition
/// has nothing to guard if those are literals, and is faster without a guard.
fn unguarded_if_constant(call: Call) -> Call {
    let mut after_text = call.args.iter().skip(1);
    let varies = after_text.any(|arg| arg.as_literal().is_none());
    call.failing(varies)
}

fn rlike(call: Call) -> Result<Typed> {
    let call = unguarded_if_constant(call);
    rowwise!(call, "rlike", |text: &str, pattern: &str| -> bool {
        compiled(pattern, text)?.is_match(text)
    })
}

fn regexp_count(call: Call) -> Result<Typed> {
    let call = unguarded_if_constant(call);
    rowwise!(call, "regexp_count", |text: &str, pattern: &str| -> i32 {
        let regex = compiled(pattern, text)?;
        let mut count = 0;
        for found in matches(&regex, text) {
            found?;
            count += 1;
        }
        count
    })
}

fn regexp_instr(call: Call) -> Result<Typed> {
    let call = unguarded_if_constant(call);
    rowwise!(call, "regexp_instr", |text: &str, pattern: &str| -> i32 {
        match compiled(pattern, text)?.find(text) {
            Some(found) => text[..found.start()].chars().count() as i32 + 1,
            None => 0,
        }
    })
}

fn regexp_substr(call: Call) -> Result<Typed> {
    let call = unguarded_if_constant(call);
    rowwise! {
        call, "regexp_substr",
        |text: &str, pattern: &str| -> Option<&str> {
            match compiled(pattern, text)?.find(text) {
                Some(found) if !found.is_empty() => Some(found.as_str()),
                _ => None,
            }
        }
    }
}

fn regexp_extract(call: Call) -> Result<Typed> {
    let call = unguarded_if_constant(call).with_default(2, 1);
    rowwise! {
        call, "regexp_extract",
        |text: &str, pattern: &str, index: i32| -> &str {
            match compiled(pattern, text)?.captures(text) {
                Some(groups) => group(&groups, index)?,
                None => "",
            }
        }
    }
}

fn regexp_extract_all(call: Call) -> Result<Typed> {
    let call = unguarded_if_constant(call).with_default(2, 1);
    rowwise! {
        call, "regexp_extract_all",
        |text: &str, pattern: &str, index: i32| -> Vec<String> {
            extract_all(text, pattern, index)?
        }
    }
}

fn regexp_replace(call: Call) -> Result<Typed> {
    let call = unguarded_if_constant(call).with_default(3, 1);
    rowwise! {
        call, "regexp_replace",
        |text: &str, pattern: &str, with: &str, start: i32| -> String {
            replace_all(text, pattern, with, start)?
        }
    }
}

fn split(call: Call) -> Result<Typed> {
    let call = unguarded_if_constant(call).with_default(2, -1);
    rowwise! {
        call, "split",
        |text: &str, pattern: &str, limit: i32| -> Vec<String> {
            split_at_matches(text, pattern, limit)?
        }
    }
}

/// Unlike the `regex` crate's own iterator, Java finds an empty match right after another match.
fn matches<'t>(regex: &Regex, text: &'t str) -> impl Iterator<Item = Result<Match<'t>>> {
    let mut next_start = Some(0);
    std::iter::from_fn(move || {
        let found = regex.find_at(text, next_start?)?;
        next_start = if found.is_empty() {
            // Skip a character, or the same match would be found again.
            let skipped = text[found.end()..].chars().next();
            skipped.map(|skipped| found.end() + skipped.len_utf8())
        } else {
            Some(found.end())
        };
        Some(interrupt::check().map(|()| found))
    })
}

/// A group that took no part in the match is empty.
fn group<'a>(groups: &Captures<'a>, index: i32) -> Result<&'a str> {
    if let Ok(index) = usize::try_from(index)
        && index < groups.len()
    {
        return Ok(groups.get(index).map_or("", |group| group.as_str()));
    }
    let count = groups.len() - 1;
    let message = format!("There is no group {index}: the pattern has {count}.");
    Err(Error::data(class::REGEX_GROUP_INDEX, message))
}

fn extract_all(text: &str, pattern: &str, index: i32) -> Result<Vec<String>> {
    let regex = compiled(pattern, text)?;
    let mut extracted = Vec::new();
    let mut tally = Tally::default();
    for found in matches(&regex, text) {
        let Some(groups) = regex.captures_at(text, found?.start()) else {
            continue;
        };
        let part = group(&groups, index)?;
        tally.add(STRING_BYTES + part.len())?;
        extracted.push(part.to_owned());
    }
    Ok(extracted)
}

/// Replaces the matches from the character at `start` on, which counts from 1.
fn replace_all(text: &str, pattern: &str, replacement: &str, start: i32) -> Result<String> {
    let regex = compiled(pattern, text)?;
    let (kept, searched) = text.split_at(byte_offset(text, start.saturating_sub(1)));
    let template = java::translate_replacement(replacement, regex.captures_len())?;
    let references = template.matches('$').count();

    let mut replaced = kept.to_owned();
    let mut copied_up_to = 0;
    for found in matches(&regex, searched) {
        let found = found?;
        replaced += &searched[copied_up_to..found.start()];
        // No group is longer than the whole match.
        let group_bytes = found.len().saturating_mul(references);
        memory::check_column(group_bytes.saturating_add(replaced.len() + template.len()))?;
        if references > 0
            && let Some(groups) = regex.captures_at(searched, found.start())
        {
            groups.expand(&template, &mut replaced);
        } else {
            replaced += &template;
        }
        copied_up_to = found.end();
    }
    Ok(replaced + &searched[copied_up_to..])
}

pub(super) fn split_at_matches(text: &str, pattern: &str, limit: i32) -> Result<Vec<String>> {
    let max_parts = if limit > 0 {
        limit as usize
    } else {
        usize::MAX
    };
    let regex = compiled(pattern, text)?;
    // An empty match at the very start makes no empty first part.
    let separators =
        matches(&regex, text).filter(|found| !matches!(found, Ok(found) if found.end() == 0));

    let mut parts = Vec::new();
    let mut start = 0;
    let mut tally = Tally::default();
    for separator in separators.take(max_parts - 1) {
        let separator = separator?;
        let part = &text[start..separator.start()];
        tally.add(STRING_BYTES + part.len())?;
        parts.push(part.to_owned());
        start = separator.end();
    }
    // The empty pattern gives the characters, with no empty part after the last.
    let has_all_characters = pattern.is_empty() && start == text.len() && !text.is_empty();
    if !has_all_characters {
        parts.push(text[start..].to_owned());
    }
    Ok(parts)
}
