//! The `explode` family. Each is an expression that gives the rows to generate, as an array.

use std::sync::Arc;

use arrow::array::Int32Array;
use arrow::datatypes::DataType::*;

use super::machinery::lists::Lists;
use super::machinery::{Call, Typed, kernel};
use super::{Table, array, find, json, map, names_in, structure};
use crate::{Error, Result, class, types};

type Builder = fn(Call) -> Result<Generated>;

const GENERATORS: Table<Builder> = &[
    ("explode explode_outer", |c| {
        let outer = c.name.ends_with("_outer");
        elements(&c).map(|(rows, column)| Generated {
            rows,
            column,
            outer,
        })
    }),
    ("posexplode posexplode_outer", |c| {
        let (rows, column) = elements(&c)?;
        let mut parts = vec![("pos".to_owned(), positions(rows.clone()))];
        match column {
            Some(name) => parts.push((name.into(), rows)),
            None => parts.extend([
                ("key".into(), structure::nth(rows.clone(), 0)?),
                ("value".into(), structure::nth(rows, 1)?),
            ]),
        }
        let (names, parts) = parts.into_iter().unzip();
        structs(
            &c,
            array::zip(
                Call {
                    name: "arrays_zip",
                    ..c.with(parts)
                },
                names,
            )?,
        )
    }),
    ("inline inline_outer", |c| {
        match types::element_of(c.ty(0)) {
            Some(Struct(_)) => c.exactly().and_then(|[rows]| structs(&c, rows)),
            _ => Err(c.mismatch(0, "an array of structs")),
        }
    }),
    ("stack", |c| {
        let c = c.arity(2..)?;
        let rows = usize::try_from(c.constant_int(0)?)
            .ok()
            .filter(|rows| (1..=1 << 16).contains(rows));
        let rows = rows.ok_or_else(|| {
            Error::invalid(class::VALUE_OUT_OF_RANGE, "`stack` makes 1 to 65536 rows.")
        })?;
        let values = &c.args[1..];
        let missing = Typed::null(&Null)?;
        let width = values.len().div_ceil(rows);
        let row = |row: usize| {
            structure::from_fields(
                (0..width)
                    .map(|n| {
                        (
                            format!("col{n}"),
                            values.get(row * width + n).unwrap_or(&missing).clone(),
                        )
                    })
                    .collect(),
            )
        };
        structs(&c, c.other("array", (0..rows).map(row).collect())?)
    }),
    ("json_tuple", |c| {
        let c = c.arity(2..)?;
        let member = |(n, key): (usize, &Typed)| {
            Ok((
                format!("c{n}"),
                json::member(c.with(vec![c.args[0].clone(), key.clone()]))?,
            ))
        };
        structs(
            &c,
            array::from_values(vec![structure::from_fields(
                c.args[1..]
                    .iter()
                    .enumerate()
                    .map(member)
                    .collect::<Result<_>>()?,
            )]),
        )
    }),
];

pub(crate) fn named(name: &str) -> Option<Builder> {
    find(GENERATORS, name)
}

pub(super) fn names() -> impl Iterator<Item = &'static str> {
    names_in(GENERATORS)
}

fn structs(call: &Call, rows: Typed) -> Result<Generated> {
    Ok(Generated {
        rows,
        column: None,
        outer: call.name.ends_with("_outer"),
    })
}

fn elements(call: &Call) -> Result<(Typed, Option<&'static str>)> {
    match call.exactly()? {
        [array @ Typed { ty: List(_), .. }] => Ok((array, Some("col"))),
        [Typed { ty: Map(..), .. }] => Ok((map::entries(call, 0)?, None)),
        _ => Err(call.mismatch(0, "an array or a map")),
    }
}

/// For each array, the array of its positions, from 0.
fn positions(array: Typed) -> Typed {
    kernel::apply(
        "positions",
        vec![array],
        types::array(Int32),
        code!(|inputs| {
            let lists = Lists::new(&inputs.array(0)?).compacted()?;
            lists.with_values(
                Arc::new(Int32Array::from_iter_values(
                    lists.offsets.lengths().flat_map(|length| 0..length as i32),
                )),
                inputs.returns,
            )
        }),
    )
}
