//! Our own scalar functions: a plain Rust function over arrays, with its type settled beforehand.

use std::hash::{Hash, Hasher};

use arrow::array::ArrayRef;
use arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::common::tree_node::TreeNode;
use datafusion::logical_expr::{
    ColumnarValue, Expr, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility,
};

pub(crate) use super::code::Run;
use super::{Closure, Typed};
use crate::limits::{Fallback, interrupt, memory, size};
use crate::{Error, Result};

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
        match &self.values[n] {
            ColumnarValue::Array(array) => Ok(array.clone()),
            ColumnarValue::Scalar(value) => repeated(value, self.rows),
        }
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

fn repeated(value: &ScalarValue, rows: usize) -> Result<ArrayRef> {
    memory::check_column(size::of_value(value).saturating_mul(rows))?;
    memory::track(value.to_array_of_size(rows)?)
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
    fallback: Fallback,
}

pub(crate) fn apply(name: &str, args: Vec<Typed>, returns: DataType, run: Run) -> Typed {
    build(
        name,
        args,
        returns,
        run,
        Captured::Nothing,
        Volatility::Immutable,
    )
}

/// A function that must be evaluated for each row, and only when the row gets there.
pub(crate) fn volatile(name: &str, args: Vec<Typed>, returns: DataType, run: Run) -> Typed {
    build(
        name,
        args,
        returns,
        run,
        Captured::Nothing,
        Volatility::Volatile,
    )
}

pub(crate) fn with_closure(
    name: &str,
    args: Vec<Typed>,
    returns: DataType,
    run: Run,
    closure: Closure,
    is_volatile: bool,
) -> Typed {
    let volatility = if is_volatile {
        Volatility::Volatile
    } else {
        Volatility::Immutable
    };
    build(
        name,
        args,
        returns,
        run,
        Captured::Closure(closure),
        volatility,
    )
}

/// A secret's value. The optimizer takes it for volatile, so it never becomes a literal in a plan.
pub(crate) fn secret(value: String) -> Typed {
    let run = code!(|inputs| match inputs.captured {
        Captured::Secret(value) => repeated(&ScalarValue::from(value.as_str()), inputs.rows),
        _ => Err(Error::internal("the secret is missing")),
    });
    build(
        "secret",
        Vec::new(),
        DataType::Utf8,
        run,
        Captured::Secret(value),
        Volatility::Volatile,
    )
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
    let kernel = Kernel::new(
        name,
        digest(&args),
        returns.clone(),
        run,
        captured,
        volatility,
    );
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
        Self {
            name: name.to_owned(),
            returns,
            run,
            captured,
            signature,
            digest,
            fallback: Fallback::to_current(),
        }
    }
}

fn digest(args: &[Expr]) -> Option<u64> {
    const SPELLED_NODES: usize = 32;
    let mut nodes = 0..;
    let mut hasher = std::hash::DefaultHasher::new();
    let is_large = args.iter().any(|arg| {
        arg.exists(|_| Ok(nodes.next() >= Some(SPELLED_NODES)))
            .unwrap_or(true)
    });
    is_large.then(|| {
        for arg in args {
            match kernel_of(arg) {
                Some(
                    kernel @ Kernel {
                        digest: Some(inner),
                        ..
                    },
                ) => (kernel, inner).hash(&mut hasher),
                _ => arg.hash(&mut hasher),
            }
        }
        hasher.finish()
    })
}

pub(crate) fn kernel_of(expr: &Expr) -> Option<&Kernel> {
    let Expr::ScalarFunction(call) = expr else {
        return None;
    };
    call.func.inner().downcast_ref()
}

/// Whether the value is known before any row is read.
pub(crate) fn is_constant(expr: &Expr) -> bool {
    let varies = |expr: &Expr| match expr {
        Expr::ScalarFunction(_) => {
            expr.is_volatile_node()
                && !kernel_of(expr)
                    .is_some_and(|kernel| matches!(kernel.captured, Captured::Secret(_)))
        }
        Expr::Column(_)
        | Expr::OuterReferenceColumn(..)
        | Expr::AggregateFunction(_)
        | Expr::WindowFunction(_) => true,
        Expr::ScalarSubquery(_) | Expr::Exists(_) | Expr::InSubquery(_) => true,
        _ => false,
    };
    matches!(expr.exists(|expr| Ok(varies(expr))), Ok(false))
}

pub(crate) fn has_secret(expr: &Expr) -> bool {
    let is_secret = |expr: &Expr| {
        kernel_of(expr).is_some_and(|kernel| matches!(kernel.captured, Captured::Secret(_)))
    };
    matches!(expr.exists(|expr| Ok(is_secret(expr))), Ok(true))
}

/// Whether the expression has a function that people guard with a condition, because some values
/// make it fail.
pub(crate) fn can_fail(expr: &Expr) -> bool {
    const GUARDED: &str = "/ % div mod pmod cast [] element_at to_date to_timestamp to_number unix_timestamp \
         make_date raise_error assert_true with";
    let guarded = |expr: &Expr| matches!(expr, Expr::ScalarFunction(call) if GUARDED.split(' ').any(|name| name == call.name()));
    matches!(expr.exists(|expr| Ok(guarded(expr))), Ok(true))
}

impl ScalarUDFImpl for Kernel {
    fn name(&self) -> &str {
        &self.name
    }

    /// DataFusion asks for this at every level of an expression, so spelling out a long one would
    /// take cubic time.
    fn schema_name(&self, args: &[Expr]) -> datafusion::common::Result<String> {
        if let Some(digest) = self.digest {
            return Ok(format!("{}(#{digest:016x})", self.name));
        }
        let names: Vec<_> = args
            .iter()
            .map(|arg| arg.schema_name().to_string())
            .collect();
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
        // The optimizer asks this all the time, so here it can be stopped in the middle of a large
        // node.
        interrupt::check()?;
        Ok(self.returns.clone())
    }

    fn invoke_with_args(
        &self,
        args: ScalarFunctionArgs,
    ) -> datafusion::common::Result<ColumnarValue> {
        let constant = args
            .args
            .iter()
            .all(|arg| matches!(arg, ColumnarValue::Scalar(_)));
        let once =
            constant && args.number_rows > 0 && self.signature.volatility == Volatility::Immutable;
        let rows = if once { 1 } else { args.number_rows };
        if rows == 0 {
            return Ok(ColumnarValue::Array(arrow::array::new_empty_array(
                &self.returns,
            )));
        }
        let inputs = Inputs {
            name: &self.name,
            values: &args.args,
            rows,
            returns: &self.returns,
            captured: &self.captured,
        };
        let result = self.fallback.enter(|| {
            let result = (self.run.run)(&inputs)?;
            memory::track(if self.returns.is_floating() {
                crate::types::float::settled(result, false)?
            } else {
                result
            })
        })?;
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
        let plain = matches!(
            (&self.captured, &other.captured),
            (Captured::Nothing, Captured::Nothing)
        );
        let same_lambda = matches!((&self.captured, &other.captured), (Captured::Closure(a), Captured::Closure(b)) if a == b);
        std::ptr::eq(self, other)
            || ((plain || same_lambda) && self.name == other.name && self.returns == other.returns)
    }
}

impl Eq for Kernel {}

/// DataFusion merges calls that have one name and one hash without asking `eq`, so all that matters
/// is hashed.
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
