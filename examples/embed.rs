//! Runs a customer's function over the program's own Arrow data: `cargo run --example embed`.

use std::error::Error;
use std::sync::Arc;
use std::time::Duration;

use futures::TryStreamExt;
use woma::arrow::array::{ArrayRef, Float64Array, RecordBatch, StringArray};
use woma::arrow::util::pretty::pretty_format_batches;
use woma::{Engine, Limits};

const CUSTOMERS_FUNCTION: &str = "
CREATE TEMPORARY FUNCTION spikes(readings TABLE, factor DOUBLE)
RETURNS TABLE (sensor STRING, value DOUBLE, usual DOUBLE)
LANGUAGE PYTHON HANDLER 'Spikes' AS $$
from statistics import median

class Spikes:
    def __init__(self):
        self.rows = []

    def eval(self, row, factor):
        self.rows.append(row)
        self.factor = factor

    def terminate(self):
        usual = median(row.value for row in self.rows)
        for row in self.rows:
            if row.value > usual * self.factor:
                yield row.sensor, row.value, usual
$$";

fn readings(sensor: &str, values: &[f64]) -> Result<RecordBatch, Box<dyn Error>> {
    let sensors: ArrayRef = Arc::new(StringArray::from(vec![sensor; values.len()]));
    let values: ArrayRef = Arc::new(Float64Array::from(values.to_vec()));
    let batch = RecordBatch::try_from_iter([("sensor", sensors), ("value", values)])?;
    Ok(batch)
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let mut limits = Limits::default();
    limits.timeout = Some(Duration::from_secs(10));
    limits.memory = 256 << 20;
    let engine = Engine::builder().limits(limits).build()?;

    // Unlike the admin, a new user can read no file and no table but those that their session is
    // given.
    engine.add_user("customer")?;
    let session = engine.session_as("customer")?;
    let batches = [
        readings("boiler", &[61.0, 60.5, 140.0, 62.0])?,
        readings("roof", &[4.0, 3.5, 4.5, 19.0])?,
    ];
    session.register("readings", &batches[0].schema(), &batches)?;
    session.sql(CUSTOMERS_FUNCTION).await?;

    let mut rows = session
        .sql("SELECT * FROM spikes(TABLE(readings) PARTITION BY sensor, 2) ORDER BY sensor")
        .await?;
    while let Some(batch) = rows.try_next().await? {
        println!("{}", pretty_format_batches(&[batch])?);
    }
    Ok(())
}
