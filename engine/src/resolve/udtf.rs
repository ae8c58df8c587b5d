//! Calls of Python functions. Every shape becomes the same node: a plain call has one empty row as
//! its input.

use std::collections::HashSet;

use arrow::compute::SortOptions;
use arrow::datatypes::{DataType, FieldRef, Fields};
use datafusion::logical_expr::{Expr, LogicalPlan};

use super::arguments::BoundArguments;
use super::deferred::Deferred;
use super::query::SortKey;
use super::relation::{OtherColumns, Relation, as_struct, sort_parts};
use super::scope::{Attribute, Scope};
use super::{Resolver, aggregate, lateral};
use crate::builtins::machinery::key;
use crate::builtins::{Typed, arithmetic};
use crate::catalog::{Column, Found, Function, Python, Returns};
use crate::error::refuse;
use crate::parse::TableArgument;
use crate::plan::{CallSite, Instances, Node, Operation, Showing};
use crate::sandbox::{Analysis, Argument, Arguments, Call, Source, ipc};
use crate::{Error, Result, class, types};

/// How the rows of a TABLE argument are divided among instances.
#[derive(Default)]
pub(super) struct Arrangement {
    pub single: bool,
    pub partition_by: Vec<Typed>,
    pub order_by: Vec<SortKey>,
}

impl Arrangement {
    pub(super) fn is_given(&self) -> bool {
        self.single || !self.partition_by.is_empty()
    }
}

pub(super) enum Passed {
    Value(Typed),
    /// The columns that make up each `Row`.
    Table(Vec<Attribute>),
}

/// The resolved arguments of a call of a table function.
#[derive(Default)]
pub(super) struct CallInputs {
    /// One for each parameter.
    pub passed: Vec<Passed>,
    /// As in [`Arguments`].
    keywords: Vec<u32>,
    pub arrangement: Arrangement,
    /// The rows of the TABLE argument. Of several, their cross product.
    rows: Option<Relation>,
}

impl CallInputs {
    pub(super) fn is_ordered(&self) -> bool {
        self.rows.as_ref().is_some_and(|rows| rows.ordered)
    }
}

impl Resolver<'_> {
    pub(super) fn udtf(
        &mut self,
        found: &Found,
        function: &Function,
        python: &Python,
        args: BoundArguments,
        scope: &Scope,
    ) -> Result<Relation> {
        let showing = self.showing(found, &args);
        let mut inputs = self.inputs(found, function, args, scope)?;
        let source = self.source(found, function, python)?;
        let (fields, analysis) = if let Returns::Table(Some(columns)) = &function.returns {
            let schema = Column::schema(columns, &self.settings.zone)?;
            (schema.fields().clone(), None)
        } else {
            let (fields, analysis) = self.analyzed(&source, &mut inputs)?;
            (fields, Some(analysis))
        };
        let (instances, reason) = self.instances(&source, function, python, &inputs)?;
        let (call, mut exprs) = self.python_call(source, &inputs, &fields, analysis)?;
        if exprs.iter().any(aggregate::has_aggregate_or_window) {
            return Err(Error::invalid(
                class::UNSUPPORTED_EXPR_FOR_OPERATOR,
                "An argument of a table function cannot be an aggregate or window function.",
            ));
        }
        let has_table = inputs.rows.is_some();
        let reusable = function.deterministic && instances == Instances::Spread && !has_table;
        self.volatile_uses += usize::from(!function.deterministic);

        let input = inputs.rows.map_or_else(Relation::unit, Ok)?;
        let plan = self.lower(input.plan, &mut exprs)?;
        let argument_count = exprs.len();
        let (plan, order) = self.arrange(plan, inputs.arrangement, &mut exprs)?;
        let operation = Operation::Call(Box::new(CallSite {
            call,
            argument_count,
            instances,
            reason,
            showing,
            order,
            reusable,
            outer: false,
            limited: false,
            condition: None,
        }));
        let (outputs, attributes) = self.output_columns(&fields);
        // None of a TABLE argument's columns are passed on.
        let passed_on = has_table.then(HashSet::new);
        let plan = Node::plan(plan, operation, exprs, outputs, passed_on)?;
        Ok(Relation::new(plan, attributes))
    }

    fn inputs(
        &mut self,
        found: &Found,
        function: &Function,
        args: BoundArguments,
        scope: &Scope,
    ) -> Result<CallInputs> {
        let mut inputs = CallInputs {
            keywords: args.keywords,
            ..CallInputs::default()
        };
        for (parameter, arg) in function.parameters.iter().zip(args.each) {
            if let Some(table) = arg.and_then(TableArgument::from_expr) {
                self.add_table(&mut inputs, &table, scope)?;
            } else {
                let value = self.argument(found, function, parameter, arg, scope)?;
                inputs.passed.push(Passed::Value(value));
            }
        }
        Ok(inputs)
    }

    fn add_table(
        &mut self,
        inputs: &mut CallInputs,
        table: &TableArgument,
        scope: &Scope,
    ) -> Result<()> {
        let mut rows = self.query(table.query, scope)?.with_order_applied()?;
        let arrangement = self.arrangement(table, &Scope::default().naming(&rows.attributes))?;
        if arrangement.is_given() {
            refuse(
                inputs.arrangement.is_given(),
                "a partition clause on more than one TABLE argument",
            )?;
            inputs.arrangement = arrangement;
        }
        let columns = rows.visible().cloned().collect();
        inputs.passed.push(Passed::Table(columns));
        if let Some(earlier) = inputs.rows.take() {
            rows = Relation::new(lateral::cross(earlier.plan, rows.plan)?, Vec::new());
        }
        inputs.rows = Some(rows);
        Ok(())
    }

    /// A new column for each field, as the plan and as the query know it.
    fn output_columns(&mut self, fields: &Fields) -> (Vec<FieldRef>, Vec<Attribute>) {
        let mut outputs = Vec::new();
        let mut attributes = Vec::new();
        for field in fields {
            let (output, value) = self.fresh(field.name(), field.data_type());
            outputs.push(output);
            attributes.push(Attribute::new(field.name(), value));
        }
        (outputs, attributes)
    }

    fn arrangement(&mut self, table: &TableArgument, scope: &Scope) -> Result<Arrangement> {
        let partition_by = table
            .partition_by
            .iter()
            .map(|key| self.row_expr(key, scope, "PARTITION BY"))
            .collect::<Result<_>>()?;
        Ok(Arrangement {
            single: table.single_partition,
            partition_by,
            order_by: self.sort_keys(table.order_by, None, scope)?,
        })
    }

    /// Adds the keys to the plan as columns, and those to the node's expressions.
    fn arrange(
        &mut self,
        plan: LogicalPlan,
        arrangement: Arrangement,
        exprs: &mut Vec<Expr>,
    ) -> Result<(LogicalPlan, Vec<SortOptions>)> {
        let mut keys = Vec::new();
        for key in arrangement.partition_by {
            let key = arithmetic::comparable(vec![key])?.remove(0);
            keys.push(Attribute::new("partition", key::of(key)));
        }
        let plan = self.project(plan, &mut keys, OtherColumns::Keep)?;
        let (plan, order) = self.sort_columns(plan, arrangement.order_by)?;
        let (order, options) = sort_parts(order);
        exprs.extend(keys.into_iter().map(|key| key.value.expr));
        exprs.extend(order);
        Ok((plan, options))
    }

    pub(super) fn scalar_udf(
        &mut self,
        found: &Found,
        function: &Function,
        python: &Python,
        values: Vec<Typed>,
        args: BoundArguments,
    ) -> Result<Typed> {
        let showing = self.showing(found, &args);
        let Returns::Scalar(returns) = &function.returns else {
            return Err(Error::internal("a Python function has no type"));
        };
        let returns = returns.in_zone(&self.settings.zone)?;
        let inputs = CallInputs {
            passed: values.into_iter().map(Passed::Value).collect(),
            keywords: args.keywords,
            ..CallInputs::default()
        };
        let source = self.source(found, function, python)?;
        let outputs = Fields::from(vec![types::field("", returns.clone())]);
        let (call, exprs) = self.python_call(source, &inputs, &outputs, None)?;
        self.volatile_uses += usize::from(!function.deterministic);
        let site = CallSite {
            call,
            argument_count: exprs.len(),
            instances: Instances::Spread,
            reason: "it is a scalar function".to_owned(),
            showing,
            order: Vec::new(),
            // A handler of whole Series may look at more than one row.
            reusable: function.deterministic && !python.pandas_style,
            outer: false,
            limited: false,
            condition: None,
        };
        Ok(self.defer(Deferred::Python(Box::new(site)), exprs, returns))
    }

    /// Inside somebody else's view or function, a call's arguments may come from rows that it
    /// hides.
    fn showing(&self, found: &Found, args: &BoundArguments) -> Option<Showing> {
        if self.is_behind_barrier {
            return None;
        }
        let is_anothers = self.needs_barrier(found);
        let is_withheld = |index: &usize| is_anothers && args.each[*index].is_none();
        Some(Showing {
            zone: self.settings.zone.clone(),
            withheld: (0..args.each.len()).filter(is_withheld).collect(),
        })
    }

    fn python_call(
        &self,
        function: Source,
        inputs: &CallInputs,
        outputs: &Fields,
        analysis: Option<&Analysis>,
    ) -> Result<(Call, Vec<Expr>)> {
        let (arguments, exprs) = self.describe(inputs)?;
        let row = types::for_python(&DataType::Struct(outputs.clone()), &self.settings.zone)?;
        let output = match analysis {
            // It says what may not be NULL, and our types do not.
            Some(analysis) => analysis.schema.clone(),
            None => types::json::write(&row).to_string(),
        };
        let call = Call {
            function,
            arguments,
            output,
            state: analysis.map(|analysis| analysis.state.clone()),
            has_partition_keys: !inputs.arrangement.partition_by.is_empty(),
            user: self.surroundings.access.principal().to_owned(),
            // The operator sets these.
            track_rows: false,
            max_row_bytes: 0,
            task: 0,
        };
        Ok((call, exprs))
    }

    /// The arguments as the guest is told about them, and the expressions of those that are not
    /// constant.
    pub(super) fn describe(&self, inputs: &CallInputs) -> Result<(Arguments, Vec<Expr>)> {
        let mut each = Vec::new();
        let mut constants = Vec::new();
        let mut exprs = Vec::new();
        for argument in &inputs.passed {
            let is_table = matches!(argument, Passed::Table(_));
            let value = match argument {
                Passed::Value(value) => value.clone(),
                Passed::Table(columns) => as_struct(columns),
            };
            let ty = types::for_python(&value.ty, &self.settings.zone)?;
            let value = value.to(&ty);
            let constant = if is_table {
                None
            } else {
                value.constant(self.settings)?
            };
            each.push(Argument {
                data_type: types::json::write(&ty).to_string(),
                is_table,
                is_constant: constant.is_some(),
            });
            match constant {
                Some(constant) => constants.push(constant),
                None => exprs.push(value.expr),
            }
        }
        let arguments = Arguments {
            each,
            constants: ipc::encode(&types::unnamed_batch(constants, 1)?)?,
            keywords: inputs.keywords.clone(),
        };
        Ok((arguments, exprs))
    }
}
