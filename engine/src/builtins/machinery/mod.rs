//! What the families of built-in functions are made with. It knows no function by name.

#[macro_use]
pub(crate) mod code;
#[macro_use]
pub(crate) mod rowwise;

mod call;
pub(crate) mod cast;
mod clauses;
pub(crate) mod clock;
mod closure;
mod conversion;
pub(crate) mod decimal;
mod declaration;
pub(crate) mod extreme;
pub(crate) mod float;
pub(crate) mod growth;
pub(crate) mod interval;
pub(crate) mod kernel;
pub(crate) mod key;
pub(crate) mod lists;
pub mod metered;
mod mode;
pub(crate) mod parse_text;
pub(crate) mod short_circuit;
pub(crate) mod sliding;
mod typed;
mod unmetered;

pub(crate) use self::call::Call;
pub use self::cast::cast;
pub(crate) use self::cast::is_widening;
pub(crate) use self::clauses::{Clauses, Window};
pub use self::closure::Closure;
pub(crate) use self::closure::evaluate;
pub(crate) use self::declaration::{
    AggregateBuilder, Build, Builtin, Generated, HigherOrder, ScalarBuilder, Special,
};
pub(crate) use self::kernel::{can_fail, is_constant, secret};
pub(crate) use self::lists::pick;
pub use self::mode::Mode;
pub(crate) use self::mode::Variant;
pub(crate) use self::typed::{Settings, Typed};
pub(crate) use self::unmetered::UnmeteredBytes;
