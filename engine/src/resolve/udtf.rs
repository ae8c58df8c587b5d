//! Calls of Python functions. Every shape becomes the same node: a plain call has one empty row as
//! its input.

use std::collections::HashSet;

use arrow::datatypes::{DataType, Fields};
use datafusion::logical_expr::{Expr, LogicalPlan};

use super::arguments::Bound;
use super::deferred::Deferred;
use super::query::SortKey;
use super::relation::{Relation, sort_parts};
use super::scope::{Attribute, Scope};
use super::{Resolver, aggregate, lateral};
use crate::builtins::{Typed, arithmetic, structure};
use crate::catalog::{Column, Found, Function, Python, Returns};
use crate::parse::TableArgument;
use crate::plan::{CallSite, Instances, Node, Operation};
use crate::sandbox::{Argument, Arguments, Call, Source, ipc};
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

impl Resolver<'_> {
    pub(super) fn udtf(
        &mut self,
        found: &Found,
        function: &Function,
        python: &Python,
        args: Bound,
        scope: &Scope,
    ) -> Result<Relation> {
        let mut passed = Vec::new();
        let mut input = None::<Relation>;
        let mut arrangement = Arrangement::default();
        for (parameter, arg) in function.parameters.iter().zip(args) {
            let Some(table) = arg.and_then(TableArgument::from_expr) else {
                passed.push(Passed::Value(
                    self.argument(found, function, parameter, arg, scope)?,
                ));
                continue;
            };
            let rows = self.query(table.query, scope)?.settled()?;
            let own = self.arrangement(&table, &Scope::default().naming(&rows.attributes))?;
            if own.is_given() && std::mem::replace(&mut arrangement, own).is_given() {
                return Err(Error::unsupported(
                    "a partition clause on more than one TABLE argument",
                ));
            }
            passed.push(Passed::Table(rows.visible().cloned().collect()));
            input = Some(match input {
                Some(earlier) => {
                    Relation::new(lateral::cross(earlier.plan, rows.plan)?, Vec::new())
                }
                None => rows,
            });
        }

        let source = self.source(found, function, python);
        let (fields, state) = match &function.returns {
            Returns::Table(Some(columns)) => (
                Column::schema(columns, &self.settings.zone)?
                    .fields()
                    .clone(),
                None,
            ),
            _ => self
                .analyzed(&source, &mut passed, &mut arrangement)
                .map(|(fields, state)| (fields, Some(state)))?,
        };
        let (call, mut exprs) = self.python_call(source, &passed, &fields, state)?;
        if exprs.iter().any(aggregate::is_summary) {
            return Err(Error::invalid(
                class::UNSUPPORTED_EXPR_FOR_OPERATOR,
                "An argument of a table function cannot be an aggregate or window function.",
            ));
        }
        // A handler that may stop reading would otherwise stop at a point that depends on timing.
        let is_stateful =
            python.may_terminate || python.source.contains("SkipRestOfInputTableException");
        let instances = match arrangement.partition_by.len() {
            0 if arrangement.single
                || is_stateful
                || input.as_ref().is_some_and(|input| input.ordered) =>
            {
                Instances::Single
            }
            0 => Instances::Spread,
            keys => Instances::PerKey(keys),
        };
        let reusable = function.deterministic && instances == Instances::Spread && input.is_none();
        self.volatile_uses += usize::from(!function.deterministic);

        let only = input.is_some().then(HashSet::new);
        let plan = self.lower(input.map_or_else(Relation::unit, Ok)?.plan, &mut exprs)?;
        let arguments = exprs.len();
        let (plan, order) = self.arrange(plan, arrangement, &mut exprs)?;
        let site = CallSite {
            call,
            arguments,
            instances,
            order,
            reusable,
            outer: false,
            limited: false,
            condition: None,
        };
        let columns = fields
            .iter()
            .map(|field| (self.fresh(field.name(), field.data_type()), field.name()));
        let (outputs, attributes) = columns
            .map(|((output, value), name)| (output, Attribute::new(name, value)))
            .unzip();
        Ok(Relation::new(
            Node::plan(plan, Operation::Call(Box::new(site)), exprs, outputs, only)?,
            attributes,
        ))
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
    ) -> Result<(LogicalPlan, Vec<arrow::compute::SortOptions>)> {
        let key = |value| {
            Ok(Attribute::new(
                "partition",
                crate::builtins::machinery::float::key(
                    arithmetic::comparable(vec![value])?.remove(0),
                ),
            ))
        };
        let mut keys = arrangement
            .partition_by
            .into_iter()
            .map(key)
            .collect::<Result<Vec<_>>>()?;
        let plan = self.project(plan, &mut keys, true)?;
        let (plan, order) = self.sort_columns(plan, arrangement.order_by)?;
        let (order, options) = sort_parts(order);
        exprs.extend(keys.into_iter().map(|key| key.value.expr).chain(order));
        Ok((plan, options))
    }

    pub(super) fn scalar_udf(
        &mut self,
        found: &Found,
        function: &Function,
        python: &Python,
        args: Vec<Typed>,
    ) -> Result<Typed> {
        let Returns::Scalar(returns) = &function.returns else {
            return Err(Error::internal("a Python function has no type"));
        };
        let returns = returns.in_zone(&self.settings.zone)?;
        let passed: Vec<_> = args.into_iter().map(Passed::Value).collect();
        let source = self.source(found, function, python);
        let (call, exprs) = self.python_call(
            source,
            &passed,
            &vec![types::field("result", returns.clone())].into(),
            None,
        )?;
        self.volatile_uses += usize::from(!function.deterministic);
        let site = CallSite {
            call,
            arguments: exprs.len(),
            instances: Instances::Spread,
            order: Vec::new(),
            // A handler of whole Series may look at more than one row.
            reusable: function.deterministic && !python.pandas_style,
            outer: false,
            limited: false,
            condition: None,
        };
        Ok(self.defer(Deferred::Python(Box::new(site)), exprs, returns))
    }

    fn python_call(
        &self,
        function: Source,
        passed: &[Passed],
        outputs: &Fields,
        state: Option<Vec<u8>>,
    ) -> Result<(Call, Vec<Expr>)> {
        let (arguments, exprs) = self.describe(passed)?;
        let output = types::json::write(&types::for_python(
            &DataType::Struct(outputs.clone()),
            &self.settings.zone,
        )?)
        .to_string();
        // The operator settles the last two.
        Ok((
            Call {
                function,
                arguments,
                output,
                state,
                track_rows: false,
                max_row_bytes: 0,
            },
            exprs,
        ))
    }

    /// The arguments as the guest is told about them, and the expressions of those that are not
    /// constant.
    pub(super) fn describe(&self, passed: &[Passed]) -> Result<(Arguments, Vec<Expr>)> {
        let mut each = Vec::new();
        let mut constants = Vec::new();
        let mut exprs = Vec::new();
        for argument in passed {
            let (value, is_table) = match argument {
                Passed::Value(value) => (value.clone(), false),
                Passed::Table(columns) => (
                    structure::from_fields(
                        columns
                            .iter()
                            .map(|column| (column.name.clone(), column.value.clone()))
                            .collect(),
                    ),
                    true,
                ),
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
        Ok((
            Arguments {
                each,
                constants: ipc::encode(&crate::types::unnamed_batch(constants, 1)?)?,
                time_zone: self.settings.zone.to_string(),
            },
            exprs,
        ))
    }
}
