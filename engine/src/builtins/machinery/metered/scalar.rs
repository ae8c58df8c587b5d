//! DataFusion's scalar functions, whose results can be large.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use arrow::array::{Array, AsArray};
use arrow::datatypes::{DataType, FieldRef};
use datafusion::common::{Result, ScalarValue};
use datafusion::logical_expr::simplify::{ExprSimplifyResult, SimplifyContext};
use datafusion::logical_expr::{
    ColumnarValue, Expr, ReturnFieldArgs, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature,
    Volatility,
};

use crate::limits::{Fallback, memory, size};

/// A metered scalar function.
pub struct Scalar {
    function: Arc<ScalarUDF>,
    pub(crate) can_fail: bool,
    fallback: Fallback,
}

impl Scalar {
    /// The function, metered. `can_fail` matters only until the plan is optimized.
    pub fn around(function: Arc<ScalarUDF>, can_fail: bool) -> Arc<ScalarUDF> {
        let metered = Self {
            function,
            can_fail,
            fallback: Fallback::to_current(),
        };
        Arc::new(metered.into())
    }

    /// The function that [`Self::around`] was given, if that made this one.
    #[cfg(feature = "portable")]
    pub fn inside(function: &ScalarUDF) -> Option<&ScalarUDF> {
        let metered = function.inner().downcast_ref::<Self>()?;
        Some(&metered.function)
    }

    /// About the most bytes that the result can have. For most functions, those are the bytes of
    /// the arguments.
    fn estimate(&self, args: &[ColumnarValue], rows: usize) -> Result<usize> {
        let given = args
            .iter()
            .map(|arg| bytes(arg, rows))
            .fold(0, usize::saturating_add);
        let added = match (self.name(), args) {
            ("concat_ws", [separator, parts @ ..]) => {
                let gaps = parts
                    .iter()
                    .map(|part| elements(part, rows))
                    .sum::<Result<usize>>()?;
                widest(separator).saturating_mul(gaps)
            }
            ("format_string", [format, values @ ..]) => {
                formatted_bytes(format, values.iter().map(widest).max().unwrap_or(0), rows)?
            }
            _ => 0,
        };
        Ok(given.saturating_add(added))
    }
}

fn bytes(arg: &ColumnarValue, rows: usize) -> usize {
    match arg {
        ColumnarValue::Array(array) => size::of_array(array),
        ColumnarValue::Scalar(value) => size::of_value(value).saturating_mul(rows),
    }
}

fn widest(arg: &ColumnarValue) -> usize {
    match arg {
        ColumnarValue::Array(array) => size::widest(array),
        ColumnarValue::Scalar(value) => size::of_value(value),
    }
}

/// How many elements the arrays have in all. Any other value counts as one.
fn elements(arg: &ColumnarValue, rows: usize) -> Result<usize> {
    let count = |array: &dyn Array| {
        array
            .as_list_opt::<i32>()
            .map_or(array.len(), |lists| lists.offsets().lengths().sum())
    };
    Ok(match arg {
        ColumnarValue::Array(array) => count(array),
        ColumnarValue::Scalar(value) => count(&value.to_array()?).saturating_mul(rows),
    })
}

/// Each `%` can repeat a value, and each number after it can be a width or a precision.
fn formatted_bytes(formats: &ColumnarValue, widest_value: usize, rows: usize) -> Result<usize> {
    let specifier = |text: &str| {
        let details = text.split(char::is_alphabetic).next().unwrap_or_default();
        let numbers = details
            .split(|c: char| !c.is_ascii_digit())
            .filter(|digits| !digits.is_empty());
        // A number beyond these is refused by the function itself.
        numbers
            .map(|digits| digits.parse::<u32>().unwrap_or(0) as usize)
            .fold(widest_value, usize::saturating_add)
    };
    let (formats, uses) = match formats {
        ColumnarValue::Array(formats) => (formats.clone(), 1),
        ColumnarValue::Scalar(format) => (format.to_array()?, rows),
    };
    let Some(texts) = formats.as_string_opt::<i32>() else {
        return Ok(0);
    };
    let specifiers = texts
        .iter()
        .flatten()
        .flat_map(|format| format.split('%').skip(1));
    let bytes = specifiers.map(specifier).fold(0, usize::saturating_add);
    Ok(bytes.saturating_mul(uses))
}

impl ScalarUDFImpl for Scalar {
    fn name(&self) -> &str {
        self.function.name()
    }

    fn signature(&self) -> &Signature {
        self.function.signature()
    }

    fn coerce_types(&self, types: &[DataType]) -> Result<Vec<DataType>> {
        self.function.coerce_types(types)
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        self.function.return_type(types)
    }

    fn return_field_from_args(&self, args: ReturnFieldArgs) -> Result<FieldRef> {
        self.function.return_field_from_args(args)
    }

    /// Some functions exist only as what they are simplified to.
    fn simplify(&self, args: Vec<Expr>, context: &SimplifyContext) -> Result<ExprSimplifyResult> {
        self.function.simplify(args, context)
    }

    fn invoke_with_args(&self, mut args: ScalarFunctionArgs) -> Result<ColumnarValue> {
        // A CASE gives a constant where all rows take one branch. Given only constants for several
        // rows, `concat_ws` and `xxhash64` read past their end.
        let is_constant = |arg: &ColumnarValue| matches!(arg, ColumnarValue::Scalar(_));
        let is_repeatable = self.signature().volatility != Volatility::Volatile;
        let is_same_for_all =
            is_repeatable && args.number_rows > 0 && args.args.iter().all(is_constant);
        if is_same_for_all {
            args.number_rows = 1;
        }
        self.fallback.enter(|| {
            let is_fixed = size::fixed_width(args.return_type()).is_some();
            let bytes = if is_fixed {
                0
            } else {
                self.estimate(&args.args, args.number_rows)?
            };
            memory::check_column(bytes)?;
            Ok(match self.function.invoke_with_args(args)? {
                ColumnarValue::Array(result) if is_same_for_all => {
                    ColumnarValue::Scalar(ScalarValue::try_from_array(&memory::track(result)?, 0)?)
                }
                ColumnarValue::Array(result) => ColumnarValue::Array(memory::track(result)?),
                constant => constant,
            })
        })
    }
}

impl PartialEq for Scalar {
    fn eq(&self, other: &Self) -> bool {
        self.function == other.function
    }
}

impl Eq for Scalar {}

impl Hash for Scalar {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.function.hash(state);
    }
}

impl std::fmt::Debug for Scalar {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.name())
    }
}
