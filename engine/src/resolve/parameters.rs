//! The markers `?` and `:name`, and the values that they stand for. A value never becomes text, so
//! it cannot be read as SQL.

use std::collections::HashSet;
use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};

use arrow::array::{ArrayRef, RecordBatch};
use arrow::datatypes::{DataType, Schema, SchemaRef};
use datafusion::common::ScalarValue;
use sqlparser::ast;
use sqlparser::tokenizer::Location;

use crate::builtins::{self, Typed};
use crate::parse::{Command, Definition};
use crate::types::{self, Zone, float};
use crate::{Error, Result, class, lock};

/// A statement's markers, in the order of its text. A name that is used twice is one marker.
pub(crate) struct Markers {
    each: Vec<Marker>,
    /// The type that the place of each calls for, as far as the resolver has said.
    expected: Mutex<Vec<Option<DataType>>>,
}

#[derive(PartialEq)]
struct Marker {
    text: String,
    /// Where it first occurs.
    location: Location,
}

impl Marker {
    fn name(&self) -> Option<&str> {
        self.text.strip_prefix(':')
    }

    fn unbound_error(&self) -> Error {
        let message = format!("The parameter {} has no value.", self.text);
        Error::invalid(class::UNBOUND_SQL_PARAMETER, message).at(self.location)
    }
}

/// The markers, with a value for each or for none.
pub(crate) struct BoundParameters<'m> {
    pub(crate) markers: &'m Markers,
    values: Option<Vec<Typed>>,
}

fn marker_in(expr: &ast::Expr) -> Option<(&String, Location)> {
    match expr {
        ast::Expr::Value(ast::ValueWithSpan {
            value: ast::Value::Placeholder(text),
            span,
        }) => Some((text, span.start)),
        ast::Expr::Nested(inner) => marker_in(inner),
        _ => None,
    }
}

/// The query of a statement that may have markers.
fn query_in(command: &Command) -> Option<&ast::Query> {
    match command {
        Command::Query(query)
        | Command::DescribeQuery(query)
        | Command::Explain { query, .. }
        | Command::Insert { query, .. } => Some(query),
        Command::Create(create) => match &create.definition {
            Definition::Table { query, .. } => query.as_deref(),
            Definition::Catalog
            | Definition::Schema
            | Definition::View { .. }
            | Definition::Function(_) => None,
        },
        Command::Drop(_)
        | Command::Use { .. }
        | Command::SetTimeZone(_)
        | Command::Grant { .. }
        | Command::SetOwner { .. }
        | Command::Show { .. }
        | Command::ShowGrants { .. }
        | Command::Describe { .. } => None,
    }
}

/// Every use of a marker, in the order of the text.
fn occurrences(query: &ast::Query) -> Vec<Marker> {
    let mut markers = Vec::new();
    let _ = ast::visit_expressions(query, |expr| {
        if let Some((text, location)) = marker_in(expr) {
            let text = text.clone();
            markers.push(Marker { text, location });
        }
        ControlFlow::<()>::Continue(())
    });
    markers.sort_by_key(|marker| marker.location);
    // A marker in parentheses was found once more for each pair of them.
    markers.dedup();
    markers
}

fn literal_at(column: &ArrayRef, row: usize, zone: &Zone) -> Result<Typed> {
    let ty = types::canonical(column.data_type(), zone)?;
    let value = builtins::cast(&column.slice(row, 1), &ty, false)?;
    let value = float::settled(value, false)?;
    Ok(Typed::literal(ScalarValue::try_from_array(&value, 0)?))
}

impl Markers {
    /// The text of a view or a function is kept and read again later, so it can have none.
    pub(crate) fn find_in(command: &Command) -> Result<Self> {
        let mut each = query_in(command).map(occurrences).unwrap_or_default();
        let are_named = each.first().is_some_and(|first| first.name().is_some());
        let is_like_first = |marker: &Marker| {
            if are_named {
                marker.name().is_some()
            } else {
                marker.text == "?"
            }
        };
        if let Some(odd) = each.iter().find(|marker| !is_like_first(marker)) {
            let message = "Write every parameter as ?, or every one as :name.";
            let error = Error::invalid(class::INVALID_QUERY_MIXED_QUERY_PARAMETERS, message);
            return Err(error.at(odd.location));
        }
        if are_named {
            let mut seen = HashSet::new();
            each.retain(|marker| seen.insert(marker.text.clone()));
        }
        Ok(Self {
            expected: Mutex::new(vec![None; each.len()]),
            each,
        })
    }

    /// A column for each marker. One whose place calls for no type is a STRING, which Spark casts
    /// to most others.
    pub(crate) fn schema(&self) -> SchemaRef {
        let expected = lock(&self.expected);
        let mut fields = Vec::new();
        for (n, (marker, ty)) in self.each.iter().zip(&*expected).enumerate() {
            let name = match marker.name() {
                Some(name) => name.to_owned(),
                None => (n + 1).to_string(),
            };
            fields.push(types::field(name, ty.clone().unwrap_or(DataType::Utf8)));
        }
        Arc::new(Schema::new(fields))
    }

    /// For finding a statement's columns before its values are known.
    pub(crate) fn unbound(&self) -> BoundParameters<'_> {
        BoundParameters {
            markers: self,
            values: None,
        }
    }

    /// Takes each row of values in turn. Without any parameters, a statement runs once.
    pub(crate) fn bind_each<'a>(
        &'a self,
        parameters: Option<&'a [RecordBatch]>,
        zone: &'a Zone,
    ) -> impl Iterator<Item = Result<BoundParameters<'a>>> + Send + 'a {
        let no_values = || RecordBatch::new_empty(Arc::new(Schema::empty()));
        let single_run = match parameters {
            None => Some(self.bind(&no_values(), 0, zone)),
            Some(_) => None,
        };
        let bind_rows = move |batch: &'a RecordBatch| {
            (0..batch.num_rows()).map(move |row| self.bind(batch, row, zone))
        };
        let runs = parameters.unwrap_or_default().iter().flat_map(bind_rows);
        single_run.into_iter().chain(runs)
    }

    pub(crate) fn bind_once<'a>(
        &'a self,
        parameters: Option<&'a [RecordBatch]>,
        zone: &'a Zone,
    ) -> Result<BoundParameters<'a>> {
        let mut rows = self.bind_each(parameters, zone);
        if let Some(only) = rows.next()
            && rows.next().is_none()
        {
            return only;
        }
        let message = "Only INSERT can take other than one row of parameters.";
        Err(Error::invalid(class::WRONG_NUM_SQL_PARAMETERS, message))
    }

    /// By name if any column has a marker's name, and otherwise by position.
    fn bind(&self, batch: &RecordBatch, row: usize, zone: &Zone) -> Result<BoundParameters<'_>> {
        if let Some(marker) = self.each.get(batch.num_columns()) {
            return Err(marker.unbound_error());
        }
        if batch.num_columns() > self.each.len() {
            let message = format!(
                "The statement has {} parameter(s), but got {} values.",
                self.each.len(),
                batch.num_columns()
            );
            return Err(Error::invalid(class::WRONG_NUM_SQL_PARAMETERS, message));
        }
        let by_name = |marker: &Marker| batch.column_by_name(marker.name()?);
        let mut columns = Vec::new();
        if self.each.iter().any(|marker| by_name(marker).is_some()) {
            for marker in &self.each {
                columns.push(by_name(marker).ok_or_else(|| marker.unbound_error())?);
            }
        } else {
            columns.extend(batch.columns());
        }
        let mut values = Vec::new();
        for column in columns {
            values.push(literal_at(column, row, zone)?);
        }
        Ok(BoundParameters {
            markers: self,
            values: Some(values),
        })
    }

    fn position(&self, expr: &ast::Expr) -> Option<usize> {
        let (text, location) = marker_in(expr)?;
        if text == "?" {
            let by_location = |marker: &Marker| marker.location;
            return self.each.binary_search_by_key(&location, by_location).ok();
        }
        self.each.iter().position(|marker| marker.text == *text)
    }
}

impl BoundParameters<'_> {
    pub(crate) fn lacks_values(&self) -> bool {
        self.values.is_none() && !self.markers.each.is_empty()
    }

    /// The value of the expression, if it is a marker. Before values are known, it is NULL.
    pub(crate) fn value(&self, expr: &ast::Expr) -> Option<Typed> {
        let n = self.markers.position(expr)?;
        match &self.values {
            Some(values) => Some(values[n].clone()),
            None => Some(Typed::literal(ScalarValue::Null)),
        }
    }

    /// Notes the type that belongs here, if the expression is a marker. JDBC converts a value to it
    /// before sending.
    pub(crate) fn expect(&self, expr: &ast::Expr, ty: &DataType) {
        if !ty.is_null()
            && let Some(n) = self.markers.position(expr)
        {
            lock(&self.markers.expected)[n].get_or_insert_with(|| ty.clone());
        }
    }
}
