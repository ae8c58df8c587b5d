//! Functions of URLs.

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::datatypes::DataType::Utf8;
use datafusion_spark::function::url;

use super::uri::Uri;
use crate::builtins::machinery::kernel::Inputs;
use crate::builtins::machinery::rowwise::Outcome;
use crate::builtins::machinery::{Builtin, Call, Typed};
use crate::limits::interrupt;
use crate::{Error, Result, class};

pub(crate) const BUILTINS: &[Builtin] = &[
    Builtin::named("parse_url", "url, part[, key]")
        .about(
            "A URL's PROTOCOL, USERINFO, HOST, AUTHORITY, PATH, QUERY, FILE or REF. With QUERY, \
             `key` picks one parameter.",
        )
        .example("parse_url('https://example.com/a?q=1', 'QUERY', 'q')", "1")
        .can_fail()
        .scalar(parse_url),
    Builtin::named("try_parse_url", "url, part[, key]")
        .about("Like `parse_url`, but NULL for a malformed URL.")
        .example("try_parse_url('no such://url', 'HOST')", "NULL")
        .scalar(|call| parse_url(call.lenient())),
    Builtin::named("url_encode", "text")
        .about("Escapes the text as an HTML form does, with `+` for a space.")
        .example("url_encode('a b&c')", "a+b%26c")
        .scalar(|call| call.takes(&[Utf8])?.library(url::url_encode())),
    Builtin::named("url_decode", "text")
        .about("Undoes `url_encode`. A malformed escape is an error.")
        .example("url_decode('a+b%26c')", "a b&c")
        .can_fail()
        .scalar(|call| call.takes(&[Utf8])?.library(url::url_decode())),
    Builtin::named("try_url_decode", "text")
        .about("Like `url_decode`, but NULL for a malformed escape.")
        .example("try_url_decode('100%')", "NULL")
        .scalar(|call| call.takes(&[Utf8])?.library(url::try_url_decode())),
];

fn parse_url(call: Call) -> Result<Typed> {
    let call = call.arity(2..=3)?.cast_all(&Utf8)?;
    call.kernel(Utf8, code!("parse_url", extract_parts))
}

fn extract_parts(inputs: &Inputs) -> Result<ArrayRef> {
    let columns = inputs.arrays()?;
    let argument = |n: usize, row: usize| Some(columns.get(n)?.as_string::<i32>().value(row));
    <&str>::collect((0..inputs.rows).map(|row| {
        interrupt::check()?;
        let has_null = columns.iter().any(|column| column.is_null(row));
        let (false, Some(text), Some(part)) = (has_null, argument(0, row), argument(1, row)) else {
            return Ok(None);
        };
        let key = argument(2, row);
        if key.is_some() && part != "QUERY" {
            return Ok(None);
        }
        match Uri::parse(text) {
            Some(uri) => Ok(key.map_or_else(|| uri.part(part), |key| uri.parameter(key))),
            None if inputs.mode.is_lenient => Ok(None),
            None => {
                let message = format!("'{text}' is not a URL. `try_parse_url` gives NULL instead.");
                Err(Error::data(class::INVALID_URL, message))
            }
        }
    }))
}
