//! Requests to stop. Each is heard from the moment that its stream is made, so none falls between
//! two waits.

use futures::Stream;
#[cfg(unix)]
use tokio::signal::unix::{SignalKind, signal};

/// Ctrl-C.
pub fn interrupts() -> std::io::Result<impl Stream<Item = ()> + Unpin> {
    #[cfg(unix)]
    let mut source = signal(SignalKind::interrupt())?;
    #[cfg(windows)]
    let mut source = tokio::signal::windows::ctrl_c()?;
    Ok(futures::stream::poll_fn(move |context| {
        source.poll_recv(context)
    }))
}

/// Ctrl-C, and what a service manager sends.
pub fn terminations() -> std::io::Result<impl Stream<Item = ()> + Unpin> {
    #[cfg(unix)]
    let mut source = signal(SignalKind::terminate())?;
    #[cfg(windows)]
    let mut source = tokio::signal::windows::ctrl_close()?;
    Ok(futures::stream::select(
        interrupts()?,
        futures::stream::poll_fn(move |context| source.poll_recv(context)),
    ))
}

/// SIGTERM and SIGHUP, each as the exit code that a shell would report for it. One that is ignored
/// stays so, as under `nohup`.
#[cfg(unix)]
pub fn dismissals() -> std::io::Result<impl Stream<Item = u8> + Unpin> {
    let mut streams = Vec::new();
    for number in [libc::SIGTERM, libc::SIGHUP]
        .into_iter()
        .filter(|number| !is_ignored(*number))
    {
        let mut source = signal(SignalKind::from_raw(number))?;
        let code = 128 + number as u8;
        streams.push(futures::stream::poll_fn(move |context| {
            source.poll_recv(context).map(|got| got.map(|()| code))
        }));
    }
    Ok(futures::stream::select_all(streams))
}

#[cfg(not(unix))]
pub fn dismissals() -> std::io::Result<impl Stream<Item = u8> + Unpin> {
    Ok(futures::stream::empty())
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
