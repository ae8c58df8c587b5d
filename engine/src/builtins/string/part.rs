//! Functions that take a part of a string, trim it or pad it.

use std::collections::HashSet;

use arrow::datatypes::DataType::{Int32, Int64, Utf8};
use datafusion::functions::{string, unicode};
use datafusion_spark::function::string as spark;

use super::bytes;
use super::characters::{after_prefix, char_count, prefix};
use crate::builtins::machinery::lists::check_size;
use crate::builtins::machinery::{Builtin, Call, Typed};
use crate::{Error, Result, class};

pub(crate) const BUILTINS: &[Builtin] = &[
    Builtin::named("substring", "text, start[, length]")
        .aliases(&["substr"])
        .about(
            "The characters from `start` on, or the bytes of a BINARY. A negative `start` counts \
             from the end.",
        )
        .example("substring('database', 5, 3)", "bas")
        .scalar(substring),
    Builtin::named("left", "text, count")
        .about("The first `count` characters.")
        .example("left('database', 4)", "data")
        .scalar(left),
    Builtin::named("right", "text, count")
        .about("The last `count` characters.")
        .example("right('database', 4)", "base")
        .scalar(right),
    Builtin::named("split_part", "text, separator, index")
        .about(
            "One of the parts between separators, counted from 1, or from -1 at the end. It is \
             empty if there are too few, and an index of 0 is an error.",
        )
        .example("split_part('a,b,c', ',', -1)", "c")
        .can_fail()
        .scalar(split_part),
    Builtin::named("substring_index", "text, separator, count")
        .about("The first `count` parts with their separators, or the last ones if it is negative.")
        .example("substring_index('a.b.c', '.', 2)", "a.b")
        .scalar(substring_index),
    Builtin::named("overlay", "text, replacement, start[, length]")
        .about(
            "Puts `replacement` in place of `length` characters from `start` on. By default it \
             replaces as many as it has.",
        )
        .example("overlay('database', 'c', 5)", "datacase")
        .scalar(overlay),
    Builtin::named("trim", "[characters, ]text")
        .about("Removes spaces, or any of `characters`, from both ends.")
        .example("trim('  Ada ') || '!'", "Ada!")
        .scalar(|call| trim(text_first(call), Ends::Both)),
    Builtin::named("btrim", "text[, characters]")
        .about("Like `trim`, with the text first.")
        .example("btrim('--Ada-', '-')", "Ada")
        .scalar(|call| trim(call, Ends::Both)),
    Builtin::named("ltrim", "[characters, ]text")
        .about("Removes spaces, or any of `characters`, from the start.")
        .example("ltrim('0', '0070')", "70")
        .scalar(|call| trim(text_first(call), Ends::Leading)),
    Builtin::named("rtrim", "[characters, ]text")
        .about("Removes spaces, or any of `characters`, from the end.")
        .example("rtrim('0', '0070')", "007")
        .scalar(|call| trim(text_first(call), Ends::Trailing)),
    Builtin::named("lpad", "text, length[, filler]")
        .about(
            "Fills the text up to `length` characters at its start, by default with spaces. A \
             longer text loses its end.",
        )
        .example("lpad('7', 3, '0')", "007")
        .scalar(lpad),
    Builtin::named("rpad", "text, length[, filler]")
        .about(
            "Fills the text up to `length` characters at its end, by default with spaces. A \
             longer text loses its end.",
        )
        .example("rpad('7', 3, '0')", "700")
        .scalar(rpad),
];

fn substring(call: Call) -> Result<Typed> {
    let call = call.text_or_bytes(0)?.arity(2..=3)?;
    let call = call.cast_arg(1, &Int32)?.cast_arg(2, &Int32)?;
    call.library(spark::substring())
}

fn left(call: Call) -> Result<Typed> {
    if bytes::are_at(&call, &[0]) {
        return bytes::left(call);
    }
    rowwise!(call, "left", |text: &str, count: i32| -> &str {
        prefix(text, count)
    })
}

fn right(call: Call) -> Result<Typed> {
    rowwise!(call, "right", |text: &str, count: i32| -> &str {
        after_prefix(text, char_count(text).saturating_sub(count))
    })
}

fn split_part(call: Call) -> Result<Typed> {
    rowwise! {
        call, "split_part",
        |text: &str, separator: &str, index: i32| -> &str {
            nth_part(text, separator, index)?.unwrap_or("")
        }
    }
}

fn nth_part<'a>(text: &'a str, separator: &str, index: i32) -> Result<Option<&'a str>> {
    if index == 0 {
        let message = "`split_part` counts from 1, or from -1.";
        return Err(Error::data(class::INVALID_INDEX_OF_ZERO, message));
    }
    // Rust would find an empty separator between all characters.
    let max_parts = if separator.is_empty() { 1 } else { usize::MAX };
    let parts = || text.splitn(max_parts, separator);

    let distance = index.unsigned_abs() as usize;
    let position = if index > 0 {
        Some(distance - 1)
    } else {
        parts().count().checked_sub(distance)
    };
    Ok(position.and_then(|position| parts().nth(position)))
}

fn substring_index(call: Call) -> Result<Typed> {
    let call = call.takes(&[Utf8, Utf8, Int64])?;
    call.library(unicode::substr_index())
}

fn overlay(call: Call) -> Result<Typed> {
    let call = call.with_default(3, -1);
    if bytes::are_at(&call, &[0, 1]) {
        return bytes::overlay(call);
    }
    rowwise! {
        call, "overlay",
        |text: &str, part: &str, start: i32, length: i32| -> String {
            let kept = start.saturating_sub(1);
            let replaced = if length < 0 { char_count(part) } else { length };
            let after = after_prefix(text, kept.saturating_add(replaced));
            [prefix(text, kept), part, after].concat()
        }
    }
}

/// Where a string is trimmed.
#[derive(Clone, Copy)]
enum Ends {
    Leading,
    Trailing,
    Both,
}

/// Turns `characters, text` into `text, characters`.
fn text_first(mut call: Call) -> Call {
    call.args.reverse();
    call
}

/// DataFusion's functions are used only for spaces. Given a set of characters, they go through all
/// of it for each character that they remove.
fn trim(call: Call, ends: Ends) -> Result<Typed> {
    let call = call.arity(1..=2)?.cast_all(&Utf8)?;
    if call.args.len() == 1 {
        return call.library(match ends {
            Ends::Leading => string::ltrim(),
            Ends::Trailing => string::rtrim(),
            Ends::Both => string::btrim(),
        });
    }
    match ends {
        Ends::Leading => rowwise!(call, "ltrim", |text: &str, set: &str| -> &str {
            text.trim_start_matches(is_among(set))
        }),
        Ends::Trailing => rowwise!(call, "rtrim", |text: &str, set: &str| -> &str {
            text.trim_end_matches(is_among(set))
        }),
        Ends::Both => rowwise!(call, "trim", |text: &str, set: &str| -> &str {
            text.trim_matches(is_among(set))
        }),
    }
}

/// A test for these characters, whose time does not grow with their number.
fn is_among(characters: &str) -> impl Fn(char) -> bool {
    const MAX_SCANNED_BYTES: usize = 64;
    let is_long = characters.len() > MAX_SCANNED_BYTES;
    let hashed: Option<HashSet<char>> = is_long.then(|| characters.chars().collect());
    move |character| match &hashed {
        Some(hashed) => hashed.contains(&character),
        None => characters.contains(character),
    }
}

fn lpad(call: Call) -> Result<Typed> {
    if bytes::are_at(&call, &[0, 2]) {
        return bytes::lpad(call);
    }
    let call = call.with_default(2, " ");
    rowwise! {
        call, "lpad",
        |text: &str, length: i32, filler: &str| -> String {
            padding(text, length, filler)? + prefix(text, length)
        }
    }
}

fn rpad(call: Call) -> Result<Typed> {
    if bytes::are_at(&call, &[0, 2]) {
        return bytes::rpad(call);
    }
    let call = call.with_default(2, " ");
    rowwise! {
        call, "rpad",
        |text: &str, length: i32, filler: &str| -> String {
            prefix(text, length).to_owned() + &padding(text, length, filler)?
        }
    }
}

/// As much of the repeated filler as the text lacks of `length` characters.
fn padding(text: &str, length: i32, filler: &str) -> Result<String> {
    let missing = length.saturating_sub(char_count(text)).max(0) as usize;
    // An empty filler adds nothing, but must not divide by zero.
    let filler_length = filler.chars().count().max(1);
    let bytes_per_character = filler.len().div_ceil(filler_length);
    check_size(missing, bytes_per_character)?;

    let remainder = prefix(filler, (missing % filler_length) as i32);
    Ok(filler.repeat(missing / filler_length) + remainder)
}
