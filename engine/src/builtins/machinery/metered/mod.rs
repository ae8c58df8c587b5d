//! DataFusion's functions, held to the statement's limits. Each wrapper has the name and the
//! meaning of the function inside it, looks at the interrupt, and asks for the memory of its
//! results.

mod aggregate;
mod scalar;
mod window;

use datafusion::common::ScalarValue;

pub use self::aggregate::{Aggregate, Evaluation};
pub use self::scalar::Scalar;
pub use self::window::Window;
use crate::Result;
use crate::limits::{memory, size};

/// A window keeps each row's result on its own, and then copies them all into a column.
fn hold_result(value: &ScalarValue) -> Result<()> {
    memory::hold(size_of::<ScalarValue>() + 2 * size::of_value(value))
}
