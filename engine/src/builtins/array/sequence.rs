//! `sequence`, of whole numbers, dates or timestamps.

use arrow::array::timezone::Tz;
use arrow::array::{Array, ArrayRef, AsArray};
use arrow::buffer::OffsetBuffer;
use arrow::datatypes::DataType::{Date32, Int32, Int64, Timestamp};
use arrow::datatypes::Int64Type;
use datafusion::common::ScalarValue;

use crate::builtins::machinery::clock::Span;
use crate::builtins::machinery::kernel::Inputs;
use crate::builtins::machinery::lists::{Lists, check_size};
use crate::builtins::machinery::{Call, Typed};
use crate::builtins::{conditional, math, temporal};
use crate::types::{self, TIMESTAMP_NTZ, coerce};
use crate::{Error, Result, class, text};

const ONE_DAY: ScalarValue = ScalarValue::DurationSecond(Some(86_400));

pub(super) fn sequence(call: Call) -> Result<Typed> {
    let mut call = call.arity(2..=3)?;
    let step = call.args.split_off(2).pop();
    let call = call.unified()?;

    // The kernel counts in BIGINTs or timestamps, and its result is cast back.
    let bound_type = call.ty(0);
    let (working_type, unit) = match bound_type {
        Date32 => (TIMESTAMP_NTZ, ONE_DAY),
        Timestamp(..) => (bound_type.clone(), ONE_DAY),
        _ if bound_type.is_integer() || bound_type.is_null() => (Int64, ScalarValue::from(1_i64)),
        _ => return Err(call.mismatch(0, "a whole number, a date or a timestamp")),
    };
    let [start, stop] = call.exactly()?.map(|bound| bound.to(&working_type));
    let step = match step {
        Some(step) if working_type == Int64 && step.ty.is_integer() => step.to(&Int64),
        Some(step) if working_type != Int64 && coerce::is_interval(&step.ty) => step,
        Some(_) => return Err(call.type_error()),
        None => {
            let up = Typed::literal(unit);
            let down = call.call_builtin(&math::NEGATIVE, vec![up.clone()])?;
            let ascends = start.expr.clone().lt_eq(stop.expr.clone());
            conditional::case(vec![(ascends, up)], Some(down))?
        }
    };

    let code = code!("sequence", sequence_kernel);
    let values = call
        .with_args(vec![start, stop, step])
        .kernel(types::array(working_type), code)?;
    let element_type = if bound_type.is_null() {
        Int32
    } else {
        bound_type.clone()
    };
    Ok(values.to(&types::array(element_type)))
}

fn sequence_kernel(inputs: &Inputs) -> Result<ArrayRef> {
    let starts = inputs.array(0)?;
    let steps = inputs.array(2)?;
    let ty = starts.data_type();
    let zone = text::zone_of(ty)?;
    let starts = temporal::raw(&starts)?;
    let stops = temporal::raw(&inputs.array(1)?)?;

    let mut values = Vec::new();
    let mut lengths = Vec::new();
    let mut valid = Vec::new();
    for row in 0..starts.len() {
        let before = values.len();
        let is_valid = starts.is_valid(row) && stops.is_valid(row) && steps.is_valid(row);
        if is_valid {
            let step = step_at(&steps, row);
            push_sequence(
                starts.value(row),
                stops.value(row),
                step,
                &zone,
                &mut values,
            )?;
        }
        lengths.push(values.len() - before);
        valid.push(is_valid);
    }
    let lists = Lists {
        offsets: OffsetBuffer::from_lengths(lengths),
        nulls: Some(valid.into()),
        values: temporal::from_raw(values.into(), ty)?,
    };
    lists.finish(inputs.returns)
}

/// Whole numbers are counted as if they were microseconds.
fn step_at(steps: &ArrayRef, row: usize) -> Span {
    match steps.as_primitive_opt::<Int64Type>() {
        Some(numbers) => Span {
            micros: numbers.value(row),
            ..Span::default()
        },
        None => Span::at(steps, row),
    }
}

fn push_sequence(
    start: i64,
    stop: i64,
    step: Span,
    zone: &Tz,
    values: &mut Vec<i64>,
) -> Result<()> {
    // Each value is reckoned from the start, so that a short month does not shift those after it.
    let nth = |n: i64| step.times(n)?.add_to(start, zone);
    let direction = stop.cmp(&start);
    if direction.is_ne() && nth(1).is_some_and(|next| next.cmp(&start) != direction) {
        let message = "The step of `sequence` does not lead from its start to its end.";
        return Err(Error::data(class::INVALID_PARAMETER_VALUE, message));
    }
    let most_values = if direction.is_eq() { 1 } else { i64::MAX };
    for value in (0..most_values).map_while(nth) {
        let is_past_stop = direction.is_ne() && value.cmp(&stop) == direction;
        if is_past_stop {
            break;
        }
        check_size(values.len(), size_of::<i64>())?;
        values.push(value);
    }
    Ok(())
}
