//! Functions of URLs.

use arrow::datatypes::DataType::Utf8;
use datafusion_spark::function::url;

use crate::builtins::machinery::Builtin;

pub(crate) const BUILTINS: &[Builtin] = &[
    Builtin::named("parse_url", "url, part[, key]")
        .about(
            "A URL's PROTOCOL, USERINFO, HOST, AUTHORITY, PATH, QUERY, FILE or REF. With QUERY, \
             `key` picks one parameter.",
        )
        .example("parse_url('https://example.com/a?q=1', 'QUERY', 'q')", "1")
        .can_fail()
        .scalar(|call| {
            call.arity(2..=3)?
                .cast_all(&Utf8)?
                .library(url::parse_url())
        }),
    Builtin::named("try_parse_url", "url, part[, key]")
        .about("Like `parse_url`, but NULL for a malformed URL.")
        .example("try_parse_url('no such://url', 'HOST')", "NULL")
        .scalar(|call| {
            call.arity(2..=3)?
                .cast_all(&Utf8)?
                .library(url::try_parse_url())
        }),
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
