//! Lets a request's messages end cleanly only if the client said that they are all.
//!
//! When a client resets its stream, hyper and tonic both report an ordinary end. An upload that was
//! cancelled or that failed midway would then be stored as if it were whole.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use http_body::{Body, Frame};
use tonic::Status;
use tonic::codegen::{Bytes, Service, http};
use woma_engine::class;

/// A service whose requests are whole or fail.
#[derive(Clone)]
pub struct RejectTruncated<S>(pub S);

impl<S: Service<http::Request<CheckedBody>>> Service<http::Request<tonic::body::Body>>
    for RejectTruncated<S>
{
    type Response = S::Response;
    type Error = S::Error;
    type Future = S::Future;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.0.poll_ready(context)
    }

    fn call(&mut self, request: http::Request<tonic::body::Body>) -> S::Future {
        self.0.call(request.map(CheckedBody))
    }
}

pub struct CheckedBody(tonic::body::Body);

impl Body for CheckedBody {
    type Data = Bytes;
    type Error = Status;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Status>>> {
        match ready!(Pin::new(&mut self.0).poll_frame(context)) {
            Some(Ok(frame)) => Poll::Ready(Some(Ok(frame))),
            // This holds only after HTTP/2's END_STREAM.
            None if self.0.is_end_stream() => Poll::Ready(None),
            None | Some(Err(_)) => Poll::Ready(Some(Err(cut_off()))),
        }
    }
}

/// Its code is not CANCELLED, which tonic takes for a clean end.
fn cut_off() -> Status {
    Status::aborted(
        class::STATEMENT_CANCELLED.label("The request was cut off, so nothing of it was used."),
    )
}
