//! Expressions that need an operator of their own: calls of scalar Python functions, and correlated
//! subqueries.
//!
//! They stay in the expression as placeholders until it is known which rows they apply to. Then
//! they are lowered: each becomes a column that is added to the plan. DataFusion never sees them,
//! so it cannot fold or repeat a call.

use std::hash::{Hash, Hasher};

use arrow::datatypes::DataType;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::logical_expr::{
    ColumnarValue, Expr, LogicalPlan, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature,
    Volatility, ident,
};

use super::barrier::Routine;
use super::relation::{has, has_columns_of};
use super::{Resolver, subquery};
use crate::builtins::{self, Typed};
use crate::plan::{CallSite, Node, Operation};
use crate::{Error, Result};

pub(super) enum Deferred {
    Python(Box<CallSite>),
    /// Its argument, evaluated once however often an alias or a parameter repeats it.
    Once,
    /// `grouping_id` of its arguments. The aggregation replaces it.
    Grouping,
    /// The row's position, counted from 0.
    RowIndex,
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
fn is_joined_subquery(expr: &Expr) -> bool {
    match expr {
        Expr::ScalarSubquery(inner) => subquery::is_correlated(inner),
        other => matches!(other, Expr::Exists(_) | Expr::InSubquery(_)),
    }
}

impl Resolver<'_> {
    pub(super) fn defer(&mut self, what: Deferred, args: Vec<Expr>, returns: DataType) -> Typed {
        // The count only grows, so it also serves as the id.
        self.steps += 1;
        // Volatile, so that it is never taken for a constant.
        let volatility = Volatility::Volatile;
        let signature = if args.is_empty() {
            Signature::nullary(volatility)
        } else {
            Signature::variadic_any(volatility)
        };
        let placeholder = Placeholder {
            what,
            id: self.steps,
            returns: returns.clone(),
            signature,
        };
        Typed::new(ScalarUDF::new_from_impl(placeholder).call(args), returns)
    }

    /// Makes a value safe to repeat.
    pub(super) fn once(&mut self, value: Typed) -> Typed {
        // A placeholder is volatile too, but its copies already share one column.
        let varies = |expr: &Expr| expr.is_volatile_node() && as_deferred(expr).is_none();
        if has(&value.expr, varies) && !builtins::is_constant(&value.expr) {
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
            plan = self.lower_onto(plan, expr, |_| true)?;
            if is_needed(expr) {
                return Err(Error::unsupported(
                    "a Python function, a correlated subquery or `grouping` in this place",
                ));
            }
        }
        Ok(plan)
    }

    /// Lowers what needs only this side of a join, and leaves the rest.
    pub(super) fn lower_onto_side(
        &mut self,
        side: LogicalPlan,
        other_side: &LogicalPlan,
        condition: &mut Expr,
    ) -> Result<LogicalPlan> {
        let is_on_other_side =
            |name: &String| other_side.schema().has_column_with_unqualified_name(name);
        let uses_other_side = |expr: &Expr| subquery::outer_columns(expr).any(is_on_other_side);
        self.lower_onto(side, condition, |node| !has(node, uses_other_side))
    }

    /// Lowers those of the `chosen` nodes that need only this plan's columns.
    fn lower_onto(
        &mut self,
        mut plan: LogicalPlan,
        expr: &mut Expr,
        chosen: impl Fn(&Expr) -> bool,
    ) -> Result<LogicalPlan> {
        if !is_needed(expr) {
            return Ok(plan);
        }
        let lowered = std::mem::take(expr).transform_up(|node| {
            let needs_lowering = subquery::is_subquery(&node) || as_deferred(&node).is_some();
            if !needs_lowering || !chosen(&node) {
                return Ok(Transformed::no(node));
            }
            match self.lower_node(&mut plan, &node)? {
                Some(replacement) => Ok(Transformed::yes(replacement)),
                None => Ok(Transformed::no(node)),
            }
        });
        *expr = lowered?.data;
        Ok(plan)
    }

    fn lower_node(&mut self, plan: &mut LogicalPlan, node: &Expr) -> Result<Option<Expr>> {
        if let Expr::ScalarFunction(call) = node
            && let Some(placeholder) = placeholder(node)
            && has_columns_of(plan, node)
        {
            return self.lower_call(plan, placeholder, &call.args);
        }
        if subquery::is_subquery(node) && has_columns_of(plan, node) {
            return self.lower_subquery(plan, node);
        }
        Ok(None)
    }

    fn lower_call(
        &mut self,
        plan: &mut LogicalPlan,
        placeholder: &Placeholder,
        args: &[Expr],
    ) -> Result<Option<Expr>> {
        if let Some(known) = self.lowered.get(&placeholder.id)
            && plan.schema().has_column_with_unqualified_name(known)
        {
            return Ok(Some(ident(known)));
        }
        let returns = &placeholder.returns;
        let (extended, result) = match &placeholder.what {
            Deferred::Python(site) => {
                self.lower_python(std::mem::take(plan), site, args, returns)?
            }
            Deferred::Once => {
                let value = Typed::new(args[0].clone(), returns.clone());
                self.extend(std::mem::take(plan), "once", value)?
            }
            Deferred::Routine(routine) => {
                self.lower_routine(std::mem::take(plan), routine, args)?
            }
            Deferred::RowIndex => self.lower_row_index(std::mem::take(plan))?,
            Deferred::Grouping => return Ok(None),
        };
        *plan = extended;
        if let Some(column) = result.expr.try_as_col() {
            self.lowered.insert(placeholder.id, column.name.clone());
        }
        Ok(Some(result.expr))
    }

    /// Adds the result of a scalar Python function to the plan, as a column.
    fn lower_python(
        &mut self,
        plan: LogicalPlan,
        site: &CallSite,
        args: &[Expr],
        returns: &DataType,
    ) -> Result<(LogicalPlan, Typed)> {
        let full_name = &site.call.function.name;
        let hint = full_name.rsplit('.').next().unwrap_or_default();
        let (field, result) = self.fresh(hint, returns);
        let call = Operation::Call(Box::new(site.clone()));
        let plan = Node::plan(plan, call, args.to_vec(), vec![field], None)?;
        Ok((plan, result))
    }
}

impl ScalarUDFImpl for Placeholder {
    fn name(&self) -> &str {
        match &self.what {
            Deferred::Python(site) => &site.call.function.name,
            Deferred::Once => "once",
            Deferred::Grouping => "grouping",
            Deferred::RowIndex => "a seed or the position of a row",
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

/// A Python call's id is left out, so that one in the select list matches the same in GROUP BY.
impl PartialEq for Placeholder {
    fn eq(&self, other: &Self) -> bool {
        match (&self.what, &other.what) {
            (Deferred::Python(ours), Deferred::Python(theirs)) => {
                ours.call.function == theirs.call.function
                    && ours.call.arguments == theirs.call.arguments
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
