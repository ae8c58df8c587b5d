//! One SELECT: its clauses are resolved against the FROM clause first, and then applied in SQL's
//! order.

use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder};
use sqlparser::ast::{self, SelectItem, SelectItemQualifiedWildcardKind, Spanned};
use sqlparser::tokenizer::Location;

use super::generator::Generator;
use super::grouping::Grouping;
use super::query::SortKey;
use super::relation::{OtherColumns, Relation, has, has_columns_of};
use super::scope::{Attribute, Frame, Scope};
use super::{Resolver, function, naming};
use crate::error::refuse;
use crate::{Error, Result, class};

/// The clauses that follow WHERE, as expressions over the columns of FROM.
struct Clauses {
    outputs: Vec<Attribute>,
    generators: Vec<Generator>,
    grouping: Grouping,
    having: Option<Expr>,
    qualify: Option<Expr>,
    order: Vec<SortKey>,
}

impl Resolver<'_> {
    pub(super) fn select(
        &mut self,
        select: &ast::Select,
        order_by: Option<&ast::OrderBy>,
        scope: &Scope,
    ) -> Result<Relation> {
        let start = select.select_token.0.span.start;
        refuse_other_dialects(select).map_err(|error| error.at(start))?;

        let mut input = self.from(&select.from, scope)?;
        for view in &select.lateral_views {
            input = self.lateral_view(input, view, scope)?;
        }
        let scope = &scope.with(Frame::Windows(&select.named_window));
        if let Some(selection) = &select.selection {
            let value = self.row_expr(selection, &scope.naming(&input.attributes), "WHERE")?;
            let condition = self.as_condition(value, selection)?;
            input.plan = self.filter(input.plan, condition)?;
        }

        let clauses = self.select_clauses(select, order_by, &input.attributes, scope)?;
        let is_distinct = matches!(select.distinct, Some(ast::Distinct::Distinct));
        self.apply_clauses(input, clauses, is_distinct, start)
    }

    /// The clauses differ in which of the `columns` and the outputs wins where both have a name.
    fn select_clauses(
        &mut self,
        select: &ast::Select,
        order_by: Option<&ast::OrderBy>,
        columns: &[Attribute],
        scope: &Scope,
    ) -> Result<Clauses> {
        let (outputs, generators) = self.select_list(&select.projection, columns, scope)?;
        let with_outputs = scope.naming(&outputs);
        let grouping = self.grouping(&select.group_by, &outputs, &with_outputs.naming(columns))?;

        let with_columns = scope.naming(columns);
        let results = with_columns.with(Frame::Outputs(&outputs));
        let is_key = |column: &&Attribute| grouping.keys.contains(&column.value);
        let keys: Vec<_> = columns.iter().filter(is_key).cloned().collect();
        let having = match &select.having {
            Some(having) => Some(self.condition(having, &results.naming(&keys))?),
            None => None,
        };
        let qualify = match &select.qualify {
            Some(qualify) => Some(self.condition(qualify, &results.naming(columns))?),
            None => None,
        };

        let mut order = match order_by {
            Some(order_by) => self.order_by(order_by, &outputs, &results)?,
            None => Vec::new(),
        };
        // One machine is one partition, so sorting within partitions sorts everything.
        order.extend(self.sort_keys(&select.sort_by, Some(&outputs), &results)?);
        for key in &select.cluster_by {
            order.push(SortKey {
                value: self.expr(key, &results)?,
                options: Default::default(),
            });
        }
        // DISTRIBUTE BY only places rows, so its keys are checked and then ignored.
        for key in &select.distribute_by {
            self.expr(key, &results)?;
        }
        Ok(Clauses {
            outputs,
            generators,
            grouping,
            having,
            qualify,
            order,
        })
    }

    fn apply_clauses(
        &mut self,
        input: Relation,
        clauses: Clauses,
        is_distinct: bool,
        start: Location,
    ) -> Result<Relation> {
        let Clauses {
            mut outputs,
            mut generators,
            grouping,
            mut having,
            mut qualify,
            mut order,
        } = clauses;
        let mut plan = input.plan;

        let mut exprs = results(&mut outputs, &mut order, &mut generators, &mut qualify);
        let aggregates = |expr: &Expr| {
            has_aggregate(expr) || !self.outer_aggregates.over(&plan, expr).is_empty()
        };
        let is_aggregation =
            grouping.is_given || having.is_some() || exprs.iter().any(|expr| aggregates(expr));
        if is_aggregation {
            exprs.extend(&mut having);
            plan = self
                .aggregate(plan, grouping, exprs)
                .map_err(|error| error.at(start))?;
        }
        if let Some(having) = having {
            plan = self.filter(plan, having)?;
        }
        // As in Spark, a window sees the rows of a generator, unless the generator needs its result.
        let is_window = |expr: &Expr| matches!(expr, Expr::WindowFunction(_));
        let (mut late, early): (Vec<_>, Vec<_>) = generators
            .into_iter()
            .partition(|generator| has(&generator.rows.expr, is_window));
        for generator in early {
            plan = self.generate(plan, generator)?;
        }
        let exprs = results(&mut outputs, &mut order, &mut late, &mut qualify);
        plan = self.windows(plan, exprs)?;
        if let Some(qualify) = qualify {
            plan = self.filter(plan, qualify)?;
        }
        for generator in late {
            plan = self.generate(plan, generator)?;
        }

        let mut relation = self.project_outputs(plan, outputs, order, is_distinct, start)?;
        relation.ordered = input.ordered && !is_aggregation && !is_distinct;
        Ok(relation)
    }

    /// Computes the select list, applies DISTINCT, and adds a column for each sort key.
    fn project_outputs(
        &mut self,
        plan: LogicalPlan,
        mut outputs: Vec<Attribute>,
        mut order: Vec<SortKey>,
        is_distinct: bool,
        start: Location,
    ) -> Result<Relation> {
        let computed: Vec<Expr> = outputs
            .iter()
            .map(|output| output.value.expr.clone())
            .collect();
        // A sort key may use a column that is not selected.
        let keeps_input = !is_distinct && !order.is_empty();
        let others = if keeps_input {
            OtherColumns::Keep
        } else {
            OtherColumns::Drop
        };
        if is_distinct {
            outputs.iter_mut().for_each(Attribute::sort_maps);
        }
        let mut plan = self.project(plan, &mut outputs, others)?;
        if is_distinct {
            plan = LogicalPlanBuilder::from(plan).distinct()?.build()?;
        }
        for key in &mut order {
            let expr = &mut key.value.expr;
            *expr = in_terms_of(std::mem::take(expr), &computed, &outputs)?;
            if !has_columns_of(&plan, expr) {
                let message = "With DISTINCT, ORDER BY can use only what is selected.";
                return Err(Error::invalid(class::UNRESOLVED_COLUMN, message).at(start));
            }
        }
        let (plan, order) = self.sort_columns(plan, order)?;
        Ok(Relation {
            order,
            ..Relation::new(plan, outputs)
        })
    }

    /// An item may use the aliases before it, where no column has the name.
    fn select_list(
        &mut self,
        items: &[SelectItem],
        columns: &[Attribute],
        enclosing: &Scope,
    ) -> Result<(Vec<Attribute>, Vec<Generator>)> {
        let mut outputs = Vec::new();
        let mut aliases = Vec::new();
        let mut generators = Vec::new();
        for item in items {
            let earlier = enclosing.naming(&aliases);
            let scope = &earlier.naming(columns);
            let (expr, names) = match item {
                SelectItem::UnnamedExpr(expr) => (expr, &[][..]),
                SelectItem::ExprWithAlias { expr, alias } => (expr, std::slice::from_ref(alias)),
                SelectItem::ExprWithAliases { expr, aliases } => (expr, &aliases[..]),
                SelectItem::Wildcard(options) => {
                    outputs.extend(self.star_item(&[], options, scope)?);
                    continue;
                }
                SelectItem::QualifiedWildcard(
                    SelectItemQualifiedWildcardKind::ObjectName(name),
                    options,
                ) => {
                    outputs.extend(self.star_item(&function::parts(name), options, scope)?);
                    continue;
                }
                SelectItem::QualifiedWildcard(..) => {
                    return Err(Error::unsupported("* after an expression"));
                }
            };
            if let Some(generator) = self.generator_in(expr, names, scope)? {
                outputs.extend(generator.attributes());
                generators.push(generator);
                continue;
            }
            let value = self.expr(expr, scope)?;
            match names {
                [] => outputs.push(Attribute::new(naming::column(expr), value)),
                [alias] => {
                    let output = Attribute::new(&alias.value, self.once(value));
                    aliases.push(output.clone());
                    outputs.push(output);
                }
                _ => {
                    let message = "Only a generator can have several aliases.";
                    let error = Error::invalid(class::MULTI_ALIAS_WITHOUT_GENERATOR, message);
                    return Err(error.at(expr.span().start));
                }
            }
        }
        Ok((outputs, generators))
    }
}

/// The expressions that aggregation and windows rewrite, to use the columns that they add.
fn results<'e>(
    outputs: &'e mut [Attribute],
    order: &'e mut [SortKey],
    generators: &'e mut [Generator],
    qualify: &'e mut Option<Expr>,
) -> Vec<&'e mut Expr> {
    let mut exprs: Vec<&mut Expr> = Vec::new();
    exprs.extend(outputs.iter_mut().map(|output| &mut output.value.expr));
    exprs.extend(order.iter_mut().map(|key| &mut key.value.expr));
    exprs.extend(generators.iter_mut().map(|each| &mut each.rows.expr));
    exprs.extend(qualify);
    exprs
}

/// Every field is named, so that one which a later sqlparser adds cannot be ignored in silence.
fn refuse_other_dialects(select: &ast::Select) -> Result<()> {
    let ast::Select {
        // These change no result.
        select_token: _,
        optimizer_hints: _,
        top_before_distinct: _,
        window_before_qualify: _,
        flavor: _,
        // These are resolved.
        projection: _,
        from: _,
        lateral_views: _,
        selection: _,
        group_by: _,
        having: _,
        named_window: _,
        qualify: _,
        cluster_by: _,
        distribute_by: _,
        sort_by: _,
        // These are refused, except for a plain DISTINCT or ALL.
        distinct,
        select_modifiers,
        top,
        exclude,
        into,
        prewhere,
        connect_by,
        value_table_mode,
    } = select;
    let is_foreign = select_modifiers.is_some()
        || top.is_some()
        || exclude.is_some()
        || into.is_some()
        || prewhere.is_some()
        || value_table_mode.is_some()
        || !connect_by.is_empty()
        || matches!(distinct, Some(ast::Distinct::On(_)));
    refuse(is_foreign, "TOP, DISTINCT ON, INTO, EXCLUDE or CONNECT BY")
}

fn has_aggregate(expr: &Expr) -> bool {
    has(expr, |expr| matches!(expr, Expr::AggregateFunction(_)))
}

/// Uses the output columns in place of the expressions that they were computed from.
fn in_terms_of(expr: Expr, computed: &[Expr], outputs: &[Attribute]) -> Result<Expr> {
    let replaced = expr.transform_down(|expr| {
        if expr.as_literal().is_none()
            && let Some(n) = computed.iter().position(|each| *each == expr)
        {
            let column = outputs[n].value.expr.clone();
            return Ok(Transformed::new(column, true, TreeNodeRecursion::Jump));
        }
        Ok(Transformed::no(expr))
    });
    Ok(replaced?.data)
}
