//! Flight's messages about sessions, and the options that they get and set.
//!
//! arrow-flight lacks these messages of Flight.proto. They have only the fields that woma uses.

use std::collections::BTreeMap;

use prost::Message;
use tonic::Status;

use crate::client::Client;
use crate::statement::{Slot, Statement, quote_identifier};

/// The only options that a session has, in the order in which they are set. No limit or policy is
/// among them.
const NAMES: [&str; 2] = ["catalog", "schema"];

/// `SetSessionOptionsRequest` and `GetSessionOptionsResult`.
#[derive(Message)]
pub struct SessionOptions {
    #[prost(btree_map = "string, message", tag = "1")]
    options: BTreeMap<String, OptionValue>,
}

#[derive(PartialEq, Message)]
struct OptionValue {
    #[prost(string, optional, tag = "1")]
    text: Option<String>,
}

/// `SetSessionOptionsResult`.
#[derive(Message)]
pub struct OptionErrors {
    #[prost(btree_map = "string, message", tag = "1")]
    errors: BTreeMap<String, ResultCode>,
}

/// `SetSessionOptionsResult.Error` and `CloseSessionResult`.
#[derive(PartialEq, Message)]
pub struct ResultCode {
    #[prost(int32, tag = "1")]
    value: i32,
}

const INVALID_NAME: ResultCode = ResultCode { value: 1 };
const INVALID_VALUE: ResultCode = ResultCode { value: 2 };
pub const SESSION_CLOSED: ResultCode = ResultCode { value: 1 };

pub fn get(client: &Client) -> SessionOptions {
    let values = woma::unstable::inner(&client.session).context();
    let mut options = BTreeMap::new();
    for (name, value) in NAMES.into_iter().zip(values) {
        options.insert(name.to_owned(), OptionValue { text: Some(value) });
    }
    SessionOptions { options }
}

/// Each option is set by a `USE` statement, so that the same privileges are checked.
pub async fn set(slot: &Slot, request: SessionOptions) -> Result<OptionErrors, Status> {
    let mut options = request.options;
    let mut errors = BTreeMap::new();
    for name in NAMES {
        let Some(value) = options.remove(name) else {
            continue;
        };
        let Some(text) = value.text else {
            errors.insert(name.to_owned(), INVALID_VALUE);
            continue;
        };
        let sql = format!("USE {name} {}", quote_identifier(&text));
        slot.update(&Statement::without_parameters(sql)).await?;
    }
    errors.extend(options.into_keys().map(|unknown| (unknown, INVALID_NAME)));
    Ok(OptionErrors { errors })
}
