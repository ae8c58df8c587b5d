//! UNION, INTERSECT and EXCEPT.

use arrow::datatypes::{DataType, FieldRef};
use datafusion::common::{JoinType, NullEquality};
use datafusion::functions_window::expr_fn::row_number;
use datafusion::logical_expr::{ExprFunctionExt, LogicalPlan, LogicalPlanBuilder, ident};
use sqlparser::ast::{SetOperator, SetQuantifier};

use super::Resolver;
use super::relation::{Relation, all_columns, projection};
use super::scope::Attribute;
use crate::builtins::Typed;
use crate::builtins::machinery::key;
use crate::{Error, Result, class};

impl Resolver<'_> {
    pub(super) fn set_operation(
        &mut self,
        left: Relation,
        op: SetOperator,
        quantifier: SetQuantifier,
        right: Relation,
    ) -> Result<Relation> {
        let all = match quantifier {
            SetQuantifier::All => true,
            SetQuantifier::Distinct | SetQuantifier::None => false,
            _ => return Err(Error::unsupported(format_args!("{op} BY NAME"))),
        };
        let mut sides = unified_columns(&left, op, &right)?;
        let compares_rows = !(all && op == SetOperator::Union);
        if compares_rows {
            sides.iter_mut().flatten().for_each(Attribute::sort_maps);
        }
        let [left_columns, right_columns] = sides;
        let left = self.project_anew(left.plan, left_columns)?;
        let right = self.project_anew(right.plan, right_columns)?;
        let mut combined = match op {
            SetOperator::Union => {
                let renamed = named_like(right.plan, &left.plan)?;
                LogicalPlanBuilder::from(left.plan).union(renamed)?
            }
            SetOperator::Intersect => {
                self.match_rows(left.plan, right.plan, JoinType::LeftSemi, all)?
            }
            SetOperator::Except | SetOperator::Minus => {
                self.match_rows(left.plan, right.plan, JoinType::LeftAnti, all)?
            }
        };
        if !all {
            combined = combined.distinct()?;
        }
        Ok(Relation::new(combined.build()?, left.attributes))
    }

    /// Joins on all columns, with NULL equal to NULL.
    fn match_rows(
        &mut self,
        mut left: LogicalPlan,
        mut right: LogicalPlan,
        kind: JoinType,
        all: bool,
    ) -> Result<LogicalPlanBuilder> {
        // Numbering equal rows makes ALL match them one for one.
        if all {
            left = self.numbered(left)?;
            right = self.numbered(right)?;
        }
        let keys = (left.schema().columns(), right.schema().columns());
        let left = LogicalPlanBuilder::from(left);
        Ok(left.join_detailed(right, kind, keys, None, NullEquality::NullEqualsNull)?)
    }

    fn numbered(&mut self, plan: LogicalPlan) -> Result<LogicalPlan> {
        let as_key = |field: &FieldRef| {
            key::of(Typed::new(ident(field.name()), field.data_type().clone())).expr
        };
        let keys = plan.schema().fields().iter().map(as_key).collect();
        let number = row_number().partition_by(keys).build()?;
        let number = self.rename("copy", &mut Typed::new(number, DataType::UInt64));
        Ok(LogicalPlanBuilder::from(plan).window([number])?.build()?)
    }
}

fn named_like(plan: LogicalPlan, model: &LogicalPlan) -> Result<LogicalPlan> {
    let exprs = all_columns(&plan)
        .into_iter()
        .zip(model.schema().fields())
        .map(|(column, field)| column.alias(field.name()))
        .collect();
    projection(plan, exprs)
}

/// The columns of both sides, with their common types and the left side's names.
fn unified_columns(
    left: &Relation,
    op: SetOperator,
    right: &Relation,
) -> Result<[Vec<Attribute>; 2]> {
    let left_count = left.visible().count();
    let right_count = right.visible().count();
    if left_count != right_count {
        let message = format!("The sides of {op} have {left_count} and {right_count} columns.");
        return Err(Error::invalid(class::NUM_COLUMNS_MISMATCH, message));
    }
    let mut sides = [Vec::new(), Vec::new()];
    for (attribute, other) in left.visible().zip(right.values()) {
        let subject = format!("The columns `{}` of {op}", attribute.name);
        let (pair, _) = Typed::unify(vec![attribute.value.clone(), other], &subject)?;
        for (side, value) in sides.iter_mut().zip(pair) {
            side.push(Attribute::new(&attribute.name, value));
        }
    }
    Ok(sides)
}
