//! Built-in functions on the wire. A name is not enough: woma, Spark's library and DataFusion have different
//! functions of one name.

use std::sync::{Arc, LazyLock};

use datafusion::common::{Result, internal_datafusion_err};
use datafusion::execution::SessionStateDefaults;
use datafusion::logical_expr::{AggregateUDF, ScalarUDF, WindowUDF};
use datafusion_proto::physical_plan::DefaultPhysicalProtoConverter;
use serde::{Deserialize, Serialize};
use woma_engine::portable::{self, Captured, Scalar};

use crate::codec::{Codec, WireClosure, read, read_schema, write, write_schema};

static SCALAR: LazyLock<Vec<Arc<ScalarUDF>>> = LazyLock::new(|| {
    [datafusion_spark::all_default_scalar_functions(), SessionStateDefaults::default_scalar_functions()].concat()
});
static AGGREGATE: LazyLock<Vec<Arc<AggregateUDF>>> = LazyLock::new(SessionStateDefaults::default_aggregate_functions);
static WINDOW: LazyLock<Vec<Arc<WindowUDF>>> = LazyLock::new(SessionStateDefaults::default_window_functions);

#[derive(Serialize, Deserialize)]
enum WireScalar {
    /// A position in [`SCALAR`].
    Library(usize),
    /// `returns` is a schema of one column.
    Kernel { place: String, returns: Vec<u8>, is_volatile: bool, closure: Option<WireClosure>, secret: Option<String> },
}

fn position<F>(library: &[Arc<F>], is_it: impl Fn(&F) -> bool, name: &str) -> Result<usize> {
    let found = library.iter().position(|known| is_it(known));
    found.ok_or_else(|| internal_datafusion_err!("the function {name} cannot be sent to a cluster"))
}

fn at<F>(library: &[Arc<F>], position: usize) -> Result<Arc<F>> {
    library.get(position).cloned().ok_or_else(|| internal_datafusion_err!("there is no function {position}"))
}

pub fn write_scalar(codec: &Codec, function: &ScalarUDF) -> Result<Vec<u8>> {
    let Some(Scalar { place, returns, is_volatile, captured }) = Scalar::of(function) else {
        return write(&WireScalar::Library(position(&SCALAR, |known| known == function, function.name())?));
    };
    let (closure, secret) = match captured {
        Captured::Nothing => (None, None),
        Captured::Closure(closure) => {
            (Some(WireClosure::new(&closure, codec, &DefaultPhysicalProtoConverter {})?), None)
        }
        Captured::Secret(value) => (None, Some(value)),
    };
    let returns = write_schema(&datafusion::arrow::datatypes::Schema::new([woma_engine::types::field("", returns)]))?;
    write(&WireScalar::Kernel { place, returns, is_volatile, closure, secret })
}

pub fn read_scalar(codec: &Codec, name: &str, bytes: &[u8]) -> Result<Arc<ScalarUDF>> {
    match read(bytes)? {
        WireScalar::Library(position) => at(&SCALAR, position),
        WireScalar::Kernel { place, returns, is_volatile, closure, secret } => {
            let captured = match (closure, secret) {
                (Some(closure), _) => Captured::Closure(closure.read(codec, &Default::default())?),
                (None, secret) => secret.map_or(Captured::Nothing, Captured::Secret),
            };
            let returns = read_schema(&returns)?.field_with_name("")?.data_type().clone();
            Ok(Scalar { place, returns, is_volatile, captured }.into_function(name)?)
        }
    }
}

pub fn write_aggregate(function: &AggregateUDF) -> Result<Vec<u8>> {
    // By name, as the optimizer marks some as having sorted input. Without the mark they sort it themselves.
    write(&(
        position(&AGGREGATE, |known| known.name() == function.name(), function.name())?,
        portable::is_recomputed(function),
    ))
}

pub fn read_aggregate(bytes: &[u8]) -> Result<Arc<AggregateUDF>> {
    let (position, is_recomputed) = read(bytes)?;
    at(&AGGREGATE, position).map(|function| if is_recomputed { portable::recomputed(function) } else { function })
}

pub fn write_window(function: &WindowUDF) -> Result<Vec<u8>> {
    write(&position(&WINDOW, |known| known == function, function.name())?)
}

pub fn read_window(bytes: &[u8]) -> Result<Arc<WindowUDF>> {
    at(&WINDOW, read(bytes)?)
}
