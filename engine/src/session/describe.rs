//! DESCRIBE.

use arrow::array::RecordBatch;
use datafusion::common::ScalarValue;
use sqlparser::ast;

use super::Job;
use crate::builtins::{self, Entry};
use crate::catalog::{Body, Column, Contents, Found, Function, Kind, Name, Privilege, Returns};
use crate::resolve::small_table;
use crate::{Result, resolve, types};

pub(super) const COLUMNS: [&str; 3] = ["col_name", "data_type", "comment"];

fn column_row(column: &Column) -> [ScalarValue; 3] {
    [
        column.name.as_str().into(),
        column.data_type.to_string().into(),
        column.comment.as_deref().into(),
    ]
}

impl Job<'_> {
    pub(super) async fn describe_query(&self, query: &ast::Query) -> Result<RecordBatch> {
        let schema = self.result_of(query).await?.schema();
        small_table(
            COLUMNS,
            schema
                .fields()
                .iter()
                .map(|field| column_row(&Column::new(field.name(), field.data_type()))),
        )
    }

    pub(super) fn describe(&self, kind: Kind, name: &Name, extended: bool) -> Result<RecordBatch> {
        let access = &self.around.access;
        let temporary = self.around.temporary(kind, name);
        if kind == Kind::Function
            && temporary.is_none()
            && let Some(entry) = name.simple().and_then(builtins::entry)
        {
            return function_lines(describe_builtin(name.last(), entry, extended));
        }
        let usual = match kind {
            Kind::Catalog => Privilege::UseCatalog,
            Kind::Schema => Privilege::UseSchema,
            Kind::Function => Privilege::Execute,
            _ => Privilege::Select,
        };
        let key = access.key(kind, name)?;
        let missing = || {
            access
                .missing(&key)
                .suggesting(name.last(), access.siblings(&key))
        };
        let found = temporary
            .map_or_else(|| access.inspect(&key, usual)?.ok_or_else(missing), Ok)
            .map_err(|error| error.at(name.location))?;
        found.expect_whole()?;
        let Found { key, object } = &found;
        let mut facts = vec![
            ("Name", key.name()),
            ("Type", object.kind(key).to_string()),
            ("Owner", object.owner.clone()),
        ];
        facts.extend(object.comment.clone().map(|comment| ("Comment", comment)));
        match &object.contents {
            Contents::Function(function) => {
                function_lines(describe_function(&found, function, extended))
            }
            Contents::Table { columns, .. } | Contents::View { columns, .. } => {
                if let Contents::View { text, .. } = &object.contents {
                    facts.push(("View Text", text.clone()));
                }
                let heading = [
                    ("", String::new()),
                    ("# Detailed Table Information", String::new()),
                ];
                let details = heading
                    .into_iter()
                    .chain(facts)
                    .filter(|_| extended)
                    .map(|(name, value)| [name.into(), value.into(), "".into()]);
                small_table(COLUMNS, columns.iter().map(column_row).chain(details))
            }
            _ => small_table(
                ["info_name", "info_value"],
                facts
                    .into_iter()
                    .map(|(name, value)| [name.into(), value.into()]),
            ),
        }
    }
}

fn function_lines(facts: Vec<(&str, String)>) -> Result<RecordBatch> {
    let line = |(label, value): (&str, String)| {
        [format!(
            "{:15}{value}",
            if label.is_empty() {
                String::new()
            } else {
                format!("{label}:")
            }
        )
        .into()]
    };
    small_table(["function_desc"], facts.into_iter().map(line))
}

fn describe_function(
    Found { key, object }: &Found,
    function: &Function,
    extended: bool,
) -> Vec<(&'static str, String)> {
    let commented = |text: String, comment: &Option<String>| {
        comment
            .as_ref()
            .map_or(text.clone(), |comment| format!("{text} '{comment}'"))
    };
    let inputs = function.parameters.iter().map(|parameter| {
        let ty = parameter
            .data_type
            .as_ref()
            .map_or("TABLE".into(), |ty| ty.to_string().to_uppercase());
        let default = parameter
            .default
            .as_ref()
            .map_or(String::new(), |default| format!(" DEFAULT {default}"));
        commented(
            format!("{} {ty}{default}", types::quote(&parameter.name)),
            &parameter.comment,
        )
    });
    let returns = match &function.returns {
        Returns::Scalar(ty) => vec![ty.to_string().to_uppercase()],
        Returns::Table(Some(columns)) => columns
            .iter()
            .map(|column| {
                commented(
                    format!(
                        "{} {}",
                        types::quote(&column.name),
                        column.data_type.to_string().to_uppercase()
                    ),
                    &column.comment,
                )
            })
            .collect(),
        _ => vec!["the columns that analyze() gives".into()],
    };
    let labelled = |label, lines: Vec<String>| {
        lines
            .into_iter()
            .enumerate()
            .map(move |(n, line)| (if n == 0 { label } else { "" }, line))
    };
    let mut facts = vec![
        ("Function", key.name()),
        (
            "Type",
            if function.returns_table() {
                "TABLE"
            } else {
                "SCALAR"
            }
            .into(),
        ),
    ];
    facts.extend(labelled("Input", inputs.collect()).chain(labelled("Returns", returns)));
    if extended {
        facts.extend(object.comment.clone().map(|comment| ("Comment", comment)));
        facts.extend([
            ("Deterministic", function.deterministic.to_string()),
            ("Owner", object.owner.clone()),
        ]);
        match &function.body {
            Body::Sql { text, .. } => {
                facts.extend([("Language", "SQL".into()), ("Body", text.clone())])
            }
            Body::Python(python) => {
                facts.push(("Language", "Python".into()));
                facts.extend(python.handler.clone().map(|handler| ("Handler", handler)));
                facts.push((
                    "Runtime",
                    if python.setup.science {
                        "science"
                    } else {
                        "standard"
                    }
                    .into(),
                ));
                facts.extend(python.pandas_style.then(|| ("Style", "PANDAS".into())));
                facts.extend(
                    python
                        .environment_version
                        .clone()
                        .map(|version| ("Environment", version)),
                );
                facts.extend(labelled("Dependencies", python.dependencies.clone()));
                facts.extend(labelled(
                    "Wheels",
                    python
                        .setup
                        .wheels
                        .iter()
                        .map(|wheel| format!("{} {}", wheel.name, wheel.sha256))
                        .collect(),
                ));
                facts.extend([
                    (
                        "Isolation",
                        if python.strict_isolation {
                            "strict"
                        } else {
                            "shared"
                        }
                        .into(),
                    ),
                    ("Body", python.source.clone()),
                ]);
            }
        }
    }
    facts
}

/// `name` may be an alias.
fn describe_builtin(name: &str, entry: Entry, extended: bool) -> Vec<(&'static str, String)> {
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
    facts
}
