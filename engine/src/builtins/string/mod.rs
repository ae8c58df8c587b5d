//! Functions of strings. Positions count characters, from 1.
//!
//! This file has those that join and measure text. The others are in a module by topic.

mod bytes;
mod characters;
pub(super) mod encoding;
mod format;
pub(super) mod part;
pub(super) mod search;
mod uri;
pub(super) mod url;

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::compute::interleave;
use arrow::datatypes::DataType::{Binary, Int32, List, Utf8};
use arrow::datatypes::Int32Type;
use datafusion::functions::{string, unicode};
use datafusion_spark::function::string as spark;

pub(super) use self::characters::byte_offset;
use super::array;
use super::machinery::kernel::Inputs;
use super::machinery::lists::{check_size, nulls};
use super::machinery::rowwise::Outcome;
use super::machinery::{Builtin, Call, Typed};
use crate::{Error, Result, class, types};

pub(super) const BUILTINS: &[Builtin] = &[
    CONCAT,
    Builtin::named("concat_ws", "separator[, part, ...]")
        .about("Joins strings, and arrays of them, with a separator. NULL parts are left out.")
        .example("concat_ws('-', 'a', NULL, array('b', 'c'))", "a-b-c")
        .scalar(concat_ws),
    REPEAT,
    Builtin::named("space", "count")
        .about("A string of `count` spaces.")
        .example("'a' || space(1) || 'b'", "a b")
        .scalar(space),
    Builtin::named("length", "text")
        .aliases(&["len", "char_length", "character_length"])
        .about("The number of characters in a string, or of bytes in a BINARY.")
        .example("length('café')", "4")
        .scalar(length),
    Builtin::named("octet_length", "text")
        .about("The number of bytes in a BINARY, or in a string's UTF-8.")
        .example("octet_length('café')", "5")
        .scalar(octet_length),
    Builtin::named("bit_length", "text")
        .about("The number of bits in a BINARY, or in a string's UTF-8.")
        .example("bit_length('café')", "40")
        .scalar(bit_length),
    Builtin::named("upper", "text")
        .aliases(&["ucase"])
        .about("The text in upper case.")
        .example("upper('Ada')", "ADA")
        .scalar(|call| call.takes(&[Utf8])?.library(string::upper())),
    Builtin::named("lower", "text")
        .aliases(&["lcase"])
        .about("The text in lower case.")
        .example("lower('Ada')", "ada")
        .scalar(|call| call.takes(&[Utf8])?.library(string::lower())),
    Builtin::named("initcap", "text")
        .about("Each word with a capital and then lower case. Only a space ends a word.")
        .example("initcap('jean-luc PICARD')", "Jean-luc Picard")
        .scalar(initcap),
    Builtin::named("reverse", "text")
        .or_parameters("array")
        .about("The characters of a string, or the elements of an array, from last to first.")
        .example("reverse('abc')", "cba")
        .scalar(reverse),
    Builtin::named("format_string", "format[, value, ...]")
        .aliases(&["printf"])
        .about("Writes the values into a format with Java's specifiers, such as `%s` and `%.2f`.")
        .example("format_string('%s has %03d', 'Ada', 7)", "Ada has 007")
        .can_fail()
        .scalar(format::format_string),
    Builtin::named("quote", "text")
        .about("The text in single quotes, with a backslash before each one inside it.")
        .example("quote('Ada')", "'Ada'")
        .scalar(|call| call.takes(&[Utf8])?.library(spark::quote())),
    Builtin::named("mask", "text[, upper[, lower[, digit[, other]]]]")
        .about(
            "Replaces each kind of character by the one given for it, or keeps it if that is \
             NULL. The defaults are `X`, `x`, `n` and NULL.",
        )
        .example("mask('Ab-12')", "Xx-nn")
        .scalar(mask),
    Builtin::named("elt", "index, text[, text, ...]")
        .about("The string at `index` among the others, counted from 1. One out of range fails.")
        .example("elt(2, 'a', 'b', 'c')", "b")
        .can_fail()
        .scalar(elt),
    Builtin::named("luhn_check", "digits")
        .about("Whether the text is all digits and ends in a correct Luhn check digit.")
        .example("luhn_check('79927398713')", "true")
        .scalar(|call| call.takes(&[Utf8])?.library(spark::luhn_check())),
];

pub(crate) const CONCAT: Builtin = Builtin::named("concat", "[value, ...]")
    .about("Joins strings, BINARY values or arrays end to end. It is NULL if any of them is.")
    .example("concat('data', 'base')", "database")
    .scalar(concat);

const REPEAT: Builtin = Builtin::named("repeat", "text, count")
    .about("The text `count` times over, or an empty string if `count` is not positive.")
    .example("repeat('ab', 3)", "ababab")
    .scalar(repeat);

fn concat(call: Call) -> Result<Typed> {
    if call.args.iter().any(|arg| matches!(arg.ty, List(_))) {
        return array::concat(call);
    }
    if !call.args.is_empty() && call.args.iter().all(|arg| arg.ty == Binary) {
        return concat_binary(&call);
    }
    let call = call.with_default(0, "").cast_all(&Utf8)?;
    call.library(spark::concat())
}

/// The call has at least one argument.
fn concat_binary(call: &Call) -> Result<Typed> {
    let mut joined = call.args[0].clone();
    for next in &call.args[1..] {
        let pair = call.with_args(vec![joined, next.clone()]);
        joined = rowwise!(pair, "concat_binary", |a: &[u8], b: &[u8]| -> Vec<u8> {
            [a, b].concat()
        })?;
    }
    Ok(joined)
}

fn concat_ws(call: Call) -> Result<Typed> {
    let mut call = call.arity(1..)?.cast_arg(0, &Utf8)?;
    for n in 1..call.args.len() {
        let part_type = match call.ty(n) {
            List(_) => types::array(Utf8),
            _ => Utf8,
        };
        call = call.cast_arg(n, &part_type)?;
    }
    call.library(spark::concat_ws())
}

fn repeat(call: Call) -> Result<Typed> {
    rowwise!(call, "repeat", |text: &str, count: i32| -> String {
        let count = count.max(0) as usize;
        check_size(text.len().saturating_mul(count), 1)?;
        text.repeat(count)
    })
}

fn space(call: Call) -> Result<Typed> {
    let [count] = call.exactly()?;
    call.call_builtin(&REPEAT, vec![Typed::literal(" "), count])
}

fn length(call: Call) -> Result<Typed> {
    let call = call.text_or_bytes(0)?.arity(1..=1)?;
    call.library(spark::length())
}

fn octet_length(call: Call) -> Result<Typed> {
    let call = call.text_or_bytes(0)?;
    rowwise!(call, "octet_length", |bytes: &[u8]| -> i32 {
        bytes.len() as i32
    })
}

fn bit_length(call: Call) -> Result<Typed> {
    let call = call.text_or_bytes(0)?;
    rowwise!(call, "bit_length", |bytes: &[u8]| -> i32 {
        (bytes.len() as i32).wrapping_mul(8)
    })
}

fn initcap(call: Call) -> Result<Typed> {
    rowwise!(call, "initcap", |text: &str| -> String {
        let lower = text.to_lowercase();
        lower.split_inclusive(' ').map(capitalized).collect()
    })
}

fn capitalized(word: &str) -> String {
    let (first, rest) = word.split_at(byte_offset(word, 1));
    first.to_uppercase() + rest
}

fn reverse(call: Call) -> Result<Typed> {
    if matches!(call.ty(0), List(_)) {
        return array::reverse(call);
    }
    if bytes::are_at(&call, &[0]) {
        return bytes::reverse(call);
    }
    call.takes(&[Utf8])?.library(unicode::reverse())
}

fn mask(call: Call) -> Result<Typed> {
    let call = call
        .arity(1..=5)?
        .with_default(1, "X")
        .with_default(2, "x")
        .with_default(3, "n")
        .with_default(4, None::<&str>);
    let call = call.cast_all(&Utf8)?;
    call.kernel(Utf8, code!("mask", mask_rows))
}

/// This is not `rowwise!`, since a NULL replacement does not make the result NULL.
fn mask_rows(inputs: &Inputs) -> Result<ArrayRef> {
    let columns = inputs.arrays()?;
    let argument = |n: usize, row: usize| {
        let column = columns[n].as_string::<i32>();
        column.is_valid(row).then(|| column.value(row))
    };
    String::collect((0..inputs.rows).map(|row| {
        let Some(text) = argument(0, row) else {
            return Ok(None);
        };
        let [upper, lower, digit, other] = [1, 2, 3, 4].map(|n| argument(n, row)?.chars().next());
        let masked = text.chars().map(|original| {
            let replacement = match original {
                _ if original.is_uppercase() => upper,
                _ if original.is_lowercase() => lower,
                _ if original.is_numeric() => digit,
                _ => other,
            };
            replacement.unwrap_or(original)
        });
        Ok(Some(masked.collect()))
    }))
}

fn elt(call: Call) -> Result<Typed> {
    let mut call = call.arity(2..)?.cast_arg(0, &Int32)?;
    let is_binary = call.args[1..].iter().all(|arg| arg.ty == Binary);
    let ty = if is_binary { Binary } else { Utf8 };
    for n in 1..call.args.len() {
        call = call.cast_arg(n, &ty)?;
    }
    call.kernel(ty, code!("elt", choose_arguments))
}

fn choose_arguments(inputs: &Inputs) -> Result<ArrayRef> {
    let mut columns = inputs.arrays()?;
    // A NULL index chooses from the place of the indices, which have no further use.
    let indices = std::mem::replace(&mut columns[0], nulls(inputs.returns, inputs.rows)?);
    let count = columns.len() - 1;
    let mut choices = Vec::with_capacity(inputs.rows);
    for (row, index) in indices.as_primitive::<Int32Type>().iter().enumerate() {
        if let Some(index) = index.filter(|index| !(1..=count as i32).contains(index)) {
            let message = format!("`elt` has {count} value(s), and none at index {index}.");
            return Err(Error::data(class::INVALID_ARRAY_INDEX, message));
        }
        choices.push((index.unwrap_or(0) as usize, row));
    }
    let columns: Vec<&dyn Array> = columns.iter().map(AsRef::as_ref).collect();
    Ok(interleave(&columns, &choices)?)
}
