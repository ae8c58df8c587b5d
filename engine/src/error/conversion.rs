//! Our errors inside DataFusion's, and theirs as ours.

use arrow::error::ArrowError;
use datafusion::error::DataFusionError;

use super::{Error, ErrorKind};
use crate::class;

impl From<Error> for DataFusionError {
    fn from(error: Error) -> Self {
        Self::External(Box::new(error))
    }
}

impl From<ArrowError> for Error {
    fn from(error: ArrowError) -> Self {
        DataFusionError::from(error).into()
    }
}

impl From<DataFusionError> for Error {
    fn from(error: DataFusionError) -> Self {
        if let Some(own) = own_cause(&error) {
            return own.clone();
        }
        let root = error.find_root();
        let message = root.message();
        // datafusion-spark starts some messages with Spark's class.
        if let Some((class, rest)) = message
            .strip_prefix('[')
            .and_then(|rest| rest.split_once("] "))
        {
            return Self::new(ErrorKind::Data, class, rest);
        }
        let (kind, class) = match root {
            _ if message.contains("Scalar subquery returned more than one row") => {
                return Self::too_many_rows();
            }
            DataFusionError::ArrowError(inner, _) => match **inner {
                ArrowError::DivideByZero => (ErrorKind::Data, class::DIVIDE_BY_ZERO),
                ArrowError::OffsetOverflowError(_) => {
                    return Self::column_too_large();
                }
                ArrowError::ArithmeticOverflow(_) => (ErrorKind::Data, class::ARITHMETIC_OVERFLOW),
                _ if message.contains("overflow on") => {
                    (ErrorKind::Data, class::ARITHMETIC_OVERFLOW)
                }
                _ => (ErrorKind::Data, class::INVALID_PARAMETER_VALUE),
            },
            DataFusionError::Execution(_) => (ErrorKind::Data, class::INVALID_PARAMETER_VALUE),
            DataFusionError::Plan(_) | DataFusionError::SchemaError(..) => {
                (ErrorKind::Invalid, class::INVALID_QUERY)
            }
            DataFusionError::NotImplemented(_) => {
                (ErrorKind::Unsupported, class::UNSUPPORTED_FEATURE)
            }
            DataFusionError::ResourcesExhausted(_) => {
                let message =
                    format!("The query needs more memory than --query-memory allows. {message}");
                return Self::new(ErrorKind::Limit, class::QUERY_MEMORY_LIMIT, message);
            }
            DataFusionError::Internal(_) | DataFusionError::ExecutionJoin(_) => {
                (ErrorKind::Internal, class::INTERNAL_ERROR)
            }
            _ => (ErrorKind::Storage, class::FAILED_READ_FILE),
        };
        Self::new(kind, class, message)
    }
}

/// Our own error, if DataFusion only passed it on.
fn own_cause(error: &DataFusionError) -> Option<&Error> {
    let outermost: &(dyn std::error::Error + 'static) = error;
    let mut causes = std::iter::successors(Some(outermost), |cause| cause.source());
    causes.find_map(|cause| cause.downcast_ref())
}
