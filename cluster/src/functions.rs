//! Built-in functions on the wire. A name is not enough: woma, Spark's library and DataFusion have
//! different functions of one name.

use std::cmp::Ordering;
use std::sync::{Arc, LazyLock};

use datafusion::arrow::datatypes::Schema;
use datafusion::common::{Result, internal_datafusion_err};
use datafusion::execution::SessionStateDefaults;
use datafusion::logical_expr::{AggregateUDF, ScalarUDF, WindowUDF};
use datafusion_proto::physical_plan::DefaultPhysicalProtoConverter;
use serde::{Deserialize, Serialize};
use woma_engine::portable::{self, Captured, Mode, Scalar, metered};

use crate::codec::Codec;
use crate::wire::{WireClosure, read, read_schema, write, write_schema};

static SCALAR: LazyLock<Vec<Arc<ScalarUDF>>> = LazyLock::new(|| {
    [
        datafusion_spark::all_default_scalar_functions(),
        SessionStateDefaults::default_scalar_functions(),
    ]
    .concat()
});
static AGGREGATE: LazyLock<Vec<Arc<AggregateUDF>>> = LazyLock::new(|| {
    let own = [Ordering::Less, Ordering::Greater].map(portable::extreme);
    SessionStateDefaults::default_aggregate_functions()
        .into_iter()
        .chain(own)
        .collect()
});
static WINDOW: LazyLock<Vec<Arc<WindowUDF>>> =
    LazyLock::new(SessionStateDefaults::default_window_functions);

#[derive(Serialize, Deserialize)]
enum WireScalar {
    /// A position in [`SCALAR`].
    Library { position: usize, is_metered: bool },
    /// `returns` is a schema of one column.
    Kernel {
        code: String,
        mode: Mode,
        returns: Vec<u8>,
        is_volatile: bool,
        closure: Option<WireClosure>,
        secret: Option<String>,
    },
}

fn position<F>(library: &[Arc<F>], is_wanted: impl Fn(&F) -> bool, name: &str) -> Result<usize> {
    let found = library.iter().position(|known| is_wanted(known));
    found.ok_or_else(|| internal_datafusion_err!("the function {name} cannot be sent to a cluster"))
}

fn function_at<F>(library: &[Arc<F>], position: usize) -> Result<Arc<F>> {
    library
        .get(position)
        .cloned()
        .ok_or_else(|| internal_datafusion_err!("there is no function {position}"))
}

fn write_library_scalar(function: &ScalarUDF) -> Result<Vec<u8>> {
    let inside = metered::Scalar::inside(function);
    let unwrapped = inside.unwrap_or(function);
    write(&WireScalar::Library {
        position: position(&SCALAR, |known| known == unwrapped, function.name())?,
        is_metered: inside.is_some(),
    })
}

pub fn write_scalar(codec: &Codec, function: &ScalarUDF) -> Result<Vec<u8>> {
    let Some(Scalar {
        code,
        mode,
        returns,
        is_volatile,
        captured,
    }) = Scalar::from_function(function)
    else {
        return write_library_scalar(function);
    };
    let (closure, secret) = match captured {
        Captured::Nothing => (None, None),
        Captured::Closure(closure) => {
            let closure = WireClosure::new(&closure, codec, &DefaultPhysicalProtoConverter {})?;
            (Some(closure), None)
        }
        Captured::Secret(value) => (None, Some(value)),
    };
    let column = woma_engine::types::field("", returns);
    let returns = write_schema(&Schema::new([column]))?;
    write(&WireScalar::Kernel {
        code,
        mode,
        returns,
        is_volatile,
        closure,
        secret,
    })
}

pub fn read_scalar(codec: &Codec, name: &str, bytes: &[u8]) -> Result<Arc<ScalarUDF>> {
    match read(bytes)? {
        WireScalar::Library {
            position,
            is_metered: false,
        } => function_at(&SCALAR, position),
        WireScalar::Library {
            position,
            is_metered: true,
        } => {
            function_at(&SCALAR, position).map(|function| metered::Scalar::around(function, false))
        }
        WireScalar::Kernel {
            code,
            mode,
            returns,
            is_volatile,
            closure,
            secret,
        } => {
            let captured = match (closure, secret) {
                (Some(closure), _) => Captured::Closure(closure.read(codec, &Default::default())?),
                (None, Some(secret)) => Captured::Secret(secret),
                (None, None) => Captured::Nothing,
            };
            let schema = read_schema(&returns)?;
            let returns = schema.field_with_name("")?.data_type().clone();
            let scalar = Scalar {
                code,
                mode,
                returns,
                is_volatile,
                captured,
            };
            Ok(scalar.into_function(name)?)
        }
    }
}

#[derive(Serialize, Deserialize)]
struct WireAggregate {
    /// In [`AGGREGATE`].
    position: usize,
    is_recomputed: bool,
    metered: Option<metered::Evaluation>,
}

pub fn write_aggregate(function: &AggregateUDF) -> Result<Vec<u8>> {
    let (inside, metered) = metered::Aggregate::inside(function).unzip();
    // By name, as the optimizer marks some as having sorted input. Without the mark they sort it
    // themselves.
    let position = position(
        &AGGREGATE,
        |known| known.name() == function.name(),
        function.name(),
    )?;
    write(&WireAggregate {
        position,
        is_recomputed: portable::is_recomputed(inside.unwrap_or(function)),
        metered,
    })
}

pub fn read_aggregate(bytes: &[u8]) -> Result<Arc<AggregateUDF>> {
    let WireAggregate {
        position,
        is_recomputed,
        metered,
    } = read(bytes)?;
    let mut function = function_at(&AGGREGATE, position)?;
    if is_recomputed {
        function = portable::recomputed(function);
    }
    if let Some(evaluation) = metered {
        function = metered::Aggregate::around(function, evaluation);
    }
    Ok(function)
}

pub fn write_window(function: &WindowUDF) -> Result<Vec<u8>> {
    let inside = metered::Window::inside(function);
    let position = position(
        &WINDOW,
        |known| known == inside.unwrap_or(function),
        function.name(),
    )?;
    write(&(position, inside.is_some()))
}

pub fn read_window(bytes: &[u8]) -> Result<Arc<WindowUDF>> {
    let (position, is_metered) = read(bytes)?;
    let mut function = function_at(&WINDOW, position)?;
    if is_metered {
        function = metered::Window::around(function);
    }
    Ok(function)
}
