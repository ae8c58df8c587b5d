//! Random values of random nested types come back from Python as they went in.

use std::sync::Arc;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use woma::Engine;
use woma::arrow::array::*;
use woma::arrow::buffer::{NullBuffer, OffsetBuffer};
use woma::arrow::compute::{cast, concat_batches};
use woma::arrow::datatypes::{DataType, Field, FieldRef, Fields, IntervalUnit, TimeUnit};
use woma_engine::types;

use crate::support::Db;

const DAY: i64 = 86_400_000_000;

fn map_of(key: DataType, value: DataType) -> DataType {
    let entry = Fields::from(vec![
        Field::new("key", key, false),
        Field::new("value", value, true),
    ]);
    DataType::Map(
        Arc::new(Field::new("entries", DataType::Struct(entry), false)),
        false,
    )
}

fn data_type() -> impl Strategy<Value = DataType> {
    use DataType::*;
    let plain = vec![
        Null,
        Boolean,
        Int8,
        Int16,
        Int32,
        Int64,
        Float32,
        Float64,
        Utf8,
        Binary,
        Date32,
        types::timestamp(&types::utc()),
        types::TIMESTAMP_NTZ,
        Time64(TimeUnit::Microsecond),
        Duration(TimeUnit::Microsecond),
        Interval(IntervalUnit::YearMonth),
    ];
    let decimal = (1..=38_u8).prop_flat_map(|precision| {
        (0..=precision as i8).prop_map(move |scale| Decimal128(precision, scale))
    });
    let leaf = prop_oneof![8 => prop::sample::select(plain), 1 => decimal];
    leaf.prop_recursive(4, 12, 3, |inner| {
        let keys = prop::sample::select(vec![Utf8, Int32, Date32]);
        let arrays = inner.clone().prop_map(types::array);
        let maps = (keys, inner.clone()).prop_map(|(key, value)| map_of(key, value));
        let structs = prop::collection::vec(inner, 1..4).prop_map(struct_of);
        prop_oneof![arrays, maps, structs]
    })
}

fn struct_of(members: Vec<DataType>) -> DataType {
    let numbered = members.into_iter().enumerate();
    types::structure(numbered.map(|(n, ty)| (format!("é {n}"), ty)))
}

/// The rows of a nested array, without their values.
#[derive(Clone, Debug)]
struct Shape {
    offsets: OffsetBuffer<i32>,
    nulls: Option<NullBuffer>,
    /// How many values the rows have in all.
    values: usize,
}

fn shape(rows: usize) -> impl Strategy<Value = Shape> {
    // A length for each row. `None` is NULL.
    let lengths = prop::collection::vec(prop::option::weighted(0.8, 0..4_usize), rows);
    lengths.prop_map(|lengths| Shape {
        offsets: OffsetBuffer::from_lengths(lengths.iter().map(|length| length.unwrap_or(0))),
        nulls: Some(lengths.iter().map(Option::is_some).collect()),
        values: lengths.iter().flatten().sum(),
    })
}

fn list_array(item: FieldRef, shape: Shape) -> impl Strategy<Value = ArrayRef> {
    let values = array(item.data_type().clone(), shape.values);
    values.prop_map(move |values| -> ArrayRef {
        let Shape { offsets, nulls, .. } = shape.clone();
        Arc::new(ListArray::new(item.clone(), offsets, values, nulls))
    })
}

fn map_array(entries: FieldRef, shape: Shape) -> impl Strategy<Value = ArrayRef> {
    let DataType::Struct(pair) = entries.data_type().clone() else {
        unreachable!("a map's entries are structs")
    };
    // Keys are counted and not drawn, so that none is repeated.
    let numbers = Int32Array::from_iter_values((0..shape.values as i32).rev());
    let keys = cast(&numbers, pair[0].data_type()).unwrap();
    let values = array(pair[1].data_type().clone(), shape.values);
    values.prop_map(move |values| -> ArrayRef {
        let Shape { offsets, nulls, .. } = shape.clone();
        let pairs = StructArray::new(pair.clone(), vec![keys.clone(), values], None);
        Arc::new(MapArray::new(entries.clone(), offsets, pairs, nulls, false))
    })
}

fn struct_array(fields: Fields, rows: usize) -> impl Strategy<Value = ArrayRef> {
    let columns: Vec<_> = fields
        .iter()
        .map(|field| array(field.data_type().clone(), rows))
        .collect();
    (columns, shape(rows)).prop_map(move |(columns, shape)| -> ArrayRef {
        Arc::new(StructArray::new(fields.clone(), columns, shape.nulls))
    })
}

fn array(ty: DataType, rows: usize) -> BoxedStrategy<ArrayRef> {
    use DataType::*;
    macro_rules! leaves {
        ($array:ty, $values:expr $(, $retype:ident)?) => {
            prop::collection::vec(prop::option::weighted(0.8, $values), rows)
                .prop_map(move |values| -> ArrayRef {
                    Arc::new(<$array>::from_iter(values)$(.$retype(ty.clone()))?)
                })
                .boxed()
        };
    }
    match ty.clone() {
        Null => Just(new_null_array(&Null, rows)).boxed(),
        Boolean => leaves!(BooleanArray, any::<bool>()),
        Int8 => leaves!(Int8Array, any::<i8>()),
        Int16 => leaves!(Int16Array, any::<i16>()),
        Int32 => leaves!(Int32Array, any::<i32>()),
        Int64 => leaves!(
            Int64Array,
            prop_oneof![any::<i64>(), -9..9_i64, Just(i64::MIN), Just(i64::MAX)]
        ),
        Float32 => leaves!(Float32Array, any::<f32>()),
        Float64 => leaves!(
            Float64Array,
            prop_oneof![any::<f64>(), Just(f64::NAN), Just(f64::NEG_INFINITY)]
        ),
        Utf8 => leaves!(StringArray, prop_oneof!["[ -~]{0,20}", "(?s).{0,8}"]),
        Binary => leaves!(BinaryArray, any::<Vec<u8>>()),
        Date32 => leaves!(Date32Array, -719_162..=2_932_896),
        Timestamp(..) => leaves!(
            TimestampMicrosecondArray,
            -719_162 * DAY..2_932_897 * DAY,
            with_data_type
        ),
        Time64(_) => leaves!(Time64MicrosecondArray, 0..DAY),
        Duration(_) => leaves!(DurationMicrosecondArray, any::<i64>()),
        Interval(_) => leaves!(IntervalYearMonthArray, any::<i32>()),
        Decimal128(precision, _) => {
            let bound = 10_i128.pow(precision.into());
            leaves!(Decimal128Array, 1 - bound..bound, with_data_type)
        }
        List(item) => shape(rows)
            .prop_flat_map(move |shape| list_array(item.clone(), shape))
            .boxed(),
        Map(entries, _) => shape(rows)
            .prop_flat_map(move |shape| map_array(entries.clone(), shape))
            .boxed(),
        Struct(fields) => struct_array(fields, rows).boxed(),
        other => unreachable!("{other}"),
    }
}

#[test]
fn random_nested_values_survive_the_guest() {
    let db = Db::with(Engine::builder().batch_size(7));
    db.run(
        "CREATE FUNCTION echo(t TABLE) RETURNS TABLE LANGUAGE PYTHON HANDLER 'Echo' AS $$
         from pyspark.sql.udtf import AnalyzeResult
         class Echo:
             @staticmethod
             def analyze(t):
                 return AnalyzeResult(t.dataType, withSinglePartition=True)
             def eval(self, row):
                 yield row
         $$",
    );
    let column_types = prop::collection::vec(data_type(), 1..4);
    let tables = (column_types, 3..20_usize).prop_flat_map(|(types, rows)| {
        let columns: Vec<_> = types.into_iter().map(|ty| array(ty, rows)).collect();
        // Some rows are sliced off, so that the arrays have an offset.
        let skipped = 0..3_usize;
        (columns, skipped)
    });
    let config = Config {
        cases: 200,
        rng_seed: RngSeed::Fixed(7),
        failure_persistence: None,
        ..Config::default()
    };
    let outcome = TestRunner::new(config).run(&tables, |(columns, skipped)| {
        let numbered = columns.into_iter().enumerate();
        let named = numbered.map(|(n, column)| (format!("c{n}"), column, true));
        let whole = RecordBatch::try_from_iter_with_nullable(named).unwrap();
        let sent = whole.slice(skipped, whole.num_rows() - skipped);
        db.session
            .register("sent", &sent.schema(), std::slice::from_ref(&sent))
            .unwrap();
        let received = db
            .batches("SELECT * FROM echo(TABLE(sent))")
            .map_err(|error| TestCaseError::fail(error.to_string()))?;
        prop_assert_eq!(concat_batches(&sent.schema(), &received).unwrap(), sent);
        Ok(())
    });
    outcome.unwrap();
}
