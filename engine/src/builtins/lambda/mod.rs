//! Functions that take a lambda. The resolver builds each from a [`Lambda`] over one array.

mod compiled;

pub(crate) use self::compiled::Lambda;
use super::machinery::{Builtin, HigherOrder};

pub(super) const BUILTINS: &[Builtin] = &[
    Builtin::named("transform", "array, (element[, index]) -> value")
        .about("The array of the lambda's value for each element. `index` counts from 0.")
        .example("transform(array(1, 2), x -> x * 10)", "[10, 20]")
        .higher_order(HigherOrder::Transform),
    Builtin::named("filter", "array, (element[, index]) -> condition")
        .about("The elements for which the condition is true. `index` counts from 0.")
        .example("filter(array(1, 2, 3), x -> x > 1)", "[2, 3]")
        .higher_order(HigherOrder::Filter),
    Builtin::named("exists", "array, element -> condition")
        .about(
            "Whether the condition is true for some element. \
             It is NULL in place of false if the condition is NULL for one.",
        )
        .example("exists(array(1, 2), x -> x > 1)", "true")
        .higher_order(HigherOrder::Exists),
    Builtin::named("forall", "array, element -> condition")
        .about(
            "Whether the condition is true for every element. \
             It is NULL in place of true if the condition is NULL for one.",
        )
        .example("forall(array(1, 2), x -> x > 1)", "false")
        .higher_order(HigherOrder::ForAll),
    Builtin::named(
        "aggregate",
        "array, start, (total, element) -> total[, total -> result]",
    )
    .aliases(&["reduce"])
    .about(
        "Folds the elements into `start`, one by one. \
         The second lambda, if there is one, makes the result from the last total.",
    )
    .example("aggregate(array(1, 2, 3), 0, (total, x) -> total + x)", "6")
    .higher_order(HigherOrder::Aggregate),
    Builtin::named("array_sort", "array[, (left, right) -> order]")
        .about(
            "The elements in ascending order, with NULLs last. A lambda sets another order by \
             giving a negative number if `left` comes first, and fails if it gives NULL.",
        )
        .example("array_sort(array(1, 3, 2), (a, b) -> b - a)", "[3, 2, 1]")
        .can_fail()
        .higher_order(HigherOrder::ArraySort),
    Builtin::named("zip_with", "left, right, (x, y) -> value")
        .about(
            "The array of the lambda's value for the two elements at each position. \
             The shorter array is padded with NULLs.",
        )
        .example(
            "zip_with(array(1, 2), array(3, 4), (x, y) -> x + y)",
            "[4, 6]",
        )
        .higher_order(HigherOrder::ZipWith),
    Builtin::named("map_filter", "map, (key, value) -> condition")
        .about("The entries for which the condition is true.")
        .example(
            "map_filter(map('a', 1, 'b', 2), (k, v) -> v > 1)",
            "{b -> 2}",
        )
        .higher_order(HigherOrder::MapFilter),
    Builtin::named("transform_keys", "map, (key, value) -> new_key")
        .about("The map with each key replaced. A new key that is NULL or comes twice fails.")
        .example(
            "transform_keys(map('a', 1), (k, v) -> upper(k))",
            "{A -> 1}",
        )
        .can_fail()
        .higher_order(HigherOrder::TransformKeys),
    Builtin::named("transform_values", "map, (key, value) -> new_value")
        .about("The map with each value replaced.")
        .example("transform_values(map('a', 1), (k, v) -> v + 1)", "{a -> 2}")
        .higher_order(HigherOrder::TransformValues),
    Builtin::named("map_zip_with", "left, right, (key, x, y) -> value")
        .about(
            "A map with the keys of both maps, and the lambda's value for each. \
             `x` or `y` is NULL where its map lacks the key.",
        )
        .example(
            "map_zip_with(map('a', 1), map('a', 2), (k, x, y) -> x + y)",
            "{a -> 3}",
        )
        .higher_order(HigherOrder::MapZipWith),
];
