//! The records of `wit/guest.wit` as JSON, spelled as jco spells them. A record's bytes travel
//! beside it.

use serde::Deserialize;
use serde_json::{Value, json};
use woma_engine::sandbox::{
    Analysis, Argument, Arguments, OrderingColumn, Secrets, SelectedColumn, Source,
};

use crate::link;

pub fn function(source: &Source) -> Value {
    json!({
        "id": source.id,
        "name": source.name,
        "body": source.body,
        "parameters": source.parameters,
        "handler": source.handler,
        "returnsTable": source.returns_table,
        "polymorphic": source.polymorphic,
        "pandasStyle": source.pandas_style,
        "hasEnvironment": !source.setup.wheels.is_empty(),
        "strictIsolation": source.strict_isolation,
        "secrets": secrets(&source.secrets),
    })
}

fn secrets(declared: &Secrets) -> Value {
    json!({
        "secrets": declared.secrets,
        "credentials": declared.credentials,
        "defaultCredential": declared.default_credential,
    })
}

pub fn arguments(given: &Arguments) -> Value {
    let each: Value = given.each.iter().map(argument).collect();
    json!({
        "each": each,
        "constants": link::bytes(&given.constants),
        "keywords": given.keywords,
    })
}

fn argument(given: &Argument) -> Value {
    json!({
        "dataType": given.data_type,
        "isTable": given.is_table,
        "isConstant": given.is_constant,
    })
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Checked {
    pub may_terminate: bool,
    pub state_change: Option<String>,
    pub imports: Vec<String>,
    pub warnings: Vec<String>,
}

#[derive(Deserialize)]
pub struct Resumed {
    pub drained: bool,
    pub skipping: bool,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Analyzed {
    schema: String,
    single_partition: bool,
    partition_by: Vec<String>,
    order_by: Vec<Ordering>,
    select: Vec<Selected>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Ordering {
    expression: String,
    ascending: bool,
    nulls_first: Option<bool>,
}

#[derive(Deserialize)]
struct Selected {
    expression: String,
    alias: String,
}

impl Analyzed {
    pub fn into_analysis(self, state: Vec<u8>) -> Analysis {
        let Self {
            schema,
            single_partition,
            partition_by,
            order_by,
            select,
        } = self;
        let ordering = |key: Ordering| OrderingColumn {
            expression: key.expression,
            ascending: key.ascending,
            nulls_first: key.nulls_first,
        };
        let selected = |Selected { expression, alias }| SelectedColumn { expression, alias };
        Analysis {
            schema,
            single_partition,
            partition_by,
            order_by: order_by.into_iter().map(ordering).collect(),
            select: select.into_iter().map(selected).collect(),
            state,
        }
    }
}
