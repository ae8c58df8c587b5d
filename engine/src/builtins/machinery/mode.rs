//! Lets several built-ins share one kernel body, and tell it how they differ.

use crate::{Error, Result};

/// An enum of the things that one body can do, such as the ways to round.
pub(crate) trait Variant: Copy + PartialEq + 'static {
    /// Every value of the enum.
    const ALL: &'static [Self];
}

/// What a kernel's body is told besides its arguments.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "portable", derive(serde::Serialize, serde::Deserialize))]
pub struct Mode {
    /// Whether a value that would fail gives NULL, as in the `try_` functions.
    pub(crate) is_lenient: bool,
    /// A position in [`Variant::ALL`], since a number can go to another process.
    variant: Option<usize>,
}

impl Mode {
    pub(crate) fn with_variant<V: Variant>(mut self, variant: V) -> Self {
        self.variant = V::ALL.iter().position(|each| *each == variant);
        self
    }

    pub(crate) fn variant<V: Variant>(self) -> Result<V> {
        let found = self.variant.and_then(|position| V::ALL.get(position));
        found
            .copied()
            .ok_or_else(|| Error::internal("the kernel was given no variant"))
    }
}
