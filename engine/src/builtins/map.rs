//! Functions of maps. Most turn a map into the array of its entries, and work on that.

use std::collections::HashSet;
use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, AsArray, StringBuilder, StructArray, UInt32Array, make_comparator,
};
use arrow::compute::SortOptions;
use arrow::datatypes::DataType::{self, List, Map, Struct, Utf8};
use arrow::datatypes::Fields;

use super::array::{self, Indexing};
use super::machinery::kernel::{self, Inputs, Kernel};
use super::machinery::lists::{Lists, child, comparable, pick};
use super::machinery::{Builtin, Call, Typed};
use super::{conditional, field, regexp};
use crate::limits::interrupt;
use crate::types::{self, coerce};
use crate::{Error, Result, class, text};

pub(super) const BUILTINS: &[Builtin] = &[
    Builtin::named("map", "[key, value, ...]")
        .about("A map of the keys to their values. A key that is NULL or comes twice fails.")
        .example("map('a', 1, 'b', 2)", "{a -> 1, b -> 2}")
        .can_fail()
        .scalar(from_arguments),
    Builtin::named("map_from_arrays", "keys, values")
        .about("A map of each key to the value at its position. The arrays must be equally long.")
        .example("map_from_arrays(array('a'), array(1))", "{a -> 1}")
        .can_fail()
        .scalar(from_arrays),
    Builtin::named("map_from_entries", "entries")
        .about("A map from an array of structs, each of a key and a value.")
        .example("map_from_entries(array(struct('a', 1)))", "{a -> 1}")
        .can_fail()
        .scalar(|call| {
            let [entries] = call.exactly()?;
            from_entries(entries)
        }),
    Builtin::named("str_to_map", "text[, entry_separator[, key_separator]]")
        .about(
            "A map of strings, read from text. By default `,` is between the entries, and `:` \
             between a key and its value. Both separators are regular expressions.",
        )
        .example("str_to_map('a:1,b:2')", "{a -> 1, b -> 2}")
        .can_fail()
        .scalar(from_text),
    Builtin::named("map_concat", "map, ...")
        .about("A map with the entries of all the maps. A key that is in two of them fails.")
        .example("map_concat(map('a', 1), map('b', 2))", "{a -> 1, b -> 2}")
        .can_fail()
        .scalar(concat),
    Builtin::named("map_entries", "map")
        .about("The entries, as an array of structs with the fields `key` and `value`.")
        .example("map_entries(map('a', 1, 'b', 2))", "[{a, 1}, {b, 2}]")
        .scalar(entries_of_only_argument),
    MAP_KEYS,
    Builtin::named("map_values", "map")
        .about("The values, as an array.")
        .example("map_values(map('a', 1, 'b', 2))", "[1, 2]")
        .scalar(|call| field::named(entries_of_only_argument(call)?, "value")),
    Builtin::named("map_contains_key", "map, key")
        .about("Whether the map has the key.")
        .example("map_contains_key(map('a', 1), 'a')", "true")
        .scalar(contains_key),
    ELEMENT_AT,
    Builtin::named("try_element_at", "map, key")
        .or_parameters("array, index")
        .about("Like `element_at`, but NULL for an index outside the array. 0 still fails.")
        .example("try_element_at(array('a', 'b'), 3)", "NULL")
        .can_fail()
        .scalar(|call| element_at(call.lenient())),
];

pub(crate) const MAP_KEYS: Builtin = Builtin::named("map_keys", "map")
    .about("The keys, as an array.")
    .example("map_keys(map('a', 1, 'b', 2))", "[a, b]")
    .scalar(|call| field::named(entries_of_only_argument(call)?, "key"));

pub(crate) const ELEMENT_AT: Builtin = Builtin::named("element_at", "map, key")
    .or_parameters("array, index")
    .about(
        "A map's value for the key, or NULL if it has none. An array's index counts from 1, or \
         from the end if negative, and fails if it is outside the array.",
    )
    .example("element_at(array('a', 'b'), -1)", "b")
    .can_fail()
    .scalar(element_at);

fn from_arguments(call: Call) -> Result<Typed> {
    if call.args.len() % 2 == 1 {
        let message = "`map` takes a value for each key.";
        return Err(Error::invalid(class::WRONG_NUM_ARGS, message));
    }
    let keys = every_other_argument(&call, 0)?;
    let values = every_other_argument(&call, 1)?;
    let names = vec!["key".into(), "value".into()];
    let entries = array::zip(call.sub_call("arrays_zip", vec![keys, values]), names)?;
    from_entries(entries)
}

/// An array of the arguments `first`, `first + 2` and so on.
fn every_other_argument(call: &Call, first: usize) -> Result<Typed> {
    let chosen = call.args.iter().skip(first).step_by(2).cloned().collect();
    Ok(array::from_values(call.with_args(chosen).unified()?.args))
}

fn from_arrays(call: Call) -> Result<Typed> {
    let [keys, values] = call.exactly()?;
    let key_count = call.call_builtin(&array::SIZE, vec![keys.clone()]);
    let value_count = call.call_builtin(&array::SIZE, vec![values.clone()]);
    let (Ok(key_count), Ok(value_count)) = (key_count, value_count) else {
        return Err(call.type_error());
    };
    let is_uneven = key_count.expr.not_eq(value_count.expr);
    let message = Typed::literal("`map_from_arrays` needs as many values as keys.");
    let failure = call.call_builtin(&conditional::RAISE_ERROR, vec![message])?;
    let entries = array::zip_by_position(call.sub_call("arrays_zip", vec![keys, values]))?;
    conditional::case(vec![(is_uneven, failure)], Some(from_entries(entries)?))
}

fn from_text(call: Call) -> Result<Typed> {
    let call = call.with_default(1, ",").with_default(2, ":");
    let call = call.takes(&[Utf8, Utf8, Utf8])?;
    let entry = Struct(entry_fields());
    let entries = call.kernel(types::array(entry), code!("str_to_map", split_entries))?;
    from_entries(entries)
}

fn entry_fields() -> Fields {
    Fields::from(vec![types::field("key", Utf8), types::field("value", Utf8)])
}

/// Both separators are regular expressions.
fn split_entries(inputs: &Inputs) -> Result<ArrayRef> {
    let columns = inputs.arrays()?;
    let mut keys = StringBuilder::new();
    let mut values = StringBuilder::new();
    let mut lengths = Vec::with_capacity(inputs.rows);
    for row in 0..inputs.rows {
        if columns.iter().any(|column| column.is_null(row)) {
            lengths.push(None);
            continue;
        }
        let argument = |n: usize| columns[n].as_string::<i32>().value(row);
        let entries = regexp::split_at_matches(argument(0), argument(1), -1)?;
        for entry in &entries {
            let parts = regexp::split_at_matches(entry, argument(2), 2)?;
            keys.append_option(parts.first());
            values.append_option(parts.get(1));
        }
        lengths.push(Some(entries.len()));
    }
    let children: Vec<ArrayRef> = vec![Arc::new(keys.finish()), Arc::new(values.finish())];
    let entries = StructArray::try_new(entry_fields(), children, None)?;
    Lists::with_lengths(&lengths, Arc::new(entries)).finish(inputs.returns)
}

fn concat(call: Call) -> Result<Typed> {
    // A call without arguments fails for want of a first map.
    let count = call.args.len().max(1);
    let parts = (0..count).map(|n| entries(&call, n));
    let parts = parts.collect::<Result<_>>()?;
    from_entries(array::concat(call.sub_call("concat", parts))?)
}

fn contains_key(call: Call) -> Result<Typed> {
    let [map, key] = call.exactly()?;
    let keys = call.call_builtin(&MAP_KEYS, vec![map])?;
    call.call_builtin(&array::ARRAY_CONTAINS, vec![keys, key])
}

fn element_at(call: Call) -> Result<Typed> {
    match call.ty(0) {
        Map(..) => look_up(call),
        _ => array::element(call, Indexing::FromOne),
    }
}

fn entries_of_only_argument(call: Call) -> Result<Typed> {
    entries(&call.arity(1..=1)?, 0)
}

/// Argument `n`, which must be a map, as an array of `key` and `value` structs.
pub(crate) fn entries(call: &Call, n: usize) -> Result<Typed> {
    let Some((key_type, value_type)) = types::key_and_value_of(call.ty(n)) else {
        return Err(call.mismatch(n, "a map"));
    };
    let entry_type = types::structure([("key", key_type.clone()), ("value", value_type.clone())]);
    let map = call.args[n].clone();
    let code = code!("map_entries", entries_kernel);
    Ok(kernel::apply(vec![map], types::array(entry_type), code))
}

fn entries_kernel(inputs: &Inputs) -> Result<ArrayRef> {
    with_type(&Lists::new(&inputs.array(0)?), inputs.returns)
}

/// The map of an array of pairs. It fails on a key that is NULL or comes twice.
pub(crate) fn from_entries(entries: Typed) -> Result<Typed> {
    let Some(ty) = map_type_for(&entries.ty) else {
        let message = format!(
            "A map is made of pairs whose keys are not maps, not of {}.",
            types::shown(&entries.ty)
        );
        return Err(Error::invalid(class::INVALID_MAP_KEY_TYPE, message));
    };
    let kernel = Kernel::new(code!("map_from_entries", from_entries_kernel), ty);
    Ok(kernel.failing(true).apply(vec![entries]))
}

/// The type of the map that an array of this type makes, if it makes one.
fn map_type_for(entries: &DataType) -> Option<DataType> {
    let Struct(fields) = types::element_of(entries)? else {
        return None;
    };
    let [key, value] = &fields[..] else {
        return None;
    };
    if types::contains(key.data_type(), &|ty| matches!(ty, Map(..))) {
        return None;
    }
    let key_type = key.data_type().clone();
    Some(types::map(key_type, value.data_type().clone()))
}

fn from_entries_kernel(inputs: &Inputs) -> Result<ArrayRef> {
    let entries = Lists::new(&inputs.array(0)?).compacted()?;
    check_keys(&entries)?;
    with_type(&entries, inputs.returns)
}

/// The lists must be compacted, or a key that no row has could fail them.
fn check_keys(entries: &Lists) -> Result<()> {
    let keys = child(&entries.values, 0)?;
    if keys.logical_null_count() > 0 {
        let message = "A map cannot have NULL as a key.";
        return Err(Error::data(class::NULL_MAP_KEY, message));
    }
    let key_bytes = comparable(&keys)?;
    let mut seen = HashSet::new();
    for range in entries.ranges().flatten() {
        interrupt::check()?;
        // Clearing takes time in proportion to the capacity, so one large map must not leave a
        // large set to all those after it.
        seen.clear();
        seen.shrink_to(2 * range.len().max(16));
        for at in range {
            if !seen.insert(key_bytes.row(at).data()) {
                let key = text::cell(&keys, at)?.unwrap_or_default();
                let message = format!("A map has the key {key} twice.");
                return Err(Error::data(class::DUPLICATED_MAP_KEY, message));
            }
        }
    }
    Ok(())
}

/// Lists of pairs as a column of an array or a map type, under that type's field names.
fn with_type(pairs: &Lists, ty: &DataType) -> Result<ArrayRef> {
    let (List(element) | Map(element, _)) = ty else {
        return Err(Error::internal("not a container"));
    };
    let Struct(fields) = element.data_type() else {
        return Err(Error::internal("not a pair"));
    };
    let columns = vec![child(&pairs.values, 0)?, child(&pairs.values, 1)?];
    let renamed = StructArray::try_new(fields.clone(), columns, None)?;
    pairs.with_values(Arc::new(renamed), ty)
}

/// The value for a key, or NULL.
pub(super) fn look_up(call: Call) -> Result<Typed> {
    let Some((key_type, value_type)) = types::key_and_value_of(call.ty(0)) else {
        return Err(call.mismatch(0, "a map"));
    };
    let key_type = match key_type {
        Utf8 => Utf8,
        _ => coerce::common(key_type, call.ty(1)).ok_or_else(|| call.type_error())?,
    };
    let map_type = types::map(key_type.clone(), value_type.clone());
    call.sub_call("map_value", call.args.clone())
        .takes(&[map_type, key_type])?
        .kernel(value_type.clone(), code!("map_value", look_up_kernel))
}

fn look_up_kernel(inputs: &Inputs) -> Result<ArrayRef> {
    let (maps, mask) = inputs.compact(0)?;
    let maps = Lists::new(&maps);
    let wanted = inputs.array(1)?;
    let keys = child(&maps.values, 0)?;
    let values = child(&maps.values, 1)?;
    let compare = make_comparator(&keys, &wanted, SortOptions::default())?;
    let positions = (0..inputs.rows).map(|row| {
        interrupt::check()?;
        let mut entries = maps.range(row & mask).unwrap_or_default();
        let found = entries.find(|at| compare(*at, row).is_eq());
        Ok(found.map(|at| at as u32))
    });
    pick(&values, &positions.collect::<Result<UInt32Array>>()?)
}
