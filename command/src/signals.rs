//! Signals, as streams. Each is caught from the moment that its stream is made, so none is lost
//! between two waits.

use futures::{Stream, stream};
#[cfg(unix)]
use tokio::signal::unix::{SignalKind, signal};

/// Ctrl-C.
pub fn interrupts() -> std::io::Result<impl Stream<Item = ()> + Unpin> {
    #[cfg(unix)]
    let mut source = signal(SignalKind::interrupt())?;
    #[cfg(windows)]
    let mut source = tokio::signal::windows::ctrl_c()?;
    Ok(stream::poll_fn(move |context| source.poll_recv(context)))
}

/// Ctrl-C, and what a service manager sends to stop a server. Call it inside a Tokio runtime.
pub fn stop_requests() -> std::io::Result<impl Stream<Item = ()> + Unpin> {
    #[cfg(unix)]
    let mut source = signal(SignalKind::terminate())?;
    #[cfg(windows)]
    let mut source = tokio::signal::windows::ctrl_close()?;
    let terminations = stream::poll_fn(move |context| source.poll_recv(context));
    Ok(stream::select(interrupts()?, terminations))
}

/// SIGTERM and SIGHUP, each as the exit code that a shell would report for it. One that is ignored
/// stays so, as under `nohup`.
#[cfg(unix)]
pub fn terminations() -> std::io::Result<impl Stream<Item = u8> + Unpin> {
    use futures::StreamExt;

    let mut streams = Vec::new();
    for number in [libc::SIGTERM, libc::SIGHUP] {
        if is_ignored(number) {
            continue;
        }
        let mut source = signal(SignalKind::from_raw(number))?;
        let signals = stream::poll_fn(move |context| source.poll_recv(context));
        let exit_code = 128 + number as u8;
        streams.push(signals.map(move |()| exit_code));
    }
    Ok(stream::select_all(streams))
}

#[cfg(not(unix))]
pub fn terminations() -> std::io::Result<impl Stream<Item = u8> + Unpin> {
    Ok(stream::empty())
}

#[cfg(unix)]
#[expect(unsafe_code)]
fn is_ignored(signal: libc::c_int) -> bool {
    // SAFETY: all zeros are a valid `sigaction`, and with no new action the call only writes the
    // present one there.
    unsafe {
        let mut present: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &raw mut present) == 0
            && present.sa_sigaction == libc::SIG_IGN
    }
}
