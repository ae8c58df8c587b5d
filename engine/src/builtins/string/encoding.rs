//! Functions between strings and their bytes or character codes.

use arrow::datatypes::DataType::{Binary, Int64, Utf8};
use datafusion_spark::function::string as spark;

use crate::builtins::conditional;
use crate::builtins::machinery::{Builtin, Call, Typed};
use crate::{Error, Result, class};

pub(crate) const BUILTINS: &[Builtin] = &[
    Builtin::named("ascii", "text")
        .about("The code point of the first character, or 0 for an empty string.")
        .example("ascii('A')", "65")
        .scalar(|call| call.takes(&[Utf8])?.library(spark::ascii())),
    Builtin::named("chr", "code")
        .aliases(&["char"])
        .about("The character whose code point is `code` modulo 256. A negative code gives none.")
        .example("chr(65)", "A")
        .scalar(|call| call.takes(&[Int64])?.library(spark::char())),
    Builtin::named("base64", "bytes")
        .about("A BINARY, or a string's UTF-8, written in Base64.")
        .example("base64('hi')", "aGk=")
        .scalar(|call| as_binary(call)?.library(spark::base64())),
    UNBASE64,
    ENCODE,
    Builtin::named("decode", "bytes, charset")
        .or_parameters("value, search, result[, search, result, ...][, default]")
        .about(
            "With two arguments, undoes `encode`. With more, gives the result after the first \
             `search` that equals `value`, where NULL equals NULL.",
        )
        .example(
            "decode(X'E9', 'ISO-8859-1'), decode(2, 1, 'a', 2, 'b')",
            "é, b",
        )
        .can_fail()
        .scalar(decode),
    Builtin::named("to_binary", "text[, format]")
        .about("The bytes that the text stands for in `hex`, the default, `base64` or `utf-8`.")
        .example("to_binary('aGk=', 'base64')", "6869")
        .can_fail()
        .scalar(to_binary),
    Builtin::named("is_valid_utf8", "bytes")
        .about("Whether a BINARY is UTF-8. A STRING always is.")
        .example("is_valid_utf8(X'80')", "false")
        .scalar(is_valid_utf8),
    Builtin::named("make_valid_utf8", "bytes")
        .about("The bytes as a string, with U+FFFD in place of what is not UTF-8.")
        .example("make_valid_utf8(X'6180')", "a\u{fffd}")
        .scalar(make_valid_utf8),
    Builtin::named("validate_utf8", "bytes")
        .about("The bytes as a string, or an error if they are not UTF-8.")
        .example("validate_utf8(X'61')", "a")
        .can_fail()
        .scalar(validate_utf8),
    Builtin::named("try_validate_utf8", "bytes")
        .about("Like `validate_utf8`, but NULL for bytes that are not UTF-8.")
        .example("try_validate_utf8(X'80')", "NULL")
        .scalar(try_validate_utf8),
];

const UNBASE64: Builtin = Builtin::named("unbase64", "text")
    .about("The bytes that a Base64 text stands for.")
    .example("string(unbase64('aGk='))", "hi")
    .can_fail()
    .scalar(|call| as_binary(call)?.library(spark::unbase64()));

const ENCODE: Builtin = Builtin::named("encode", "text, charset")
    .about(
        "The text's bytes in UTF-8, US-ASCII, ISO-8859-1, UTF-16, UTF-16BE or UTF-16LE. A \
         character that the set lacks is an error.",
    )
    .example("encode('é', 'UTF-8')", "c3a9")
    .can_fail()
    .scalar(encode);

const BYTE_ORDER_MARK: u16 = 0xfeff;

/// Requires one argument, and makes it BINARY by way of STRING.
fn as_binary(call: Call) -> Result<Call> {
    call.text_or_bytes(0)?.takes(&[Binary])
}

fn to_binary(call: Call) -> Result<Typed> {
    let call = call.with_default(1, "hex").arity(2..=2)?;
    let text = call.args[0].clone();
    let format = call.constant_text(1)?.to_lowercase();
    match format.as_str() {
        "utf-8" | "utf8" => call.call_builtin(&ENCODE, vec![text, Typed::literal("utf-8")]),
        "base64" => call.call_builtin(&UNBASE64, vec![text]),
        "hex" => from_hex(call.with_args(vec![text])),
        _ => Err(call.mismatch(1, "'hex', 'base64' or 'utf-8'")),
    }
}

fn from_hex(call: Call) -> Result<Typed> {
    rowwise!(call, "to_binary_hex", |digits: &str| -> Vec<u8> {
        let padding = "0".repeat(digits.len() % 2);
        let Ok(bytes) = hex::decode(padding + digits) else {
            let message = format!("'{digits}' is not hex.");
            return Err(Error::data(class::CONVERSION_INVALID_INPUT, message));
        };
        bytes
    })
}

fn is_valid_utf8(call: Call) -> Result<Typed> {
    rowwise!(as_binary(call)?, "is_valid_utf8", |bytes: &[u8]| -> bool {
        str::from_utf8(bytes).is_ok()
    })
}

fn make_valid_utf8(call: Call) -> Result<Typed> {
    let call = as_binary(call)?;
    rowwise!(call, "make_valid_utf8", |bytes: &[u8]| -> String {
        String::from_utf8_lossy(bytes).into_owned()
    })
}

fn validate_utf8(call: Call) -> Result<Typed> {
    rowwise!(as_binary(call)?, "validate_utf8", |bytes: &[u8]| -> &str {
        let invalid = |_| Error::data(class::INVALID_UTF8_STRING, "The bytes are not UTF-8.");
        str::from_utf8(bytes).map_err(invalid)?
    })
}

fn try_validate_utf8(call: Call) -> Result<Typed> {
    let call = as_binary(call)?;
    rowwise!(call, "try_validate_utf8", |bytes: &[u8]| -> Option<&str> {
        str::from_utf8(bytes).ok()
    })
}

fn encode(call: Call) -> Result<Typed> {
    rowwise!(call, "encode", |text: &str, charset: &str| -> Vec<u8> {
        encoded(text, charset)?
    })
}

fn encoded(text: &str, charset: &str) -> Result<Vec<u8>> {
    let bytes = match charset.to_uppercase().as_str() {
        "UTF-8" => Some(text.into()),
        "US-ASCII" => text.is_ascii().then(|| text.into()),
        "ISO-8859-1" => text.chars().map(|c| u8::try_from(c).ok()).collect(),
        "UTF-16" => {
            let units = std::iter::once(BYTE_ORDER_MARK).chain(text.encode_utf16());
            Some(units.flat_map(u16::to_be_bytes).collect())
        }
        "UTF-16BE" => Some(text.encode_utf16().flat_map(u16::to_be_bytes).collect()),
        "UTF-16LE" => Some(text.encode_utf16().flat_map(u16::to_le_bytes).collect()),
        _ => return Err(unknown_charset(charset)),
    };
    bytes.ok_or_else(|| malformed(charset))
}

fn decode(call: Call) -> Result<Typed> {
    if call.args.len() > 2 {
        return conditional::decode(call);
    }
    rowwise!(call, "decode", |bytes: &[u8], charset: &str| -> String {
        decoded(bytes, charset)?
    })
}

fn decoded(bytes: &[u8], charset: &str) -> Result<String> {
    let text = match charset.to_uppercase().as_str() {
        "UTF-8" => String::from_utf8(bytes.into()).ok(),
        "US-ASCII" if !bytes.is_ascii() => None,
        "US-ASCII" => String::from_utf8(bytes.into()).ok(),
        "ISO-8859-1" => Some(bytes.iter().copied().map(char::from).collect()),
        // A byte order mark decides, and without one it is big-endian.
        "UTF-16" => match bytes {
            [0xff, 0xfe, rest @ ..] => from_utf16(rest, u16::from_le_bytes),
            [0xfe, 0xff, rest @ ..] => from_utf16(rest, u16::from_be_bytes),
            _ => from_utf16(bytes, u16::from_be_bytes),
        },
        "UTF-16BE" => from_utf16(bytes, u16::from_be_bytes),
        "UTF-16LE" => from_utf16(bytes, u16::from_le_bytes),
        _ => return Err(unknown_charset(charset)),
    };
    text.ok_or_else(|| malformed(charset))
}

fn from_utf16(bytes: &[u8], read_unit: fn([u8; 2]) -> u16) -> Option<String> {
    let (pairs, []) = bytes.as_chunks() else {
        return None;
    };
    let units: Vec<_> = pairs.iter().copied().map(read_unit).collect();
    String::from_utf16(&units).ok()
}

fn unknown_charset(charset: &str) -> Error {
    Error::unsupported(format_args!("the character set {charset}"))
}

fn malformed(charset: &str) -> Error {
    let message = format!("The value cannot be written or read as {charset}.");
    Error::data(class::MALFORMED_CHARACTER_CODING, message)
}
