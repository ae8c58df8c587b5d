//! The compiled body of a kernel, under a name by which another process of the same build finds it.

use arrow::array::ArrayRef;

use super::kernel::Inputs;
use crate::Result;

pub(crate) struct Code {
    /// Where in the source it is.
    #[cfg(feature = "portable")]
    pub place: &'static str,
    pub run: fn(&Inputs) -> Result<ArrayRef>,
}

pub(crate) type Run = &'static Code;

/// An entry in the list of all kernels.
#[cfg(feature = "portable")]
pub(crate) struct Listed(pub Run);
#[cfg(feature = "portable")]
inventory::collect!(Listed);

/// Makes a [`Run`] of a function, or of a closure that captures nothing.
macro_rules! code {
    ($run:expr) => {{
        static CODE: $crate::builtins::machinery::code::Code =
            $crate::builtins::machinery::code::Code {
                #[cfg(feature = "portable")]
                place: concat!(module_path!(), ":", line!(), ":", column!()),
                run: $run,
            };
        #[cfg(feature = "portable")]
        inventory::submit!($crate::builtins::machinery::code::Listed(&CODE));
        &CODE
    }};
}
