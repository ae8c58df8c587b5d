//! `information_schema`. Each catalog has one for itself, and `system` has one for all. It shows
//! only what the principal has some privilege on.

use arrow::array::RecordBatch;
use datafusion::common::ScalarValue;

use super::small_table;
use crate::Result;
use crate::catalog::{
    Access, Body, Column, Contents, Found, Function, Key, Kind, Privilege, Returns, StoredType,
};

/// `None` if the key names none of its tables.
pub(super) fn information_schema(access: &Access, key: &Key) -> Result<Option<RecordBatch>> {
    let [catalog, schema, name] = &key.path[..] else {
        return Ok(None);
    };
    if schema != "information_schema" {
        return Ok(None);
    }
    if catalog != "system" {
        let catalog = Key::new(Kind::Catalog, [catalog]);
        access
            .open(&catalog, Privilege::UseCatalog)?
            .ok_or_else(|| access.missing(&catalog))?;
    }
    let is_listed = |found: &Found| match &found.key.path[..] {
        [own_catalog, _, _] => catalog == "system" || own_catalog == catalog,
        _ => false,
    };
    let objects: Vec<Found> = access.visible().filter(is_listed).collect();
    let functions = objects
        .iter()
        .filter_map(|found| match &found.object.contents {
            Contents::Function(function) => Some((found, function)),
            _ => None,
        });
    let relations = objects.iter().filter(|found| found.key.kind == Kind::Table);
    let rows = match name.as_str() {
        "routines" => small_table(ROUTINES, functions.map(routine)),
        "parameters" => small_table(PARAMETERS, functions.flat_map(parameters)),
        "tables" => small_table(TABLES, relations.map(relation)),
        "columns" => small_table(COLUMNS, relations.flat_map(columns)),
        _ => {
            let error = access.missing(key);
            return Err(error.suggesting(name, ["routines", "parameters", "tables", "columns"]));
        }
    };
    rows.map(Some)
}

const ROUTINES: [&str; 16] = [
    "specific_catalog",
    "specific_schema",
    "specific_name",
    "routine_catalog",
    "routine_schema",
    "routine_name",
    "routine_owner",
    "routine_type",
    "data_type",
    "full_data_type",
    "routine_body",
    "routine_definition",
    "external_language",
    "is_deterministic",
    "security_type",
    "comment",
];
const PARAMETERS: [&str; 10] = [
    "specific_catalog",
    "specific_schema",
    "specific_name",
    "ordinal_position",
    "parameter_mode",
    "parameter_name",
    "data_type",
    "full_data_type",
    "parameter_default",
    "comment",
];
const TABLES: [&str; 6] = [
    "table_catalog",
    "table_schema",
    "table_name",
    "table_type",
    "table_owner",
    "comment",
];
const COLUMNS: [&str; 9] = [
    "table_catalog",
    "table_schema",
    "table_name",
    "column_name",
    "ordinal_position",
    "is_nullable",
    "data_type",
    "full_data_type",
    "comment",
];

fn path(found: &Found) -> [ScalarValue; 3] {
    [0, 1, 2].map(|n| found.key.path[n].as_str().into())
}

fn yes_or_no(holds: bool) -> ScalarValue {
    ScalarValue::from(if holds { "YES" } else { "NO" })
}

/// The name of the kind of type, and the whole type. `None` is a table.
fn type_names(ty: Option<&StoredType>) -> [ScalarValue; 2] {
    let Some(full) = ty.map(StoredType::to_string) else {
        return ["TABLE_TYPE".into(), "TABLE".into()];
    };
    let kind = full.split(['(', '<', ' ']).next().unwrap_or_default();
    [kind.to_uppercase().into(), full.into()]
}

/// As [`type_names`], but a table's whole type lists its columns if they are declared.
fn return_type_names(returns: &Returns) -> [ScalarValue; 2] {
    match returns {
        Returns::Scalar(ty) => type_names(Some(ty)),
        Returns::Table(Some(columns)) => {
            let spelled = |column: &Column| format!("{} {}", column.name, column.data_type);
            let columns: Vec<_> = columns.iter().map(spelled).collect();
            let [kind, _] = type_names(None);
            [kind, format!("({})", columns.join(", ")).into()]
        }
        _ => type_names(None),
    }
}

fn routine((found, function): (&Found, &Function)) -> [ScalarValue; 16] {
    let [catalog, schema, name] = path(found);
    let [kind, full] = return_type_names(&function.returns);
    let (body, text, language) = match &function.body {
        Body::Sql { text, .. } => ("SQL", text, None),
        Body::Python(python) => ("EXTERNAL", &python.source, Some("Python")),
    };
    [
        catalog.clone(),
        schema.clone(),
        name.clone(),
        catalog,
        schema,
        name,
        found.object.owner.as_str().into(),
        "FUNCTION".into(),
        kind,
        full,
        body.into(),
        text.as_str().into(),
        language.into(),
        yes_or_no(function.deterministic),
        "DEFINER".into(),
        found.object.comment.as_deref().into(),
    ]
}

fn parameters<'f>(
    (found, function): (&'f Found, &'f Function),
) -> impl Iterator<Item = [ScalarValue; 10]> + 'f {
    function
        .parameters
        .iter()
        .zip(0_i32..)
        .map(|(parameter, position)| {
            let [catalog, schema, name] = path(found);
            let [kind, full] = type_names(parameter.data_type.as_ref());
            let default = parameter.default.as_deref().into();
            let comment = parameter.comment.as_deref().into();
            [
                catalog,
                schema,
                name,
                position.into(),
                "IN".into(),
                parameter.name.as_str().into(),
                kind,
                full,
                default,
                comment,
            ]
        })
}

fn relation(found: &Found) -> [ScalarValue; 6] {
    let [catalog, schema, name] = path(found);
    let table_type = match found.object.kind(&found.key) {
        Kind::View => "VIEW",
        _ => "MANAGED",
    };
    [
        catalog,
        schema,
        name,
        table_type.into(),
        found.object.owner.as_str().into(),
        found.object.comment.as_deref().into(),
    ]
}

fn columns(found: &Found) -> impl Iterator<Item = [ScalarValue; 9]> + '_ {
    let columns = match &found.object.contents {
        Contents::Table { columns, .. } | Contents::View { columns, .. } => columns.as_slice(),
        _ => &[],
    };
    columns.iter().zip(0_i32..).map(|(column, position)| {
        let [catalog, schema, name] = path(found);
        let [kind, full] = type_names(Some(&column.data_type));
        [
            catalog,
            schema,
            name,
            column.name.as_str().into(),
            position.into(),
            yes_or_no(!column.not_null),
            kind,
            full,
            column.comment.as_deref().into(),
        ]
    })
}
