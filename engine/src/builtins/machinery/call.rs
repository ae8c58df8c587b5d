//! A call of a built-in function, and the steps by which a builder checks and finishes it.

use std::ops::{Bound, RangeBounds};
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray};
use arrow::datatypes::{DataType, Int32Type};
use datafusion::common::ScalarValue;
use datafusion::logical_expr::type_coercion::functions::fields_with_udf;
use datafusion::logical_expr::{ReturnFieldArgs, ScalarUDF};

use super::code::Code;
use super::kernel::{self, Kernel};
use super::{Builtin, Mode, Settings, Typed, Variant, metered};
use crate::types::{self, coerce};
use crate::{Error, Result, class};

/// A call of a built-in function or an operator, while its expression is being made.
#[derive(Clone)]
pub(crate) struct Call<'a> {
    /// As the statement wrote it. It is for messages and plans: behaviour never depends on it.
    pub name: &'a str,
    pub args: Vec<Typed>,
    pub settings: &'a Settings,
    /// What the kernel that finishes the call is told.
    pub mode: Mode,
    can_fail: bool,
}

impl<'a> Call<'a> {
    pub(crate) fn new(name: &'a str, args: Vec<Typed>, settings: &'a Settings) -> Self {
        Self {
            name,
            args,
            settings,
            mode: Mode::default(),
            can_fail: false,
        }
    }

    /// The same call with other arguments.
    pub(crate) fn with_args(&self, args: Vec<Typed>) -> Self {
        Self { args, ..*self }
    }

    /// A new call, such as that of an operator, that is a part of this one.
    pub(crate) fn sub_call(&self, name: &'a str, args: Vec<Typed>) -> Self {
        Self::new(name, args, self.settings)
    }

    /// Calls another built-in function.
    pub(crate) fn call_builtin(&self, builtin: &Builtin, args: Vec<Typed>) -> Result<Typed> {
        builtin.apply(args, self.settings)
    }

    /// Says whether some values make it fail. A declaration does that for a named function.
    pub(crate) fn failing(mut self, can_fail: bool) -> Self {
        self.can_fail = can_fail;
        self
    }

    /// Asks for NULL where a value would fail, as the `try_` functions do.
    pub(crate) fn lenient(mut self) -> Self {
        self.mode.is_lenient = true;
        self
    }

    /// Chooses what the kernel does. Its body reads that with `Inputs::variant`.
    pub(crate) fn with_variant(mut self, variant: impl Variant) -> Self {
        self.mode = self.mode.with_variant(variant);
        self
    }

    pub(crate) fn arity(self, allowed: impl RangeBounds<usize>) -> Result<Self> {
        if allowed.contains(&self.args.len()) {
            return Ok(self);
        }
        let expected = describe_counts(&allowed);
        let message = format!(
            "`{}` takes {expected} argument(s), not {}.",
            self.name,
            self.args.len()
        );
        Err(Error::invalid(class::WRONG_NUM_ARGS, message))
    }

    pub(crate) fn exactly<const N: usize>(&self) -> Result<[Typed; N]> {
        let args = self.clone().arity(N..=N)?.args;
        args.try_into()
            .map_err(|_| Error::internal("the arity was checked"))
    }

    /// Supplies argument `n` if the call stops just short of it.
    pub(crate) fn with_default(mut self, n: usize, default: impl Into<ScalarValue>) -> Self {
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
    pub(crate) fn cast_arg(mut self, n: usize, ty: &DataType) -> Result<Self> {
        if !coerce::passable(self.ty(n), ty) {
            return Err(self.mismatch(n, &types::shown(ty)));
        }
        let timestamp = self.timestamp_type();
        if let Some(arg) = self.args.get_mut(n) {
            // Text stands for an instant. A cast straight to the wall clock would drop its offset.
            if arg.ty == DataType::Utf8 && *ty == types::TIMESTAMP_NTZ {
                *arg = arg.clone().to(&timestamp);
            }
            *arg = arg.clone().to(ty);
        }
        Ok(self)
    }

    /// Requires exactly these parameters.
    pub(crate) fn takes(self, parameters: &[DataType]) -> Result<Self> {
        let mut call = self.arity(parameters.len()..=parameters.len())?;
        for (n, ty) in parameters.iter().enumerate() {
            call = call.cast_arg(n, ty)?;
        }
        Ok(call)
    }

    /// Casts every argument to one type, however many there are.
    pub(crate) fn cast_all(mut self, ty: &DataType) -> Result<Self> {
        for n in 0..self.args.len() {
            self = self.cast_arg(n, ty)?;
        }
        Ok(self)
    }

    /// Leaves a number as it is, and reads anything else as a DOUBLE.
    pub(crate) fn numeric(self, n: usize) -> Result<Self> {
        if self.ty(n).is_numeric() {
            Ok(self)
        } else {
            self.cast_arg(n, &DataType::Float64)
        }
    }

    /// Leaves BINARY as it is, and reads anything else as a STRING.
    pub(crate) fn text_or_bytes(self, n: usize) -> Result<Self> {
        if *self.ty(n) == DataType::Binary {
            Ok(self)
        } else {
            self.cast_arg(n, &DataType::Utf8)
        }
    }

    /// Brings all arguments to their common type.
    pub(crate) fn unified(mut self) -> Result<Self> {
        let what = format!("The arguments of `{}`", self.name);
        (self.args, _) = Typed::unify(self.args, &what)?;
        Ok(self)
    }

    /// TIMESTAMP in the session's time zone.
    pub(crate) fn timestamp_type(&self) -> DataType {
        types::timestamp(&self.settings.zone)
    }

    /// Argument `n`, which must be a constant other than NULL.
    pub(crate) fn constant(&self, n: usize, ty: &DataType) -> Result<ArrayRef> {
        let call = self.clone().arity(n + 1..)?.cast_arg(n, ty)?;
        if let Some(value) = call.args[n].constant(self.settings)?
            && value.logical_null_count() == 0
        {
            return Ok(value);
        }
        let message = format!(
            "Argument {} of `{}` must be a constant, and not NULL.",
            n + 1,
            self.name
        );
        Err(Error::invalid(class::NON_FOLDABLE_INPUT, message))
    }

    pub(crate) fn constant_text(&self, n: usize) -> Result<String> {
        let value = self.constant(n, &DataType::Utf8)?;
        Ok(value.as_string::<i32>().value(0).to_owned())
    }

    /// A constant that names fields. A type is shown and stored in many places, so it is kept free
    /// of secrets.
    pub(crate) fn constant_names(&self, n: usize) -> Result<String> {
        if let Some(arg) = self.args.get(n)
            && kernel::has_secret(&arg.expr)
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
        let value = self.constant(n, &DataType::Int32)?;
        Ok(value.as_primitive::<Int32Type>().value(0))
    }

    /// Argument `n` as a constant map of options, with its keys in lower case. Only `known` keys
    /// are accepted.
    pub(crate) fn options(&self, n: usize, known: &[&str]) -> Result<Vec<(String, String)>> {
        if self.args.len() <= n {
            return Ok(Vec::new());
        }
        let map = self.constant(n, &types::map(DataType::Utf8, DataType::Utf8))?;
        let entries = map.as_map().value(0);
        let keys = entries.column(0).as_string::<i32>().iter().flatten();
        let values = entries.column(1).as_string::<i32>();
        let mut options = Vec::new();
        for (key, value) in keys.zip(values) {
            if !known.iter().any(|known| known.eq_ignore_ascii_case(key)) {
                let what = format!("the option `{key}` of `{}`", self.name);
                return Err(Error::unsupported(what));
            }
            options.push((key.to_lowercase(), value.unwrap_or_default().to_owned()));
        }
        Ok(options)
    }

    /// Finishes as a kernel of our own.
    pub(crate) fn kernel(self, returns: DataType, code: &'static Code) -> Result<Typed> {
        let kernel = Kernel::new(code, returns)
            .named(self.name)
            .in_mode(self.mode)
            .failing(self.can_fail);
        Ok(kernel.apply(self.args))
    }

    /// Finishes as a function of DataFusion or datafusion-spark.
    pub(crate) fn library(self, function: Arc<ScalarUDF>) -> Result<Typed> {
        let given: Vec<_> = self
            .args
            .iter()
            .map(|arg| types::field("", arg.ty.clone()))
            .collect();
        let fields = fields_with_udf(&given, function.as_ref()).map_err(|_| self.type_error())?;
        let literals: Vec<_> = self.args.iter().map(Typed::as_literal).collect();
        let returns = function.return_field_from_args(ReturnFieldArgs {
            arg_fields: &fields,
            scalar_arguments: &literals,
        })?;
        let canonical = types::canonical(returns.data_type(), &self.settings.zone)?;
        let args = self.args.into_iter().map(|arg| arg.expr).collect();
        let call = metered::Scalar::around(function, self.can_fail).call(args);
        let value = Typed::new(call, returns.data_type().clone());
        Ok(super::float::computed(value.to(&canonical)))
    }

    /// The error for arguments whose types do not go together.
    pub(crate) fn type_error(&self) -> Error {
        let given: Vec<_> = self.args.iter().map(|arg| types::shown(&arg.ty)).collect();
        let message = format!(
            "`{}` cannot be applied to ({}).",
            self.name,
            given.join(", ")
        );
        Error::invalid(class::UNEXPECTED_INPUT_TYPE, message)
    }
}

/// The numbers of arguments that a function takes, in words.
fn describe_counts(allowed: &impl RangeBounds<usize>) -> String {
    /// A range that goes on for this long after its start is described as open.
    const LONG: usize = 9;

    let least = match allowed.start_bound() {
        Bound::Included(count) => *count,
        Bound::Excluded(count) => count + 1,
        Bound::Unbounded => 0,
    };
    match (least..=least + LONG).rfind(|count| allowed.contains(count)) {
        Some(most) if most == least => least.to_string(),
        Some(most) if most < least + LONG => format!("{least} to {most}"),
        _ => format!("at least {least}"),
    }
}
