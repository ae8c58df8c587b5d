//! Expressions that know their type.

use std::sync::Arc;

use arrow::array::ArrayRef;
use arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::config::ConfigOptions;
use datafusion::logical_expr::{Expr, lit};

use super::{cast, is_constant};
use crate::catalog::Context;
use crate::types::{self, Zone, coerce};
use crate::{Error, Result, class};

/// What stays the same throughout a statement.
pub(crate) struct Settings {
    pub zone: Zone,
    /// When the statement began, in microseconds.
    pub now: i64,
    pub user: String,
    pub context: Context,
    pub options: Arc<ConfigOptions>,
}

/// An expression and its canonical type.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Typed {
    pub expr: Expr,
    pub ty: DataType,
}

impl Typed {
    pub(crate) fn new(expr: Expr, ty: DataType) -> Self {
        Self { expr, ty }
    }

    pub(crate) fn boolean(expr: Expr) -> Self {
        Self::new(expr, DataType::Boolean)
    }

    pub(crate) fn literal(value: impl Into<ScalarValue>) -> Self {
        let value = value.into();
        Self {
            ty: value.data_type(),
            expr: lit(value),
        }
    }

    pub(crate) fn null(ty: &DataType) -> Result<Self> {
        Ok(Self::new(lit(ScalarValue::try_from(ty)?), ty.clone()))
    }

    pub(crate) fn as_literal(&self) -> Option<&ScalarValue> {
        self.expr.as_literal()
    }

    /// Converts without asking whether Spark would.
    pub(crate) fn to(self, ty: &DataType) -> Self {
        cast::expression(self, ty, false)
    }

    /// `CAST` or `TRY_CAST`.
    pub(crate) fn cast(self, ty: &DataType, lenient: bool) -> Result<Self> {
        if !coerce::castable(&self.ty, ty) {
            let message = format!(
                "{} cannot be cast to {}.",
                types::shown(&self.ty),
                types::shown(ty)
            );
            return Err(Error::invalid(class::CAST_WITHOUT_SUGGESTION, message));
        }
        Ok(cast::expression(self, ty, lenient))
    }

    /// The value, if it is known before any row is read.
    pub(crate) fn constant(&self, settings: &Settings) -> Result<Option<ArrayRef>> {
        if !is_constant(&self.expr) {
            return Ok(None);
        }
        super::evaluate(&self.expr, &settings.options).map(Some)
    }

    /// Brings values to their common type. `what` names them for the error.
    pub(crate) fn unify(values: Vec<Self>, what: &str) -> Result<(Vec<Self>, DataType)> {
        // Strings go last, so that they take the type that the others agree on.
        let (strings, others): (Vec<_>, Vec<_>) = values
            .iter()
            .map(|value| &value.ty)
            .partition(|ty| **ty == DataType::Utf8);
        let mut common = DataType::Null;
        for ty in others.into_iter().chain(strings) {
            let Some(wider) = coerce::common(&common, ty) else {
                let message = format!(
                    "{what} must have a common type, but {} and {} have none.",
                    types::shown(&common),
                    types::shown(ty)
                );
                return Err(Error::invalid(class::DATA_DIFF_TYPES, message));
            };
            common = wider;
        }
        let values = values.into_iter().map(|value| value.to(&common)).collect();
        Ok((values, common))
    }
}
