//! Joins.

use datafusion::common::JoinType;
use datafusion::logical_expr::utils::conjunction;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, Operator, lit};
use sqlparser::ast::{self, Ident, JoinConstraint, JoinOperator, Spanned, TableFactor};

use super::relation::{OtherColumns, Relation};
use super::scope::{Attribute, Frame, Scope};
use super::subquery::ApplyKind;
use super::{Resolver, deferred, function, lateral, subquery};
use crate::builtins::{Typed, arithmetic, conditional};
use crate::catalog::Name;
use crate::types::same_name;
use crate::{Error, Result, class};

/// What ON, USING or NATURAL comes to.
struct Constraint {
    condition: Expr,
    /// The columns of USING or NATURAL, each of which stands for one of either side.
    shared: Vec<Attribute>,
    /// The columns of the left side, and then those of the right.
    both: Vec<Attribute>,
}

impl Resolver<'_> {
    pub(super) fn join(
        &mut self,
        left: Relation,
        factor: &TableFactor,
        operator: &JoinOperator,
        scope: &Scope,
    ) -> Result<Relation> {
        let Some((kind, constraint)) = kind_and_constraint(operator) else {
            return Err(Error::unsupported("this kind of join").at(factor.span().start));
        };
        let is_lateral = is_lateral(factor);
        if is_lateral && !matches!(kind, JoinType::Inner | JoinType::Left) {
            let message = "LATERAL needs an INNER, CROSS or LEFT join.";
            let error = Error::invalid(class::INVALID_LATERAL_JOIN_TYPE, message);
            return Err(error.at(factor.span().start));
        }
        if kind == JoinType::Left
            && let TableFactor::Function {
                name,
                args,
                alias,
                with_ordinality: false,
                ..
            } = factor
            && let name = Name::from_ast(name)
            && self.is_generator(&name)
            && is_always_true(constraint)
        {
            return self.outer_generator(left, &name, args, alias.as_ref(), scope);
        }

        let with_left = scope.naming(&left.attributes);
        let right = if is_lateral {
            self.factor(factor, &with_left.with(Frame::Boundary))?
        } else {
            self.factor(factor, scope)
                .map_err(|error| self.hint_lateral(error, factor, &with_left))?
        };
        let Constraint {
            condition,
            shared: mut attributes,
            mut both,
        } = self.constraint(constraint, kind, &left, &right, scope)?;
        if matches!(kind, JoinType::LeftSemi | JoinType::LeftAnti) {
            both.truncate(left.attributes.len());
        }
        let plan = if is_lateral {
            self.lateral(left.plan, right.plan, kind == JoinType::Left, condition)?
        } else {
            self.join_plans(left.plan, right.plan, kind, condition)?
        };
        let plan = self.project(plan, &mut attributes, OtherColumns::Keep)?;
        attributes.extend(both);
        Ok(Relation {
            ordered: is_lateral && left.ordered,
            ..Relation::new(plan, attributes)
        })
    }

    /// `LEFT JOIN LATERAL explode(...) ON true` is the outer form of the generator.
    fn outer_generator(
        &mut self,
        mut left: Relation,
        name: &Name,
        args: &[ast::FunctionArg],
        alias: Option<&ast::TableAlias>,
        scope: &Scope,
    ) -> Result<Relation> {
        let mut generator = self.generator(name, args, &[], &scope.naming(&left.attributes))?;
        generator.outer = true;
        // This relation serves only to name the columns.
        let right = Relation::new(LogicalPlan::default(), generator.attributes());
        let right = right.qualified(&name.parts).aliased(alias)?;
        left.attributes.extend(right.attributes);
        left.plan = self.generate(left.plan, generator)?;
        Ok(left)
    }

    /// Adds a hint to the error if the factor would resolve with LATERAL in front of it.
    fn hint_lateral(&mut self, error: Error, factor: &TableFactor, with_left: &Scope) -> Error {
        let lacks_lateral = error.class() == class::UNRESOLVED_COLUMN
            && matches!(factor, TableFactor::Table { .. })
            && self
                .factor(factor, &with_left.with(Frame::Boundary))
                .is_ok();
        if !lacks_lateral {
            return error;
        }
        let hint = "To use a column of the tables before it, put LATERAL before the call.";
        error.map_message(|message| format!("{message} {hint}"))
    }

    fn constraint(
        &mut self,
        written: &JoinConstraint,
        kind: JoinType,
        left: &Relation,
        right: &Relation,
        scope: &Scope,
    ) -> Result<Constraint> {
        let both = [left.attributes.as_slice(), &right.attributes].concat();
        let condition = match written {
            JoinConstraint::None => lit(true),
            JoinConstraint::On(on) => {
                let value = self.row_expr(on, &scope.naming(&both), "a join's condition")?;
                self.as_condition(value, on)?
            }
            JoinConstraint::Using(names) => {
                let names: Vec<_> = names.iter().flat_map(function::parts).collect();
                return self.using(&names, kind, left, right, both);
            }
            JoinConstraint::Natural => {
                return self.using(&common_names(left, right), kind, left, right, both);
            }
        };
        Ok(Constraint {
            condition,
            shared: Vec::new(),
            both,
        })
    }

    /// Each name becomes a shared column, which hides those of the sides.
    fn using(
        &mut self,
        names: &[Ident],
        kind: JoinType,
        left: &Relation,
        right: &Relation,
        mut both: Vec<Attribute>,
    ) -> Result<Constraint> {
        let mut conditions = Vec::new();
        let mut shared = Vec::new();
        for name in names {
            let locate = |error: Error| error.at(name.span.start);
            let left_value = self.using_column(name, left).map_err(locate)?;
            let right_value = self.using_column(name, right).map_err(locate)?;
            let equal = arithmetic::compare(left_value.clone(), Operator::Eq, right_value.clone())?;
            conditions.push(equal.expr);

            // The shared column is spelled as the left side spells it.
            let has_name = |column: &Attribute| same_name(&column.name, &name.value);
            let left_column = both
                .iter()
                .find(|column| column.value == left_value && has_name(column));
            let spelled = left_column
                .map_or(&name.value, |column| &column.name)
                .clone();
            for column in both.iter_mut().filter(|column| has_name(column)) {
                column.hidden = true;
            }
            let value = match kind {
                JoinType::Right => right_value,
                JoinType::Full => conditional::coalesce(vec![left_value, right_value])?,
                _ => left_value,
            };
            shared.push(Attribute::new(spelled, value));
        }
        Ok(Constraint {
            condition: conjunction(conditions).unwrap_or(lit(true)),
            shared,
            both,
        })
    }

    fn using_column(&mut self, name: &Ident, side: &Relation) -> Result<Typed> {
        let root = Scope::default();
        let found = self.look_up(std::slice::from_ref(name), &root.naming(&side.attributes))?;
        found.ok_or_else(|| {
            let message = format!("A side of the join has no column `{}`.", name.value);
            Error::invalid(class::UNRESOLVED_USING_COLUMN_FOR_JOIN, message)
        })
    }

    pub(super) fn join_plans(
        &mut self,
        mut left: LogicalPlan,
        mut right: LogicalPlan,
        kind: JoinType,
        mut condition: Expr,
    ) -> Result<LogicalPlan> {
        // What needs only one side is computed on that side, before the join. But as a filter
        // above an inner join, a subquery can become a join itself.
        if kind != JoinType::Inner || !subquery::occurs_in(&condition) {
            left = self.lower_onto_side(left, &right, &mut condition)?;
            right = self.lower_onto_side(right, &left, &mut condition)?;
        }
        match kind {
            JoinType::Inner if condition == lit(true) => lateral::cross(left, right),
            JoinType::Inner => self.filter(lateral::cross(left, right)?, condition),
            _ if !deferred::is_needed(&condition) => {
                let joined = LogicalPlanBuilder::from(left).join_on(right, kind, [condition])?;
                Ok(joined.build()?)
            }
            JoinType::Left => {
                let matches = self.matches_of_a_row(&left, right, condition)?;
                subquery::apply(left, matches, ApplyKind::Left)
            }
            JoinType::Right => self.join_plans(right, left, JoinType::Left, condition),
            JoinType::LeftSemi | JoinType::LeftAnti => {
                let matches = self.matches_of_a_row(&left, right, condition)?;
                let has_match = self.lower_exists(&mut left, matches, true)?;
                let is_kept = if kind == JoinType::LeftSemi {
                    has_match
                } else {
                    !has_match
                };
                self.filter(left, is_kept)
            }
            _ => Err(Error::unsupported(
                "a subquery or a Python function that uses both sides, in the condition of a FULL \
                 join",
            )),
        }
    }

    /// The rows of `right` that meet the condition, as a query that is correlated with `left`.
    fn matches_of_a_row(
        &mut self,
        left: &LogicalPlan,
        right: LogicalPlan,
        condition: Expr,
    ) -> Result<LogicalPlan> {
        let condition = lateral::unbind(condition, left)?;
        self.filter(right, condition)
    }
}

fn kind_and_constraint(operator: &JoinOperator) -> Option<(JoinType, &JoinConstraint)> {
    use JoinOperator::*;
    match operator {
        Join(on) | Inner(on) | CrossJoin(on) => Some((JoinType::Inner, on)),
        Left(on) | LeftOuter(on) => Some((JoinType::Left, on)),
        Right(on) | RightOuter(on) => Some((JoinType::Right, on)),
        FullOuter(on) => Some((JoinType::Full, on)),
        Semi(on) | LeftSemi(on) => Some((JoinType::LeftSemi, on)),
        Anti(on) | LeftAnti(on) => Some((JoinType::LeftAnti, on)),
        _ => None,
    }
}

fn is_lateral(factor: &TableFactor) -> bool {
    match factor {
        TableFactor::Function { lateral, .. } | TableFactor::Derived { lateral, .. } => *lateral,
        _ => false,
    }
}

fn is_always_true(constraint: &JoinConstraint) -> bool {
    match constraint {
        JoinConstraint::None => true,
        JoinConstraint::On(condition) => condition.to_string() == "true",
        JoinConstraint::Using(_) | JoinConstraint::Natural => false,
    }
}

/// The names that a NATURAL join uses.
fn common_names(left: &Relation, right: &Relation) -> Vec<Ident> {
    let is_on_right = |name: &str| right.visible().any(|other| same_name(name, &other.name));
    let common = left.visible().filter(|column| is_on_right(&column.name));
    common.map(|column| Ident::new(&column.name)).collect()
}
