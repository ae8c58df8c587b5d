//! Random values of random nested types come back from Python as they went in.

use std::sync::Arc;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use woma::Engine;
use woma::arrow::array::*;
use woma::arrow::buffer::{NullBuffer, OffsetBuffer};
use woma::arrow::compute::concat_batches;
use woma::arrow::datatypes::{DataType, Field, Fields, IntervalUnit, TimeUnit};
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
    prop_oneof![8 => prop::sample::select(plain), 1 => decimal].prop_recursive(4, 12, 3, |inner| {
        prop_oneof![
            inner.clone().prop_map(types::array),
            (
                prop::sample::select(vec![Utf8, Int32, Date32]),
                inner.clone()
            )
                .prop_map(|(key, value)| map_of(key, value)),
            prop::collection::vec(inner, 1..4).prop_map(|fields| types::structure(
                fields
                    .into_iter()
                    .enumerate()
                    .map(|(n, ty)| (format!("é {n}"), ty))
            )),
        ]
    })
}

fn array(ty: DataType, rows: usize) -> BoxedStrategy<ArrayRef> {
    use DataType::*;
    macro_rules! leaves {
        ($array:ty, $values:expr $(, $retype:ident)?) => {
            prop::collection::vec(prop::option::weighted(0.8, $values), rows)
                .prop_map(move |values| Arc::new(<$array>::from_iter(values)$(.$retype(ty.clone()))?) as ArrayRef)
                .boxed()
        };
    }
    // A length for each row. `None` is NULL.
    let lengths = prop::collection::vec(prop::option::weighted(0.8, 0..4_usize), rows);
    let shape = |lengths: &[Option<usize>]| {
        let offsets =
            OffsetBuffer::<i32>::from_lengths(lengths.iter().map(|length| length.unwrap_or(0)));
        (
            offsets,
            Some(lengths.iter().map(Option::is_some).collect::<NullBuffer>()),
        )
    };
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
            leaves!(
                Decimal128Array,
                1 - 10_i128.pow(precision.into())..10_i128.pow(precision.into()),
                with_data_type
            )
        }
        List(item) => lengths
            .prop_flat_map(move |lengths| {
                let item = item.clone();
                let (offsets, nulls) = shape(&lengths);
                array(item.data_type().clone(), lengths.iter().flatten().sum()).prop_map(
                    move |values| {
                        Arc::new(ListArray::new(
                            item.clone(),
                            offsets.clone(),
                            values,
                            nulls.clone(),
                        )) as ArrayRef
                    },
                )
            })
            .boxed(),
        Map(entries, _) => lengths
            .prop_flat_map(move |lengths| {
                let (Struct(pair), (offsets, nulls)) =
                    (entries.data_type().clone(), shape(&lengths))
                else {
                    unreachable!()
                };
                let entries = entries.clone();
                let count = lengths.iter().flatten().sum();
                let keys = woma::arrow::compute::cast(
                    &Int32Array::from_iter_values((0..count as i32).rev()),
                    pair[0].data_type(),
                )
                .unwrap();
                array(pair[1].data_type().clone(), count).prop_map(move |values| {
                    let pairs = StructArray::new(pair.clone(), vec![keys.clone(), values], None);
                    Arc::new(MapArray::new(
                        entries.clone(),
                        offsets.clone(),
                        pairs,
                        nulls.clone(),
                        false,
                    )) as ArrayRef
                })
            })
            .boxed(),
        Struct(fields) => (
            fields
                .iter()
                .map(|field| array(field.data_type().clone(), rows))
                .collect::<Vec<_>>(),
            lengths,
        )
            .prop_map(move |(columns, present)| {
                Arc::new(StructArray::new(fields.clone(), columns, shape(&present).1)) as ArrayRef
            })
            .boxed(),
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
    let tables =
        (prop::collection::vec(data_type(), 1..4), 3..20_usize).prop_flat_map(|(types, rows)| {
            (
                types
                    .into_iter()
                    .map(|ty| array(ty, rows))
                    .collect::<Vec<_>>(),
                0..3_usize,
            )
        });
    let config = Config {
        cases: 200,
        rng_seed: RngSeed::Fixed(7),
        failure_persistence: None,
        ..Config::default()
    };
    let outcome = TestRunner::new(config).run(&tables, |(columns, skipped)| {
        let whole = RecordBatch::try_from_iter_with_nullable(
            columns
                .into_iter()
                .enumerate()
                .map(|(n, column)| (format!("c{n}"), column, true)),
        )
        .unwrap();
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
