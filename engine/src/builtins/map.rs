//! Functions of maps.

use std::collections::HashSet;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, StructArray, make_comparator};
use arrow::compute::SortOptions;
use arrow::datatypes::DataType::{self, *};
use datafusion_spark::function::map as spark;

use super::machinery::kernel::{self, Inputs};
use super::machinery::lists::{Lists, comparable};
use super::machinery::{Call, Typed};
use super::{Table, array, structure};
use crate::limits::interrupt;
use crate::types::{self, coerce};
use crate::{Error, Result, class, text};

pub(super) const FUNCTIONS: Table = &[
    ("map", |c| {
        if c.args.len() % 2 == 1 {
            return Err(Error::invalid(
                class::WRONG_NUM_ARGS,
                "`map` takes a value for each key.",
            ));
        }
        let side = |skip| {
            Ok::<_, Error>(array::from_values(
                c.with(c.args.iter().skip(skip).step_by(2).cloned().collect())
                    .unified()?
                    .args,
            ))
        };
        from_entries(array::zip(
            Call {
                name: "arrays_zip",
                ..c.with(vec![side(0)?, side(1)?])
            },
            vec!["key".into(), "value".into()],
        )?)
    }),
    ("map_from_arrays", |c| {
        let [keys, values] = c.exactly()?;
        let sizes = [&keys, &values].map(|side| c.other("size", vec![side.clone()]));
        let [Ok(key_count), Ok(value_count)] = sizes else {
            return Err(c.unfit());
        };
        let uneven = c.other(
            "raise_error",
            vec![Typed::literal(
                "`map_from_arrays` needs as many values as keys.",
            )],
        )?;
        let map = from_entries(c.other("arrays_zip", vec![keys, values])?)?;
        super::conditional::case(
            vec![(key_count.expr.not_eq(value_count.expr), uneven)],
            Some(map),
        )
    }),
    ("map_from_entries", |c| {
        c.exactly().and_then(|[entries]| from_entries(entries))
    }),
    ("map_entries", |c| entries(&c.clone().arity(1..=1)?, 0)),
    ("map_keys", |c| {
        structure::field(entries(&c.clone().arity(1..=1)?, 0)?, "key")
    }),
    ("map_values", |c| {
        structure::field(entries(&c.clone().arity(1..=1)?, 0)?, "value")
    }),
    ("map_contains_key", |c| {
        let [map, key] = c.exactly()?;
        c.other("array_contains", vec![c.other("map_keys", vec![map])?, key])
    }),
    ("map_concat", |c| {
        let parts = (0..c.args.len().max(1))
            .map(|n| entries(&c, n))
            .collect::<Result<_>>()?;
        from_entries(c.other("concat", parts)?)
    }),
    ("str_to_map", |c| {
        c.with_default(1, ",")
            .with_default(2, ":")
            .takes(&[Utf8, Utf8, Utf8])?
            .library(spark::str_to_map())
    }),
];

/// Argument `n`, which must be a map, as an array of `key` and `value` structs.
pub(crate) fn entries(call: &Call, n: usize) -> Result<Typed> {
    let (key, value) =
        types::key_and_value_of(call.ty(n)).ok_or_else(|| call.mismatch(n, "a map"))?;
    let ty = types::array(types::structure([
        ("key", key.clone()),
        ("value", value.clone()),
    ]));
    Ok(kernel::apply(
        "map_entries",
        vec![call.args[n].clone()],
        ty,
        code!(|inputs| {
            let maps = Lists::new(&inputs.array(0)?);
            maps.with_values(relabelled(&maps.values, inputs.returns)?, inputs.returns)
        }),
    ))
}

pub(crate) fn from_entries(entries: Typed) -> Result<Typed> {
    match types::element_of(&entries.ty) {
        Some(Struct(fields))
            if fields.len() == 2
                && !types::contains(fields[0].data_type(), &|ty| matches!(ty, Map(..))) =>
        {
            let ty = types::map(fields[0].data_type().clone(), fields[1].data_type().clone());
            Ok(kernel::apply(
                "map_from_entries",
                vec![entries],
                ty,
                code!(checked_map),
            ))
        }
        _ => {
            let message = format!(
                "A map is made of pairs whose keys are not maps, not of {}.",
                types::shown(&entries.ty)
            );
            Err(Error::invalid(class::INVALID_MAP_KEY_TYPE, message))
        }
    }
}

/// Pairs, under the field names of the elements of an array or a map type.
fn relabelled(pairs: &ArrayRef, container: &DataType) -> Result<ArrayRef> {
    let (List(element) | Map(element, _)) = container else {
        return Err(Error::internal("not a container"));
    };
    let Struct(fields) = element.data_type() else {
        return Err(Error::internal("not a pair"));
    };
    Ok(Arc::new(StructArray::try_new(
        fields.clone(),
        vec![
            super::machinery::lists::child(pairs, 0)?,
            super::machinery::lists::child(pairs, 1)?,
        ],
        None,
    )?))
}

fn checked_map(inputs: &Inputs) -> Result<ArrayRef> {
    let lists = Lists::new(&inputs.array(0)?).compacted()?;
    let keys = super::machinery::lists::child(&lists.values, 0)?;
    if keys.logical_null_count() > 0 {
        return Err(Error::data(
            class::NULL_MAP_KEY,
            "A map cannot have NULL as a key.",
        ));
    }
    let comparable = comparable(&keys)?;
    let mut seen = HashSet::new();
    for mut range in lists.ranges().flatten() {
        interrupt::check()?;
        // Clearing takes as long as the largest map so far did.
        seen.clear();
        seen.shrink_to(2 * range.len().max(16));
        if let Some(at) = range.find(|at| !seen.insert(comparable.row(*at).data())) {
            let key = text::cell(&keys, at)?.unwrap_or_default();
            return Err(Error::data(
                class::DUPLICATED_MAP_KEY,
                format!("A map has the key {key} twice."),
            ));
        }
    }
    lists.with_values(relabelled(&lists.values, inputs.returns)?, inputs.returns)
}

/// The value for a key, or NULL.
pub(crate) fn look_up(call: Call) -> Result<Typed> {
    let (key, value) =
        types::key_and_value_of(call.ty(0)).ok_or_else(|| call.mismatch(0, "a map"))?;
    let key = if *key == Utf8 {
        Utf8
    } else {
        coerce::common(key, call.ty(1)).ok_or_else(|| call.unfit())?
    };
    let value = value.clone();
    Call {
        name: "map_value",
        ..call
    }
    .takes(&[types::map(key.clone(), value.clone()), key])?
    .kernel(
        value,
        code!(|inputs| {
            let (maps, mask) = inputs.compact(0)?;
            let wanted = inputs.array(1)?;
            let maps = Lists::new(&maps);
            let compare = make_comparator(
                &super::machinery::lists::child(&maps.values, 0)?,
                &wanted,
                SortOptions::default(),
            )?;
            let find = |row: usize| {
                maps.range(row & mask)?
                    .find(|at| compare(*at, row).is_eq())
                    .map(|at| at as u32)
            };
            let found = (0..inputs.rows).map(|row| interrupt::check().map(|()| find(row)));
            super::machinery::pick(
                &super::machinery::lists::child(&maps.values, 1)?,
                &found.collect::<Result<_>>()?,
            )
        }),
    )
}
