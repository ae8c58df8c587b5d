//! The markers `?` and `:name`, and the values that they stand for. A value never becomes text, so
//! it cannot be read as SQL.

use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};

use arrow::array::RecordBatch;
use arrow::datatypes::{DataType, Schema, SchemaRef};
use datafusion::common::ScalarValue;
use sqlparser::ast;
use sqlparser::tokenizer::Location;

use crate::builtins::Typed;
use crate::parse::{Command, Definition};
use crate::types::{self, Zone};
use crate::{Error, Result, class, lock};

/// A statement's markers, in the order of its text. A name that is used twice is one marker.
pub(crate) struct Markers {
    /// The text of each, and where it first is.
    each: Vec<(String, Location)>,
    /// The type that the place of each calls for, as far as the resolver has said.
    expected: Mutex<Vec<Option<DataType>>>,
}

/// The markers, with a value for each or for none.
pub(crate) struct Bound<'m> {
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

impl Markers {
    /// The text of a view or a function is kept and read again later, so it can have none.
    pub(crate) fn find_in(command: &Command) -> Result<Self> {
        let query = match command {
            Command::Query(query)
            | Command::DescribeQuery(query)
            | Command::Explain { query, .. }
            | Command::Insert { query, .. } => Some(query),
            Command::Create(create) => match &create.definition {
                Definition::Table { query, .. } => query.as_ref(),
                _ => None,
            },
            _ => None,
        };
        let mut each = Vec::new();
        if let Some(query) = query {
            let _ = ast::visit_expressions(query, |expr| {
                each.extend(marker_in(expr).map(|(text, at)| (text.clone(), at)));
                ControlFlow::<()>::Continue(())
            });
        }
        each.sort_by_key(|(_, at)| *at);
        each.dedup();
        let is_named = each.first().is_some_and(|(text, _)| text.starts_with(':'));
        if let Some((_, at)) = each.iter().find(|(text, _)| {
            if is_named {
                !text.starts_with(':')
            } else {
                text != "?"
            }
        }) {
            let message = "Write every parameter as ?, or every one as :name.";
            return Err(
                Error::invalid(class::INVALID_QUERY_MIXED_QUERY_PARAMETERS, message).at(*at),
            );
        }
        let mut names = std::collections::HashSet::new();
        each.retain(|(text, _)| !is_named || names.insert(text.clone()));
        Ok(Self {
            expected: Mutex::new(vec![None; each.len()]),
            each,
        })
    }

    /// A column for each marker. One whose place calls for no type is a STRING, which Spark casts
    /// to most others.
    pub(crate) fn schema(&self) -> SchemaRef {
        let expected = lock(&self.expected);
        let fields =
            self.each
                .iter()
                .zip(&*expected)
                .zip(1..)
                .map(|(((text, _), ty), n): (_, usize)| {
                    let name = text
                        .strip_prefix(':')
                        .map_or_else(|| n.to_string(), str::to_owned);
                    types::field(name, ty.clone().unwrap_or(DataType::Utf8))
                });
        Arc::new(Schema::new(fields.collect::<Vec<_>>()))
    }

    /// For finding a statement's columns before its values are known.
    pub(crate) fn unbound(&self) -> Bound<'_> {
        Bound {
            markers: self,
            values: None,
        }
    }

    /// Takes each row of values in turn. Without any parameters, a statement runs once.
    pub(crate) fn bind_each<'a>(
        &'a self,
        parameters: Option<&'a [RecordBatch]>,
        zone: &'a Zone,
    ) -> impl Iterator<Item = Result<Bound<'a>>> + Send + 'a {
        let without = parameters
            .is_none()
            .then(|| self.bind(&RecordBatch::new_empty(Arc::new(Schema::empty())), 0, zone));
        let rows = move |batch: &'a RecordBatch| {
            (0..batch.num_rows()).map(move |row| self.bind(batch, row, zone))
        };
        without
            .into_iter()
            .chain(parameters.unwrap_or_default().iter().flat_map(rows))
    }

    pub(crate) fn bind_once<'a>(
        &'a self,
        parameters: Option<&'a [RecordBatch]>,
        zone: &'a Zone,
    ) -> Result<Bound<'a>> {
        let mut rows = self.bind_each(parameters, zone);
        rows.next()
            .filter(|_| rows.next().is_none())
            .unwrap_or_else(|| {
                Err(Error::invalid(
                    class::WRONG_NUM_SQL_PARAMETERS,
                    "Only INSERT can take other than one row of parameters.",
                ))
            })
    }

    /// By name if any column has a marker's name, and otherwise by position.
    fn bind(&self, values: &RecordBatch, row: usize, zone: &Zone) -> Result<Bound<'_>> {
        let no_value = |(text, at): &(String, Location)| {
            Error::invalid(
                class::UNBOUND_SQL_PARAMETER,
                format!("The parameter {text} has no value."),
            )
            .at(*at)
        };
        if let Some(marker) = self.each.get(values.num_columns()) {
            return Err(no_value(marker));
        }
        if values.num_columns() > self.each.len() {
            let message = format!(
                "The statement has {} parameter(s), but got {} values.",
                self.each.len(),
                values.num_columns()
            );
            return Err(Error::invalid(class::WRONG_NUM_SQL_PARAMETERS, message));
        }
        let named = |(text, _): &(String, Location)| values.column_by_name(text.strip_prefix(':')?);
        let columns: Vec<_> = match self.each.iter().any(|marker| named(marker).is_some()) {
            true => self
                .each
                .iter()
                .map(|marker| named(marker).ok_or_else(|| no_value(marker)))
                .collect::<Result<_>>()?,
            false => values.columns().iter().collect(),
        };
        let value = |column: &arrow::array::ArrayRef| {
            let value = crate::cast(
                &column.slice(row, 1),
                &types::canonical(column.data_type(), zone)?,
                false,
            )?;
            Ok(Typed::literal(ScalarValue::try_from_array(
                &crate::types::float::settled(value, false)?,
                0,
            )?))
        };
        Ok(Bound {
            markers: self,
            values: Some(columns.into_iter().map(value).collect::<Result<_>>()?),
        })
    }

    fn position(&self, expr: &ast::Expr) -> Option<usize> {
        match marker_in(expr)? {
            (text, at) if text == "?" => self
                .each
                .binary_search_by_key(&at, |(_, first)| *first)
                .ok(),
            (name, _) => self.each.iter().position(|(text, _)| text == name),
        }
    }
}

impl Bound<'_> {
    pub(crate) fn lacks_values(&self) -> bool {
        self.values.is_none() && !self.markers.each.is_empty()
    }

    /// The value of the expression, if it is a marker. Before values are known, it is NULL.
    pub(crate) fn value(&self, expr: &ast::Expr) -> Option<Typed> {
        let n = self.markers.position(expr)?;
        Some(
            self.values
                .as_ref()
                .map_or(Typed::literal(ScalarValue::Null), |values| {
                    values[n].clone()
                }),
        )
    }

    /// Notes the type that belongs here, if the expression is a marker. JDBC converts a value to it
    /// before sending.
    pub(crate) fn expect(&self, expr: &ast::Expr, ty: &DataType) {
        if let Some(n) = self.markers.position(expr).filter(|_| !ty.is_null()) {
            lock(&self.markers.expected)[n].get_or_insert_with(|| ty.clone());
        }
    }
}
