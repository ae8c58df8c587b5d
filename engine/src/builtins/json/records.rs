//! What `from_json` and `from_csv` share: their arguments, and the mode FAILFAST.

use arrow::array::AsArray;
use arrow::datatypes::DataType;

use crate::builtins::machinery::code::Code;
use crate::builtins::machinery::kernel::Inputs;
use crate::builtins::machinery::{Call, Typed};
use crate::{Error, Result, class, parse, types};

/// The checked arguments `text, schema[, options]`.
pub(crate) struct Parsing {
    text: Typed,
    /// A struct, an array or a map.
    pub schema: DataType,
    is_fail_fast: bool,
}

impl Parsing {
    pub(crate) fn new(call: &Call) -> Result<Self> {
        let mut checked = call.clone().arity(2..=3)?.cast_arg(0, &DataType::Utf8)?;
        let text = checked.args.swap_remove(0);

        let schema_text = call.constant_names(1)?;
        let schema = parse::schema(&schema_text).map_err(|error| error.within("the schema"))?;
        let schema = types::canonical(&schema, &call.settings.zone)?;

        let mode = match call.options(2, &["mode"])?.pop() {
            Some((_, mode)) => mode.to_uppercase(),
            None => "PERMISSIVE".to_owned(),
        };
        if !schema.is_nested() {
            return Err(call.mismatch(1, "the schema of a struct, an array or a map"));
        }
        let is_fail_fast = match mode.as_str() {
            "PERMISSIVE" => false,
            "FAILFAST" => true,
            _ => {
                let name = call.name;
                let what = format!("the mode {mode} of `{name}`");
                return Err(Error::unsupported(what));
            }
        };
        Ok(Self {
            text,
            schema,
            is_fail_fast,
        })
    }

    /// Finishes the call. `code` gets the texts as argument 0, and must call [`check_fit`].
    pub(crate) fn kernel(self, call: &Call, code: &'static Code) -> Result<Typed> {
        let args = vec![self.text, Typed::literal(self.is_fail_fast)];
        call.with_args(args)
            .failing(self.is_fail_fast)
            .kernel(self.schema, code)
    }
}

/// Fails if some record did not fit the schema, and the mode is FAILFAST.
pub(crate) fn check_fit(inputs: &Inputs, fits: bool) -> Result<()> {
    if fits {
        return Ok(());
    }
    let (is_fail_fast, _) = inputs.compact(1)?;
    if is_fail_fast.as_boolean().value(0) {
        let message = "A record does not fit its schema, and the mode is FAILFAST.";
        return Err(Error::data(class::MALFORMED_RECORD_IN_PARSING, message));
    }
    Ok(())
}
