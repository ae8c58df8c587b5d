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
use crate::builtins::machinery::{Window, interval, key};
use crate::types::{self, coerce, same_name};
use crate::{Error, Result, class};

impl Resolver<'_> {
    pub(super) fn window(&mut self, over: &WindowType, scope: &Scope) -> Result<Window> {
        let definitions = scope.chain().find_map(|scope| match scope.frame {
            Frame::Windows(definitions) => Some(definitions),
            _ => None,
        });
        let definitions = definitions.unwrap_or_default();
        let spec = match over {
            WindowType::WindowSpec(spec) => completed(spec, definitions)?,
            WindowType::NamedWindow(name) => named(name, definitions)?,
        };
        let ast::WindowSpec {
            window_name: _,
            partition_by: written_partitions,
            order_by: written_order,
            window_frame,
        } = &spec;

        let keys = self.sort_keys(written_order, None, scope)?;
        let frame = match window_frame {
            Some(frame) => self.frame(frame, &keys)?,
            None if keys.is_empty() => WindowFrame::new(None),
            // Up to the current row, and those that sort equal to it.
            None => WindowFrame::new(Some(false)),
        };
        let mut partition_by = Vec::new();
        for key in written_partitions {
            partition_by.push(key::of(self.expr(key, scope)?).expr);
        }
        let mut order_by = Vec::new();
        for mut key in keys {
            key.value = key::of(key.value);
            order_by.push(sort_expr(key));
        }
        frame.regularize_order_bys(&mut order_by)?;
        Ok(Window {
            partition_by,
            order_by,
            frame,
        })
    }

    fn frame(&mut self, frame: &ast::WindowFrame, keys: &[SortKey]) -> Result<WindowFrame> {
        let ast::WindowFrame {
            units,
            start_bound,
            end_bound,
        } = frame;
        let units = match units {
            ast::WindowFrameUnits::Rows => WindowFrameUnits::Rows,
            ast::WindowFrameUnits::Range => WindowFrameUnits::Range,
            ast::WindowFrameUnits::Groups => return Err(Error::unsupported("a frame of GROUPS")),
        };
        let measure = match (units, keys) {
            (WindowFrameUnits::Rows, _) => Some(&DataType::UInt64),
            (_, [key]) => Some(&key.value.ty),
            _ => None,
        };
        let end = match end_bound {
            Some(end) => self.bound(end, measure)?,
            None => WindowFrameBound::CurrentRow,
        };
        let start = self.bound(start_bound, measure)?;
        Ok(WindowFrame::new_bounds(units, start, end))
    }

    /// `measure` is the type that the distance is measured in.
    fn bound(
        &mut self,
        bound: &ast::WindowFrameBound,
        measure: Option<&DataType>,
    ) -> Result<WindowFrameBound> {
        Ok(match bound {
            ast::WindowFrameBound::CurrentRow => WindowFrameBound::CurrentRow,
            ast::WindowFrameBound::Preceding(distance) => {
                WindowFrameBound::Preceding(self.distance(distance.as_deref(), measure)?)
            }
            ast::WindowFrameBound::Following(distance) => {
                WindowFrameBound::Following(self.distance(distance.as_deref(), measure)?)
            }
        })
    }

    /// NULL stands for UNBOUNDED.
    fn distance(
        &mut self,
        written: Option<&ast::Expr>,
        measure: Option<&DataType>,
    ) -> Result<ScalarValue> {
        let Some(written) = written else {
            return Ok(ScalarValue::UInt64(None));
        };
        let invalid = || {
            let message = "A frame's distance must be a constant that fits its one ORDER BY key.";
            Error::invalid(class::SPECIFIED_WINDOW_FRAME_UNACCEPTED_TYPE, message)
        };
        let measure = measure.ok_or_else(invalid)?;
        if *measure == DataType::UInt64 {
            return Ok(ScalarValue::UInt64(Some(self.row_count(written)? as u64)));
        }
        let distance = self.expr(written, &Scope::default())?;
        let is_number = distance.ty.is_numeric();
        let distance = if is_number && measure.is_numeric() {
            distance.to(measure)
        } else if is_number && *measure == DataType::Date32 {
            distance.to(&types::DAYS)
        } else if !is_number && coerce::is_datetime(measure) && coerce::is_interval(&distance.ty) {
            distance
        } else {
            return Err(invalid());
        };
        let value = distance.constant(self.settings)?.ok_or_else(invalid)?;
        if measure.is_numeric() {
            Ok(ScalarValue::try_from_array(&value, 0)?)
        } else {
            interval::calendar(&value).ok_or_else(invalid)
        }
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
                let call = self.rename(function.fun.name(), &mut value);
                plan = LogicalPlanBuilder::from(input).window([call])?.build()?;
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
        let message = format!("There is no window `{}`.", name.value);
        Error::invalid(class::MISSING_WINDOW_SPECIFICATION, message).at(name.span.start)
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

/// The specification, with the clauses of the named window that it builds on.
fn completed(
    spec: &ast::WindowSpec,
    definitions: &[ast::NamedWindowDefinition],
) -> Result<ast::WindowSpec> {
    let Some(name) = &spec.window_name else {
        return Ok(spec.clone());
    };
    let base = named(name, definitions)?;
    Ok(ast::WindowSpec {
        window_name: None,
        partition_by: [base.partition_by, spec.partition_by.clone()].concat(),
        order_by: [base.order_by, spec.order_by.clone()].concat(),
        window_frame: spec.window_frame.clone().or(base.window_frame),
    })
}
