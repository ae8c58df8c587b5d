//! Typed expressions, and the helpers with which a function checks its arguments.

use std::ops::RangeBounds;
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray};
use arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::config::ConfigOptions;
use datafusion::logical_expr::type_coercion::functions::fields_with_udf;
use datafusion::logical_expr::{Expr, ReturnFieldArgs, ScalarUDF, lit};

use super::kernel::{
    Run, {self},
};
use super::{cast, is_constant, metered};
use crate::catalog::Context;
use crate::types::{
    Zone, coerce, {self},
};
use crate::{Error, Result, class};

/// What stays the same throughout a statement.
pub(crate) struct Settings {
    pub zone: Zone,
    /// When the statement began, in microseconds.
    pub now: i64,
    pub user: String,
    pub context: Context,
    pub options: Arc<ConfigOptions>,
}

/// An expression and its canonical type.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Typed {
    pub expr: Expr,
    pub ty: DataType,
}

impl Typed {
    pub(crate) fn new(expr: Expr, ty: DataType) -> Self {
        Self { expr, ty }
    }

    pub(crate) fn boolean(expr: Expr) -> Self {
        Self::new(expr, DataType::Boolean)
    }

    pub(crate) fn literal(value: impl Into<ScalarValue>) -> Self {
        let value = value.into();
        Self {
            ty: value.data_type(),
            expr: lit(value),
        }
    }

    pub(crate) fn null(ty: &DataType) -> Result<Self> {
        Ok(Self::new(lit(ScalarValue::try_from(ty)?), ty.clone()))
    }

    pub(crate) fn as_literal(&self) -> Option<&ScalarValue> {
        self.expr.as_literal()
    }

    /// Converts without asking whether Spark would.
    pub(crate) fn to(self, ty: &DataType) -> Self {
        cast::expression(self, ty, false)
    }

    /// `CAST` or `TRY_CAST`.
    pub(crate) fn cast(self, ty: &DataType, lenient: bool) -> Result<Self> {
        if !coerce::castable(&self.ty, ty) {
            let message = format!(
                "{} cannot be cast to {}.",
                types::shown(&self.ty),
                types::shown(ty)
            );
            return Err(Error::invalid(class::CAST_WITHOUT_SUGGESTION, message));
        }
        Ok(cast::expression(self, ty, lenient))
    }

    /// The value, if it is known before any row is read.
    pub(crate) fn constant(&self, settings: &Settings) -> Result<Option<ArrayRef>> {
        is_constant(&self.expr)
            .then(|| super::evaluate(&self.expr, &settings.options))
            .transpose()
    }

    /// Brings values to their common type. `what` names them for the error.
    pub(crate) fn unify(values: Vec<Self>, what: &str) -> Result<(Vec<Self>, DataType)> {
        // Strings go last, so that they take the type that the others agree on.
        let (strings, others): (Vec<_>, Vec<_>) = values
            .iter()
            .map(|value| &value.ty)
            .partition(|ty| **ty == DataType::Utf8);
        let common = others
            .into_iter()
            .chain(strings)
            .try_fold(DataType::Null, |so_far, ty| {
                coerce::common(&so_far, ty).ok_or_else(|| {
                    let message = format!(
                        "{what} must have a common type, but {} and {} have none.",
                        types::shown(&so_far),
                        types::shown(ty)
                    );
                    Error::invalid(class::DATA_DIFF_TYPES, message)
                })
            })?;
        Ok((
            values.into_iter().map(|value| value.to(&common)).collect(),
            common,
        ))
    }
}

/// A call of a built-in function, while its expression is being made.
#[derive(Clone)]
pub(crate) struct Call<'a> {
    pub name: &'a str,
    pub args: Vec<Typed>,
    pub settings: &'a Settings,
}

impl<'a> Call<'a> {
    /// The same call with other arguments.
    pub(crate) fn with(&self, args: Vec<Typed>) -> Self {
        Self {
            name: self.name,
            args,
            settings: self.settings,
        }
    }

    /// Calls another built-in function.
    pub(crate) fn other(&self, name: &'a str, args: Vec<Typed>) -> Result<Typed> {
        let builder = crate::builtins::scalar(name)
            .ok_or_else(|| Error::internal(format_args!("no function {name}")))?;
        builder(Self {
            name,
            args,
            settings: self.settings,
        })
    }

    pub(crate) fn arity(self, allowed: impl RangeBounds<usize>) -> Result<Self> {
        if allowed.contains(&self.args.len()) {
            return Ok(self);
        }
        let least = (0..).find(|count| allowed.contains(count)).unwrap_or(0);
        let expected = match (least..=least + 9).rfind(|count| allowed.contains(count)) {
            Some(most) if most == least => least.to_string(),
            Some(most) if most < least + 9 => format!("{least} to {most}"),
            _ => format!("at least {least}"),
        };
        let message = format!(
            "`{}` takes {expected} argument(s), not {}.",
            self.name,
            self.args.len()
        );
        Err(Error::invalid(class::WRONG_NUM_ARGS, message))
    }

    pub(crate) fn exactly<const N: usize>(&self) -> Result<[Typed; N]> {
        self.clone()
            .arity(N..=N)?
            .args
            .try_into()
            .map_err(|_| Error::internal("the arity was checked"))
    }

    /// Supplies argument `n` if the call stops just short of it.
    pub(crate) fn or(mut self, n: usize, default: impl Into<ScalarValue>) -> Self {
        if self.args.len() == n {
            self.args.push(Typed::literal(default));
        }
        self
    }

    pub(crate) fn ty(&self, n: usize) -> &DataType {
        self.args.get(n).map_or(&DataType::Null, |arg| &arg.ty)
    }

    pub(crate) fn mismatch(&self, n: usize, expected: &str) -> Error {
        let message = format!(
            "Argument {} of `{}` must be {expected}, not {}.",
            n + 1,
            self.name,
            types::shown(self.ty(n))
        );
        Error::invalid(class::UNEXPECTED_INPUT_TYPE, message)
    }

    /// Casts argument `n`, if there is one, as Spark does implicitly.
    pub(crate) fn pass(mut self, n: usize, ty: &DataType) -> Result<Self> {
        if !coerce::passable(self.ty(n), ty) {
            return Err(self.mismatch(n, &types::shown(ty)));
        }
        if let Some(arg) = self.args.get_mut(n) {
            *arg = arg.clone().to(ty);
        }
        Ok(self)
    }

    /// Requires exactly these parameters.
    pub(crate) fn takes(self, parameters: &[DataType]) -> Result<Self> {
        let call = self.arity(parameters.len()..=parameters.len())?;
        parameters
            .iter()
            .enumerate()
            .try_fold(call, |call, (n, ty)| call.pass(n, ty))
    }

    /// Requires any number of arguments of one type.
    pub(crate) fn all(self, ty: &DataType) -> Result<Self> {
        (0..self.args.len()).try_fold(self, |call, n| call.pass(n, ty))
    }

    /// Leaves a number as it is, and reads anything else as a DOUBLE.
    pub(crate) fn numeric(self, n: usize) -> Result<Self> {
        if self.ty(n).is_numeric() {
            Ok(self)
        } else {
            self.pass(n, &DataType::Float64)
        }
    }

    /// Leaves BINARY as it is, and reads anything else as a STRING.
    pub(crate) fn text_or_bytes(self, n: usize) -> Result<Self> {
        if *self.ty(n) == DataType::Binary {
            Ok(self)
        } else {
            self.pass(n, &DataType::Utf8)
        }
    }

    /// Brings all arguments to their common type.
    pub(crate) fn unified(mut self) -> Result<Self> {
        self.args = Typed::unify(self.args, &format!("The arguments of `{}`", self.name))?.0;
        Ok(self)
    }

    pub(crate) fn timestamp(&self) -> DataType {
        types::timestamp(&self.settings.zone)
    }

    /// Argument `n`, which must be a constant other than NULL.
    pub(crate) fn constant(&self, n: usize, ty: &DataType) -> Result<ArrayRef> {
        let call = self.clone().arity(n + 1..)?.pass(n, ty)?;
        call.args[n]
            .constant(self.settings)?
            .filter(|value| value.logical_null_count() == 0)
            .ok_or_else(|| {
                let message = format!(
                    "Argument {} of `{}` must be a constant, and not NULL.",
                    n + 1,
                    self.name
                );
                Error::invalid(class::NON_FOLDABLE_INPUT, message)
            })
    }

    pub(crate) fn constant_text(&self, n: usize) -> Result<String> {
        Ok(self
            .constant(n, &DataType::Utf8)?
            .as_string::<i32>()
            .value(0)
            .to_owned())
    }

    /// A constant that names fields. A type is shown and stored in many places, so it is kept free
    /// of secrets.
    pub(crate) fn constant_names(&self, n: usize) -> Result<String> {
        if self
            .args
            .get(n)
            .is_some_and(|arg| kernel::has_secret(&arg.expr))
        {
            let message = format!(
                "Argument {} of `{}` names fields, so it cannot use a secret.",
                n + 1,
                self.name
            );
            return Err(Error::invalid(
                class::SECRET_FUNCTION_INVALID_LOCATION,
                message,
            ));
        }
        self.constant_text(n)
    }

    pub(crate) fn constant_int(&self, n: usize) -> Result<i32> {
        Ok(self
            .constant(n, &DataType::Int32)?
            .as_primitive::<arrow::datatypes::Int32Type>()
            .value(0))
    }

    /// Argument `n` as a constant map of options, with its keys in lower case. Only `known` keys
    /// are accepted.
    pub(crate) fn options(&self, n: usize, known: &[&str]) -> Result<Vec<(String, String)>> {
        if self.args.len() <= n {
            return Ok(Vec::new());
        }
        let entries = self
            .constant(n, &types::map(DataType::Utf8, DataType::Utf8))?
            .as_map()
            .value(0);
        let pairs = entries
            .column(0)
            .as_string::<i32>()
            .iter()
            .flatten()
            .zip(entries.column(1).as_string::<i32>());
        let check = |(key, value): (&str, Option<&str>)| match known
            .iter()
            .any(|known| known.eq_ignore_ascii_case(key))
        {
            true => Ok((key.to_lowercase(), value.unwrap_or_default().to_owned())),
            false => Err(Error::unsupported(format_args!(
                "the option `{key}` of `{}`",
                self.name
            ))),
        };
        pairs.map(check).collect()
    }

    /// Finishes as a kernel of our own.
    pub(crate) fn kernel(self, returns: DataType, run: Run) -> Result<Typed> {
        Ok(kernel::apply(self.name, self.args, returns, run))
    }

    /// Finishes as a function of DataFusion or datafusion-spark.
    pub(crate) fn library(self, function: Arc<ScalarUDF>) -> Result<Typed> {
        let given: Vec<_> = self
            .args
            .iter()
            .map(|arg| types::field("", arg.ty.clone()))
            .collect();
        let fields = fields_with_udf(&given, function.as_ref()).map_err(|_| self.unfit())?;
        let literals: Vec<_> = self.args.iter().map(Typed::as_literal).collect();
        let returns = function.return_field_from_args(ReturnFieldArgs {
            arg_fields: &fields,
            scalar_arguments: &literals,
        })?;
        let canonical = types::canonical(returns.data_type(), &self.settings.zone)?;
        let call = metered::Scalar::around(function)
            .call(self.args.into_iter().map(|arg| arg.expr).collect());
        Ok(super::float::computed(
            Typed::new(call, returns.data_type().clone()).to(&canonical),
        ))
    }

    /// The error for arguments whose types do not go together.
    pub(crate) fn unfit(&self) -> Error {
        let given: Vec<_> = self.args.iter().map(|arg| types::shown(&arg.ty)).collect();
        let message = format!(
            "`{}` cannot be applied to ({}).",
            self.name,
            given.join(", ")
        );
        Error::invalid(class::UNEXPECTED_INPUT_TYPE, message)
    }
}
