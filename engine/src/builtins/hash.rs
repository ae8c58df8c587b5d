//! Hashes and checksums.

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::datatypes::DataType::*;
use arrow::datatypes::*;
use datafusion::functions::crypto;
use datafusion_spark::function::hash as spark;

use super::machinery::kernel::Inputs;
use super::machinery::rowwise::Outcome;
use super::machinery::{Builtin, Call, Typed};
use super::temporal;
use crate::text::is_null;
use crate::{Error, Result, types};

pub(super) const BUILTINS: &[Builtin] = &[
    Builtin::named("md5", "value")
        .about("The MD5 digest of a string or a BINARY, in hexadecimal.")
        .example("md5('abc')", "900150983cd24fb0d6963f7d28e17f72")
        .scalar(|call| call.text_or_bytes(0)?.arity(1..=1)?.library(crypto::md5())),
    Builtin::named("sha1", "value")
        .aliases(&["sha"])
        .about("The SHA-1 digest of a string or a BINARY, in hexadecimal.")
        .example("sha1('abc')", "a9993e364706816aba3e25717850c26c9cd0d89d")
        .scalar(|call| call.text_or_bytes(0)?.arity(1..=1)?.library(spark::sha1())),
    Builtin::named("sha2", "value, bits")
        .about(
            "The SHA-2 digest of a string or a BINARY, in hexadecimal. `bits` is 224, 256, 384, \
             512, or 0 for 256, and any other number gives NULL.",
        )
        .example("left(sha2('abc', 256), 16)", "ba7816bf8f01cfea")
        .scalar(sha2),
    Builtin::named("crc32", "value")
        .about("The CRC-32 checksum of a string or a BINARY, as a BIGINT.")
        .example("crc32('abc')", "891568578")
        .scalar(|call| call.text_or_bytes(0)?.arity(1..=1)?.library(spark::crc32())),
    Builtin::named("hash", "value, ...")
        .about(
            "Spark's 32-bit Murmur3 hash of the values. NULLs are skipped, and maps and \
             intervals are not supported.",
        )
        .example("hash(array(1, 2))", "-222940379")
        .scalar(|call| call.arity(1..)?.kernel(Int32, code!("hash", hash_rows))),
    Builtin::named("xxhash64", "value, ...")
        .about("Spark's 64-bit xxHash of the values. NULLs are skipped.")
        .example("xxhash64('abc')", "1423657621850124518")
        .scalar(|call| call.arity(1..)?.library(spark::xxhash64())),
];

fn sha2(call: Call) -> Result<Typed> {
    let call = call.text_or_bytes(0)?.arity(2..=2)?.cast_arg(1, &Int32)?;
    call.library(spark::sha2())
}

/// The seed with which Spark starts each row.
const FIRST_SEED: u32 = 42;

fn hash_rows(inputs: &Inputs) -> Result<ArrayRef> {
    let columns = inputs.arrays()?;
    i32::collect((0..inputs.rows).map(|row| {
        let hash = hash_columns(&columns, row, FIRST_SEED)?;
        Ok(Some(hash as i32))
    }))
}

/// Each value's hash seeds the next.
fn hash_columns(columns: &[ArrayRef], row: usize, seed: u32) -> Result<u32> {
    columns
        .iter()
        .try_fold(seed, |seed, column| hash_value(column, row, seed))
}

fn hash_value(array: &ArrayRef, row: usize, seed: u32) -> Result<u32> {
    if is_null(array, row) {
        return Ok(seed);
    }
    let int = |number: i32| murmur3(&number.to_le_bytes(), seed);
    let long = |number: i64| murmur3(&number.to_le_bytes(), seed);
    Ok(match array.data_type() {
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
        Decimal128(..) => hash_wide(array.as_primitive::<Decimal128Type>().value(row), seed),
        Utf8 => murmur3(array.as_string::<i32>().value(row).as_bytes(), seed),
        Binary => murmur3(array.as_binary::<i32>().value(row), seed),
        List(_) => {
            let items = array.as_list::<i32>().value(row);
            (0..items.len()).try_fold(seed, |seed, n| hash_value(&items, n, seed))?
        }
        Struct(_) => hash_columns(array.as_struct().columns(), row, seed)?,
        other => {
            let ty = types::shown(other);
            return Err(Error::unsupported(format_args!("`hash` of {ty}")));
        }
    })
}

/// Hashes the fewest big-endian bytes that hold the number with its sign.
fn hash_wide(number: i128, seed: u32) -> u32 {
    let sign_bits = number.leading_zeros().max(number.leading_ones());
    let redundant_bytes = (sign_bits - 1) / 8;
    murmur3(&number.to_be_bytes()[redundant_bytes as usize..], seed)
}

/// Unlike the standard algorithm, Spark mixes in each byte of the tail as a whole signed word.
pub(super) fn murmur3(bytes: &[u8], seed: u32) -> u32 {
    let (words, tail) = bytes.as_chunks::<4>();
    let mut hash = seed;
    for word in words {
        hash = mix(hash, u32::from_le_bytes(*word));
    }
    for byte in tail {
        hash = mix(hash, *byte as i8 as u32);
    }
    hash ^= bytes.len() as u32;
    hash = (hash ^ (hash >> 16)).wrapping_mul(0x85eb_ca6b);
    hash = (hash ^ (hash >> 13)).wrapping_mul(0xc2b2_ae35);
    hash ^ (hash >> 16)
}

fn mix(hash: u32, word: u32) -> u32 {
    let scrambled = word
        .wrapping_mul(0xcc9e_2d51)
        .rotate_left(15)
        .wrapping_mul(0x1b87_3593);
    (hash ^ scrambled)
        .rotate_left(13)
        .wrapping_mul(5)
        .wrapping_add(0xe654_6b64)
}
