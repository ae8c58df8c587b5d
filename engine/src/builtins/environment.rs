//! Functions that take nothing: facts about the session, and new identifiers.

use datafusion::functions::string;

use super::machinery::{Builtin, Call, Typed};
use crate::Result;

pub(super) const BUILTINS: &[Builtin] = &[
    Builtin::named("current_user", "")
        .aliases(&["user", "session_user"])
        .about("The name of the user who runs the statement.")
        .example("current_user()", "admin")
        .needs_no_parentheses()
        .scalar(current_user),
    Builtin::named("current_catalog", "")
        .about("The catalog in which names without one are looked up.")
        .example("current_catalog()", "main")
        .scalar(current_catalog),
    Builtin::named("current_schema", "")
        .aliases(&["current_database"])
        .about("The schema in which names without one are looked up.")
        .example("current_schema()", "default")
        .scalar(current_schema),
    Builtin::named("uuid", "")
        .about("A new random UUID for each row, as a string.")
        .example("length(uuid())", "36")
        .volatile()
        .scalar(|call| call.takes(&[])?.library(string::uuid())),
];

fn current_user(call: Call) -> Result<Typed> {
    let settings = call.takes(&[])?.settings;
    Ok(Typed::literal(settings.user.as_str()))
}

fn current_catalog(call: Call) -> Result<Typed> {
    let settings = call.takes(&[])?.settings;
    Ok(Typed::literal(settings.context.catalog.as_str()))
}

fn current_schema(call: Call) -> Result<Typed> {
    let settings = call.takes(&[])?.settings;
    Ok(Typed::literal(settings.context.schema.as_str()))
}
