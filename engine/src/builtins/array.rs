//! Functions of arrays.

use std::collections::HashSet;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, Int64Array, StructArray, make_comparator};
use arrow::buffer::OffsetBuffer;
use arrow::compute::{SortOptions, interleave};
use arrow::datatypes::DataType::{self, *};
use arrow::datatypes::{Float64Type, Int32Type};
use arrow::row::{Row, Rows};
use datafusion::common::ScalarValue;
use datafusion_spark::function::array as spark;

use super::machinery::clock::Span;
use super::machinery::kernel::{self, Inputs};
use super::machinery::lists::{Lists, POSITION_BYTES, check_size, comparable};
use super::machinery::rowwise::Outcome;
use super::machinery::{Call, Typed};
use super::temporal::{self};
use super::{Table, conditional, map, sort};
use crate::limits::{interrupt, memory, size};
use crate::text::{self, is_null};
use crate::types::{self, TIMESTAMP_NTZ, coerce};
use crate::{Error, Result, class};

pub(super) const FUNCTIONS: Table = &[
    ("array", |c| Ok(from_values(c.unified()?.args))),
    ("size cardinality array_size", |c| {
        let c = if matches!(c.ty(0), Map(..)) {
            c
        } else {
            array_at(c, 0)?
        };
        c.arity(1..=1)?.kernel(
            Int32,
            code!(|inputs| {
                i32::collect(
                    lists(inputs, 0)?
                        .ranges()
                        .map(|range| Ok(range.map(|range| range.len() as i32))),
                )
            }),
        )
    }),
    ("element_at try_element_at", |c| {
        if matches!(c.ty(0), Map(..)) {
            map::look_up(c)
        } else {
            element(c)
        }
    }),
    ("get", element),
    ("array_contains", |c| {
        with_element(c)?.library(spark::spark_array_contains())
    }),
    ("array_repeat", |c| {
        let ty = types::array(c.ty(0).clone());
        let c = c.arity(2..=2)?.pass(1, &Int32)?;
        c.kernel(
            ty,
            code!(|inputs| {
                let counts = inputs.array(1)?;
                let counts = counts.as_primitive::<Int32Type>();
                check_size(
                    counts
                        .iter()
                        .flatten()
                        .map(|count| count.max(0) as usize)
                        .fold(0, usize::saturating_add),
                    POSITION_BYTES,
                )?;
                Lists::build(&inputs.array(0)?, inputs.rows, |row, out| {
                    Ok(counts
                        .is_valid(row)
                        .then(|| out.extend((0..counts.value(row)).map(|_| Some(row as u32))))
                        .is_some())
                })?
                .finish(inputs.returns)
            }),
        )
    }),
    ("slice", |c| {
        array_at(c, 0)?
            .arity(3..=3)?
            .pass(1, &Int32)?
            .pass(2, &Int32)?
            .library(spark::slice())
    }),
    ("shuffle", |c| {
        let [array] = array_at(c.clone(), 0)?.exactly()?;
        same_type(
            c.with(vec![array, c.other("rand", Vec::new())?]),
            code!(shuffle),
        )
    }),
    ("array_position", |c| {
        with_element(c)?.kernel(Int64, code!(position))
    }),
    ("array_remove", |c| {
        same_type(with_element(c)?, code!(remove))
    }),
    ("array_append array_prepend", |c| {
        let [array, value] = with_element(c.clone())?.exactly()?;
        let parts = if c.name == "array_append" {
            vec![array, from_values(vec![value])]
        } else {
            vec![from_values(vec![value]), array]
        };
        concat(Call {
            name: "concat",
            ..c.with(parts)
        })
    }),
    ("array_insert", |c| {
        let [array, at, value] = c.clone().pass(1, &Int32)?.exactly()?;
        let [array, value] = with_element(c.with(vec![array, value]))?.exactly()?;
        same_type(
            c.with(vec![array, from_values(vec![value]), at]),
            code!(insert),
        )
    }),
    ("array_compact", |c| {
        same_type(
            array_at(c, 0)?.arity(1..=1)?,
            code!(|inputs| {
                let lists = lists(inputs, 0)?;
                lists
                    .select(|_, range| Ok(Some(range.filter(|at| !is_null(&lists.values, *at)))))?
                    .finish(inputs.returns)
            }),
        )
    }),
    ("array_distinct", |c| {
        same_type(arrays(c, 1)?, code!(set_operation))
    }),
    ("array_union array_intersect array_except", |c| {
        same_type(arrays(c, 2)?, code!(set_operation))
    }),
    ("arrays_overlap", |c| {
        arrays(c, 2)?.kernel(Boolean, code!(overlap))
    }),
    ("sort_array", |c| {
        same_type(
            array_at(c.with_default(1, true), 0)?
                .arity(2..=2)?
                .pass(1, &Boolean)?,
            code!(sort),
        )
    }),
    ("array_sort", |c| {
        same_type(
            array_at(c, 0)?.arity(1..=1)?.with_default(1, true),
            code!(sort),
        )
    }),
    ("array_max array_min", |c| {
        let c = array_at(c, 0)?.arity(1..=1)?;
        c.clone().kernel(
            element_type(&c, 0),
            code!(|inputs| {
                let lists = lists(inputs, 0)?;
                let compare = make_comparator(
                    &lists.values,
                    &lists.values,
                    SortOptions {
                        descending: inputs.name == "array_max",
                        nulls_first: false,
                    },
                )?;
                lists.element(|_, range| Ok(range.min_by(|a, b| compare(*a, *b))))
            }),
        )
    }),
    ("array_join", |c| {
        c.with_default(2, ScalarValue::Utf8(None))
            .takes(&[types::array(Utf8), Utf8, Utf8])?
            .kernel(Utf8, code!(join))
    }),
    ("flatten", |c| {
        let c = array_at(c, 0)?.arity(1..=1)?;
        let inner = Some(element_type(&c, 0))
            .filter(|ty| matches!(ty, List(_)))
            .ok_or_else(|| c.mismatch(0, "an array of arrays"))?;
        c.kernel(inner, code!(flatten))
    }),
    ("arrays_zip", |c| {
        let names = (0..c.args.len()).map(|n| n.to_string()).collect();
        zip(c, names)
    }),
    ("sequence", sequence),
];

/// An array of values of one type.
pub(crate) fn from_values(values: Vec<Typed>) -> Typed {
    let ty = types::array(values.first().map_or(Null, |value| value.ty.clone()));
    kernel::apply(
        "array",
        values,
        ty,
        code!(|inputs| {
            let columns = inputs.arrays()?;
            let width = inputs.values.len();
            check_size(
                inputs.rows.saturating_mul(width),
                size_of::<(usize, usize)>(),
            )?;
            memory::check_column(
                columns
                    .iter()
                    .map(|column| size::of_array(column))
                    .fold(0, usize::saturating_add),
            )?;
            let picks: Vec<_> = (0..inputs.rows)
                .flat_map(|row| (0..width).map(move |column| (column, row)))
                .collect();
            let values = if width == 0 {
                arrow::array::new_empty_array(&Null)
            } else {
                interleave(
                    &columns.iter().map(AsRef::as_ref).collect::<Vec<_>>(),
                    &picks,
                )?
            };
            Lists {
                offsets: OffsetBuffer::from_repeated_length(width, inputs.rows),
                nulls: None,
                values,
            }
            .finish(inputs.returns)
        }),
    )
}

fn lists(inputs: &Inputs, n: usize) -> Result<Lists> {
    Ok(Lists::new(&inputs.array(n)?))
}

/// Requires argument `n` to be an array.
pub(crate) fn array_at(call: Call, n: usize) -> Result<Call> {
    match call.ty(n) {
        List(_) => Ok(call),
        Null => call.arity(n + 1..)?.pass(n, &types::array(Null)),
        _ => Err(call.mismatch(n, "an array")),
    }
}

pub(crate) fn element_type(call: &Call, n: usize) -> DataType {
    types::element_of(call.ty(n)).cloned().unwrap_or(Null)
}

fn arrays(call: Call, count: usize) -> Result<Call> {
    array_at(call.arity(count..=count)?.unified()?, 0)
}

/// Requires an array and a value, and gives the value and the elements one type.
fn with_element(call: Call) -> Result<Call> {
    let call = array_at(call, 0)?.arity(2..=2)?;
    let common = coerce::common(&element_type(&call, 0), call.ty(1)).ok_or_else(|| call.unfit())?;
    call.takes(&[types::array(common.clone()), common])
}

fn same_type(call: Call, run: kernel::Run) -> Result<Typed> {
    let ty = call.ty(0).clone();
    call.kernel(ty, run)
}

/// `a[i]` and `get` count from 0, and `element_at` from 1 or from the end.
pub(crate) fn element(call: Call) -> Result<Typed> {
    let call = array_at(call, 0)?.arity(2..=2)?.pass(1, &Int32)?;
    call.clone().kernel(
        element_type(&call, 0),
        code!(|inputs| {
            let indices = inputs.array(1)?;
            let from_one = inputs.name.ends_with("element_at");
            lists(inputs, 0)?.element(|row, range| {
                let Some(index) = indices
                    .is_valid(row)
                    .then(|| indices.as_primitive::<Int32Type>().value(row))
                else {
                    return Ok(None);
                };
                let offset = match index {
                    0 if from_one => return Err(index_of_zero()),
                    ..0 if from_one => range.len().checked_sub(index.unsigned_abs() as usize),
                    _ => usize::try_from(index - i32::from(from_one))
                        .ok()
                        .filter(|offset| *offset < range.len()),
                };
                if offset.is_some() || matches!(inputs.name, "get" | "try_element_at") {
                    return Ok(offset.map(|offset| range.start + offset));
                }
                let (class, other) = if from_one {
                    (class::INVALID_ARRAY_INDEX_IN_ELEMENT_AT, "try_element_at")
                } else {
                    (class::INVALID_ARRAY_INDEX, "get")
                };
                Err(Error::data(
                    class,
                    format!(
                        "The index {index} is outside an array of {} elements. `{other}` gives \
                         NULL instead.",
                        range.len()
                    ),
                ))
            })
        }),
    )
}

fn index_of_zero() -> Error {
    Error::data(
        class::INVALID_INDEX_OF_ZERO,
        "The index 0 is invalid: the first element is 1, and the last is -1.",
    )
}

fn position(inputs: &Inputs) -> Result<ArrayRef> {
    let lists = lists(inputs, 0)?;
    let wanted = inputs.array(1)?;
    let compare = make_comparator(&lists.values, &wanted, SortOptions::default())?;
    i64::collect(lists.ranges().enumerate().map(|(row, range)| {
        Ok(range.filter(|_| !is_null(&wanted, row)).map(|mut range| {
            range
                .position(|at| compare(at, row).is_eq())
                .map_or(0, |at| at as i64 + 1)
        }))
    }))
}

fn remove(inputs: &Inputs) -> Result<ArrayRef> {
    let lists = lists(inputs, 0)?;
    let unwanted = inputs.array(1)?;
    let compare = &make_comparator(&lists.values, &unwanted, SortOptions::default())?;
    lists
        .select(|row, range| {
            Ok((!is_null(&unwanted, row))
                .then_some(range.filter(move |at| compare(*at, row).is_ne())))
        })?
        .finish(inputs.returns)
}

fn insert(inputs: &Inputs) -> Result<ArrayRef> {
    let (pool, parts) = Lists::pooled(&[inputs.array(0)?, inputs.array(1)?])?;
    let places = inputs.array(2)?;
    let built = Lists::build(&pool, inputs.rows, |row, out| {
        let (Some(range), true) = (parts[0].range(row), places.is_valid(row)) else {
            return Ok(false);
        };
        let place = places.as_primitive::<Int32Type>().value(row);
        let distance = (place.unsigned_abs() as usize)
            .checked_sub(1)
            .ok_or_else(index_of_zero)?;
        check_size(distance.max(range.len()), 2 * POSITION_BYTES)?;
        // Counted from the nearer end, and padded with NULLs up to the place.
        let mut items: Vec<_> = if place > 0 {
            range.collect::<Vec<_>>()
        } else {
            range.rev().collect()
        }
        .into_iter()
        .map(|at| Some(at as u32))
        .collect();
        items.resize(items.len().max(distance), None);
        items.insert(distance, Some(parts[1].offsets[row] as u32));
        if place < 0 {
            items.reverse();
        }
        out.extend(items);
        Ok(true)
    });
    built?.finish(inputs.returns)
}

/// The arguments are arrays, or maps, of one type.
pub(super) fn concat(call: Call) -> Result<Typed> {
    same_type(
        call.unified()?,
        code!(|inputs| {
            let (pool, parts) = Lists::pooled(&inputs.arrays()?)?;
            let extend = |row, out: &mut Vec<_>| {
                Ok(parts.iter().all(|part| {
                    part.range(row)
                        .map(|range| out.extend(range.map(|at| Some(at as u32))))
                        .is_some()
                }))
            };
            Lists::build(&pool, inputs.rows, extend)?.finish(inputs.returns)
        }),
    )
}

pub(super) fn reverse(call: Call) -> Result<Typed> {
    same_type(
        call.arity(1..=1)?,
        code!(|inputs| {
            lists(inputs, 0)?
                .select(|_, range| Ok(Some(range.rev())))?
                .finish(inputs.returns)
        }),
    )
}

fn set_operation(inputs: &Inputs) -> Result<ArrayRef> {
    let (pool, parts) = Lists::pooled(&inputs.arrays()?)?;
    let keys = comparable(&pool)?;
    let built = Lists::build(&pool, inputs.rows, |row, out| {
        let (Some(first), Some(second)) = (
            parts[0].range(row),
            parts.get(1).map_or(Some(0..0), |part| part.range(row)),
        ) else {
            return Ok(false);
        };
        let others = set_of(&keys, second.clone())?;
        let mut seen = HashSet::new();
        for at in first.chain(if inputs.name == "array_union" {
            second
        } else {
            0..0
        }) {
            interrupt::check()?;
            let is_kept = match inputs.name {
                "array_intersect" => others.contains(&keys.row(at)),
                "array_except" => !others.contains(&keys.row(at)),
                _ => true,
            };
            if is_kept && seen.insert(keys.row(at)) {
                out.push(Some(at as u32));
            }
        }
        Ok(true)
    });
    built?.finish(inputs.returns)
}

fn set_of(keys: &Rows, positions: impl Iterator<Item = usize>) -> Result<HashSet<Row<'_>>> {
    positions
        .map(|at| interrupt::check().map(|()| keys.row(at)))
        .collect()
}

fn overlap(inputs: &Inputs) -> Result<ArrayRef> {
    let (pool, parts) = Lists::pooled(&inputs.arrays()?)?;
    let keys = comparable(&pool)?;
    bool::collect(
        parts[0]
            .ranges()
            .zip(parts[1].ranges())
            .map(|(first, second)| {
                let Some((first, second)) = first.zip(second) else {
                    return Ok(None);
                };
                let known = set_of(&keys, first.clone().filter(|at| !is_null(&pool, *at)))?;
                let found = second.clone().any(|at| known.contains(&keys.row(at)));
                Ok((found
                    || first.is_empty()
                    || second.is_empty()
                    || !first.chain(second).any(|at| is_null(&pool, at)))
                .then_some(found))
            }),
    )
}

/// `sort_array` takes NULL for the smallest value, and `array_sort` for the largest.
fn sort(inputs: &Inputs) -> Result<ArrayRef> {
    let lists = lists(inputs, 0)?;
    let ascending = inputs.array(1)?;
    let compare = make_comparator(
        &lists.values,
        &lists.values,
        SortOptions {
            descending: false,
            nulls_first: inputs.name == "sort_array",
        },
    )?;
    let sorted = lists.select(|row, range| {
        let ascends = ascending.as_boolean().value(row);
        let order = sort::positions(range, |a, b| {
            if ascends {
                compare(a, b)
            } else {
                compare(b, a)
            }
        })?;
        Ok(ascending.is_valid(row).then_some(order))
    });
    sorted?.finish(inputs.returns)
}

fn join(inputs: &Inputs) -> Result<ArrayRef> {
    let lists = lists(inputs, 0)?;
    let separators = inputs.array(1)?;
    let fillers = inputs.array(2)?;
    let items = lists.values.as_string::<i32>();
    let texts = separators
        .as_string::<i32>()
        .iter()
        .zip(fillers.as_string::<i32>());
    String::collect(
        lists
            .ranges()
            .zip(texts)
            .map(|(range, (separator, filler))| {
                let item = |at: usize| {
                    if items.is_null(at) {
                        filler
                    } else {
                        Some(items.value(at))
                    }
                };
                let Some((range, separator)) = range.zip(separator) else {
                    return Ok(None);
                };
                let mut joined = String::new();
                for (n, item) in range.filter_map(item).enumerate() {
                    let gap = if n > 0 { separator } else { "" };
                    memory::check_column(joined.len() + gap.len() + item.len())?;
                    joined.extend([gap, item]);
                }
                Ok(Some(joined))
            }),
    )
}

fn flatten(inputs: &Inputs) -> Result<ArrayRef> {
    let outer = lists(inputs, 0)?;
    let inner = Lists::new(&outer.values);
    let built = Lists::build(&inner.values, inputs.rows, |row, out| {
        let mut append = |at| {
            inner
                .range(at)
                .map(|range| out.extend(range.map(|at| Some(at as u32))))
                .is_some()
        };
        Ok(outer
            .range(row)
            .is_some_and(|mut range| range.all(&mut append)))
    });
    built?.finish(inputs.returns)
}

/// An array of structs with these field names, as long as the longest of the arrays.
pub(crate) fn zip(call: Call, names: Vec<String>) -> Result<Typed> {
    let call = (0..call.args.len()).try_fold(call.arity(1..)?, array_at)?;
    let ty = types::array(types::structure(
        names
            .into_iter()
            .enumerate()
            .map(|(n, name)| (name, element_type(&call, n))),
    ));
    call.kernel(
        ty,
        code!(|inputs| {
            let parts: Vec<_> = inputs.arrays()?.iter().map(Lists::new).collect();
            let longest = |row| {
                parts
                    .iter()
                    .try_fold(0, |longest, part| Some(part.range(row)?.len().max(longest)))
            };
            let pad = |part: &Lists| {
                Lists::build(&part.values, inputs.rows, |row, out| {
                    let items = part
                        .range(row)
                        .into_iter()
                        .flatten()
                        .map(|at| Some(at as u32))
                        .chain(std::iter::repeat(None));
                    Ok(longest(row)
                        .map(|length| out.extend(items.take(length)))
                        .is_some())
                })
            };
            let padded = parts.iter().map(pad).collect::<Result<Vec<_>>>()?;
            let Some(Struct(fields)) = types::element_of(inputs.returns) else {
                return Err(Error::internal("a zip is not of structs"));
            };
            let elements = StructArray::try_new(
                fields.clone(),
                padded.iter().map(|part| part.values.clone()).collect(),
                None,
            )?;
            padded[0].with_values(Arc::new(elements), inputs.returns)
        }),
    )
}

fn sequence(call: Call) -> Result<Typed> {
    let mut call = call.arity(2..=3)?;
    let step = if call.args.len() == 3 {
        call.args.pop()
    } else {
        None
    };
    let call = call.unified()?;
    let ty = call.ty(0).clone();
    let (working, unit) = match &ty {
        Date32 => (TIMESTAMP_NTZ, ScalarValue::DurationSecond(Some(86_400))),
        Timestamp(..) => (ty.clone(), ScalarValue::DurationSecond(Some(86_400))),
        _ if ty.is_integer() || ty.is_null() => (Int64, ScalarValue::Int64(Some(1))),
        _ => return Err(call.mismatch(0, "a whole number, a date or a timestamp")),
    };
    let [start, stop] = call.exactly()?.map(|bound| bound.to(&working));
    let step = match step {
        Some(step) if working == Int64 && step.ty.is_integer() => step.to(&Int64),
        Some(step) if working != Int64 && coerce::is_interval(&step.ty) => step,
        Some(_) => return Err(call.unfit()),
        None => {
            let up = Typed::literal(unit.clone());
            let down = call.other("negative", vec![Typed::literal(unit)])?;
            conditional::case(
                vec![(start.expr.clone().lt_eq(stop.expr.clone()), up)],
                Some(down),
            )?
        }
    };
    let values = call
        .with(vec![start, stop, step])
        .kernel(types::array(working), code!(progression))?;
    Ok(values.to(&types::array(if ty.is_null() { Int32 } else { ty })))
}

fn progression(inputs: &Inputs) -> Result<ArrayRef> {
    let starts = inputs.array(0)?;
    let steps = inputs.array(2)?;
    let ty = starts.data_type();
    let zone = text::zone_of(starts.data_type())?;
    let mut values = Vec::new();
    let mut lengths = Vec::new();
    let mut valid = Vec::new();
    for (row, (start, stop)) in temporal::raw(&starts)?
        .iter()
        .zip(&temporal::raw(&inputs.array(1)?)?)
        .enumerate()
    {
        let before = values.len();
        let bounds = start.zip(stop).filter(|_| steps.is_valid(row));
        if let Some((start, stop)) = bounds {
            let step = steps.as_any().downcast_ref::<Int64Array>().map_or_else(
                || Span::at(&steps, row),
                |steps| Span {
                    micros: steps.value(row),
                    ..Span::default()
                },
            );
            let nth = |n: i64| step.times(n)?.add_to(start, &zone);
            let direction = stop.cmp(&start);
            if direction.is_ne() && nth(1).is_some_and(|next| next.cmp(&start) != direction) {
                return Err(Error::data(
                    class::INVALID_PARAMETER_VALUE,
                    "The step of `sequence` does not lead from its start to its end.",
                ));
            }
            let count = if direction.is_eq() { 1 } else { i64::MAX };
            for value in (0..count)
                .map_while(nth)
                .take_while(|value| direction.is_eq() || value.cmp(&stop) != direction)
            {
                check_size(values.len(), size_of::<i64>())?;
                values.push(value);
            }
        }
        lengths.push(values.len() - before);
        valid.push(bounds.is_some());
    }
    Lists {
        offsets: OffsetBuffer::from_lengths(lengths),
        nulls: Some(valid.into()),
        values: temporal::from_raw(values.into(), ty)?,
    }
    .finish(inputs.returns)
}

/// The second argument is a random number for each row. datafusion-spark's function panics on a
/// NULL array.
fn shuffle(inputs: &Inputs) -> Result<ArrayRef> {
    let lists = Lists::new(&inputs.array(0)?);
    let seeds = inputs.array(1)?;
    let shuffled = lists.select(|row, range| {
        let seed = seeds.as_primitive::<Float64Type>().value(row).to_bits();
        let mut positions: Vec<_> = range.collect();
        fastrand::Rng::with_seed(seed).shuffle(&mut positions);
        Ok(Some(positions))
    });
    shuffled?.finish(inputs.returns)
}
