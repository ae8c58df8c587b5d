//! TABLESAMPLE, and the positions of rows, by which a seed gives each row its own random number.

use arrow::array::AsArray;
use arrow::datatypes::{DataType, Float64Type};
use datafusion::functions_window::expr_fn::row_number;
use datafusion::logical_expr::{LogicalPlan, LogicalPlanBuilder, lit};
use sqlparser::ast::{self, TableSampleKind, TableSampleQuantity, TableSampleUnit};

use super::deferred::Deferred;
use super::relation::Relation;
use super::scope::Scope;
use super::{Resolver, literal};
use crate::builtins::{Typed, random};
use crate::error::refuse;
use crate::{Error, Result, class};

impl Resolver<'_> {
    pub(super) fn row_index(&mut self) -> Typed {
        self.defer(Deferred::RowIndex, Vec::new(), DataType::Int64)
    }

    /// Adds each row's position to the plan, as a column.
    pub(super) fn lower_row_index(&mut self, plan: LogicalPlan) -> Result<(LogicalPlan, Typed)> {
        let mut number = Typed::new(row_number(), DataType::UInt64);
        let call = self.rename("row_number", &mut number);
        let plan = LogicalPlanBuilder::from(plan).window([call])?.build()?;
        let index = number.to(&DataType::Int64).expr - lit(1_i64);
        self.extend(plan, "row_index", Typed::new(index, DataType::Int64))
    }

    pub(super) fn sampled(
        &mut self,
        mut rows: Relation,
        clause: Option<&TableSampleKind>,
    ) -> Result<Relation> {
        let sample = match clause {
            Some(TableSampleKind::BeforeTableAlias(sample))
            | Some(TableSampleKind::AfterTableAlias(sample)) => sample,
            None => return Ok(rows),
        };
        let has_method = sample.name.is_some() || sample.offset.is_some();
        refuse(has_method, "a method or an offset in TABLESAMPLE")?;
        if let Some(TableSampleQuantity {
            unit: Some(TableSampleUnit::Rows),
            value,
            ..
        }) = &sample.quantity
        {
            let count = self.row_count(value)?;
            let first_rows = LogicalPlanBuilder::from(rows.plan).limit(0, Some(count))?;
            rows.plan = first_rows.build()?;
            return Ok(rows);
        }

        let fraction = self.fraction(sample)?;
        let mut args = vec![self.row_index()];
        if let Some(seed) = &sample.seed {
            args.push(literal::value(&seed.value.value)?);
        }
        let draw = self.builtin(&random::RAND, args)?;
        self.volatile_uses += 1;
        rows.plan = self.filter(rows.plan, draw.expr.lt(lit(fraction)))?;
        Ok(rows)
    }

    /// The chance that a row is in the sample.
    fn fraction(&mut self, sample: &ast::TableSample) -> Result<f64> {
        let fraction = match (&sample.quantity, &sample.bucket) {
            (Some(quantity), _) if quantity.unit == Some(TableSampleUnit::Percent) => {
                self.constant_number(&quantity.value)? / 100.0
            }
            (_, Some(bucket)) if bucket.on.is_none() => {
                let part = self.constant_number(&ast::Expr::Value(bucket.bucket.clone()))?;
                let whole = self.constant_number(&ast::Expr::Value(bucket.total.clone()))?;
                part / whole
            }
            _ => {
                return Err(Error::unsupported(
                    "TABLESAMPLE other than by PERCENT, ROWS or BUCKET x OUT OF y",
                ));
            }
        };
        if !(0.0..=1.0).contains(&fraction) {
            return Err(invalid_fraction());
        }
        Ok(fraction)
    }

    fn constant_number(&mut self, expr: &ast::Expr) -> Result<f64> {
        let value = self.expr(expr, &Scope::default())?;
        if !value.ty.is_numeric() {
            return Err(invalid_fraction());
        }
        let constant = value.to(&DataType::Float64).constant(self.settings)?;
        let constant = constant.ok_or_else(invalid_fraction)?;
        let number = constant.as_primitive::<Float64Type>().iter().next();
        number.flatten().ok_or_else(invalid_fraction)
    }
}

fn invalid_fraction() -> Error {
    let message = "TABLESAMPLE takes a constant share of the rows, from 0 to 100 percent.";
    Error::invalid(class::INVALID_TABLESAMPLE_FRACTION, message)
}
