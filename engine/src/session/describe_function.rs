//! DESCRIBE FUNCTION.

use arrow::array::RecordBatch;

use super::describe::Fact;
use crate::builtins::Entry;
use crate::catalog::{Body, Column, Credential, Found, Function, Parameter, Python, Returns};
use crate::resolve::small_table;
use crate::{Result, types};

pub(super) fn describe_function(
    found: &Found,
    function: &Function,
    extended: bool,
) -> Result<RecordBatch> {
    let kind = if function.returns_table() {
        "TABLE"
    } else {
        "SCALAR"
    };
    let inputs = function.parameters.iter().map(parameter_text);
    let returns = match &function.returns {
        Returns::Scalar(data_type) => vec![data_type.to_string().to_uppercase()],
        Returns::Table(Some(columns)) => columns.iter().map(column_text).collect(),
        Returns::Table(None) | Returns::Inferred => vec!["the columns that analyze() gives".into()],
    };
    let mut facts = vec![("Function", found.key.name()), ("Type", kind.into())];
    add_list(&mut facts, "Input", inputs);
    add_list(&mut facts, "Returns", returns);
    if extended {
        if let Some(comment) = &found.object.comment {
            facts.push(("Comment", comment.clone()));
        }
        facts.push(("Deterministic", function.deterministic.to_string()));
        facts.push(("Owner", found.object.owner.clone()));
        match &function.body {
            Body::Sql { text, .. } => {
                facts.push(("Language", "SQL".into()));
                facts.push(("Body", text.clone()));
            }
            Body::Python(python) => add_python_facts(&mut facts, python),
        }
    }
    as_lines(facts)
}

fn add_python_facts(facts: &mut Vec<Fact>, python: &Python) {
    facts.push(("Language", "Python".into()));
    if let Some(handler) = &python.handler {
        facts.push(("Handler", handler.clone()));
    }
    let runtime = if python.setup.science {
        "science"
    } else {
        "standard"
    };
    facts.push(("Runtime", runtime.into()));
    if python.pandas_style {
        facts.push(("Style", "PANDAS".into()));
    }
    if let Some(version) = &python.environment_version {
        facts.push(("Environment", version.clone()));
    }
    add_list(facts, "Dependencies", python.dependencies.clone());
    let wheels = python.setup.wheels.iter();
    let wheels = wheels.map(|wheel| format!("{} {}", wheel.name, wheel.sha256));
    add_list(facts, "Wheels", wheels);
    add_list(
        facts,
        "Secrets",
        python.secrets.iter().map(ToString::to_string),
    );
    add_list(
        facts,
        "Credentials",
        python.credentials.iter().map(credential_text),
    );
    let isolation = if python.strict_isolation {
        "strict"
    } else {
        "shared"
    };
    facts.push(("Isolation", isolation.into()));
    facts.push(("Body", python.source.clone()));
}

/// `name` may be an alias.
pub(super) fn describe_builtin(name: &str, entry: Entry, extended: bool) -> Result<RecordBatch> {
    let declared = &entry.builtin.declared;
    let mut facts = vec![
        ("Function", name.to_owned()),
        ("Language", "built in".to_owned()),
        ("Usage", format!("{name}({})", declared.parameters)),
    ];
    if let Some(parameters) = declared.other_parameters {
        facts.push(("Usage", format!("{name}({parameters})")));
    }
    facts.push(("Description", declared.description.to_owned()));
    if extended {
        let names: Vec<_> = entry.builtin.names().collect();
        facts.extend([
            ("Names", names.join(", ")),
            ("Family", entry.family.to_owned()),
            ("Can fail", declared.can_fail.to_string()),
            ("Deterministic", (!declared.is_volatile).to_string()),
            ("Example", format!("SELECT {}", declared.example.sql)),
            ("Result", declared.example.result.to_owned()),
        ]);
    }
    as_lines(facts)
}

fn credential_text(credential: &Credential) -> String {
    let mut text = types::quote(&credential.name);
    if let Some(alias) = &credential.alias {
        text = format!("{text} AS {}", types::quote(alias));
    }
    if credential.is_default {
        text.push_str(" DEFAULT");
    }
    text
}

fn parameter_text(parameter: &Parameter) -> String {
    let data_type = match &parameter.data_type {
        Some(data_type) => data_type.to_string().to_uppercase(),
        None => "TABLE".into(),
    };
    let mut text = format!("{} {data_type}", types::quote(&parameter.name));
    if let Some(default) = &parameter.default {
        text = format!("{text} DEFAULT {default}");
    }
    with_comment(text, parameter.comment.as_deref())
}

fn column_text(column: &Column) -> String {
    let data_type = column.data_type.to_string().to_uppercase();
    let text = format!("{} {data_type}", types::quote(&column.name));
    with_comment(text, column.comment.as_deref())
}

fn with_comment(text: String, comment: Option<&str>) -> String {
    match comment {
        Some(comment) => format!("{text} '{comment}'"),
        None => text,
    }
}

/// Adds a line for each value. Only the first has the label.
fn add_list(facts: &mut Vec<Fact>, label: &'static str, values: impl IntoIterator<Item = String>) {
    for (position, value) in values.into_iter().enumerate() {
        let label = if position == 0 { label } else { "" };
        facts.push((label, value));
    }
}

/// One column of text, in which the values line up.
fn as_lines(facts: Vec<Fact>) -> Result<RecordBatch> {
    let rows = facts.into_iter().map(|(label, value)| {
        let colon = if label.is_empty() { "" } else { ":" };
        let label = format!("{label}{colon}");
        [format!("{label:15}{value}").into()]
    });
    small_table(["function_desc"], rows)
}
