//! Expressions that are compiled apart from a plan: constants, lambdas and join conditions.

use std::sync::Arc;

use arrow::array::ArrayRef;
use arrow::datatypes::{FieldRef, Schema, SchemaRef};
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{DFSchema, ExprSchema, ScalarValue};
use datafusion::config::ConfigOptions;
use datafusion::logical_expr::execution_props::ExecutionProps;
use datafusion::logical_expr::physical_planning_context::PhysicalPlanningContext;
use datafusion::logical_expr::simplify::SimplifyContext;
use datafusion::logical_expr::{Expr, ident};
use datafusion::optimizer::simplify_expressions::ExprSimplifier;
use datafusion::physical_expr::{PhysicalExpr, create_physical_expr};

use super::UnmeteredBytes;
use crate::limits::{self, memory};
use crate::{Result, types};

/// A function of some parameters, and of whatever other columns its body names.
#[derive(Clone, Debug)]
pub struct Closure {
    /// Over the columns of `schema`.
    pub body: Arc<dyn PhysicalExpr>,
    /// The parameters, then the captured columns.
    pub schema: SchemaRef,
}

impl Closure {
    /// Also returns the captured columns, whose values must follow the parameters in each call.
    pub(crate) fn new(
        body: Expr,
        parameters: &[FieldRef],
        columns: &dyn ExprSchema,
        options: &Arc<ConfigOptions>,
    ) -> Result<(Self, Vec<Expr>)> {
        let mut variables = parameters.to_vec();
        let mut captures = Vec::new();
        let body = body.transform(|expr| {
            let (Expr::Column(column) | Expr::OuterReferenceColumn(_, column)) = &expr else {
                return Ok(Transformed::no(expr));
            };
            let known = variables
                .iter()
                .position(|variable| *variable.name() == column.name);
            if known.is_none() {
                let data_type = columns.data_type(column)?.clone();
                variables.push(types::field(&column.name, data_type));
                captures.push(expr.clone());
            }
            let position = known.unwrap_or(variables.len() - 1);
            Ok(Transformed::yes(ident(format!("${position}"))))
        })?;
        let fields = variables
            .iter()
            .enumerate()
            .map(|(n, variable)| types::field(format!("${n}"), variable.data_type().clone()));
        let closure = Self::compile(body.data, fields.collect(), options)?;
        Ok((closure, captures))
    }

    fn compile(body: Expr, fields: Vec<FieldRef>, options: &Arc<ConfigOptions>) -> Result<Self> {
        let schema = Arc::new(Schema::new(fields));
        let names = Arc::new(DFSchema::try_from(schema.clone())?);
        let context = SimplifyContext::builder()
            .with_schema(names.clone())
            .with_config_options(options.clone())
            .build();
        let simplifier = ExprSimplifier::new(context);
        let body = simplifier.coerce(body, &names)?;
        let body = limits::with_small_values(|| simplifier.simplify(body))?;
        let body = super::short_circuit::short_circuit(body)?.data;
        let mut properties = ExecutionProps::new();
        properties.mark_start_execution(options.clone());
        let planning = PhysicalPlanningContext::default();
        let body = create_physical_expr(&body, &names, &properties, &planning)?;
        Ok(Self { body, schema })
    }

    pub(crate) fn call(&self, values: Vec<ArrayRef>, rows: usize) -> Result<ArrayRef> {
        let batch = types::batch(&self.schema, values, rows)?;
        // With one row, a constant takes no more than it does in the plan.
        let added = if rows > 1 {
            UnmeteredBytes::by_expression(&self.body).per_row(&batch)
        } else {
            0
        };
        memory::check(added.saturating_mul(rows))?;
        memory::track(self.body.evaluate(&batch)?.into_array(rows)?)
    }
}

/// The names of the parameters do not matter, so a lambda in GROUP BY matches the same one in
/// SELECT.
impl PartialEq for Closure {
    fn eq(&self, other: &Self) -> bool {
        self.body.as_ref() == other.body.as_ref()
    }
}

impl std::hash::Hash for Closure {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.body.hash(state);
    }
}

/// The value of an expression that names no column, as an array of one.
pub(crate) fn evaluate(expr: &Expr, options: &Arc<ConfigOptions>) -> Result<ArrayRef> {
    match expr {
        Expr::Literal(value, _) => Ok(ScalarValue::to_array(value)?),
        _ => Closure::compile(expr.clone(), Vec::new(), options)?.call(Vec::new(), 1),
    }
}
