//! The `explode` family. Each is an expression that gives the rows to generate, as an array.

use std::sync::Arc;

use arrow::array::{ArrayRef, Int32Array};
use arrow::datatypes::DataType::{Int32, List, Map, Null, Struct};

use super::machinery::kernel::{self, Inputs};
use super::machinery::lists::Lists;
use super::machinery::{Builtin, Call, Generated, Typed};
use super::{array, json, map, structure};
use crate::{Error, Result, class, types};

pub(super) const BUILTINS: &[Builtin] = &[
    Builtin::named("explode", "collection")
        .about(
            "A row for each element of an array, in the column `col`, or for each entry of a \
             map, in `key` and `value`.",
        )
        .example("explode(array(10, 20))", "10; 20")
        .generator(explode),
    Builtin::named("explode_outer", "collection")
        .about("Like `explode`, but an empty or NULL collection gives one row of NULLs.")
        .example("explode_outer(CAST(NULL AS ARRAY<INT>))", "NULL")
        .generator(|call| explode(call).map(outer)),
    Builtin::named("posexplode", "collection")
        .about("Like `explode`, with a first column `pos` that counts from 0.")
        .example("posexplode(array('a', 'b'))", "0, a; 1, b")
        .generator(explode_with_positions),
    Builtin::named("posexplode_outer", "collection")
        .about("Like `posexplode`, but an empty or NULL collection gives one row of NULLs.")
        .example("posexplode_outer(CAST(NULL AS ARRAY<INT>))", "NULL, NULL")
        .generator(|call| explode_with_positions(call).map(outer)),
    Builtin::named("inline", "structs")
        .about("A row for each struct in an array, with a column for each field.")
        .example(
            "inline(array(struct(1, 'a'), struct(2, 'b')))",
            "1, a; 2, b",
        )
        .generator(inline),
    Builtin::named("inline_outer", "structs")
        .about("Like `inline`, but an empty or NULL array gives one row of NULLs.")
        .example("inline_outer(CAST(NULL AS ARRAY<STRUCT<a: INT>>))", "NULL")
        .generator(|call| inline(call).map(outer)),
    Builtin::named("stack", "rows, value, ...")
        .about(
            "The values laid out row by row in a constant number of rows, with the columns \
             `col0`, `col1` and so on. NULLs fill what is left.",
        )
        .example("stack(2, 1, 'a', 2, 'b')", "1, a; 2, b")
        .generator(stack),
    Builtin::named("json_tuple", "json, key, ...")
        .about(
            "One row with a JSON object's value for each key, as a string, in the columns `c0`, \
             `c1` and so on.",
        )
        .example(r#"json_tuple('{"a": 1, "b": 2}', 'b', 'c')"#, "2, NULL")
        .generator(json_tuple),
];

const MAX_STACKED_ROWS: usize = 1 << 16;

/// A row for each struct in an array.
fn from_structs(rows: Typed) -> Generated {
    Generated {
        rows,
        column: None,
        outer: false,
    }
}

fn outer(generated: Generated) -> Generated {
    Generated {
        outer: true,
        ..generated
    }
}

fn explode(call: Call) -> Result<Generated> {
    let [collection] = call.exactly()?;
    match collection.ty {
        List(_) => Ok(Generated {
            rows: collection,
            column: Some("col"),
            outer: false,
        }),
        Map(..) => Ok(from_structs(map::entries(&call, 0)?)),
        _ => Err(call.mismatch(0, "an array or a map")),
    }
}

fn explode_with_positions(call: Call) -> Result<Generated> {
    let Generated { rows, column, .. } = explode(call.clone())?;
    let mut columns = vec![("pos".to_owned(), positions(rows.clone()))];
    if let Some(name) = column {
        columns.push((name.into(), rows));
    } else {
        columns.push(("key".into(), structure::nth(rows.clone(), 0)?));
        columns.push(("value".into(), structure::nth(rows, 1)?));
    }
    let (names, arrays) = columns.into_iter().unzip();
    let rows = array::zip(call.sub_call("arrays_zip", arrays), names)?;
    Ok(from_structs(rows))
}

/// For each array, the array of its positions, from 0.
fn positions(array: Typed) -> Typed {
    let code = code!("positions", positions_kernel);
    kernel::apply(vec![array], types::array(Int32), code)
}

fn positions_kernel(inputs: &Inputs) -> Result<ArrayRef> {
    let lists = Lists::new(&inputs.array(0)?).compacted()?;
    let positions = lists.offsets.lengths().flat_map(|length| 0..length as i32);
    let positions = Int32Array::from_iter_values(positions);
    lists.with_values(Arc::new(positions), inputs.returns)
}

fn inline(call: Call) -> Result<Generated> {
    if !matches!(types::element_of(call.ty(0)), Some(Struct(_))) {
        return Err(call.mismatch(0, "an array of structs"));
    }
    let [rows] = call.exactly()?;
    Ok(from_structs(rows))
}

fn stack(call: Call) -> Result<Generated> {
    let call = call.arity(2..)?;
    let Ok(row_count @ 1..=MAX_STACKED_ROWS) = usize::try_from(call.constant_int(0)?) else {
        let message = format!("`stack` makes 1 to {MAX_STACKED_ROWS} rows.");
        return Err(Error::invalid(class::VALUE_OUT_OF_RANGE, message));
    };
    let values = &call.args[1..];
    let null = Typed::null(&Null)?;
    let width = values.len().div_ceil(row_count);
    let mut rows = Vec::with_capacity(row_count);
    for row in 0..row_count {
        let cells = (0..width).map(|column| {
            let value = values.get(row * width + column).unwrap_or(&null);
            (format!("col{column}"), value.clone())
        });
        rows.push(structure::from_fields(cells.collect()));
    }
    Ok(from_structs(call.call_builtin(&array::ARRAY, rows)?))
}

fn json_tuple(call: Call) -> Result<Generated> {
    let call = call.arity(2..)?;
    let document = &call.args[0];
    let mut cells = Vec::new();
    for (n, key) in call.args[1..].iter().enumerate() {
        let value = json::member(call.with_args(vec![document.clone(), key.clone()]))?;
        cells.push((format!("c{n}"), value));
    }
    let row = structure::from_fields(cells);
    Ok(from_structs(array::from_values(vec![row])))
}
