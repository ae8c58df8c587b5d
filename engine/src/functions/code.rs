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

/// Makes a [`Run`] of a function, or of a closure that captures nothing.
macro_rules! code {
    ($run:expr) => {{
        static CODE: $crate::functions::code::Code = $crate::functions::code::Code {
            #[cfg(feature = "portable")]
            place: concat!(module_path!(), ":", line!(), ":", column!()),
            run: $run,
        };
        #[cfg(feature = "portable")]
        inventory::submit!($crate::portable::Listed(&CODE));
        &CODE
    }};
}
