//! Requests to stop. Each is heard from the moment that its stream is made, so none falls between two waits.

use futures::Stream;
#[cfg(unix)]
use tokio::signal::unix::{SignalKind, signal};

/// Ctrl-C.
pub fn interrupts() -> std::io::Result<impl Stream<Item = ()> + Unpin> {
    #[cfg(unix)]
    let mut source = signal(SignalKind::interrupt())?;
    #[cfg(windows)]
    let mut source = tokio::signal::windows::ctrl_c()?;
    Ok(futures::stream::poll_fn(move |context| source.poll_recv(context)))
}

/// Ctrl-C, and what a service manager sends.
pub fn terminations() -> std::io::Result<impl Stream<Item = ()> + Unpin> {
    #[cfg(unix)]
    let mut source = signal(SignalKind::terminate())?;
    #[cfg(windows)]
    let mut source = tokio::signal::windows::ctrl_close()?;
    Ok(futures::stream::select(interrupts()?, futures::stream::poll_fn(move |context| source.poll_recv(context))))
}
