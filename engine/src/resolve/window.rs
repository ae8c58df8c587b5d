//! OVER clauses, and the operators that compute window functions.

use arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::logical_expr::{
    Expr, ExprSchemable, LogicalPlan, LogicalPlanBuilder, WindowFrame, WindowFrameBound,
    WindowFrameUnits,
};
use sqlparser::ast::{self, NamedWindowExpr, WindowType};

use super::Resolver;
use super::query::{SortKey, sort_expr};
use super::scope::{Frame, Scope};
use crate::builtins::Typed;
use crate::builtins::machinery::{Window, float, interval};
use crate::types::{coerce, same_name};
use crate::{Error, Result, class};

impl Resolver<'_> {
    pub(super) fn window(&mut self, over: &WindowType, scope: &Scope) -> Result<Window> {
        let definitions = scope
            .chain()
            .find_map(|scope| {
                if let Frame::Windows(known) = scope.frame {
                    Some(known)
                } else {
                    None
                }
            })
            .unwrap_or_default();
        let ast::WindowSpec {
            window_name: _,
            partition_by,
            order_by,
            window_frame,
        } = &match over {
            WindowType::WindowSpec(spec) => completed(spec, definitions)?,
            WindowType::NamedWindow(name) => named(name, definitions)?,
        };
        let keys = self.sort_keys(order_by, None, scope)?;
        let frame = match window_frame {
            None => WindowFrame::new((!keys.is_empty()).then_some(false)),
            Some(ast::WindowFrame {
                units,
                start_bound,
                end_bound,
            }) => {
                let (units, key) = match (units, &keys[..]) {
                    (ast::WindowFrameUnits::Rows, _) => {
                        (WindowFrameUnits::Rows, Some(&DataType::UInt64))
                    }
                    (ast::WindowFrameUnits::Range, [key]) => {
                        (WindowFrameUnits::Range, Some(&key.value.ty))
                    }
                    (ast::WindowFrameUnits::Range, _) => (WindowFrameUnits::Range, None),
                    (ast::WindowFrameUnits::Groups, _) => {
                        return Err(Error::unsupported("a frame of GROUPS"));
                    }
                };
                let end = end_bound
                    .as_ref()
                    .map_or(Ok(WindowFrameBound::CurrentRow), |end| self.bound(end, key))?;
                WindowFrame::new_bounds(units, self.bound(start_bound, key)?, end)
            }
        };
        let partition_by = partition_by
            .iter()
            .map(|key| Ok(float::key(self.expr(key, scope)?).expr))
            .collect::<Result<_>>()?;
        let order_by = keys
            .into_iter()
            .map(|key| {
                sort_expr(SortKey {
                    value: float::key(key.value),
                    ..key
                })
            })
            .collect();
        let mut window = Window {
            partition_by,
            order_by,
            frame,
        };
        window.frame.regularize_order_bys(&mut window.order_by)?;
        Ok(window)
    }

    /// `key` is the type that the distance is measured in.
    fn bound(
        &mut self,
        bound: &ast::WindowFrameBound,
        key: Option<&DataType>,
    ) -> Result<WindowFrameBound> {
        let (ast::WindowFrameBound::Preceding(distance)
        | ast::WindowFrameBound::Following(distance)) = bound
        else {
            return Ok(WindowFrameBound::CurrentRow);
        };
        let invalid = || {
            Error::invalid(
                class::SPECIFIED_WINDOW_FRAME_UNACCEPTED_TYPE,
                "A frame's distance must be a constant that fits its one ORDER BY key.",
            )
        };
        let distance = match (distance, key) {
            (None, _) => ScalarValue::UInt64(None),
            (Some(rows), Some(DataType::UInt64)) => {
                ScalarValue::UInt64(Some(self.row_count(rows)? as u64))
            }
            (Some(distance), Some(key)) => {
                let distance = self.expr(distance, &Scope::default())?;
                let distance = match distance.ty.is_numeric() {
                    true if key.is_numeric() => distance.to(key),
                    true if *key == DataType::Date32 => distance.to(&crate::types::DAYS),
                    false if coerce::is_datetime(key) && coerce::is_interval(&distance.ty) => {
                        distance
                    }
                    _ => return Err(invalid()),
                };
                let value = distance.constant(self.settings)?.ok_or_else(invalid)?;
                if key.is_numeric() {
                    ScalarValue::try_from_array(&value, 0)?
                } else {
                    interval::calendar(&value).ok_or_else(invalid)?
                }
            }
            (Some(_), None) => return Err(invalid()),
        };
        Ok(if let ast::WindowFrameBound::Preceding(_) = bound {
            WindowFrameBound::Preceding(distance)
        } else {
            WindowFrameBound::Following(distance)
        })
    }

    /// Computes the window functions in the expressions, and rewrites those to use the results.
    pub(super) fn windows(
        &mut self,
        mut plan: LogicalPlan,
        exprs: Vec<&mut Expr>,
    ) -> Result<LogicalPlan> {
        let mut known: Vec<(Expr, Expr)> = Vec::new();
        for expr in exprs {
            let rewritten = std::mem::take(expr).transform_up(|expr| {
                let Expr::WindowFunction(function) = &expr else {
                    return Ok(Transformed::no(expr));
                };
                if let Some((_, column)) = known.iter().find(|(other, _)| *other == expr) {
                    return Ok(Transformed::yes(column.clone()));
                }
                let mut value = Typed::new(expr.clone(), expr.get_type(&self.columns)?);
                let input = self.lower(std::mem::take(&mut plan), [&mut value.expr])?;
                plan = LogicalPlanBuilder::from(input)
                    .window([self.rename(function.fun.name(), &mut value)])?
                    .build()?;
                known.push((expr, value.expr.clone()));
                Ok(Transformed::yes(value.expr))
            });
            *expr = rewritten?.data;
        }
        Ok(plan)
    }
}

/// A definition may refer only to those before it.
fn named(name: &ast::Ident, definitions: &[ast::NamedWindowDefinition]) -> Result<ast::WindowSpec> {
    let missing = || {
        Error::invalid(
            class::MISSING_WINDOW_SPECIFICATION,
            format!("There is no window `{}`.", name.value),
        )
        .at(name.span.start)
    };
    let index = definitions
        .iter()
        .position(|definition| same_name(&definition.0.value, &name.value))
        .ok_or_else(missing)?;
    match &definitions[index].1 {
        NamedWindowExpr::NamedWindow(other) => named(other, &definitions[..index]),
        NamedWindowExpr::WindowSpec(spec) => completed(spec, &definitions[..index]),
    }
}

fn completed(
    spec: &ast::WindowSpec,
    definitions: &[ast::NamedWindowDefinition],
) -> Result<ast::WindowSpec> {
    let Some(base) = spec
        .window_name
        .as_ref()
        .map(|name| named(name, definitions))
        .transpose()?
    else {
        return Ok(spec.clone());
    };
    Ok(ast::WindowSpec {
        window_name: None,
        partition_by: [base.partition_by, spec.partition_by.clone()].concat(),
        order_by: [base.order_by, spec.order_by.clone()].concat(),
        window_frame: spec.window_frame.clone().or(base.window_frame),
    })
}
