//! The compiled body of a kernel, under a name by which another process finds it.

use arrow::array::ArrayRef;

use super::kernel::Inputs;
use crate::Result;

/// The body of a kernel. [`code!`] makes one.
pub(crate) struct Code {
    /// No other body has this name. Plans that go to a cluster carry it in place of the function.
    pub name: &'static str,
    pub run: fn(&Inputs) -> Result<ArrayRef>,
}

/// An entry in the list of all bodies.
#[cfg(feature = "portable")]
pub(crate) struct Registered(pub &'static Code);
#[cfg(feature = "portable")]
inventory::collect!(Registered);

/// Makes a `&'static Code` of a name and a function, or a closure that captures nothing.
///
/// The name is that of the built-in. One with several bodies adds a word: `round_decimal`.
macro_rules! code {
    ($name:literal, $run:expr) => {{
        static CODE: $crate::builtins::machinery::code::Code =
            $crate::builtins::machinery::code::Code {
                name: $name,
                run: $run,
            };
        #[cfg(feature = "portable")]
        inventory::submit!($crate::builtins::machinery::code::Registered(&CODE));
        &CODE
    }};
}
