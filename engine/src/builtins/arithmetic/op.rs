//! The arithmetic operations, and the errors that they raise.

use std::fmt::Display;

use arrow::datatypes::DataType;

use crate::builtins::machinery::{Call, Variant};
use crate::{Error, class, types};

/// An operation on two values.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Op {
    Add,
    Subtract,
    Multiply,
    /// `/`, which keeps the fraction.
    Divide,
    /// `DIV`, which drops it.
    Quotient,
    /// `%`, which has the sign of the dividend.
    Remainder,
    /// `pmod`, which adds the divisor to a negative remainder.
    PositiveRemainder,
}

impl Variant for Op {
    const ALL: &'static [Self] = &[
        Self::Add,
        Self::Subtract,
        Self::Multiply,
        Self::Divide,
        Self::Quotient,
        Self::Remainder,
        Self::PositiveRemainder,
    ];
}

impl Op {
    pub(super) fn divides(self) -> bool {
        !matches!(self, Self::Add | Self::Subtract | Self::Multiply)
    }

    /// Tells the call's kernel the operation, and marks a division as able to fail. `+`, `-` and
    /// `*` can overflow too, but guarding them would slow down ordinary conditions.
    pub(super) fn configure(self, call: Call) -> Call {
        let call = call.with_variant(self);
        if self.divides() && !call.mode.is_lenient {
            call.failing(true)
        } else {
            call
        }
    }
}

pub(super) fn division_by_zero(op: Op) -> Error {
    match op {
        Op::Divide | Op::Quotient => Error::data(
            class::DIVIDE_BY_ZERO,
            "Division by zero. `try_divide` gives NULL instead.",
        ),
        _ => Error::data(
            class::REMAINDER_BY_ZERO,
            "Remainder of a division by zero. `try_mod` gives NULL instead.",
        ),
    }
}

/// The error for a result that does not fit in `ty`. `what` begins the sentence.
pub(crate) fn overflow(what: impl Display, ty: &DataType) -> Error {
    let class = if matches!(ty, DataType::Decimal128(..)) {
        class::NUMERIC_VALUE_OUT_OF_RANGE
    } else {
        class::ARITHMETIC_OVERFLOW
    };
    Error::data(class, format!("{what} overflows {}.", types::shown(ty)))
}
