//! Functions that look for one string in another, replace it, or say how alike two are.

use arrow::datatypes::DataType::Utf8;
use datafusion::functions::{string, unicode};
use datafusion_spark::function::string as spark;

use super::bytes;
use super::characters::{byte_offset, char_count};
use crate::Result;
use crate::builtins::machinery::{Builtin, Call, Typed};
use crate::limits::{interrupt, memory};

pub(crate) const BUILTINS: &[Builtin] = &[
    Builtin::named("contains", "text, part")
        .about("Whether `part` occurs in the text.")
        .example("contains('database', 'tab')", "true")
        .scalar(contains),
    Builtin::named("startswith", "text, prefix")
        .about("Whether the text begins with `prefix`.")
        .example("startswith('database', 'data')", "true")
        .scalar(startswith),
    Builtin::named("endswith", "text, suffix")
        .about("Whether the text ends with `suffix`.")
        .example("endswith('database', 'data')", "false")
        .scalar(endswith),
    Builtin::named("instr", "text, part")
        .about("Where `part` first occurs, counted from 1, or 0 if it does not.")
        .example("instr('banana', 'an')", "2")
        .scalar(instr),
    Builtin::named("locate", "part, text[, start]")
        .aliases(&["position", "charindex"])
        .about("Where `part` first occurs from `start` on, counted from 1, or 0 if it does not.")
        .example("locate('an', 'banana', 3)", "4")
        .scalar(locate),
    Builtin::named("find_in_set", "item, list")
        .about("Which of the items between commas is `item`, counted from 1, or 0 if none is.")
        .example("find_in_set('b', 'a,b,c')", "2")
        .scalar(|call| call.takes(&[Utf8, Utf8])?.library(unicode::find_in_set())),
    Builtin::named("replace", "text, part[, replacement]")
        .about("Replaces each occurrence of `part`, by default with nothing.")
        .example("replace('banana', 'an', 'o')", "booa")
        .scalar(replace),
    Builtin::named("translate", "text, from, to")
        .about(
            "Replaces each character of `from` by the one at the same position in `to`, or \
             removes it if `to` is too short.",
        )
        .example("translate('banana', 'anb', 'om')", "omomo")
        .scalar(translate),
    Builtin::named("levenshtein", "text, other[, threshold]")
        .about(
            "How many characters must be added, removed or changed to turn one into the other, or \
             -1 if that is more than `threshold`.",
        )
        .example("levenshtein('kitten', 'sitting')", "3")
        .scalar(levenshtein),
    Builtin::named("soundex", "text")
        .about("The Soundex code, which English names that sound alike share.")
        .example("soundex('Robert')", "R163")
        .scalar(|call| call.takes(&[Utf8])?.library(spark::soundex())),
];

fn contains(call: Call) -> Result<Typed> {
    if bytes::are_at(&call, &[0, 1]) {
        return bytes::contains(call);
    }
    call.takes(&[Utf8, Utf8])?.library(string::contains())
}

fn endswith(call: Call) -> Result<Typed> {
    if bytes::are_at(&call, &[0, 1]) {
        return bytes::endswith(call);
    }
    call.takes(&[Utf8, Utf8])?.library(string::ends_with())
}

fn startswith(call: Call) -> Result<Typed> {
    if bytes::are_at(&call, &[0, 1]) {
        return bytes::startswith(call);
    }
    rowwise!(call, "startswith", |text: &str, prefix: &str| -> bool {
        text.starts_with(prefix)
    })
}

fn instr(call: Call) -> Result<Typed> {
    rowwise!(call, "instr", |text: &str, part: &str| -> i32 {
        position(part, text, 1)
    })
}

fn locate(call: Call) -> Result<Typed> {
    let call = call.with_default(2, 1);
    rowwise! {
        call, "locate",
        |part: &str, text: &str, start: i32| -> i32 {
            position(part, text, start)
        }
    }
}

/// Both `start` and the result count characters from 1. The result is 0 if nothing is found.
fn position(part: &str, text: &str, start: i32) -> i32 {
    if start < 1 {
        return 0;
    }
    if part.is_empty() {
        return 1;
    }
    let skipped = byte_offset(text, start - 1);
    match text[skipped..].find(part) {
        Some(offset) => char_count(&text[..skipped + offset]) + 1,
        None => 0,
    }
}

fn replace(call: Call) -> Result<Typed> {
    let call = call.with_default(2, "");
    rowwise! {
        call, "replace",
        |text: &str, from: &str, to: &str| -> String {
            replace_all(text, from, to)?
        }
    }
}

/// The result's length can be the product of the arguments', so memory is asked for as it grows.
fn replace_all(text: &str, from: &str, to: &str) -> Result<String> {
    if from.is_empty() {
        return Ok(text.to_owned());
    }
    let mut replaced = String::with_capacity(text.len());
    for (n, kept) in text.split(from).enumerate() {
        let inserted = if n > 0 { to } else { "" };
        memory::check_column(replaced.len() + inserted.len() + kept.len())?;
        replaced.extend([inserted, kept]);
    }
    Ok(replaced)
}

fn translate(call: Call) -> Result<Typed> {
    let call = call.takes(&[Utf8, Utf8, Utf8])?;
    call.library(unicode::translate())
}

fn levenshtein(call: Call) -> Result<Typed> {
    let call = call.arity(2..=3)?.with_default(2, i32::MAX);
    rowwise! {
        call, "levenshtein",
        |a: &str, b: &str, threshold: i32| -> i32 {
            let distance = edit_distance(a, b)?;
            if distance > threshold { -1 } else { distance }
        }
    }
}

/// Fills the Wagner-Fischer table, keeping one row of it. The time is the product of the lengths,
/// so each row looks at the interrupt.
fn edit_distance(a: &str, b: &str) -> Result<i32> {
    let (short, long) = if a.len() < b.len() { (a, b) } else { (b, a) };
    let bytes_per_character = size_of::<char>() + size_of::<i32>();
    memory::check(short.len().saturating_mul(bytes_per_character))?;

    let short: Vec<char> = short.chars().collect();
    // For each prefix of `short`, its distance from the part of `long` that has been read.
    let mut row: Vec<i32> = (1..).take(short.len()).collect();
    let mut distance = short.len() as i32;
    for (read, long_char) in (0..).zip(long.chars()) {
        interrupt::check()?;
        let mut diagonal = read;
        distance = read + 1;
        for (cell, short_char) in row.iter_mut().zip(&short) {
            let above = *cell;
            let substituted = diagonal + i32::from(long_char != *short_char);
            distance = substituted.min(above + 1).min(distance + 1);
            *cell = distance;
            diagonal = above;
        }
    }
    Ok(distance)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn levenshtein_agrees_with_strsim() {
        let words = [
            "",
            "a",
            "é",
            "kitten",
            "sitting",
            "ab",
            "ba",
            "übermäßig",
            "uebermaessig",
            "aaaa",
        ];
        for a in words {
            for b in words {
                assert_eq!(
                    edit_distance(a, b).unwrap() as usize,
                    strsim::levenshtein(a, b),
                    "{a} {b}"
                );
            }
        }
    }
}
