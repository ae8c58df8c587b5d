//! The bits of integers, and numbers in other bases.

use arrow::datatypes::DataType::{Int32, Int64, Utf8};
use datafusion_spark::function::{bitwise, math as spark};

use crate::Result;
use crate::builtins::arithmetic::overflow;
use crate::builtins::machinery::{Builtin, Call, Typed};

pub(crate) const BUILTINS: &[Builtin] = &[
    Builtin::named("bit_count", "integer")
        .about("How many bits are set.")
        .example("bit_count(7)", "3")
        .scalar(|call| call.library(bitwise::bit_count())),
    Builtin::named("bit_get", "integer, position")
        .aliases(&["getbit"])
        .about(
            "The bit at a position, where 0 is the lowest. A position that the type does not \
             have is an error.",
        )
        .example("bit_get(5, 2)", "1")
        .can_fail()
        .scalar(|call| call.cast_arg(1, &Int32)?.library(bitwise::bit_get())),
    SHIFTLEFT,
    SHIFTRIGHT,
    SHIFTRIGHTUNSIGNED,
    Builtin::named("bin", "integer")
        .about("The binary digits of a BIGINT, in two's complement if it is negative.")
        .example("bin(5)", "101")
        .scalar(|call| call.takes(&[Int64])?.library(spark::bin())),
    Builtin::named("hex", "value")
        .about("The hexadecimal digits of a BIGINT, or of the bytes of a string or a BINARY.")
        .example("hex(255)", "FF")
        .scalar(hex),
    Builtin::named("unhex", "text")
        .about(
            "The bytes that hexadecimal digits stand for, or NULL if there is any other \
             character.",
        )
        .example("CAST(unhex('6869') AS STRING)", "hi")
        .scalar(|call| call.takes(&[Utf8])?.library(spark::unhex())),
    Builtin::named("conv", "digits, from_base, to_base")
        .about(
            "Writes a number in another base, from 2 to 36. It is taken as 64 bits without a \
             sign, unless `to_base` is given as negative.",
        )
        .example("conv('ff', 16, 10)", "255")
        .can_fail()
        .scalar(conv),
];

pub(crate) const SHIFTLEFT: Builtin = Builtin::named("shiftleft", "integer, bits")
    .about("Moves the bits to the left, as `<<` does.")
    .example("shiftleft(1, 3)", "8")
    .scalar(|call| shift_operands(call)?.library(bitwise::shiftleft()));

pub(crate) const SHIFTRIGHT: Builtin = Builtin::named("shiftright", "integer, bits")
    .about("Moves the bits to the right and keeps the sign, as `>>` does.")
    .example("shiftright(-8, 1)", "-4")
    .scalar(|call| shift_operands(call)?.library(bitwise::shiftright()));

pub(crate) const SHIFTRIGHTUNSIGNED: Builtin =
    Builtin::named("shiftrightunsigned", "integer, bits")
        .about("Moves the bits to the right and fills in with zeros, as `>>>` does.")
        .example("shiftrightunsigned(-1, 28)", "15")
        .scalar(|call| shift_operands(call)?.library(bitwise::shiftrightunsigned()));

/// A BIGINT is shifted as it is, and anything else as an INT.
fn shift_operands(call: Call) -> Result<Call> {
    let ty = if *call.ty(0) == Int64 { Int64 } else { Int32 };
    call.takes(&[ty, Int32])
}

fn hex(call: Call) -> Result<Typed> {
    let call = if call.ty(0).is_numeric() {
        call.takes(&[Int64])?
    } else {
        call.text_or_bytes(0)?
    };
    call.library(spark::hex())
}

fn conv(call: Call) -> Result<Typed> {
    rowwise! {
        call,
        "conv",
        |digits: &str, from: i32, to: i32| -> Option<String> {
            change_base(digits, from, to)?
        }
    }
}

/// The number is an unsigned 64-bit one, unless the new base is given as negative.
fn change_base(text: &str, from: i32, to: i32) -> Result<Option<String>> {
    let text = text.trim();
    let new_base = to.unsigned_abs();
    if !(2..=36).contains(&from) || !(2..=36).contains(&new_base) || text.is_empty() {
        return Ok(None);
    }
    let magnitude = read_digits(text.trim_start_matches('-'), from as u32);
    let mut value = magnitude.ok_or_else(|| overflow("`conv`", &Int64))?;
    if text.starts_with('-') {
        value = value.wrapping_neg();
    }
    if to < 0 && (value as i64) < 0 {
        let digits = write_digits(value.wrapping_neg(), new_base);
        return Ok(Some(format!("-{digits}")));
    }
    Ok(Some(write_digits(value, new_base)))
}

/// Reads up to the first character that is not a digit of the base. Gives `None` on overflow.
fn read_digits(text: &str, base: u32) -> Option<u64> {
    let mut value = 0_u64;
    for digit in text.chars().map_while(|c| c.to_digit(base)) {
        value = value.checked_mul(base.into())?.checked_add(digit.into())?;
    }
    Some(value)
}

fn write_digits(mut value: u64, base: u32) -> String {
    let mut reversed = Vec::new();
    loop {
        let digit = (value % u64::from(base)) as u32;
        reversed.extend(char::from_digit(digit, base));
        value /= u64::from(base);
        if value == 0 {
            break;
        }
    }
    reversed
        .iter()
        .rev()
        .map(char::to_ascii_uppercase)
        .collect()
}
