//! Functions of arrays.

mod arguments;
mod construct;
mod merge_sort;
mod read;
mod select;
mod sequence;
mod set;

use std::cmp::Ordering;

pub(crate) use self::arguments::{element_type, require_array};
pub(crate) use self::construct::{concat, from_values, zip, zip_by_position};
pub(crate) use self::read::{Indexing, element};
pub(crate) use self::select::{reverse, sort_ascending};
use self::set::SetOperation;
use super::machinery::{Builtin, Special};

pub(super) const BUILTINS: &[Builtin] = &[
    // Making arrays.
    ARRAY,
    Builtin::named("array_repeat", "value, count")
        .about("An array that has the value `count` times. It is empty if `count` is below 1.")
        .example("array_repeat('a', 3)", "[a, a, a]")
        .scalar(construct::repeat),
    Builtin::named("sequence", "start, stop[, step]")
        .about(
            "The whole numbers, dates or timestamps from `start` up to and including `stop`. \
             The default step is 1 or one day, in the direction of `stop`.",
        )
        .example("sequence(1, 7, 3)", "[1, 4, 7]")
        .can_fail()
        .scalar(sequence::sequence),
    Builtin::named("array_append", "array, value")
        .about("The array with the value added at its end.")
        .example("array_append(array(1, 2), 3)", "[1, 2, 3]")
        .scalar(construct::append),
    Builtin::named("array_prepend", "array, value")
        .about("The array with the value added at its start.")
        .example("array_prepend(array(1, 2), 0)", "[0, 1, 2]")
        .scalar(construct::prepend),
    Builtin::named("array_insert", "array, index, value")
        .about(
            "The array with the value inserted so that it is at `index`, which counts from 1, or \
             from the end if negative. NULLs fill any gap, and an index of 0 fails.",
        )
        .example("array_insert(array(1, 3), 2, 9)", "[1, 9, 3]")
        .can_fail()
        .scalar(construct::insert),
    Builtin::named("flatten", "arrays")
        .about("The elements of an array of arrays, as one array. NULL if one of them is NULL.")
        .example("flatten(array(array(1, 2), array(3)))", "[1, 2, 3]")
        .scalar(construct::flatten),
    Builtin::named("arrays_zip", "array, ...")
        .about(
            "An array of structs, each of the arrays' elements at one position. \
             The shorter arrays are padded with NULLs.",
        )
        .example("arrays_zip(array(1, 2), array('a'))", "[{1, a}, {2, null}]")
        .special(Special::ArraysZip),
    // Reading from them.
    SIZE,
    Builtin::named("get", "array, index")
        .about("The element at `index`, which counts from 0, or NULL if there is none.")
        .example("get(array('a', 'b'), 1)", "b")
        .scalar(|call| element(call.lenient(), Indexing::FromZero)),
    ARRAY_CONTAINS,
    Builtin::named("array_position", "array, value")
        .about("Where the value first is, counting from 1, or 0 if the array lacks it.")
        .example("array_position(array('a', 'b'), 'b')", "2")
        .scalar(read::position),
    Builtin::named("array_min", "array")
        .about("The least element that is not NULL.")
        .example("array_min(array(2, NULL, 1))", "1")
        .scalar(|call| read::extreme(call, Ordering::Less)),
    Builtin::named("array_max", "array")
        .about("The greatest element that is not NULL.")
        .example("array_max(array(2, NULL, 1))", "2")
        .scalar(|call| read::extreme(call, Ordering::Greater)),
    ARRAY_JOIN,
    // Choosing and ordering their elements.
    Builtin::named("slice", "array, start, length")
        .about(
            "Up to `length` elements from `start`, which counts from 1, or from the end if \
             negative.",
        )
        .example("slice(array(1, 2, 3, 4), 2, 2)", "[2, 3]")
        .can_fail()
        .scalar(select::slice),
    Builtin::named("array_remove", "array, value")
        .about("The array without the elements that equal the value. NULL if the value is NULL.")
        .example("array_remove(array(1, 2, 1), 1)", "[2]")
        .scalar(select::remove),
    ARRAY_COMPACT,
    SORT_ARRAY,
    Builtin::named("shuffle", "array")
        .about("The elements in a random order.")
        .example("sort_array(shuffle(array(1, 2, 3)))", "[1, 2, 3]")
        .volatile()
        .scalar(select::shuffle),
    // Arrays as sets.
    ARRAY_DISTINCT,
    ARRAY_UNION,
    Builtin::named("array_intersect", "left, right")
        .about("The elements that are in both arrays, each once.")
        .example("array_intersect(array(1, 2), array(2, 3))", "[2]")
        .scalar(|call| set::combine(call, SetOperation::Intersect)),
    Builtin::named("array_except", "left, right")
        .about("The elements of `left` that are not in `right`, each once.")
        .example("array_except(array(1, 2), array(2, 3))", "[1]")
        .scalar(|call| set::combine(call, SetOperation::Except)),
    Builtin::named("arrays_overlap", "left, right")
        .about(
            "Whether the arrays share an element other than NULL. \
             It is NULL in place of false if neither is empty and one has a NULL.",
        )
        .example("arrays_overlap(array(1, 2), array(2, 3))", "true")
        .scalar(set::overlap),
];

pub(crate) const ARRAY: Builtin = Builtin::named("array", "[value, ...]")
    .about("An array of the values, cast to their common type.")
    .example("array(1, 2, 3)", "[1, 2, 3]")
    .scalar(|call| Ok(from_values(call.unified()?.args)));

pub(crate) const SIZE: Builtin = Builtin::named("size", "collection")
    .aliases(&["array_size", "cardinality"])
    .about("The number of elements in an array, or of entries in a map.")
    .example("size(array('a', 'b'))", "2")
    .scalar(read::size);

pub(crate) const ARRAY_CONTAINS: Builtin = Builtin::named("array_contains", "array, value")
    .about("Whether the array has the value. It is NULL in place of false if the array has a NULL.")
    .example("array_contains(array(1, 2), 2)", "true")
    .scalar(read::contains);

pub(crate) const ARRAY_JOIN: Builtin = Builtin::named("array_join", "array, separator[, filler]")
    .about(
        "The elements as one string, with the separator between them. \
         A NULL element is left out, unless there is a `filler` to take its place.",
    )
    .example("array_join(array('a', NULL, 'c'), '-')", "a-c")
    .scalar(read::join);

pub(crate) const ARRAY_COMPACT: Builtin = Builtin::named("array_compact", "array")
    .about("The array without its NULLs.")
    .example("array_compact(array(1, NULL, 2))", "[1, 2]")
    .scalar(select::compact);

pub(crate) const SORT_ARRAY: Builtin = Builtin::named("sort_array", "array[, ascending]")
    .about("The elements in ascending order, or else descending. NULL counts as the least.")
    .example("sort_array(array(2, NULL, 1))", "[null, 1, 2]")
    .scalar(select::sort);

pub(crate) const ARRAY_DISTINCT: Builtin = Builtin::named("array_distinct", "array")
    .about("The array with only the first of each value.")
    .example("array_distinct(array(2, 1, 2))", "[2, 1]")
    .scalar(set::distinct);

pub(crate) const ARRAY_UNION: Builtin = Builtin::named("array_union", "left, right")
    .about("The elements that are in either array, each once.")
    .example("array_union(array(1, 2), array(2, 3))", "[1, 2, 3]")
    .scalar(|call| set::combine(call, SetOperation::Union));
