//! Functions of strings. Positions count characters, from 1.

use std::sync::Arc;

use arrow::array::AsArray;
use arrow::datatypes::DataType::*;
use datafusion::functions::{string, unicode};
use datafusion::logical_expr::ScalarUDF;
use datafusion_spark::function::{string as spark, url};

use super::machinery::lists::check_size;
use super::machinery::rowwise::Outcome;
use super::machinery::{Call, Typed};
use super::string_search::{among, levenshtein, replace};
use super::{Table, array, conditional};
use crate::{Error, Result, class, types};

pub(super) const FUNCTIONS: Table = &[
    ("concat", concat),
    ("concat_ws", |c| {
        let c = (0..c.args.len()).try_fold(c.arity(1..)?, |c, n| {
            if n > 0 && matches!(c.ty(n), List(_)) {
                c.pass(n, &types::array(Utf8))
            } else {
                c.pass(n, &Utf8)
            }
        })?;
        c.library(spark::concat_ws())
    }),
    ("length len char_length character_length", |c| {
        c.text_or_bytes(0)?.arity(1..=1)?.library(spark::length())
    }),
    ("octet_length", |c| {
        rowwise!(c.text_or_bytes(0)?, |bytes: &[u8]| -> i32 {
            bytes.len() as i32
        })
    }),
    ("bit_length", |c| {
        rowwise!(c.text_or_bytes(0)?, |bytes: &[u8]| -> i32 {
            (bytes.len() as i32).wrapping_mul(8)
        })
    }),
    ("upper ucase", |c| {
        c.takes(&[Utf8])?.library(string::upper())
    }),
    ("lower lcase", |c| {
        c.takes(&[Utf8])?.library(string::lower())
    }),
    ("initcap", |c| {
        rowwise!(c, |text: &str| -> String {
            text.to_lowercase()
                .split_inclusive(' ')
                .map(capitalized)
                .collect()
        })
    }),
    ("reverse", |c| {
        if matches!(c.ty(0), List(_)) {
            array::reverse(c)
        } else {
            c.takes(&[Utf8])?.library(unicode::reverse())
        }
    }),
    ("substring substr", |c| {
        c.text_or_bytes(0)?
            .arity(2..=3)?
            .pass(1, &Int32)?
            .pass(2, &Int32)?
            .library(spark::substring())
    }),
    ("left", |c| {
        rowwise!(c, |text: &str, count: i32| -> &str {
            &text[..offset(text, count)]
        })
    }),
    ("right", |c| {
        rowwise!(c, |text: &str, count: i32| -> &str {
            &text[offset(text, characters(text).saturating_sub(count))..]
        })
    }),
    ("instr", |c| {
        rowwise!(c, |text: &str, part: &str| -> i32 { locate(part, text, 1) })
    }),
    ("locate position charindex", |c| {
        rowwise!(c.with_default(2, 1), |part: &str,
                                        text: &str,
                                        from: i32|
         -> i32 {
            locate(part, text, from)
        })
    }),
    ("contains", |c| {
        c.takes(&[Utf8, Utf8])?.library(string::contains())
    }),
    ("startswith", |c| {
        rowwise!(c, |text: &str, part: &str| -> bool {
            text.starts_with(part)
        })
    }),
    ("endswith", |c| {
        c.takes(&[Utf8, Utf8])?.library(string::ends_with())
    }),
    ("btrim", |c| trim(c, string::btrim())),
    ("trim", |c| trim(characters_last(c), string::btrim())),
    ("ltrim", |c| trim(characters_last(c), string::ltrim())),
    ("rtrim", |c| trim(characters_last(c), string::rtrim())),
    ("lpad", |c| {
        rowwise!(c.with_default(2, " "), |text: &str,
                                          length: i32,
                                          filler: &str|
         -> String {
            padding(text, length, filler)? + &text[..offset(text, length)]
        })
    }),
    ("rpad", |c| {
        rowwise!(c.with_default(2, " "), |text: &str,
                                          length: i32,
                                          filler: &str|
         -> String {
            text[..offset(text, length)].to_owned() + &padding(text, length, filler)?
        })
    }),
    ("repeat", repeat),
    ("space", |c| {
        c.exactly()
            .and_then(|[count]| c.other("repeat", vec![Typed::literal(" "), count]))
    }),
    ("replace", |c| {
        rowwise!(c.with_default(2, ""), |text: &str,
                                         from: &str,
                                         to: &str|
         -> String {
            replace(text, from, to)?
        })
    }),
    ("translate", |c| {
        c.takes(&[Utf8, Utf8, Utf8])?.library(unicode::translate())
    }),
    ("overlay", |c| {
        rowwise!(c.with_default(3, -1), |text: &str,
                                         part: &str,
                                         from: i32,
                                         length: i32|
         -> String {
            let start = from.saturating_sub(1);
            let length = if length < 0 { characters(part) } else { length };
            [
                &text[..offset(text, start)],
                part,
                &text[offset(text, start.saturating_add(length))..],
            ]
            .concat()
        })
    }),
    ("split_part", |c| {
        rowwise!(c, |text: &str, separator: &str, index: i32| -> &str {
            let skipped = (index.unsigned_abs() as usize)
                .checked_sub(1)
                .ok_or_else(|| {
                    Error::data(
                        class::INVALID_INDEX_OF_ZERO,
                        "`split_part` counts from 1, or from -1.",
                    )
                })?;
            let parts =
                || text.splitn(if separator.is_empty() { 1 } else { usize::MAX }, separator);
            let position = if index > 0 {
                Some(skipped)
            } else {
                parts().count().checked_sub(skipped + 1)
            };
            position
                .and_then(|position| parts().nth(position))
                .unwrap_or("")
        })
    }),
    ("substring_index", |c| {
        c.takes(&[Utf8, Utf8, Int64])?
            .library(unicode::substr_index())
    }),
    ("find_in_set", |c| {
        c.takes(&[Utf8, Utf8])?.library(unicode::find_in_set())
    }),
    ("levenshtein", |c| {
        rowwise!(c, |a: &str, b: &str| -> i32 { levenshtein(a, b)? })
    }),
    ("ascii", |c| c.takes(&[Utf8])?.library(spark::ascii())),
    ("chr char", |c| c.takes(&[Int64])?.library(spark::char())),
    ("elt", |c| {
        (1..c.args.len())
            .try_fold(c.arity(2..)?.pass(0, &Int32)?, |c, n| c.pass(n, &Utf8))?
            .library(spark::elt())
    }),
    ("format_string printf", format_string),
    ("soundex", |c| c.takes(&[Utf8])?.library(spark::soundex())),
    ("luhn_check", |c| {
        c.takes(&[Utf8])?.library(spark::luhn_check())
    }),
    ("quote", |c| c.takes(&[Utf8])?.library(spark::quote())),
    ("base64", |c| {
        c.text_or_bytes(0)?
            .takes(&[Binary])?
            .library(spark::base64())
    }),
    ("unbase64", |c| {
        c.text_or_bytes(0)?
            .takes(&[Binary])?
            .library(spark::unbase64())
    }),
    ("to_binary", |c| {
        let c = c.with_default(1, "hex").arity(2..=2)?;
        let text = c.args[0].clone();
        let format = c.constant_text(1)?.to_lowercase();
        match format.as_str() {
            "utf-8" | "utf8" => c.other(
                "encode",
                vec![text, super::machinery::Typed::literal("utf-8")],
            ),
            "base64" => c.other("unbase64", vec![text]),
            "hex" => rowwise!(c.with(vec![text]), |digits: &str| -> Vec<u8> {
                let padded = format!("{}{digits}", "0".repeat(digits.len() % 2));
                hex::decode(padded).map_err(|_| {
                    Error::data(
                        class::CONVERSION_INVALID_INPUT,
                        format!("'{digits}' is not hex."),
                    )
                })?
            }),
            _ => Err(c.mismatch(1, "'hex', 'base64' or 'utf-8'")),
        }
    }),
    ("encode", |c| {
        rowwise!(c, |text: &str, charset: &str| -> Vec<u8> {
            encode(text, charset)?
        })
    }),
    ("decode", |c| {
        if c.args.len() > 2 {
            conditional::decode(c)
        } else {
            rowwise!(c, |bytes: &[u8], charset: &str| -> String {
                decode(bytes, charset)?
            })
        }
    }),
    ("mask", mask),
    ("parse_url", |c| {
        c.arity(2..=3)?.all(&Utf8)?.library(url::parse_url())
    }),
    ("try_parse_url", |c| {
        c.arity(2..=3)?.all(&Utf8)?.library(url::try_parse_url())
    }),
    ("url_encode", |c| {
        c.takes(&[Utf8])?.library(url::url_encode())
    }),
    ("url_decode", |c| {
        c.takes(&[Utf8])?.library(url::url_decode())
    }),
    ("try_url_decode", |c| {
        c.takes(&[Utf8])?.library(url::try_url_decode())
    }),
];

fn concat(call: Call) -> Result<Typed> {
    if call.args.iter().any(|arg| matches!(arg.ty, List(_))) {
        return array::concat(call);
    }
    if !call.args.is_empty() && call.args.iter().all(|arg| arg.ty == Binary) {
        let pair = |a, b| {
            rowwise!(call.with(vec![a, b]), |a: &[u8], b: &[u8]| -> Vec<u8> {
                [a, b].concat()
            })
        };
        return call.args[1..]
            .iter()
            .cloned()
            .try_fold(call.args[0].clone(), pair);
    }
    call.with_default(0, "")
        .all(&Utf8)?
        .library(spark::concat())
}

/// Java rounds `%.2f` half up from the number as it is written, so that is done first.
fn format_string(call: Call) -> Result<Typed> {
    let mut call = call.arity(1..)?.pass(0, &Utf8)?;
    let format = call.args[0]
        .as_literal()
        .and_then(|format| format.try_as_str()?)
        .unwrap_or_default()
        .replace("%%", "")
        .replace("%n", "");
    for (n, specifier) in (1..call.args.len())
        .zip(format.split('%').skip(1))
        .filter(|_| !format.contains('$'))
    {
        let (details, conversion) =
            specifier.split_at(specifier.find(char::is_alphabetic).unwrap_or(0));
        if conversion.starts_with('f') && call.ty(n).is_floating() {
            let places: i32 = details
                .split_once('.')
                .and_then(|(_, places)| places.parse().ok())
                .unwrap_or(6);
            call.args[n] =
                call.other("round", vec![call.args[n].clone(), Typed::literal(places)])?;
        }
    }
    call.library(spark::format_string())
}

fn repeat(call: Call) -> Result<Typed> {
    rowwise!(call, |text: &str, count: i32| -> String {
        let count = count.max(0) as usize;
        check_size(text.len().saturating_mul(count), 1)?;
        text.repeat(count)
    })
}

/// Spark's `trim` takes the characters first, and its `btrim` last.
fn characters_last(mut call: Call) -> Call {
    call.args.reverse();
    call
}

/// DataFusion's function is used only for spaces: it goes through all the characters for each one
/// that it removes.
fn trim(call: Call, spaces: Arc<ScalarUDF>) -> Result<Typed> {
    let call = call.arity(1..=2)?.all(&Utf8)?;
    match call.name {
        _ if call.args.len() == 1 => call.library(spaces),
        "ltrim" => rowwise!(call, |text: &str, set: &str| -> &str {
            text.trim_start_matches(among(set))
        }),
        "rtrim" => rowwise!(call, |text: &str, set: &str| -> &str {
            text.trim_end_matches(among(set))
        }),
        _ => rowwise!(call, |text: &str, set: &str| -> &str {
            text.trim_matches(among(set))
        }),
    }
}

fn characters(text: &str) -> i32 {
    text.chars().count() as i32
}

/// Where the text's first `count` characters end.
pub(super) fn offset(text: &str, count: i32) -> usize {
    text.char_indices()
        .nth(count.max(0) as usize)
        .map_or(text.len(), |(at, _)| at)
}

fn locate(part: &str, text: &str, from: i32) -> i32 {
    let start = offset(text, from.saturating_sub(1));
    text[start..]
        .find(part)
        .filter(|_| from > 0)
        .map_or(0, |at| {
            if part.is_empty() {
                1
            } else {
                characters(&text[..start + at]) + 1
            }
        })
}

fn capitalized(word: &str) -> String {
    let (first, rest) = word.split_at(offset(word, 1));
    first.to_uppercase() + rest
}

fn padding(text: &str, length: i32, filler: &str) -> Result<String> {
    let missing = length.saturating_sub(characters(text)).max(0) as usize;
    let filler_characters = filler.chars().count().max(1);
    check_size(missing, filler.len().div_ceil(filler_characters))?;
    let rest = &filler[..offset(filler, (missing % filler_characters) as i32)];
    Ok(filler.repeat(missing / filler_characters) + rest)
}

fn malformed(charset: &str) -> Error {
    Error::data(
        class::MALFORMED_CHARACTER_CODING,
        format!("The value cannot be written or read as {charset}."),
    )
}

fn encode(text: &str, charset: &str) -> Result<Vec<u8>> {
    match charset.to_uppercase().as_str() {
        "UTF-8" => Some(text.into()),
        "US-ASCII" => text.is_ascii().then(|| text.into()),
        "ISO-8859-1" => text.chars().map(|c| u8::try_from(c).ok()).collect(),
        "UTF-16" => Some(
            std::iter::once(0xfeff)
                .chain(text.encode_utf16())
                .flat_map(u16::to_be_bytes)
                .collect(),
        ),
        "UTF-16BE" => Some(text.encode_utf16().flat_map(u16::to_be_bytes).collect()),
        "UTF-16LE" => Some(text.encode_utf16().flat_map(u16::to_le_bytes).collect()),
        _ => {
            return Err(Error::unsupported(format_args!(
                "the character set {charset}"
            )));
        }
    }
    .ok_or_else(|| malformed(charset))
}

fn decode(bytes: &[u8], charset: &str) -> Result<String> {
    let wide = |bytes: &[u8], unit: fn([u8; 2]) -> u16| match bytes.as_chunks() {
        (units, []) => {
            String::from_utf16(&units.iter().copied().map(unit).collect::<Vec<_>>()).ok()
        }
        _ => None,
    };
    match (charset.to_uppercase().as_str(), bytes) {
        ("UTF-8", _) => String::from_utf8(bytes.into()).ok(),
        ("US-ASCII", _) => String::from_utf8(bytes.into())
            .ok()
            .filter(|text| text.is_ascii()),
        ("ISO-8859-1", _) => Some(bytes.iter().copied().map(char::from).collect()),
        ("UTF-16", [0xff, 0xfe, bytes @ ..]) | ("UTF-16LE", bytes) => {
            wide(bytes, u16::from_le_bytes)
        }
        ("UTF-16", [0xfe, 0xff, bytes @ ..]) | ("UTF-16" | "UTF-16BE", bytes) => {
            wide(bytes, u16::from_be_bytes)
        }
        _ => {
            return Err(Error::unsupported(format_args!(
                "the character set {charset}"
            )));
        }
    }
    .ok_or_else(|| malformed(charset))
}

/// A NULL replacement keeps that kind of character.
fn mask(call: Call) -> Result<Typed> {
    let call = call
        .with_default(1, "X")
        .with_default(2, "x")
        .with_default(3, "n")
        .with_default(4, None::<&str>);
    call.arity(5..=5)?.all(&Utf8)?.kernel(
        Utf8,
        code!(|inputs| {
            let columns = inputs.arrays()?;
            let text = |n: usize, row: usize| {
                columns[n]
                    .is_valid(row)
                    .then(|| columns[n].as_string::<i32>().value(row))
            };
            let kind = |c: char| {
                [c.is_uppercase(), c.is_lowercase(), c.is_numeric()]
                    .iter()
                    .position(|is| *is)
                    .unwrap_or(3)
                    + 1
            };
            let masked = |row| {
                text(0, row).map(|value| {
                    value
                        .chars()
                        .map(|c| {
                            text(kind(c), row)
                                .and_then(|mask| mask.chars().next())
                                .unwrap_or(c)
                        })
                        .collect()
                })
            };
            String::collect((0..inputs.rows).map(|row| Ok(masked(row))))
        }),
    )
}

/// Rewrites a LIKE pattern that has another escape character, since Arrow knows only the backslash.
pub(crate) fn with_backslashes(call: Call) -> Result<Typed> {
    rowwise!(call, |pattern: &str, escape: &str| -> String {
        let mut rewritten = String::new();
        let mut chars = pattern.chars();
        while let Some(c) = chars.next() {
            match c {
                _ if escape.starts_with(c) => rewritten.extend(['\\', chars.next().unwrap_or(c)]),
                '\\' => rewritten.push_str("\\\\"),
                _ => rewritten.push(c),
            }
        }
        rewritten
    })
}
