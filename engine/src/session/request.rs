//! What a host asks of a session, and what it gets back.

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use futures::stream::BoxStream;

use crate::Result;
use crate::catalog::Kind;
use crate::limits::Interrupt;
use crate::redact::Redactor;
use crate::sandbox::Sandbox;

/// One statement to run.
pub struct Request<'a> {
    /// Its text.
    pub sql: &'a str,
    /// A column for each of its markers. Only INSERT takes other than one row, and inserts for all
    /// or for none.
    pub parameters: Option<&'a [RecordBatch]>,
    /// Where its functions run.
    pub sandbox: Arc<dyn Sandbox>,
    /// Is told each action that an audit would ask about, and its object. Neither holds a secret.
    pub audit: &'a (dyn Fn(&str, &str) + Sync),
    /// Tells it to stop.
    pub interrupt: Interrupt,
    /// A new one from [`Session::redactor`](super::Session::redactor). The host masks what is
    /// printed with it.
    pub redactor: Arc<Redactor>,
}

/// What a statement came to.
pub enum Outcome {
    /// It is a query, or lists something.
    Rows(Output),
    /// It is complete.
    Done {
        /// The rows that it put into a table.
        written: u64,
    },
}

/// The result of a query, or of a statement that lists something.
pub struct Output {
    /// The columns.
    pub schema: SchemaRef,
    /// The rows. Dropping the stream stops the statement.
    pub batches: BoxStream<'static, Result<RecordBatch>>,
}

/// What is known of a statement before it runs.
pub struct Prepared {
    /// A column for each marker.
    pub parameters: SchemaRef,
    /// The result's columns, or none if it has no result. Where they depend on the parameters, this
    /// is a guess.
    pub columns: SchemaRef,
}

/// A catalog, schema, table or view.
pub struct Listed {
    /// Which of those it is.
    pub kind: Kind,
    /// The parts of its full name. A temporary table or view has one.
    pub path: Vec<String>,
    /// The columns of a table or view.
    pub columns: SchemaRef,
}
