//! Our own scalar functions: a plain Rust function over arrays, with its type settled beforehand.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, AsArray, BinaryArray, BooleanArray, Date32Array, Float64Array, Int32Array, Int64Array,
    ListBuilder, StringArray, StringBuilder, TimestampMicrosecondArray,
};
use arrow::datatypes::DataType;
use chrono::{NaiveDate, NaiveDateTime};
use datafusion::common::ScalarValue;
use datafusion::common::tree_node::TreeNode;
use datafusion::logical_expr::{
    ColumnarValue, Expr, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility,
};

use super::Typed;
pub(crate) use super::code::Run;
use crate::plan::Closure;
use crate::{Error, Result, text, types};

/// The arguments of one invocation.
pub(crate) struct Inputs<'a> {
    pub name: &'a str,
    pub values: &'a [ColumnarValue],
    pub rows: usize,
    pub returns: &'a DataType,
    captured: &'a Captured,
}

impl Inputs<'_> {
    /// Argument `n`, with a value for each row.
    pub(crate) fn array(&self, n: usize) -> Result<ArrayRef> {
        Ok(self.values[n].to_array(self.rows)?)
    }

    pub(crate) fn arrays(&self) -> Result<Vec<ArrayRef>> {
        (0..self.values.len()).map(|n| self.array(n)).collect()
    }

    /// Argument `n` without repeating a constant. The value for a row is at `row & mask`.
    pub(crate) fn compact(&self, n: usize) -> Result<(ArrayRef, usize)> {
        Ok(match &self.values[n] {
            ColumnarValue::Array(array) => (array.clone(), usize::MAX),
            ColumnarValue::Scalar(value) => (value.to_array()?, 0),
        })
    }

    pub(crate) fn closure(&self) -> Result<&Closure> {
        match self.captured {
            Captured::Closure(closure) => Ok(closure),
            _ => Err(Error::internal("the function has no lambda")),
        }
    }
}

/// What a kernel holds besides its arguments.
#[derive(Clone)]
pub enum Captured {
    /// Most hold nothing.
    Nothing,
    /// The lambda of a higher-order function.
    Closure(Closure),
    /// The value of `secret(scope, key)`.
    Secret(String),
}

pub(crate) struct Kernel {
    name: String,
    pub returns: DataType,
    pub run: Run,
    pub captured: Captured,
    signature: Signature,
    /// Stands for the arguments in the call's name, if they are large.
    digest: Option<u64>,
}

pub(crate) fn apply(name: &str, args: Vec<Typed>, returns: DataType, run: Run) -> Typed {
    build(name, args, returns, run, Captured::Nothing, Volatility::Immutable)
}

/// A function that must be evaluated for each row, and only when the row gets there.
pub(super) fn volatile(name: &str, args: Vec<Typed>, returns: DataType, run: Run) -> Typed {
    build(name, args, returns, run, Captured::Nothing, Volatility::Volatile)
}

pub(super) fn with_closure(
    name: &str,
    args: Vec<Typed>,
    returns: DataType,
    run: Run,
    closure: Closure,
    is_volatile: bool,
) -> Typed {
    let volatility = if is_volatile { Volatility::Volatile } else { Volatility::Immutable };
    build(name, args, returns, run, Captured::Closure(closure), volatility)
}

/// A secret's value. The optimizer takes it for volatile, so it never becomes a literal in a plan.
pub(crate) fn secret(value: String) -> Typed {
    let run = code!(|inputs| match inputs.captured {
        Captured::Secret(value) => Ok(ScalarValue::from(value.as_str()).to_array_of_size(inputs.rows)?),
        _ => Err(Error::internal("the secret is missing")),
    });
    build("secret", Vec::new(), DataType::Utf8, run, Captured::Secret(value), Volatility::Volatile)
}

fn build(
    name: &str,
    args: Vec<Typed>,
    returns: DataType,
    run: Run,
    captured: Captured,
    volatility: Volatility,
) -> Typed {
    let args: Vec<_> = args.into_iter().map(|arg| arg.expr).collect();
    let kernel = Kernel::new(name, digest(&args), returns.clone(), run, captured, volatility);
    Typed::new(ScalarUDF::new_from_impl(kernel).call(args), returns)
}

impl Kernel {
    pub(crate) fn new(
        name: &str,
        digest: Option<u64>,
        returns: DataType,
        run: Run,
        captured: Captured,
        volatility: Volatility,
    ) -> Self {
        let signature = Signature::user_defined(volatility);
        Self { name: name.to_owned(), returns, run, captured, signature, digest }
    }
}

fn digest(args: &[Expr]) -> Option<u64> {
    const SPELLED_NODES: usize = 32;
    let (mut nodes, mut hasher) = (0.., std::hash::DefaultHasher::new());
    let is_large = args.iter().any(|arg| arg.exists(|_| Ok(nodes.next() >= Some(SPELLED_NODES))).unwrap_or(true));
    is_large.then(|| {
        for arg in args {
            match kernel_of(arg) {
                Some(kernel @ Kernel { digest: Some(inner), .. }) => (kernel, inner).hash(&mut hasher),
                _ => arg.hash(&mut hasher),
            }
        }
        hasher.finish()
    })
}

fn kernel_of(expr: &Expr) -> Option<&Kernel> {
    let Expr::ScalarFunction(call) = expr else { return None };
    call.func.inner().downcast_ref()
}

/// Whether the value is known before any row is read.
pub(crate) fn is_constant(expr: &Expr) -> bool {
    let varies = |expr: &Expr| match expr {
        Expr::ScalarFunction(_) => {
            expr.is_volatile_node()
                && !kernel_of(expr).is_some_and(|kernel| matches!(kernel.captured, Captured::Secret(_)))
        }
        Expr::Column(_) | Expr::OuterReferenceColumn(..) | Expr::AggregateFunction(_) | Expr::WindowFunction(_) => true,
        Expr::ScalarSubquery(_) | Expr::Exists(_) | Expr::InSubquery(_) => true,
        _ => false,
    };
    matches!(expr.exists(|expr| Ok(varies(expr))), Ok(false))
}

/// Whether the expression has a function that people guard with a condition, because some values make it fail.
pub(crate) fn can_fail(expr: &Expr) -> bool {
    const GUARDED: &str = "/ % div mod pmod cast [] element_at to_date to_timestamp to_number unix_timestamp make_date raise_error assert_true";
    let guarded =
        |expr: &Expr| matches!(expr, Expr::ScalarFunction(call) if GUARDED.split(' ').any(|name| name == call.name()));
    matches!(expr.exists(|expr| Ok(guarded(expr))), Ok(true))
}

impl ScalarUDFImpl for Kernel {
    fn name(&self) -> &str {
        &self.name
    }

    /// DataFusion asks for this at every level of an expression, so spelling out a long one would take cubic time.
    fn schema_name(&self, args: &[Expr]) -> datafusion::common::Result<String> {
        if let Some(digest) = self.digest {
            return Ok(format!("{}(#{digest:016x})", self.name));
        }
        let names: Vec<_> = args.iter().map(|arg| arg.schema_name().to_string()).collect();
        Ok(format!("{}({})", self.name, names.join(",")))
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    /// The resolver has cast the arguments already.
    fn coerce_types(&self, types: &[DataType]) -> datafusion::common::Result<Vec<DataType>> {
        Ok(types.to_vec())
    }

    fn return_type(&self, _: &[DataType]) -> datafusion::common::Result<DataType> {
        Ok(self.returns.clone())
    }

    fn invoke_with_args(&self, args: ScalarFunctionArgs) -> datafusion::common::Result<ColumnarValue> {
        let constant = args.args.iter().all(|arg| matches!(arg, ColumnarValue::Scalar(_)));
        let once = constant && args.number_rows > 0 && self.signature.volatility == Volatility::Immutable;
        let rows = if once { 1 } else { args.number_rows };
        if rows == 0 {
            return Ok(ColumnarValue::Array(arrow::array::new_empty_array(&self.returns)));
        }
        let inputs =
            Inputs { name: &self.name, values: &args.args, rows, returns: &self.returns, captured: &self.captured };
        let result = (self.run.run)(&inputs)?;
        let result = if self.returns.is_floating() { super::float::settled(result, false)? } else { result };
        Ok(if once {
            ColumnarValue::Scalar(ScalarValue::try_from_array(&result, 0)?)
        } else {
            ColumnarValue::Array(result)
        })
    }
}

/// A name, the arguments' types and the result's type decide what a kernel does.
impl PartialEq for Kernel {
    fn eq(&self, other: &Self) -> bool {
        let plain = matches!((&self.captured, &other.captured), (Captured::Nothing, Captured::Nothing));
        let same_lambda =
            matches!((&self.captured, &other.captured), (Captured::Closure(a), Captured::Closure(b)) if a == b);
        std::ptr::eq(self, other)
            || ((plain || same_lambda) && self.name == other.name && self.returns == other.returns)
    }
}

impl Eq for Kernel {}

/// DataFusion merges calls that have one name and one hash without asking `eq`, so all that matters is hashed.
impl Hash for Kernel {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (&self.name, &self.returns).hash(state);
        if let Captured::Closure(closure) = &self.captured {
            closure.hash(state);
        }
    }
}

impl std::fmt::Debug for Kernel {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.name)
    }
}

/// Finishes a [`super::Call`] as a function of one row, written as a closure over [`Parameter`] types that gives an
/// [`Outcome`]. The arguments are cast to those types, a NULL among them gives NULL, and the body may use `?`.
macro_rules! rowwise {
    ($call:expr, |$($arg:ident: $ty:ty),*| -> $outcome:ty $body:block) => {{
        use $crate::functions::kernel::{Outcome, Parameter};
        $call.takes(&[$(<$ty>::TYPE),*])?.kernel(<$outcome>::data_type(), code!(|inputs| {
            let mut positions = 0..;
            $(let $arg = inputs.compact(positions.next().unwrap_or_default())?;)*
            $(let $arg = (<$ty>::column(&$arg.0), $arg.1);)*
            <$outcome>::collect((0..inputs.rows).map(|row| {
                $(let Some($arg) = <$ty>::read($arg.0, row & $arg.1)? else { return Ok(None) };)*
                let outcome: $outcome = $body;
                Ok(Some(outcome))
            }))
        }))
    }};
}

/// A Rust type that a row-wise function can take.
pub(crate) trait Parameter<'a>: Sized {
    const TYPE: DataType;
    type Column: Array;
    fn column(array: &'a ArrayRef) -> &'a Self::Column;
    fn read(column: &'a Self::Column, row: usize) -> Result<Option<Self>>;
}

/// A Rust type that a row-wise function can give.
pub(crate) trait Outcome: Sized {
    fn data_type() -> DataType;
    fn collect(values: impl Iterator<Item = Result<Option<Self>>>) -> Result<ArrayRef>;
}

macro_rules! value_type {
    ($rust:ty, $sql:expr, $column:ty, $view:ident, $read:expr, $write:expr) => {
        impl<'a> Parameter<'a> for $rust {
            const TYPE: DataType = $sql;
            type Column = $column;

            fn column(array: &'a ArrayRef) -> &'a $column {
                array.$view()
            }

            #[inline]
            fn read(column: &'a $column, row: usize) -> Result<Option<Self>> {
                column.is_valid(row).then(|| column.value(row)).map($read).transpose()
            }
        }
        value_type!($rust, $sql, $column, $write);
    };
    ($rust:ty, $sql:expr, $column:ty, $write:expr) => {
        #[allow(clippy::extra_unused_lifetimes, reason = "only the borrowed types use it")]
        impl<'a> Outcome for $rust {
            fn data_type() -> DataType {
                $sql
            }

            fn collect(values: impl Iterator<Item = Result<Option<Self>>>) -> Result<ArrayRef> {
                Ok(Arc::new(values.map(|value| Ok(value?.map($write))).collect::<Result<$column>>()?))
            }
        }
    };
}

use std::convert::identity;
value_type!(bool, DataType::Boolean, BooleanArray, as_boolean, Ok, identity);
value_type!(i32, DataType::Int32, Int32Array, as_primitive, Ok, identity);
value_type!(i64, DataType::Int64, Int64Array, as_primitive, Ok, identity);
value_type!(f64, DataType::Float64, Float64Array, as_primitive, Ok, identity);
value_type!(&'a str, DataType::Utf8, StringArray, as_string, Ok, identity);
value_type!(&'a [u8], DataType::Binary, BinaryArray, as_binary, Ok, identity);
value_type!(NaiveDate, DataType::Date32, Date32Array, as_primitive, text::date, |date| date.to_epoch_days());
value_type!(NaiveDateTime, types::TIMESTAMP_NTZ, TimestampMicrosecondArray, as_primitive, text::naive, |at| at
    .and_utc()
    .timestamp_micros());
value_type!(String, DataType::Utf8, StringArray, identity);
value_type!(Vec<u8>, DataType::Binary, BinaryArray, identity);

impl<T: Outcome> Outcome for Option<T> {
    fn data_type() -> DataType {
        T::data_type()
    }

    fn collect(values: impl Iterator<Item = Result<Option<Self>>>) -> Result<ArrayRef> {
        T::collect(values.map(|value| Ok(value?.flatten())))
    }
}

impl Outcome for Vec<String> {
    fn data_type() -> DataType {
        types::array(DataType::Utf8)
    }

    fn collect(values: impl Iterator<Item = Result<Option<Self>>>) -> Result<ArrayRef> {
        let mut lists = ListBuilder::new(StringBuilder::new());
        for value in values {
            lists.append_option(value?.map(|items| items.into_iter().map(Some)));
        }
        Ok(Arc::new(lists.finish()))
    }
}
