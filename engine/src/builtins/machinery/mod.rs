//! What the families of built-in functions are made with. It knows no function by name.

#[macro_use]
pub(crate) mod code;
#[macro_use]
pub(crate) mod rowwise;

mod additions;
mod call;
pub(crate) mod cast;
pub(crate) mod clock;
mod closure;
pub(crate) mod decimal;
pub(crate) mod float;
pub(crate) mod growth;
pub(crate) mod interval;
pub(crate) mod kernel;
pub(crate) mod lists;
pub mod metered;
pub(crate) mod parse_text;
pub(crate) mod short_circuit;

pub(crate) use self::additions::Additions;
pub(crate) use self::call::{Call, Settings, Typed};
pub use self::cast::cast;
pub(crate) use self::cast::is_widening;
pub use self::closure::Closure;
pub(crate) use self::closure::evaluate;
pub(crate) use self::kernel::{can_fail, is_constant, secret};
pub(crate) use self::lists::pick;
