//! Our own scalar functions: a plain Rust function over arrays, with its type settled beforehand.

use std::hash::{Hash, Hasher};

use arrow::array::{ArrayRef, new_empty_array};
use arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::common::tree_node::TreeNode;
use datafusion::logical_expr::{
    ColumnarValue, Expr, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility,
};

use super::code::Code;
use super::{Closure, Mode, Typed, Variant, metered};
use crate::limits::{Fallback, interrupt, memory, size};
use crate::types::float::settled;
use crate::{Error, Result};

/// The arguments of one invocation.
pub(crate) struct Inputs<'a> {
    /// For messages.
    pub name: &'a str,
    pub mode: Mode,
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

    /// What the builder chose with `Call::with_variant`.
    pub(crate) fn variant<V: Variant>(&self) -> Result<V> {
        self.mode.variant()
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

/// A scalar function of our own.
pub(crate) struct Kernel {
    /// For plans and messages.
    name: String,
    pub returns: DataType,
    pub code: &'static Code,
    pub mode: Mode,
    pub captured: Captured,
    can_fail: bool,
    /// As the resolver gave them. Empty in a plan that came from another process.
    argument_types: Vec<DataType>,
    signature: Signature,
    /// Stands for the arguments in the call's name, if they are large.
    digest: Option<u64>,
    fallback: Fallback,
}

/// A call of a kernel that cannot fail and needs nothing but its arguments.
pub(crate) fn apply(args: Vec<Typed>, returns: DataType, code: &'static Code) -> Typed {
    Kernel::new(code, returns).apply(args)
}

/// A secret's value. The optimizer takes it for volatile, so it never becomes a literal in a plan.
pub(crate) fn secret(value: String) -> Typed {
    let code = code!("secret", |inputs| match inputs.captured {
        Captured::Secret(value) => repeated(&ScalarValue::from(value.as_str()), inputs.rows),
        _ => Err(Error::internal("the secret is missing")),
    });
    Kernel::new(code, DataType::Utf8)
        .capturing(Captured::Secret(value))
        .volatile(true)
        .apply(Vec::new())
}

impl Kernel {
    /// A kernel that is named like its code.
    pub(crate) fn new(code: &'static Code, returns: DataType) -> Self {
        Self {
            name: code.name.to_owned(),
            returns,
            code,
            mode: Mode::default(),
            captured: Captured::Nothing,
            can_fail: false,
            argument_types: Vec::new(),
            signature: Signature::user_defined(Volatility::Immutable),
            digest: None,
            fallback: Fallback::to_current(),
        }
    }

    pub(crate) fn named(mut self, name: &str) -> Self {
        name.clone_into(&mut self.name);
        self
    }

    pub(crate) fn in_mode(mut self, mode: Mode) -> Self {
        self.mode = mode;
        self
    }

    pub(crate) fn capturing(mut self, captured: Captured) -> Self {
        self.captured = captured;
        self
    }

    /// Says whether some values make it fail. See [`can_fail`].
    pub(crate) fn failing(mut self, can_fail: bool) -> Self {
        self.can_fail = can_fail;
        self
    }

    /// Says whether it must be evaluated for each row, and only when the row gets there.
    pub(crate) fn volatile(mut self, is_volatile: bool) -> Self {
        self.signature.volatility = if is_volatile {
            Volatility::Volatile
        } else {
            Volatility::Immutable
        };
        self
    }

    /// The expression that calls it.
    pub(crate) fn apply(mut self, args: Vec<Typed>) -> Typed {
        let (args, types): (Vec<_>, _) = args.into_iter().map(|arg| (arg.expr, arg.ty)).unzip();
        self.argument_types = types;
        self.digest = digest(&args);
        let returns = self.returns.clone();
        Typed::new(ScalarUDF::new_from_impl(self).call(args), returns)
    }

    /// With the arguments and what is captured, this decides what a call does and how it is shown.
    fn identity(&self) -> (&str, &str, Mode, &DataType) {
        (&self.name, self.code.name, self.mode, &self.returns)
    }

    /// To learn whether a condition rejects NULL, the optimizer runs it on a column without a type.
    fn give_types_to_nulls(&self, values: &mut [ColumnarValue]) -> Result<()> {
        for (value, ty) in values.iter_mut().zip(&self.argument_types) {
            if value.data_type().is_null() && !ty.is_null() {
                *value = ColumnarValue::Scalar(ScalarValue::try_from(ty)?);
            }
        }
        Ok(())
    }

    /// Runs the body, and counts its result.
    fn run(&self, inputs: &Inputs) -> Result<ArrayRef> {
        let mut result = (self.code.run)(inputs)?;
        if self.returns.is_floating() {
            result = settled(result, false)?;
        }
        memory::track(result)
    }
}

/// A hash of the arguments, if they have too many nodes to be spelled out in a name.
fn digest(args: &[Expr]) -> Option<u64> {
    const SPELLED_NODES: usize = 32;
    let mut seen = 0;
    let mut count = |_: &Expr| {
        seen += 1;
        Ok(seen > SPELLED_NODES)
    };
    let is_large = args
        .iter()
        .any(|arg| arg.exists(&mut count).unwrap_or(true));
    if !is_large {
        return None;
    }
    let mut hasher = std::hash::DefaultHasher::new();
    for arg in args {
        // A digest stands for all that is below it, which is then not hashed again.
        if let Some(kernel) = kernel_of(arg)
            && let Some(inner) = kernel.digest
        {
            (kernel, inner).hash(&mut hasher);
        } else {
            arg.hash(&mut hasher);
        }
    }
    Some(hasher.finish())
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
        Expr::ScalarFunction(_) => expr.is_volatile_node() && !is_secret(expr),
        Expr::Column(_)
        | Expr::OuterReferenceColumn(..)
        | Expr::AggregateFunction(_)
        | Expr::WindowFunction(_) => true,
        Expr::ScalarSubquery(_) | Expr::Exists(_) | Expr::InSubquery(_) => true,
        _ => false,
    };
    matches!(expr.exists(|expr| Ok(varies(expr))), Ok(false))
}

fn is_secret(expr: &Expr) -> bool {
    kernel_of(expr).is_some_and(|kernel| matches!(kernel.captured, Captured::Secret(_)))
}

pub(crate) fn has_secret(expr: &Expr) -> bool {
    matches!(expr.exists(|expr| Ok(is_secret(expr))), Ok(true))
}

/// Whether the expression has a function that some values make fail, so that a condition in front
/// of it may be there to guard it.
pub(crate) fn can_fail(expr: &Expr) -> bool {
    let is_fallible = |expr: &Expr| {
        let Expr::ScalarFunction(call) = expr else {
            return false;
        };
        let function = call.func.inner();
        let kernel = function.downcast_ref::<Kernel>();
        let library = function.downcast_ref::<metered::Scalar>();
        kernel.is_some_and(|kernel| kernel.can_fail)
            || library.is_some_and(|library| library.can_fail)
    };
    matches!(expr.exists(|expr| Ok(is_fallible(expr))), Ok(true))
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
        mut args: ScalarFunctionArgs,
    ) -> datafusion::common::Result<ColumnarValue> {
        self.give_types_to_nulls(&mut args.args)?;
        let is_constant = |arg: &ColumnarValue| matches!(arg, ColumnarValue::Scalar(_));
        let is_repeatable = self.signature.volatility == Volatility::Immutable;
        let is_same_for_all = is_repeatable && args.args.iter().all(is_constant);
        if args.number_rows == 0 {
            return Ok(ColumnarValue::Array(new_empty_array(&self.returns)));
        }
        let inputs = Inputs {
            name: &self.name,
            mode: self.mode,
            values: &args.args,
            rows: if is_same_for_all { 1 } else { args.number_rows },
            returns: &self.returns,
            captured: &self.captured,
        };
        let result = self.fallback.enter(|| self.run(&inputs))?;
        Ok(if is_same_for_all {
            ColumnarValue::Scalar(ScalarValue::try_from_array(&result, 0)?)
        } else {
            ColumnarValue::Array(result)
        })
    }
}

impl PartialEq for Kernel {
    fn eq(&self, other: &Self) -> bool {
        let captures_the_same = match (&self.captured, &other.captured) {
            (Captured::Nothing, Captured::Nothing) => true,
            (Captured::Closure(ours), Captured::Closure(theirs)) => ours == theirs,
            _ => false,
        };
        std::ptr::eq(self, other) || (captures_the_same && self.identity() == other.identity())
    }
}

impl Eq for Kernel {}

/// DataFusion merges calls that have one name and one hash without asking `eq`, so all that matters
/// is hashed.
impl Hash for Kernel {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.identity().hash(state);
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
