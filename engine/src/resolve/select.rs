//! One SELECT: its clauses are resolved against the FROM clause first, and then applied in SQL's
//! order.

use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::{Expr, LogicalPlanBuilder};
use sqlparser::ast::{self, Ident, SelectItem, Spanned};

use super::generator::Generator;
use super::query::SortKey;
use super::relation::{Relation, has};
use super::scope::{Attribute, Frame, Scope, dotted, unresolved};
use super::{Resolver, naming};
use crate::builtins::structure;
use crate::error::refuse;
use crate::types::same_name;
use crate::{Error, Result, class};

impl Resolver<'_> {
    pub(super) fn select(
        &mut self,
        select: &ast::Select,
        order_by: Option<&ast::OrderBy>,
        scope: &Scope,
    ) -> Result<Relation> {
        let ast::Select {
            // Hints only advise, and DISTRIBUTE BY only places rows.
            select_token,
            optimizer_hints: _,
            top_before_distinct: _,
            window_before_qualify: _,
            flavor: _,
            distinct,
            projection,
            from,
            lateral_views,
            selection,
            group_by,
            having,
            named_window,
            qualify,
            cluster_by,
            distribute_by,
            sort_by,
            select_modifiers,
            top,
            exclude,
            into,
            prewhere,
            connect_by,
            value_table_mode,
        } = select;
        let foreign = select_modifiers.is_some()
            || top.is_some()
            || exclude.is_some()
            || into.is_some()
            || prewhere.is_some()
            || value_table_mode.is_some();
        let foreign =
            foreign || !connect_by.is_empty() || matches!(distinct, Some(ast::Distinct::On(_)));
        refuse(foreign, "TOP, DISTINCT ON, INTO, EXCLUDE or CONNECT BY")
            .map_err(|error| error.at(select_token.0.span.start))?;

        let from = self.from(from, scope)?;
        let Relation {
            mut plan,
            attributes: columns,
            mut ordered,
            ..
        } = lateral_views
            .iter()
            .try_fold(from, |from, view| self.lateral_view(from, view, scope))?;
        let around = scope.with(Frame::Windows(named_window));
        let rows = around.naming(&columns);
        if let Some(selection) = selection {
            let condition = self
                .row_expr(selection, &rows, "WHERE")
                .and_then(|value| self.as_condition(value, selection))?;
            plan = self.filter(plan, condition)?;
        }

        let (mut outputs, mut generators) = self.select_list(projection, &columns, &around)?;
        let grouping = self.grouping(
            group_by,
            &outputs,
            &around.naming(&outputs).naming(&columns),
        )?;
        let results = rows.with(Frame::Outputs(&outputs));
        let keys: Vec<_> = columns
            .iter()
            .filter(|column| grouping.keys.contains(&column.value))
            .cloned()
            .collect();
        let mut having = having
            .as_ref()
            .map(|having| self.condition(having, &results.naming(&keys)))
            .transpose()?;
        let mut qualify = qualify
            .as_ref()
            .map(|qualify| self.condition(qualify, &results.naming(&columns)))
            .transpose()?;
        let mut order = order_by.map_or(Ok(Vec::new()), |order_by| {
            self.order_by(order_by, &outputs, &results)
        })?;
        // One machine is one partition, so sorting within partitions sorts everything.
        order.extend(self.sort_keys(sort_by, Some(&outputs), &results)?);
        for key in cluster_by {
            order.push(SortKey {
                value: self.expr(key, &results)?,
                options: Default::default(),
            });
        }
        distribute_by
            .iter()
            .try_for_each(|key| self.expr(key, &results).map(drop))?;

        let is_aggregation = grouping.is_given || having.is_some();
        let mut exprs: Vec<&mut Expr> = outputs
            .iter_mut()
            .map(|output| &mut output.value.expr)
            .collect();
        exprs.extend(
            order
                .iter_mut()
                .map(|key| &mut key.value.expr)
                .chain(
                    generators
                        .iter_mut()
                        .map(|generator| &mut generator.rows.expr),
                )
                .chain(&mut qualify),
        );
        if is_aggregation
            || exprs
                .iter()
                .any(|expr| has(expr, |expr| matches!(expr, Expr::AggregateFunction(_))))
        {
            let all = exprs
                .iter_mut()
                .map(|expr| &mut **expr)
                .chain(&mut having)
                .collect();
            (plan, ordered) = (
                self.aggregate(plan, grouping, all)
                    .map_err(|error| error.at(select_token.0.span.start))?,
                false,
            );
        }
        plan = having
            .into_iter()
            .try_fold(plan, |plan, having| self.filter(plan, having))?;
        plan = self.windows(plan, exprs)?;
        plan = qualify
            .into_iter()
            .try_fold(plan, |plan, qualify| self.filter(plan, qualify))?;
        plan = generators
            .into_iter()
            .try_fold(plan, |plan, generator| self.generate(plan, generator))?;

        let is_distinct = matches!(distinct, Some(ast::Distinct::Distinct));
        let computed: Vec<Expr> = outputs
            .iter()
            .map(|output| output.value.expr.clone())
            .collect();
        plan = self.project(plan, &mut outputs, !is_distinct && !order.is_empty())?;
        if is_distinct {
            (plan, ordered) = (LogicalPlanBuilder::from(plan).distinct()?.build()?, false);
        }
        for key in &mut order {
            key.value.expr = in_terms_of(std::mem::take(&mut key.value.expr), &computed, &outputs)?;
            if !key
                .value
                .expr
                .column_refs()
                .iter()
                .all(|column| plan.schema().has_column(column))
            {
                return Err(Error::invalid(
                    class::UNRESOLVED_COLUMN,
                    "With DISTINCT, ORDER BY can use only what is selected.",
                )
                .at(select_token.0.span.start));
            }
        }
        let (plan, order) = self.sort_columns(plan, order)?;
        Ok(Relation {
            plan,
            attributes: outputs,
            order,
            ordered,
        })
    }

    /// An item may use the aliases before it, where no column has the name.
    fn select_list(
        &mut self,
        items: &[SelectItem],
        columns: &[Attribute],
        around: &Scope,
    ) -> Result<(Vec<Attribute>, Vec<Generator>)> {
        let mut outputs = Vec::new();
        let mut aliases = Vec::new();
        let mut generators = Vec::new();
        for item in items {
            let earlier = around.naming(&aliases);
            let scope = &earlier.naming(columns);
            let (expr, names) = match item {
                SelectItem::UnnamedExpr(expr) => (expr, &[][..]),
                SelectItem::ExprWithAlias { expr, alias } => (expr, std::slice::from_ref(alias)),
                SelectItem::ExprWithAliases { expr, aliases } => (expr, &aliases[..]),
                SelectItem::Wildcard(options) => {
                    outputs.extend(except(self.star(&[], scope)?, options)?);
                    continue;
                }
                SelectItem::QualifiedWildcard(
                    ast::SelectItemQualifiedWildcardKind::ObjectName(name),
                    options,
                ) => {
                    outputs.extend(except(
                        self.star(&super::function::parts(name), scope)?,
                        options,
                    )?);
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
                    aliases.push(Attribute::new(&alias.value, self.once(value)));
                    outputs.extend(aliases.last().cloned());
                }
                _ => {
                    return Err(Error::invalid(
                        class::MULTI_ALIAS_WITHOUT_GENERATOR,
                        "Only a generator can have several aliases.",
                    )
                    .at(expr.span().start));
                }
            }
        }
        Ok((outputs, generators))
    }

    /// `*`, `table.*` or `struct.*`.
    pub(super) fn star(&mut self, qualifier: &[Ident], scope: &Scope) -> Result<Vec<Attribute>> {
        let columns = scope
            .chain()
            .find_map(|scope| {
                if let Frame::Names(columns) = scope.frame {
                    Some(columns)
                } else {
                    None
                }
            })
            .unwrap_or_default();
        let matching: Vec<_> = columns
            .iter()
            .filter(|column| column.belongs_to(qualifier))
            .map(|column| Attribute {
                hidden: false,
                ..column.clone()
            })
            .collect();
        if !matching.is_empty() {
            return Ok(matching);
        }
        let fields = self
            .look_up(qualifier, scope)?
            .as_ref()
            .and_then(structure::fields)
            .ok_or_else(|| match qualifier.first() {
                Some(first) => Error::invalid(
                    class::CANNOT_RESOLVE_STAR_EXPAND,
                    format!(
                        "`{}` is neither a table nor a struct here.",
                        dotted(qualifier)
                    ),
                )
                .at(first.span.start),
                None => Error::invalid(
                    class::INVALID_USAGE_OF_STAR_OR_REGEX,
                    "There are no columns for * to stand for.",
                ),
            })?;
        Ok(fields?
            .into_iter()
            .map(|(name, value)| Attribute::new(name, value))
            .collect())
    }
}

fn except(
    mut columns: Vec<Attribute>,
    options: &ast::WildcardAdditionalOptions,
) -> Result<Vec<Attribute>> {
    let ast::WildcardAdditionalOptions {
        wildcard_token: _,
        opt_ilike,
        opt_exclude,
        opt_except,
        opt_replace,
        opt_rename,
        opt_alias,
    } = options;
    refuse(
        opt_ilike.is_some()
            || opt_exclude.is_some()
            || opt_replace.is_some()
            || opt_rename.is_some()
            || opt_alias.is_some(),
        "this clause after *",
    )?;
    for name in opt_except.iter().flat_map(|except| {
        std::iter::once(&except.first_element).chain(&except.additional_elements)
    }) {
        if !columns
            .iter()
            .any(|column| same_name(&column.name, &name.value))
        {
            return Err(unresolved(
                std::slice::from_ref(name),
                &Scope::default().naming(&columns),
            )
            .at(name.span.start));
        }
        columns.retain(|column| !same_name(&column.name, &name.value));
    }
    Ok(columns)
}

/// Uses the output columns in place of the expressions that they were computed from.
fn in_terms_of(expr: Expr, computed: &[Expr], outputs: &[Attribute]) -> Result<Expr> {
    let replaced = expr.transform_down(|expr| {
        Ok(
            match computed
                .iter()
                .position(|each| *each == expr)
                .filter(|_| expr.as_literal().is_none())
            {
                Some(n) => {
                    Transformed::new(outputs[n].value.expr.clone(), true, TreeNodeRecursion::Jump)
                }
                None => Transformed::no(expr),
            },
        )
    });
    Ok(replaced?.data)
}
