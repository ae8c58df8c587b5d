//! How nodes name each other.

use std::net::{IpAddr, SocketAddr};

use anyhow::Result;
use woma_command::usage_error;

/// The host by which others reach a listener: that of `--advertise`, or else the listener's own.
pub fn advertised_host(given: Option<String>, listener: SocketAddr) -> Result<String> {
    match given {
        Some(host) => Ok(host),
        None if listener.ip().is_unspecified() => Err(usage_error(format!(
            "Other nodes cannot reach {listener}. Name this machine with --advertise."
        ))),
        None => Ok(url_host(listener.ip())),
    }
}

/// The address as it is written before a port. Ballista joins the two with a colon.
pub fn url_host(ip: IpAddr) -> String {
    match ip {
        IpAddr::V4(ip) => ip.to_string(),
        IpAddr::V6(ip) => format!("[{ip}]"),
    }
}

/// The error for a `--scheduler` that cannot be parsed.
pub fn invalid_scheduler(address: &str) -> anyhow::Error {
    usage_error(format!("--scheduler {address} is not HOST:PORT."))
}
