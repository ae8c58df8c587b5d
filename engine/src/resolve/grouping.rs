//! The keys of GROUP BY, and the sets of them that ROLLUP, CUBE and GROUPING SETS stand for.

use sqlparser::ast::{self, GroupByExpr, GroupByWithModifier, Spanned};

use super::aggregate::has_aggregate_or_window;
use super::query::by_position;
use super::scope::{Attribute, Scope};
use super::{Resolver, function};
use crate::builtins::Typed;
use crate::error::refuse;
use crate::{Error, Result, class};

/// The most grouping sets, as in Spark.
const MAX_SETS: usize = 4096;

/// Indices into [`Grouping::keys`].
pub(super) type KeySet = Vec<usize>;

#[derive(Default)]
pub(super) struct Grouping {
    /// Whether the query has a GROUP BY, though perhaps one without keys.
    pub is_given: bool,
    pub keys: Vec<Typed>,
    /// Only for ROLLUP, CUBE and GROUPING SETS.
    pub sets: Option<Vec<KeySet>>,
}

impl Grouping {
    pub(super) fn by(keys: Vec<Typed>) -> Self {
        Self {
            is_given: true,
            keys,
            sets: None,
        }
    }

    /// Adds the key unless it is there already, and returns its index.
    fn add_key(&mut self, key: Typed) -> usize {
        if let Some(index) = self.keys.iter().position(|known| *known == key) {
            return index;
        }
        self.keys.push(key);
        self.keys.len() - 1
    }

    /// GROUP BY ALL.
    fn by_all(outputs: &[Attribute]) -> Self {
        let mut grouping = Self::by(Vec::new());
        for output in outputs {
            if !has_aggregate_or_window(&output.value.expr) {
                grouping.add_key(output.value.clone());
            }
        }
        grouping
    }
}

impl Resolver<'_> {
    pub(super) fn grouping(
        &mut self,
        group_by: &GroupByExpr,
        outputs: &[Attribute],
        scope: &Scope,
    ) -> Result<Grouping> {
        let items = match group_by {
            GroupByExpr::Expressions(exprs, modifiers) => without_modifiers(exprs, modifiers)?,
            GroupByExpr::All(modifiers) => {
                refuse(!modifiers.is_empty(), "a modifier after GROUP BY ALL")?;
                return Ok(Grouping::by_all(outputs));
            }
        };
        let mut grouping = Grouping {
            is_given: !items.is_empty(),
            ..Grouping::default()
        };
        let mut sets = vec![KeySet::new()];
        for item in &items {
            let own_sets = self.sets_of(item, &mut grouping, outputs, scope)?;
            sets = cross_product(&sets, &own_sets)?;
        }
        if items.iter().any(|item| listed_groups(item).is_some()) {
            grouping.sets = Some(sets);
        }
        Ok(grouping)
    }

    /// The sets that one item of GROUP BY stands for. Its keys are added to the grouping.
    fn sets_of(
        &mut self,
        item: &ast::Expr,
        grouping: &mut Grouping,
        outputs: &[Attribute],
        scope: &Scope,
    ) -> Result<Vec<KeySet>> {
        let mut groups = Vec::new();
        for written in key_groups(item) {
            if let (ast::Expr::GroupingSets(_), [only]) = (item, written)
                && let Some(nested) = as_nested_item(only)?
            {
                groups.extend(self.sets_of(&nested, grouping, outputs, scope)?);
                if groups.len() > MAX_SETS {
                    return Err(too_many_sets());
                }
                continue;
            }
            let mut group = KeySet::new();
            for key in written {
                let key = self.group_key(key, outputs, scope)?;
                group.push(grouping.add_key(key));
            }
            groups.push(group);
        }
        sets_of_item(item, groups)
    }

    fn group_key(
        &mut self,
        key: &ast::Expr,
        outputs: &[Attribute],
        scope: &Scope,
    ) -> Result<Typed> {
        let value = match by_position(key, outputs, "GROUP", class::GROUP_BY_POS_OUT_OF_RANGE)? {
            Some(output) => output,
            None => self.expr(key, scope)?,
        };
        if has_aggregate_or_window(&value.expr) {
            let message = "GROUP BY cannot use an aggregate or window function.";
            return Err(Error::invalid(class::GROUP_BY_AGGREGATE, message).at(key.span().start));
        }
        Ok(value)
    }
}

/// Rewrites `a, b WITH ROLLUP` as `ROLLUP (a, b)`, and the other modifiers likewise.
fn without_modifiers(
    exprs: &[ast::Expr],
    modifiers: &[GroupByWithModifier],
) -> Result<Vec<ast::Expr>> {
    let singles = || exprs.iter().map(|expr| vec![expr.clone()]).collect();
    match modifiers {
        [] => Ok(exprs.to_vec()),
        [GroupByWithModifier::Rollup] => Ok(vec![ast::Expr::Rollup(singles())]),
        [GroupByWithModifier::Cube] => Ok(vec![ast::Expr::Cube(singles())]),
        [GroupByWithModifier::GroupingSets(sets)] => Ok(vec![sets.clone()]),
        _ => Err(Error::unsupported("this modifier of GROUP BY")),
    }
}

/// Inside GROUPING SETS, the parser takes a ROLLUP or a CUBE for a call.
fn as_nested_item(expr: &ast::Expr) -> Result<Option<ast::Expr>> {
    let call = match expr {
        ast::Expr::GroupingSets(_) => return Ok(Some(expr.clone())),
        ast::Expr::Function(call) => call,
        _ => return Ok(None),
    };
    let item = match call.name.to_string().to_lowercase().as_str() {
        "rollup" => ast::Expr::Rollup,
        "cube" => ast::Expr::Cube,
        _ => return Ok(None),
    };
    let group = |written: &ast::Expr| match written {
        ast::Expr::Tuple(keys) => keys.clone(),
        key => vec![key.clone()],
    };
    let written = function::expressions(function::plain_arguments(call)?)?;
    Ok(Some(item(written.into_iter().map(group).collect())))
}

/// What a ROLLUP, CUBE or GROUPING SETS lists.
fn listed_groups(item: &ast::Expr) -> Option<&[Vec<ast::Expr>]> {
    match item {
        ast::Expr::Rollup(groups) | ast::Expr::Cube(groups) | ast::Expr::GroupingSets(groups) => {
            Some(groups)
        }
        _ => None,
    }
}

/// The keys of an item of GROUP BY, in the groups that a set has either whole or not at all.
fn key_groups(item: &ast::Expr) -> Vec<&[ast::Expr]> {
    if let Some(groups) = listed_groups(item) {
        return groups.iter().map(Vec::as_slice).collect();
    }
    match item {
        ast::Expr::Tuple(keys) if keys.is_empty() => vec![keys.as_slice()],
        key => vec![std::slice::from_ref(key)],
    }
}

fn sets_of_item(item: &ast::Expr, groups: Vec<KeySet>) -> Result<Vec<KeySet>> {
    match item {
        ast::Expr::Rollup(_) => {
            let lengths = (0..=groups.len()).rev();
            Ok(lengths.map(|length| groups[..length].concat()).collect())
        }
        ast::Expr::Cube(_) => subsets(&groups),
        _ => Ok(groups),
    }
}

fn subsets(groups: &[KeySet]) -> Result<Vec<KeySet>> {
    if groups.len() > MAX_SETS.ilog2() as usize {
        return Err(too_many_sets());
    }
    let mut sets = Vec::new();
    for omitted in 0..1_usize << groups.len() {
        let mut set = KeySet::new();
        for (n, group) in groups.iter().enumerate() {
            if omitted & (1 << n) == 0 {
                set.extend(group);
            }
        }
        sets.push(set);
    }
    Ok(sets)
}

fn cross_product(left: &[KeySet], right: &[KeySet]) -> Result<Vec<KeySet>> {
    if left.len() * right.len() > MAX_SETS {
        return Err(too_many_sets());
    }
    let mut sets = Vec::new();
    for first in left {
        for second in right {
            sets.push([first.as_slice(), second].concat());
        }
    }
    Ok(sets)
}

fn too_many_sets() -> Error {
    let message = format!("GROUP BY has more than {MAX_SETS} grouping sets.");
    Error::invalid(class::GROUPING_SIZE_LIMIT_EXCEEDED, message)
}
