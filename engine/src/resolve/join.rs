//! Joins.

use datafusion::common::JoinType;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, Operator, lit};
use sqlparser::ast::{Ident, JoinConstraint, JoinOperator, Spanned, TableFactor};

use super::relation::Relation;
use super::scope::{Attribute, Frame, Scope};
use super::{Resolver, deferred, lateral, subquery};
use crate::builtins::{arithmetic, conditional};
use crate::catalog::Name;
use crate::types::same_name;
use crate::{Error, Result, class};

impl Resolver<'_> {
    pub(super) fn join(
        &mut self,
        mut left: Relation,
        factor: &TableFactor,
        operator: &JoinOperator,
        scope: &Scope,
    ) -> Result<Relation> {
        let (kind, constraint) = match operator {
            JoinOperator::Join(on) | JoinOperator::Inner(on) | JoinOperator::CrossJoin(on) => {
                (JoinType::Inner, on)
            }
            JoinOperator::Left(on) | JoinOperator::LeftOuter(on) => (JoinType::Left, on),
            JoinOperator::Right(on) | JoinOperator::RightOuter(on) => (JoinType::Right, on),
            JoinOperator::FullOuter(on) => (JoinType::Full, on),
            JoinOperator::Semi(on) | JoinOperator::LeftSemi(on) => (JoinType::LeftSemi, on),
            JoinOperator::Anti(on) | JoinOperator::LeftAnti(on) => (JoinType::LeftAnti, on),
            _ => return Err(Error::unsupported("this kind of join").at(factor.span().start)),
        };
        let is_lateral = matches!(
            factor,
            TableFactor::Function { lateral: true, .. }
                | TableFactor::Derived { lateral: true, .. }
        );
        if is_lateral && !matches!(kind, JoinType::Inner | JoinType::Left) {
            return Err(Error::invalid(
                class::INVALID_LATERAL_JOIN_TYPE,
                "LATERAL needs an INNER, CROSS or LEFT join.",
            )
            .at(factor.span().start));
        }
        let beside = scope.naming(&left.attributes);
        // `LEFT JOIN LATERAL explode(...) ON true` is the outer form of the generator.
        if let (
            TableFactor::Function {
                name,
                args,
                alias,
                with_ordinality: false,
                ..
            },
            JoinType::Left,
        ) = (factor, kind)
            && self.is_generator(&Name::from_ast(name))
            && (*constraint == JoinConstraint::None
                || matches!(constraint, JoinConstraint::On(on) if on.to_string() == "true"))
        {
            let mut generator = self.generator(&Name::from_ast(name), args, &[], &beside)?;
            generator.outer = true;
            let right = Relation::new(LogicalPlan::default(), generator.attributes())
                .qualified(&Name::from_ast(name).parts)
                .aliased(alias.as_ref())?;
            left.attributes.extend(right.attributes);
            left.plan = self.generate(left.plan, generator)?;
            return Ok(left);
        }
        let right = match is_lateral {
            true => self.factor(factor, &beside.with(Frame::Boundary))?,
            false => self
                .factor(factor, scope)
                .map_err(|error| self.hint_lateral(error, factor, &beside))?,
        };

        let mut both = [left.attributes.clone(), right.attributes.clone()].concat();
        let (condition, shared) = match constraint {
            JoinConstraint::None => (lit(true), Vec::new()),
            JoinConstraint::On(on) => (
                self.row_expr(on, &scope.naming(&both), "a join's condition")
                    .and_then(|value| self.as_condition(value, on))?,
                Vec::new(),
            ),
            JoinConstraint::Using(names) => self.using(
                names.iter().flat_map(super::function::parts).collect(),
                [&left, &right],
                kind,
                &mut both,
            )?,
            JoinConstraint::Natural => {
                let common = left.visible().filter(|ours| {
                    right
                        .visible()
                        .any(|theirs| same_name(&ours.name, &theirs.name))
                });
                self.using(
                    common.map(|column| Ident::new(&column.name)).collect(),
                    [&left, &right],
                    kind,
                    &mut both,
                )?
            }
        };
        if matches!(kind, JoinType::LeftSemi | JoinType::LeftAnti) {
            both.truncate(left.attributes.len());
        }
        let plan = match is_lateral {
            true => self.lateral(left.plan, right.plan, kind == JoinType::Left, condition)?,
            false => self.join_plans(left.plan, right.plan, kind, condition)?,
        };
        let mut attributes = shared;
        let plan = self.project(plan, &mut attributes, true)?;
        attributes.extend(both);
        Ok(Relation {
            plan,
            attributes,
            order: Vec::new(),
            ordered: is_lateral && left.ordered,
        })
    }

    fn hint_lateral(&mut self, error: Error, factor: &TableFactor, beside: &Scope) -> Error {
        let forgot = error.class() == class::UNRESOLVED_COLUMN
            && matches!(factor, TableFactor::Table { .. })
            && self.factor(factor, &beside.with(Frame::Boundary)).is_ok();
        if forgot {
            error.map_message(|message| {
                format!(
                    "{message} To use a column of the tables before it, put LATERAL before the \
                     call."
                )
            })
        } else {
            error
        }
    }

    /// The condition, and the columns that stand for both sides'. Those of the sides are hidden.
    fn using(
        &mut self,
        names: Vec<Ident>,
        sides: [&Relation; 2],
        kind: JoinType,
        both: &mut [Attribute],
    ) -> Result<(Expr, Vec<Attribute>)> {
        let mut conditions = Vec::new();
        let mut shared = Vec::new();
        for name in &names {
            let mut find = |side: &Relation| {
                let missing = || {
                    Error::invalid(
                        class::UNRESOLVED_USING_COLUMN_FOR_JOIN,
                        format!("A side of the join has no column `{}`.", name.value),
                    )
                };
                self.look_up(
                    std::slice::from_ref(name),
                    &Scope::default().naming(&side.attributes),
                )?
                .ok_or_else(missing)
                .map_err(|error| error.at(name.span.start))
            };
            let ours = find(sides[0])?;
            let theirs = find(sides[1])?;
            conditions.push(arithmetic::compare(ours.clone(), Operator::Eq, theirs.clone())?.expr);
            let spelled = both
                .iter()
                .find(|each| each.value == ours && same_name(&each.name, &name.value))
                .map_or(&name.value, |each| &each.name)
                .clone();
            both.iter_mut()
                .filter(|each| same_name(&each.name, &name.value))
                .for_each(|each| each.hidden = true);
            shared.push(Attribute::new(
                spelled,
                match kind {
                    JoinType::Right => theirs,
                    JoinType::Full => conditional::coalesce(vec![ours, theirs])?,
                    _ => ours,
                },
            ));
        }
        Ok((
            conditions
                .into_iter()
                .reduce(Expr::and)
                .unwrap_or(lit(true)),
            shared,
        ))
    }

    pub(super) fn join_plans(
        &mut self,
        left: LogicalPlan,
        right: LogicalPlan,
        kind: JoinType,
        mut condition: Expr,
    ) -> Result<LogicalPlan> {
        let has_subquery = |expr: &Expr| {
            super::relation::has(expr, |expr| {
                matches!(
                    expr,
                    Expr::Exists(_) | Expr::InSubquery(_) | Expr::ScalarSubquery(_)
                )
            })
        };
        let (left, right) = match has_subquery(&condition) && deferred::is_needed(&condition) {
            true => (left, right),
            false => (
                self.lower_onto(left, &mut condition)?,
                self.lower_onto(right, &mut condition)?,
            ),
        };
        match kind {
            JoinType::Inner if condition == lit(true) => lateral::cross(left, right),
            JoinType::Inner => self.filter(lateral::cross(left, right)?, condition),
            _ if !deferred::is_needed(&condition) => Ok(LogicalPlanBuilder::from(left)
                .join_on(right, kind, [condition])?
                .build()?),
            JoinType::Left if !has_subquery(&condition) => {
                let condition = lateral::unbind(condition, &left)?;
                subquery::apply(left, self.filter(right, condition)?, true, false)
            }
            _ => Err(Error::unsupported(
                "a subquery, or a Python function of both sides, in the condition of this kind \
                 of join",
            )),
        }
    }
}
