//! The forms that functions of strings take for BINARY values, whose positions count bytes.

use arrow::datatypes::DataType::Binary;

use crate::Result;
use crate::builtins::machinery::lists::check_size;
use crate::builtins::machinery::{Call, Typed};
use crate::limits::interrupt;

/// Whether the call has BINARY values at all of these positions that it reaches.
pub(super) fn are_at(call: &Call, positions: &[usize]) -> bool {
    let mut given = positions.iter().filter_map(|n| call.args.get(*n));
    !call.args.is_empty() && given.all(|arg| arg.ty == Binary)
}

pub(super) fn left(call: Call) -> Result<Typed> {
    rowwise!(call, "left_binary", |bytes: &[u8], count: i32| -> &[u8] {
        split(bytes, count).0
    })
}

pub(super) fn reverse(call: Call) -> Result<Typed> {
    rowwise!(call, "reverse_binary", |bytes: &[u8]| -> Vec<u8> {
        bytes.iter().rev().copied().collect()
    })
}

pub(super) fn overlay(call: Call) -> Result<Typed> {
    rowwise! {
        call, "overlay_binary",
        |bytes: &[u8], part: &[u8], start: i32, length: i32| -> Vec<u8> {
            let kept = start.saturating_sub(1);
            let replaced = if length < 0 { part.len() as i32 } else { length };
            let (_, after) = split(bytes, kept.saturating_add(replaced));
            [split(bytes, kept).0, part, after].concat()
        }
    }
}

pub(super) fn lpad(call: Call) -> Result<Typed> {
    rowwise! {
        with_filler(call), "lpad_binary",
        |bytes: &[u8], length: i32, filler: &[u8]| -> Vec<u8> {
            [&padding(bytes, length, filler)?, split(bytes, length).0].concat()
        }
    }
}

pub(super) fn rpad(call: Call) -> Result<Typed> {
    rowwise! {
        with_filler(call), "rpad_binary",
        |bytes: &[u8], length: i32, filler: &[u8]| -> Vec<u8> {
            [split(bytes, length).0, &padding(bytes, length, filler)?].concat()
        }
    }
}

pub(super) fn contains(call: Call) -> Result<Typed> {
    rowwise!(call, "contains_binary", |bytes: &[u8],
                                       part: &[u8]|
     -> bool {
        occurs_in(bytes, part)?
    })
}

pub(super) fn startswith(call: Call) -> Result<Typed> {
    rowwise!(call, "startswith_binary", |bytes: &[u8],
                                         part: &[u8]|
     -> bool {
        bytes.starts_with(part)
    })
}

pub(super) fn endswith(call: Call) -> Result<Typed> {
    rowwise!(call, "endswith_binary", |bytes: &[u8],
                                       part: &[u8]|
     -> bool {
        bytes.ends_with(part)
    })
}

/// The time can be the product of the lengths, so each try looks at the interrupt.
fn occurs_in(bytes: &[u8], part: &[u8]) -> Result<bool> {
    let Some(first) = part.first() else {
        return Ok(true);
    };
    for window in bytes
        .windows(part.len())
        .filter(|window| window[0] == *first)
    {
        interrupt::check()?;
        if window == part {
            return Ok(true);
        }
    }
    Ok(false)
}

/// The first `count` bytes, or as many as there are, and the rest.
fn split(bytes: &[u8], count: i32) -> (&[u8], &[u8]) {
    bytes.split_at((count.max(0) as usize).min(bytes.len()))
}

fn with_filler(call: Call) -> Call {
    call.with_default(2, datafusion::common::ScalarValue::Binary(Some(vec![0])))
}

fn padding(bytes: &[u8], length: i32, filler: &[u8]) -> Result<Vec<u8>> {
    let missing = (length.max(0) as usize).saturating_sub(bytes.len());
    check_size(missing, 1)?;
    Ok(filler.iter().copied().cycle().take(missing).collect())
}
