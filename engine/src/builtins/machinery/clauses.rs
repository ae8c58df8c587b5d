//! The clauses around the arguments of an aggregate or a window function.

use std::sync::Arc;

use arrow::datatypes::DataType::{self, Float64};
use datafusion::logical_expr::expr::{
    AggregateFunction, NullTreatment, WindowFunction, WindowFunctionParams,
};
use datafusion::logical_expr::{
    AggregateUDF, Case, Expr, SortExpr, WindowFrame, WindowFunctionDefinition, WindowUDF,
};

use super::{Build, Builtin, Call, Typed, can_fail, float, key, metered, sliding};
use crate::error::refuse;
use crate::{Error, Result, class};

/// DataFusion's aggregates that can take a row out of a sliding frame.
const RETRACTABLE: [&str; 6] = ["array_agg", "avg", "count", "max", "min", "sum"];

/// What a call says besides its arguments.
#[derive(Clone, Default)]
pub(crate) struct Clauses {
    pub distinct: bool,
    pub filter: Option<Expr>,
    pub ignore_nulls: bool,
    /// `WITHIN GROUP (ORDER BY ...)`, with the types of its keys.
    pub within_group: Vec<(SortExpr, DataType)>,
    pub over: Option<Window>,
}

#[derive(Clone)]
pub(crate) struct Window {
    pub partition_by: Vec<Expr>,
    pub order_by: Vec<SortExpr>,
    pub frame: WindowFrame,
}

impl Clauses {
    /// Fails if the function would ignore one of the clauses. `name` is as the call wrote it.
    pub(crate) fn check(&self, builtin: &Builtin, name: &str) -> Result<()> {
        let refuse_if =
            |is_present: bool, clause: &str| refuse(is_present, &format!("{clause} on `{name}`"));
        let declared = &builtin.declared;
        let is_window_function = matches!(builtin.build, Build::Window(_));
        let selects_rows = self.distinct || self.filter.is_some();
        let has_within_group = !self.within_group.is_empty();

        refuse_if(is_window_function && selects_rows, "DISTINCT or FILTER")?;
        refuse_if(
            self.distinct && self.over.is_some(),
            "DISTINCT together with OVER",
        )?;
        refuse_if(
            self.ignore_nulls && !declared.takes_ignore_nulls,
            "IGNORE NULLS",
        )?;
        refuse_if(
            has_within_group && !declared.takes_within_group,
            "WITHIN GROUP",
        )
    }

    /// Leaves out the rows for which the condition is not true.
    pub(crate) fn only(self, condition: Expr) -> Self {
        let filter = match self.filter {
            Some(filter) => filter.and(condition),
            None => condition,
        };
        Self {
            filter: Some(filter),
            ..self
        }
    }

    pub(crate) fn call(
        &self,
        function: Arc<AggregateUDF>,
        args: Vec<Typed>,
        ty: DataType,
    ) -> Typed {
        self.call_in_order(function, args, ty, Vec::new())
    }

    pub(crate) fn call_in_order(
        &self,
        function: Arc<AggregateUDF>,
        mut args: Vec<Typed>,
        ty: DataType,
        order: Vec<SortExpr>,
    ) -> Typed {
        if self.distinct {
            args = args.into_iter().map(key::of).collect();
        }
        let args = args.into_iter().map(|arg| self.guarded(arg.expr)).collect();
        let filter = self.filter.clone().map(Box::new);
        let computes_float = ty == Float64;
        let cannot_retract = computes_float || !RETRACTABLE.contains(&function.name());
        let nulls = self.ignore_nulls.then_some(NullTreatment::IgnoreNulls);
        let expr = match &self.over {
            Some(window) => {
                let rows_leave = !window.frame.start_bound.is_unbounded();
                let function = if cannot_retract && rows_leave {
                    sliding::recomputed(function)
                } else {
                    function
                };
                let function = WindowFunctionDefinition::AggregateUDF(function);
                self.windowed(function, args, window)
            }
            None => Expr::AggregateFunction(AggregateFunction::new_udf(
                function,
                args,
                self.distinct,
                filter,
                order,
                nulls,
            )),
        };
        let value = Typed::new(expr, ty);
        if computes_float {
            float::computed(value)
        } else {
            value
        }
    }

    /// DataFusion computes an argument for the rows that FILTER leaves out too, where it may fail.
    fn guarded(&self, argument: Expr) -> Expr {
        match &self.filter {
            Some(filter) if can_fail(&argument) && !filter.is_volatile() => {
                let branch = (Box::new(filter.clone()), Box::new(argument));
                Expr::Case(Case::new(None, vec![branch], None))
            }
            _ => argument,
        }
    }

    pub(crate) fn windowed(
        &self,
        fun: WindowFunctionDefinition,
        args: Vec<Expr>,
        window: &Window,
    ) -> Expr {
        let Window {
            partition_by,
            order_by,
            frame: window_frame,
        } = window.clone();
        let filter = self.filter.clone().map(Box::new);
        let null_treatment = self.ignore_nulls.then_some(NullTreatment::IgnoreNulls);
        let fun = match fun {
            WindowFunctionDefinition::AggregateUDF(function) => {
                let evaluation = metered::Evaluation::for_frame(
                    &window_frame,
                    !order_by.is_empty(),
                    filter.is_some(),
                );
                metered::Aggregate::around(function, evaluation).into()
            }
            WindowFunctionDefinition::WindowUDF(rank) if args.is_empty() => rank.into(),
            WindowFunctionDefinition::WindowUDF(function) => {
                metered::Window::around(function).into()
            }
        };
        Expr::from(WindowFunction {
            fun,
            params: WindowFunctionParams {
                args,
                partition_by,
                order_by,
                window_frame,
                filter,
                null_treatment,
                distinct: false,
            },
        })
    }

    /// A function that exists only over an ordered window.
    pub(crate) fn ordered(
        &self,
        call: Call,
        function: Arc<WindowUDF>,
        ty: DataType,
    ) -> Result<Typed> {
        let window = match &self.over {
            Some(window) if !window.order_by.is_empty() => window,
            _ => {
                let message = format!("`{}` needs OVER (... ORDER BY ...).", call.name);
                return Err(Error::invalid(
                    class::WINDOW_FUNCTION_WITHOUT_OVER_CLAUSE,
                    message,
                ));
            }
        };
        let args = call.args.into_iter().map(|arg| arg.expr).collect();
        let expr = self.windowed(function.into(), args, window);
        Ok(Typed::new(expr, ty))
    }
}
