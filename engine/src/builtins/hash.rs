//! Hashes and checksums.

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::datatypes::DataType::*;
use arrow::datatypes::*;
use datafusion::functions::crypto;
use datafusion_spark::function::hash as spark;

use super::machinery::kernel::Inputs;
use super::machinery::rowwise::Outcome;
use super::{Table, temporal};
use crate::text::is_null;
use crate::{Error, Result};

pub(super) const FUNCTIONS: Table = &[
    ("md5", |c| {
        c.text_or_bytes(0)?.arity(1..=1)?.library(crypto::md5())
    }),
    ("sha sha1", |c| {
        c.text_or_bytes(0)?.arity(1..=1)?.library(spark::sha1())
    }),
    ("sha2", |c| {
        c.text_or_bytes(0)?
            .arity(2..=2)?
            .pass(1, &Int32)?
            .library(spark::sha2())
    }),
    ("crc32", |c| {
        c.text_or_bytes(0)?.arity(1..=1)?.library(spark::crc32())
    }),
    ("xxhash64", |c| c.arity(1..)?.library(spark::xxhash64())),
    ("hash", |c| c.arity(1..)?.kernel(Int32, code!(hash))),
];

/// Spark's Murmur3: each value's hash seeds the next, starting from 42.
fn hash(inputs: &Inputs) -> Result<ArrayRef> {
    let columns = inputs.arrays()?;
    i32::collect((0..inputs.rows).map(|row| {
        Ok(Some(
            columns
                .iter()
                .try_fold(42, |seed, column| value(column, row, seed))? as i32,
        ))
    }))
}

fn value(array: &ArrayRef, row: usize, seed: u32) -> Result<u32> {
    let int = |n: i32| murmur(&n.to_le_bytes(), seed);
    let long = |n: i64| murmur(&n.to_le_bytes(), seed);
    Ok(match array.data_type() {
        _ if is_null(array, row) => seed,
        Boolean => int(array.as_boolean().value(row).into()),
        Int8 => int(array.as_primitive::<Int8Type>().value(row).into()),
        Int16 => int(array.as_primitive::<Int16Type>().value(row).into()),
        Int32 => int(array.as_primitive::<Int32Type>().value(row)),
        Date32 => int(array.as_primitive::<Date32Type>().value(row)),
        Int64 => long(array.as_primitive::<Int64Type>().value(row)),
        Timestamp(..) => long(temporal::raw(&array.slice(row, 1))?.value(0)),
        // Adding zero turns -0.0 into 0.0.
        Float32 => int((array.as_primitive::<Float32Type>().value(row) + 0.0).to_bits() as i32),
        Float64 => long((array.as_primitive::<Float64Type>().value(row) + 0.0).to_bits() as i64),
        Decimal128(..=18, _) => long(array.as_primitive::<Decimal128Type>().value(row) as i64),
        Decimal128(..) => {
            let digits = array.as_primitive::<Decimal128Type>().value(row);
            let redundant = (digits.leading_zeros().max(digits.leading_ones()) - 1) / 8;
            murmur(&digits.to_be_bytes()[redundant as usize..], seed)
        }
        Utf8 => murmur(array.as_string::<i32>().value(row).as_bytes(), seed),
        Binary => murmur(array.as_binary::<i32>().value(row), seed),
        List(_) => {
            let items = array.as_list::<i32>().value(row);
            (0..items.len()).try_fold(seed, |seed, n| value(&items, n, seed))?
        }
        Struct(_) => array
            .as_struct()
            .columns()
            .iter()
            .try_fold(seed, |seed, column| value(column, row, seed))?,
        other => {
            return Err(Error::unsupported(format_args!(
                "`hash` of {}",
                crate::types::shown(other)
            )));
        }
    })
}

/// Unlike the standard algorithm, Spark mixes in each byte of the tail as a whole signed word.
fn murmur(bytes: &[u8], seed: u32) -> u32 {
    let (words, tail) = bytes.as_chunks::<4>();
    let words = words
        .iter()
        .map(|word| u32::from_le_bytes(*word))
        .chain(tail.iter().map(|byte| *byte as i8 as u32));
    let mixed = words.fold(seed, |hash, word| {
        let word = word
            .wrapping_mul(0xcc9e_2d51)
            .rotate_left(15)
            .wrapping_mul(0x1b87_3593);
        (hash ^ word)
            .rotate_left(13)
            .wrapping_mul(5)
            .wrapping_add(0xe654_6b64)
    });
    let hash = mixed ^ bytes.len() as u32;
    let hash = (hash ^ hash >> 16).wrapping_mul(0x85eb_ca6b);
    let hash = (hash ^ hash >> 13).wrapping_mul(0xc2b2_ae35);
    hash ^ hash >> 16
}
