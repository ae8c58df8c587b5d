//! Expressions that need an operator of their own: calls of scalar Python functions, and correlated
//! subqueries.
//!
//! They stay in the expression as placeholders until it is known which rows they apply to. Then
//! they are lowered: each becomes a column that is added to the plan. DataFusion never sees them,
//! so it cannot fold or repeat a call.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::logical_expr::{
    ColumnarValue, Expr, LogicalPlan, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature,
    Volatility, ident,
};

use super::Resolver;
use super::barrier::Routine;
use super::relation::has;
use crate::builtins::Typed;
use crate::plan::{CallSite, Node, Operation, outer_references};
use crate::{Error, Result};

pub(super) enum Deferred {
    Python(Box<CallSite>),
    /// Its argument, evaluated once however often an alias or a parameter repeats it.
    Once,
    /// `grouping_id` of its arguments. The aggregation replaces it.
    Grouping,
    /// A correlated subquery of somebody else's SQL function.
    Routine(Routine),
}

struct Placeholder {
    what: Deferred,
    /// Copies of one occurrence in the text have the same.
    id: usize,
    returns: DataType,
    signature: Signature,
}

pub(super) fn as_deferred(expr: &Expr) -> Option<&Deferred> {
    placeholder(expr).map(|placeholder| &placeholder.what)
}

fn placeholder(expr: &Expr) -> Option<&Placeholder> {
    let Expr::ScalarFunction(call) = expr else {
        return None;
    };
    call.func.inner().downcast_ref()
}

/// Whether the expression has anything to lower.
pub(super) fn is_needed(expr: &Expr) -> bool {
    has(expr, |expr| {
        is_joined_subquery(expr) || as_deferred(expr).is_some()
    })
}

/// Whether it is a subquery that is not simply computed once, before the query around it.
pub(super) fn is_joined_subquery(expr: &Expr) -> bool {
    match expr {
        Expr::ScalarSubquery(subquery) => !subquery.outer_ref_columns.is_empty(),
        other => matches!(other, Expr::Exists(_) | Expr::InSubquery(_)),
    }
}

impl Resolver<'_> {
    pub(super) fn defer(&mut self, what: Deferred, args: Vec<Expr>, returns: DataType) -> Typed {
        self.steps += 1;
        // Volatile, so that it is never taken for a constant.
        let volatility = Volatility::Volatile;
        let signature = if args.is_empty() {
            Signature::nullary(volatility)
        } else {
            Signature::variadic_any(volatility)
        };
        Typed::new(
            ScalarUDF::new_from_impl(Placeholder {
                what,
                id: self.steps,
                returns: returns.clone(),
                signature,
            })
            .call(args),
            returns,
        )
    }

    /// Makes a value safe to repeat.
    pub(super) fn once(&mut self, value: Typed) -> Typed {
        let varies = has(&value.expr, |expr| {
            expr.is_volatile_node() && as_deferred(expr).is_none()
        }) && !crate::builtins::is_constant(&value.expr);
        if varies {
            self.defer(Deferred::Once, vec![value.expr], value.ty)
        } else {
            value
        }
    }

    /// Lowers everything in the expressions, which are over the plan's columns.
    pub(super) fn lower<'e>(
        &mut self,
        mut plan: LogicalPlan,
        exprs: impl IntoIterator<Item = &'e mut Expr>,
    ) -> Result<LogicalPlan> {
        for expr in exprs {
            plan = self.lower_onto(plan, expr)?;
            if is_needed(expr) {
                return Err(Error::unsupported(
                    "a Python function, a correlated subquery or `grouping` in this place",
                ));
            }
        }
        Ok(plan)
    }

    /// Lowers what needs only this plan's columns, and leaves the rest.
    pub(super) fn lower_onto(
        &mut self,
        mut plan: LogicalPlan,
        expr: &mut Expr,
    ) -> Result<LogicalPlan> {
        if !is_needed(expr) {
            return Ok(plan);
        }
        let lowered = std::mem::take(expr).transform_up(|expr| {
            let is_here = |plan: &LogicalPlan| {
                expr.column_refs()
                    .iter()
                    .all(|column| plan.schema().has_column(column))
            };
            let column = match (&expr, placeholder(&expr)) {
                (Expr::ScalarFunction(call), Some(placeholder)) if is_here(&plan) => {
                    self.lower_call(&mut plan, placeholder, &call.args)?
                }
                (Expr::ScalarSubquery(_) | Expr::Exists(_) | Expr::InSubquery(_), _)
                    if is_here(&plan) =>
                {
                    self.lower_subquery(&mut plan, &expr)?
                }
                _ => None,
            };
            Ok(column.map_or(Transformed::no(expr), Transformed::yes))
        });
        *expr = lowered?.data;
        Ok(plan)
    }

    fn lower_call(
        &mut self,
        plan: &mut LogicalPlan,
        placeholder: &Placeholder,
        args: &[Expr],
    ) -> Result<Option<Expr>> {
        if let Some(known) = self
            .lowered
            .get(&placeholder.id)
            .filter(|name| plan.schema().has_column_with_unqualified_name(name))
        {
            return Ok(Some(ident(known)));
        }
        let column;
        (*plan, column) = match &placeholder.what {
            Deferred::Python(site) => {
                let (field, column) = self.fresh(
                    site.call
                        .function
                        .name
                        .rsplit('.')
                        .next()
                        .unwrap_or_default(),
                    &placeholder.returns,
                );
                (
                    Node::plan(
                        std::mem::take(plan),
                        Operation::Call(site.clone()),
                        args.to_vec(),
                        vec![field],
                        None,
                    )?,
                    column,
                )
            }
            Deferred::Once => self.extend(
                std::mem::take(plan),
                "once",
                Typed::new(args[0].clone(), placeholder.returns.clone()),
            )?,
            Deferred::Routine(routine) => {
                self.lower_routine(std::mem::take(plan), routine, args)?
            }
            Deferred::Grouping => return Ok(None),
        };
        self.lowered.extend(
            column
                .expr
                .try_as_col()
                .map(|column| (placeholder.id, column.name.clone())),
        );
        Ok(Some(column.expr))
    }
}

/// A subquery, with a note of whether it is correlated.
pub(super) fn subquery(plan: LogicalPlan) -> Result<datafusion::logical_expr::Subquery> {
    let outer = outer_references(&plan)?.into_iter().map(|(field, name)| {
        Expr::OuterReferenceColumn(field, datafusion::common::Column::from_name(name))
    });
    Ok(datafusion::logical_expr::Subquery {
        outer_ref_columns: outer.collect(),
        subquery: Arc::new(plan),
        spans: Default::default(),
    })
}

impl ScalarUDFImpl for Placeholder {
    fn name(&self) -> &str {
        match &self.what {
            Deferred::Python(site) => &site.call.function.name,
            Deferred::Once => "once",
            Deferred::Grouping => "grouping",
            Deferred::Routine(_) => "a function with a subquery",
        }
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _: &[DataType]) -> datafusion::common::Result<DataType> {
        Ok(self.returns.clone())
    }

    fn invoke_with_args(&self, _: ScalarFunctionArgs) -> datafusion::common::Result<ColumnarValue> {
        Err(Error::unsupported(format_args!("`{}` in this place", self.name())).into())
    }
}

/// The id is left out, so that a call in the select list matches the same call in GROUP BY.
impl PartialEq for Placeholder {
    fn eq(&self, other: &Self) -> bool {
        match (&self.what, &other.what) {
            (Deferred::Python(a), Deferred::Python(b)) => {
                a.call.function == b.call.function && a.call.arguments == b.call.arguments
            }
            _ => self.id == other.id,
        }
    }
}

impl Eq for Placeholder {}

impl Hash for Placeholder {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.name().hash(state);
    }
}

impl std::fmt::Debug for Placeholder {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.name())
    }
}
