//! What the commands need from their process: a log, a runtime, and word of when to end.

use anyhow::{Context, Result};
use tokio::signal::unix::{SignalKind, signal};
use tracing::level_filters::LevelFilter;
use tracing_subscriber::fmt::format::debug_fn;

/// Sends the log to standard error, at the level that `RINGWAY_LOG` names. It is a JSON object a
/// line if `RINGWAY_LOG_FORMAT` is `json`.
pub(crate) fn log_to_stderr() {
    let level = std::env::var("RINGWAY_LOG").ok().and_then(|level| level.parse().ok());
    let log = tracing_subscriber::fmt()
        .with_max_level(level.unwrap_or(LevelFilter::INFO))
        .with_writer(std::io::stderr)
        .log_internal_errors(false);
    if std::env::var("RINGWAY_LOG_FORMAT").is_ok_and(|it| it.eq_ignore_ascii_case("json")) {
        return log.json().flatten_event(true).init();
    }
    // A message says all that its other fields do.
    let message = debug_fn(|out, field, value| match field.name() {
        "message" => write!(out, "{value:?}"),
        _ => Ok(()),
    });
    log.with_target(false).fmt_fields(message).init();
}

/// Runs `work` to its end on the calling thread.
pub(crate) fn block_on<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    runtime()?.block_on(work)
}

/// A runtime that works only on the thread that blocks on it.
pub(crate) fn runtime() -> Result<tokio::runtime::Runtime> {
    // A controller needs two descriptors for each switch, and the usual soft limit is 1,024.
    let _ = rlimit::increase_nofile_limit(u64::MAX);
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    runtime.context("cannot start the runtime")
}

/// Catches SIGTERM and SIGINT from now on. The future ends when either has come.
pub(crate) fn termination() -> Result<impl Future<Output = ()>> {
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}
