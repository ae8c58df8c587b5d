//! `WOMA_LOG`: woma's `tracing` spans and events, on standard error.

use anyhow::Result;
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::fmt::format::FmtSpan;
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::util::SubscriberInitExt;

use crate::report::usage_error;

/// Every target in woma's crates begins with this. No other may be printed, because dependencies
/// log plans and requests, which can hold a query's values or a secret.
const OWN_PREFIX: &str = "woma";

/// Starts the log that `WOMA_LOG` asks for. If that is unset or empty, no subscriber is installed.
pub fn init_tracing() -> Result<()> {
    let setting = std::env::var_os("WOMA_LOG").unwrap_or_default();
    if setting.is_empty() {
        return Ok(());
    }
    let targets = parse_targets(&setting.to_string_lossy())?;
    let printer = tracing_subscriber::fmt::layer()
        .with_writer(std::io::stderr)
        .with_span_events(FmtSpan::CLOSE);
    let subscriber = tracing_subscriber::registry().with(printer).with(targets);
    Ok(subscriber.try_init()?)
}

/// `Targets` has a parser, but it takes a misspelt level for a target, and applies a bare level to
/// dependencies too.
fn parse_targets(setting: &str) -> Result<Targets> {
    let mut targets = Targets::new();
    for directive in setting.split(',').map(str::trim) {
        let (target, level) = directive.split_once('=').unwrap_or((OWN_PREFIX, directive));
        if !target.starts_with(OWN_PREFIX) {
            return Err(usage_error(format!(
                "WOMA_LOG: `{target}` is not one of woma's targets, which begin with \
                 `{OWN_PREFIX}`."
            )));
        }
        targets = targets.with_target(target, parse_level(level)?);
    }
    Ok(targets)
}

fn parse_level(name: &str) -> Result<LevelFilter> {
    match name.to_lowercase().as_str() {
        "off" => Ok(LevelFilter::OFF),
        "error" => Ok(LevelFilter::ERROR),
        "warn" => Ok(LevelFilter::WARN),
        "info" => Ok(LevelFilter::INFO),
        "debug" => Ok(LevelFilter::DEBUG),
        "trace" => Ok(LevelFilter::TRACE),
        _ => Err(usage_error(format!(
            "WOMA_LOG: `{name}` is not a level. Give off, error, warn, info, debug or trace, as \
             in WOMA_LOG=debug or WOMA_LOG=woma_engine=debug."
        ))),
    }
}

#[cfg(test)]
mod tests {
    use tracing::Level;

    use super::*;

    #[test]
    fn no_setting_enables_a_dependency() {
        for setting in ["trace", "woma=trace", "woma_engine=trace, TRACE"] {
            let targets = parse_targets(setting).unwrap();
            assert!(targets.would_enable("woma_engine::session", &Level::TRACE));
            for dependency in ["h2::codec", "tonic", "datafusion", ""] {
                assert!(!targets.would_enable(dependency, &Level::ERROR));
            }
        }
    }

    #[test]
    fn the_longest_target_decides() {
        let targets = parse_targets("woma_engine=off,debug").unwrap();
        assert!(targets.would_enable("woma::sandbox", &Level::DEBUG));
        assert!(!targets.would_enable("woma::sandbox", &Level::TRACE));
        assert!(!targets.would_enable("woma_engine::session", &Level::ERROR));
    }
}
