//! A resolved table, and the basic steps from one to the next.

use std::collections::HashSet;
use std::sync::Arc;

use arrow::compute::SortOptions;
use arrow::datatypes::{DataType, FieldRef, Schema, SchemaRef};
use datafusion::catalog::TableProvider;
use datafusion::common::TableReference;
use datafusion::common::tree_node::TreeNode;
use datafusion::datasource::provider_as_source;
use datafusion::logical_expr::utils::{conjunction, split_conjunction_owned};
use datafusion::logical_expr::{
    Expr, Filter, LogicalPlan, LogicalPlanBuilder, Projection, SortExpr,
};
use sqlparser::ast;

use super::scope::Attribute;
use super::{Resolver, deferred, joinable};
use crate::builtins::machinery::float;
use crate::builtins::{Typed, structure};
use crate::error::refuse;
use crate::plan::{Node, Operation};
use crate::{Error, Result, class, types};

/// A plan, and the names by which a query knows its columns. The plan may have further columns.
#[derive(Clone)]
pub(crate) struct Relation {
    pub plan: LogicalPlan,
    /// Each value is a plain column of the plan.
    pub(super) attributes: Vec<Attribute>,
    /// An ORDER BY that the plan does not carry out yet: what uses the relation decides how.
    pub(super) order: Vec<SortExpr>,
    /// Whether the rows come in an order that a query asked for.
    pub(super) ordered: bool,
}

impl Relation {
    pub(super) fn new(plan: LogicalPlan, attributes: Vec<Attribute>) -> Self {
        Self {
            plan,
            attributes,
            order: Vec::new(),
            ordered: false,
        }
    }

    /// One row without columns.
    pub(super) fn unit() -> Result<Self> {
        let plan = LogicalPlanBuilder::empty(true).build()?;
        Ok(Self::new(plan, Vec::new()))
    }

    /// What `*` stands for.
    pub(super) fn visible(&self) -> impl Iterator<Item = &Attribute> {
        self.attributes.iter().filter(|attribute| !attribute.hidden)
    }

    pub(super) fn values(&self) -> Vec<Typed> {
        self.visible()
            .map(|attribute| attribute.value.clone())
            .collect()
    }

    /// The columns as the user sees them.
    pub(crate) fn schema(&self) -> SchemaRef {
        let field = |column: &Attribute| types::field(&column.name, column.value.ty.clone());
        let fields: Vec<_> = self.visible().map(field).collect();
        Arc::new(Schema::new(fields))
    }

    /// Carries out the order, for a LIMIT or the statement's result.
    pub(super) fn sorted(mut self) -> Result<Self> {
        if !self.order.is_empty() {
            self.plan = LogicalPlanBuilder::from(self.plan)
                .sort(self.order.clone())?
                .build()?;
        }
        Ok(self)
    }

    /// Carries out the order, for another query to read the rows in it.
    pub(super) fn with_order_applied(mut self) -> Result<Self> {
        if !self.order.is_empty() {
            let (keys, options) = sort_parts(std::mem::take(&mut self.order));
            self.plan = Node::plan(self.plan, Operation::Order(options), keys, Vec::new(), None)?;
            self.ordered = true;
        }
        Ok(self)
    }

    /// Gives the visible columns a table's name, and drops the others.
    pub(super) fn qualified(mut self, qualifier: &[String]) -> Self {
        self.attributes.retain(|attribute| !attribute.hidden);
        for attribute in &mut self.attributes {
            attribute.qualifier = qualifier.to_vec();
        }
        self
    }

    pub(super) fn renamed<'n>(
        mut self,
        names: impl ExactSizeIterator<Item = &'n String>,
    ) -> Result<Self> {
        self.attributes.retain(|attribute| !attribute.hidden);
        if names.len() != self.attributes.len() {
            let message = format!(
                "{} name(s) are given for {} column(s).",
                names.len(),
                self.attributes.len()
            );
            return Err(Error::invalid(class::ASSIGNMENT_ARITY_MISMATCH, message));
        }
        for (attribute, name) in self.attributes.iter_mut().zip(names) {
            attribute.name = name.clone();
        }
        Ok(self)
    }

    /// For INSERT: the values of the `named` columns, or of all, in the order of the table, with
    /// NULL for the others.
    pub(crate) fn for_columns(mut self, named: &[String], table: &Schema) -> Result<Self> {
        let values = self.values();
        let wanted = if named.is_empty() {
            table.fields().len()
        } else {
            named.len()
        };
        if values.len() != wanted {
            let message = format!(
                "INSERT needs {wanted} column(s), but its query has {}.",
                values.len()
            );
            return Err(Error::invalid(class::INSERT_COLUMN_ARITY_MISMATCH, message));
        }
        let source = |n: usize, name: &str| {
            if named.is_empty() {
                Some(n)
            } else {
                named.iter().position(|each| types::same_name(each, name))
            }
        };
        let null = Typed::null(&DataType::Null)?;
        self.attributes.clear();
        for (n, field) in table.fields().iter().enumerate() {
            let value = source(n, field.name()).map_or(&null, |index| &values[index]);
            let attribute = Attribute::new(field.name(), value.clone());
            self.attributes.push(attribute);
        }
        Ok(self)
    }

    /// `AS name(columns)`.
    pub(super) fn aliased(self, alias: Option<&ast::TableAlias>) -> Result<Self> {
        let Some(ast::TableAlias {
            explicit: _,
            name,
            columns,
            at,
        }) = alias
        else {
            return Ok(self);
        };
        let has_types = columns.iter().any(|column| column.data_type.is_some());
        refuse(at.is_some() || has_types, "AT or types in a table's alias")?;
        let relation = self.qualified(std::slice::from_ref(&name.value));
        if columns.is_empty() {
            Ok(relation)
        } else {
            relation
                .renamed(columns.iter().map(|column| &column.name.value))
                .map_err(|error| error.at(name.span.start))
        }
    }
}

/// The keys, and their directions.
pub(super) fn sort_parts(order: Vec<SortExpr>) -> (Vec<Expr>, Vec<SortOptions>) {
    let split = |key: SortExpr| {
        let options = SortOptions {
            descending: !key.asc,
            nulls_first: key.nulls_first,
        };
        (key.expr, options)
    };
    order.into_iter().map(split).unzip()
}

/// A struct with a field for each column.
pub(super) fn as_struct<'c>(columns: impl IntoIterator<Item = &'c Attribute>) -> Typed {
    let field = |column: &Attribute| (column.name.clone(), column.value.clone());
    structure::from_fields(columns.into_iter().map(field).collect())
}

/// Whether the plan has every column that the expression uses.
pub(super) fn has_columns_of(plan: &LogicalPlan, expr: &Expr) -> bool {
    let used = expr.column_refs();
    used.iter().all(|column| plan.schema().has_column(column))
}

pub(super) fn all_columns(plan: &LogicalPlan) -> Vec<Expr> {
    plan.schema()
        .columns()
        .into_iter()
        .map(Expr::Column)
        .collect()
}

/// The plan's columns, with nothing but their names and types.
pub(super) fn plain_fields(plan: &LogicalPlan) -> Vec<FieldRef> {
    let plain = |field: &FieldRef| types::field(field.name(), field.data_type().clone());
    plan.schema().fields().iter().map(plain).collect()
}

pub(super) fn projection(input: LogicalPlan, exprs: Vec<Expr>) -> Result<LogicalPlan> {
    let projection = Projection::try_new(exprs, Arc::new(input))?;
    Ok(LogicalPlan::Projection(projection))
}

/// The rows that meet all the conditions, which are used as they are.
pub(super) fn filtered(input: LogicalPlan, conditions: Vec<Expr>) -> Result<LogicalPlan> {
    let Some(condition) = conjunction(conditions) else {
        return Ok(input);
    };
    let filter = Filter::try_new(condition, Arc::new(input))?;
    Ok(LogicalPlan::Filter(filter))
}

pub(super) fn exprs_mut(attributes: &mut [Attribute]) -> impl Iterator<Item = &mut Expr> {
    attributes.iter_mut().map(|each| &mut each.value.expr)
}

/// Whether any node of the expression passes the test. The plans of subqueries are not searched.
pub(super) fn has(expr: &Expr, test: impl Fn(&Expr) -> bool) -> bool {
    matches!(expr.exists(|expr| Ok(test(expr))), Ok(true))
}

/// What a projection does with the columns of its input that it was not asked for.
#[derive(Clone, Copy)]
pub(super) enum OtherColumns {
    Keep,
    Drop,
}

impl Resolver<'_> {
    pub(super) fn scan(&mut self, name: &str, table: Arc<dyn TableProvider>) -> Result<Relation> {
        let source = provider_as_source(table);
        let plan = LogicalPlanBuilder::scan(TableReference::bare(name), source, None)?.build()?;
        let mut attributes = Vec::new();
        for (column, field) in all_columns(&plan).into_iter().zip(plan.schema().fields()) {
            let ty = types::canonical(field.data_type(), &self.settings.zone)
                .map_err(|error| error.within(format_args!("column `{}`", field.name())))?;
            let stored = Typed::new(column, field.data_type().clone());
            // A stored NaN may have any bits. And a scan must not see a comparison of floats, as it
            // would skip row groups by bounds that leave out NaN.
            let value = float::computed(stored.to(&ty));
            attributes.push(Attribute::new(field.name(), value));
        }
        self.project_anew(plan, attributes)
    }

    /// A relation of exactly these values, in order, each as a new column.
    pub(super) fn project_anew(
        &mut self,
        plan: LogicalPlan,
        mut attributes: Vec<Attribute>,
    ) -> Result<Relation> {
        let plan = self.lower(plan, exprs_mut(&mut attributes))?;
        let exprs = attributes
            .iter_mut()
            .map(|attribute| self.rename(&attribute.name, &mut attribute.value))
            .collect();
        Ok(Relation::new(projection(plan, exprs)?, attributes))
    }

    /// Turns each value into a column.
    pub(super) fn project(
        &mut self,
        plan: LogicalPlan,
        attributes: &mut [Attribute],
        others: OtherColumns,
    ) -> Result<LogicalPlan> {
        let plan = self.lower(plan, exprs_mut(attributes))?;
        let mut exprs = match others {
            OtherColumns::Keep => all_columns(&plan),
            OtherColumns::Drop => Vec::new(),
        };
        let mut present: HashSet<Expr> = exprs.iter().cloned().collect();
        let mut taken = HashSet::new();
        for Attribute { name, value, .. } in attributes {
            // Two names for one column get a column each, since a grouping set may have only one.
            if !matches!(value.expr, Expr::Column(_)) || !taken.insert(value.expr.clone()) {
                exprs.push(self.rename(name, value));
            } else if present.insert(value.expr.clone()) {
                exprs.push(value.expr.clone());
            }
        }
        if exprs == all_columns(&plan) {
            Ok(plan)
        } else {
            projection(plan, exprs)
        }
    }

    /// Adds a column to the plan.
    pub(super) fn extend(
        &mut self,
        plan: LogicalPlan,
        hint: &str,
        value: Typed,
    ) -> Result<(LogicalPlan, Typed)> {
        let mut added = [Attribute::new(hint, value)];
        let plan = self.project(plan, &mut added, OtherColumns::Keep)?;
        let [added] = added;
        Ok((plan, added.value))
    }

    /// Replaces a value with a new column, and returns the expression that defines it.
    pub(super) fn rename(&mut self, hint: &str, value: &mut Typed) -> Expr {
        let (field, column) = self.fresh(hint, &value.ty);
        std::mem::replace(value, column).expr.alias(field.name())
    }

    /// The conditions are applied in their order as far as Python is concerned, so one can guard
    /// the next.
    pub(super) fn filter(&mut self, mut plan: LogicalPlan, condition: Expr) -> Result<LogicalPlan> {
        let mut pending = Vec::new();
        for mut condition in split_conjunction_owned(condition) {
            if deferred::is_needed(&condition) && !joinable::is_semi_join(&condition, &plan)? {
                plan = filtered(plan, std::mem::take(&mut pending))?;
                plan = self.lower(plan, [&mut condition])?;
            }
            pending.push(condition);
        }
        filtered(plan, pending)
    }

    /// Converts the columns to these types, by position, where the rule allows it.
    pub(crate) fn converted(
        &mut self,
        relation: Relation,
        to: &Schema,
        allowed: fn(&DataType, &DataType) -> bool,
    ) -> Result<Relation> {
        let mut relation = relation.renamed(to.fields().iter().map(|field| field.name()))?;
        for (Attribute { name, value, .. }, field) in
            relation.attributes.iter_mut().zip(to.fields())
        {
            if !allowed(&value.ty, field.data_type()) {
                let message = format!(
                    "Column `{name}` is {}, and cannot take a value of type {}.",
                    types::shown(field.data_type()),
                    types::shown(&value.ty)
                );
                return Err(Error::invalid(class::CANNOT_SAFELY_CAST, message));
            }
            *value = value.clone().to(field.data_type());
        }
        relation.plan =
            self.project(relation.plan, &mut relation.attributes, OtherColumns::Keep)?;
        Ok(relation)
    }

    /// The plan of a statement's result: its visible columns, in its order.
    pub(crate) fn finish(&mut self, relation: Relation) -> Result<Relation> {
        self.outer_aggregates.check_all_computed()?;
        let attributes = relation.visible().cloned().collect();
        self.project_anew(relation.sorted()?.plan, attributes)
    }
}
