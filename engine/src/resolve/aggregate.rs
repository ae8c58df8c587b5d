//! GROUP BY, and the aggregates in the clauses after it.

use arrow::datatypes::DataType;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::{Aggregate, Expr, ExprSchemable, LogicalPlan, lit};
use sqlparser::ast::{self, GroupByExpr, GroupByWithModifier, Spanned};

use super::Resolver;
use super::deferred::{self, Deferred};
use super::query::by_position;
use super::relation::has;
use super::scope::{Attribute, Scope};
use crate::builtins::{Typed, array, conditional};
use crate::{Error, Result, class};

/// The most grouping sets, as in Spark.
const MAX_SETS: usize = 4096;

#[derive(Default)]
pub(super) struct Grouping {
    pub is_given: bool,
    pub keys: Vec<Typed>,
    /// For ROLLUP, CUBE and GROUPING SETS: the keys of each set, as indices.
    sets: Option<Vec<Vec<usize>>>,
}

impl Grouping {
    pub(super) fn by(keys: Vec<Typed>) -> Self {
        Self {
            is_given: true,
            keys,
            sets: None,
        }
    }

    fn index_of(&mut self, key: Typed) -> usize {
        self.keys
            .iter()
            .position(|known| *known == key)
            .unwrap_or_else(|| {
                self.keys.push(key);
                self.keys.len() - 1
            })
    }
}

pub(super) fn is_summary(expr: &Expr) -> bool {
    has(expr, |expr| {
        matches!(expr, Expr::AggregateFunction(_) | Expr::WindowFunction(_))
    })
}

impl Resolver<'_> {
    pub(super) fn grouping(
        &mut self,
        group_by: &GroupByExpr,
        outputs: &[Attribute],
        scope: &Scope,
    ) -> Result<Grouping> {
        let mut grouping = Grouping::by(Vec::new());
        let (exprs, modifiers) = match group_by {
            GroupByExpr::Expressions(exprs, modifiers) => (exprs, modifiers),
            GroupByExpr::All(modifiers) => {
                crate::error::refuse(!modifiers.is_empty(), "a modifier after GROUP BY ALL")?;
                for output in outputs
                    .iter()
                    .filter(|output| !is_summary(&output.value.expr))
                {
                    grouping.index_of(output.value.clone());
                }
                return Ok(grouping);
            }
        };
        let singles = || exprs.iter().map(|expr| vec![expr.clone()]).collect();
        let items = match &modifiers[..] {
            [] => exprs.clone(),
            [GroupByWithModifier::Rollup] => vec![ast::Expr::Rollup(singles())],
            [GroupByWithModifier::Cube] => vec![ast::Expr::Cube(singles())],
            [GroupByWithModifier::GroupingSets(sets)] => vec![sets.clone()],
            _ => return Err(Error::unsupported("this modifier of GROUP BY")),
        };
        grouping.is_given = !items.is_empty();
        let mut sets = vec![Vec::new()];
        let mut has_sets = false;
        for item in &items {
            let plain = [
                if let ast::Expr::Tuple(none) = item
                    && none.is_empty()
                {
                    Vec::new()
                } else {
                    vec![item.clone()]
                },
            ];
            let written = if let ast::Expr::Rollup(groups)
            | ast::Expr::Cube(groups)
            | ast::Expr::GroupingSets(groups) = item
            {
                &groups[..]
            } else {
                &plain
            };
            has_sets |= !std::ptr::eq(written, &plain);
            let mut groups = Vec::new();
            for group in written {
                groups.push(
                    group
                        .iter()
                        .map(|key| Ok(grouping.index_of(self.group_key(key, outputs, scope)?)))
                        .collect::<Result<Vec<_>>>()?,
                );
            }
            let subset = |mask: usize| {
                groups
                    .iter()
                    .enumerate()
                    .filter(|(n, _)| mask >> n & 1 == 0)
                    .flat_map(|(_, group)| group.clone())
                    .collect()
            };
            let choices: Vec<Vec<usize>> = match item {
                ast::Expr::Rollup(_) => (0..=groups.len())
                    .rev()
                    .map(|n| groups[..n].concat())
                    .collect(),
                ast::Expr::Cube(_) if groups.len() > 12 => return Err(too_many_sets()),
                ast::Expr::Cube(_) => (0..1 << groups.len()).map(subset).collect(),
                _ => groups.clone(),
            };
            if sets.len() * choices.len() > MAX_SETS {
                return Err(too_many_sets());
            }
            sets = sets
                .iter()
                .flat_map(|set| {
                    choices
                        .iter()
                        .map(move |choice| [&set[..], choice].concat())
                })
                .collect();
        }
        Ok(Grouping {
            sets: has_sets.then_some(sets),
            ..grouping
        })
    }

    fn group_key(
        &mut self,
        key: &ast::Expr,
        outputs: &[Attribute],
        scope: &Scope,
    ) -> Result<Typed> {
        let value =
            by_position(key, outputs, "GROUP")?.map_or_else(|| self.expr(key, scope), Ok)?;
        if is_summary(&value.expr) {
            return Err(Error::invalid(
                class::GROUP_BY_AGGREGATE,
                "GROUP BY cannot use an aggregate or window function.",
            )
            .at(key.span().start));
        }
        Ok(value)
    }

    /// Groups the plan, and rewrites the expressions to use its keys and aggregates.
    pub(super) fn aggregate(
        &mut self,
        plan: LogicalPlan,
        grouping: Grouping,
        exprs: Vec<&mut Expr>,
    ) -> Result<LogicalPlan> {
        let mut keys: Vec<_> = grouping
            .keys
            .iter()
            .map(|key| Attribute::new("key", key.clone()))
            .collect();
        let mut plan = self.project(plan, &mut keys, true)?;
        let mut set = None;
        if let Some(sets) = &grouping.sets {
            // Each row is repeated for each set, with NULL for the keys that the set leaves out.
            let number;
            (plan, number) = self.unnest(
                plan,
                array::from_values((0..sets.len() as i32).map(Typed::literal).collect()),
                false,
            )?;
            for (n, key) in keys.iter_mut().enumerate() {
                key.value = conditional::case(
                    vec![(uses_key(&number.expr, sets, n), key.value.clone())],
                    None,
                )?;
            }
            plan = self.project(plan, &mut keys, true)?;
            set = Some(number.expr);
        }

        let mut aggregates: Vec<(Expr, Typed)> = Vec::new();
        for expr in exprs {
            let rewritten = std::mem::take(expr).transform_down(|expr| {
                let key = |expr: &Expr| grouping.keys.iter().position(|key| key.expr == *expr);
                let replacement = match (&expr, key(&expr)) {
                    (Expr::Literal(..), _) if grouping.sets.is_none() => {
                        return Ok(Transformed::no(expr));
                    }
                    (_, Some(n)) => keys[n].value.expr.clone(),
                    (Expr::AggregateFunction(_), _) => {
                        self.aggregate_column(expr, &mut aggregates)?
                    }
                    (Expr::ScalarFunction(call), _)
                        if matches!(deferred::as_deferred(&expr), Some(Deferred::Grouping)) =>
                    {
                        let asked = if call.args.is_empty() {
                            Some((0..keys.len()).collect())
                        } else {
                            call.args.iter().map(key).collect()
                        };
                        grouping_id(asked, set.as_ref().zip(grouping.sets.as_deref()))?
                    }
                    (Expr::Column(column), _) if plan.schema().has_column(column) => {
                        return Err(not_grouped(&column.name, grouping.is_given).into());
                    }
                    _ => return Ok(Transformed::no(expr)),
                };
                Ok(Transformed::new(replacement, true, TreeNodeRecursion::Jump))
            });
            *expr = rewritten?.data;
        }

        let plan = self.lower(plan, aggregates.iter_mut().map(|(call, _)| call))?;
        let mut calls: Vec<_> = aggregates
            .into_iter()
            .map(|(call, column)| call.alias(column.expr.schema_name().to_string()))
            .collect();
        let group: Vec<_> = keys
            .into_iter()
            .map(|key| key.value.expr)
            .chain(set)
            .collect();
        if calls.is_empty() && group.is_empty() {
            calls.push(self.rename(
                "rows",
                &mut Typed::new(
                    datafusion::functions_aggregate::expr_fn::count(lit(1)),
                    DataType::Int64,
                ),
            ));
        }
        Ok(LogicalPlan::Aggregate(Aggregate::try_new(
            plan.into(),
            group,
            calls,
        )?))
    }

    fn aggregate_column(&mut self, call: Expr, known: &mut Vec<(Expr, Typed)>) -> Result<Expr> {
        if call.apply_children(|child| {
            Ok(if is_summary(child) {
                TreeNodeRecursion::Stop
            } else {
                TreeNodeRecursion::Continue
            })
        })? == TreeNodeRecursion::Stop
        {
            return Err(Error::invalid(
                class::NESTED_AGGREGATE_FUNCTION,
                "An aggregate cannot have an aggregate or window function inside it.",
            ));
        }
        if let Some((_, column)) = known
            .iter()
            .find(|(other, _)| *other == call && !call.is_volatile())
        {
            return Ok(column.expr.clone());
        }
        let hint = if let Expr::AggregateFunction(function) = &call {
            function.func.name()
        } else {
            ""
        };
        let (_, column) = self.fresh(hint, &call.get_type(&self.columns)?);
        known.push((call, column.clone()));
        Ok(column.expr)
    }
}

fn uses_key(set: &Expr, sets: &[Vec<usize>], key: usize) -> Expr {
    let using: Vec<_> = sets
        .iter()
        .zip(0_i32..)
        .filter(|(keys, _)| keys.contains(&key))
        .map(|(_, n)| lit(n))
        .collect();
    if using.is_empty() {
        lit(false)
    } else {
        set.clone().in_list(using, false)
    }
}

/// A bit for each key, which is 1 where the row's set leaves the key out.
fn grouping_id(keys: Option<Vec<usize>>, sets: Option<(&Expr, &[Vec<usize>])>) -> Result<Expr> {
    let (Some(keys), Some((set, sets))) = (keys.filter(|keys| keys.len() < 64), sets) else {
        return Err(Error::invalid(
            class::UNSUPPORTED_GROUPING_EXPRESSION,
            "`grouping` and `grouping_id` take keys of a ROLLUP, CUBE or GROUPING SETS.",
        ));
    };
    let bit = |key: &usize| {
        Typed::boolean(!uses_key(set, sets, *key))
            .to(&DataType::Int64)
            .expr
    };
    Ok(keys
        .iter()
        .fold(lit(0_i64), |bits, key| bits * lit(2_i64) + bit(key)))
}

fn not_grouped(column: &str, has_group_by: bool) -> Error {
    let class = if has_group_by {
        class::MISSING_AGGREGATION
    } else {
        class::MISSING_GROUP_BY
    };
    Error::invalid(
        class,
        format!(
            "`{}` must be in GROUP BY, or inside an aggregate such as `any_value`.",
            column.split('#').next().unwrap_or(column)
        ),
    )
}

fn too_many_sets() -> Error {
    Error::invalid(
        class::GROUPING_SIZE_LIMIT_EXCEEDED,
        format!("GROUP BY has more than {MAX_SETS} grouping sets."),
    )
}
