//! One line on standard error that says what a command is doing. It shows only on a terminal, and
//! only once the work has proved long. Printing a result clears it.

use std::io::{self, IsTerminal};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

const QUIET: Duration = Duration::from_millis(300);
const TICK: Duration = Duration::from_millis(120);

static LINE: Mutex<Option<ProgressBar>> = Mutex::new(None);

/// Says what is being done now, where nobody knows how much is left.
pub(crate) fn show(work: impl Into<String>) {
    draw("{spinner} {elapsed:>3} {wide_msg}", work.into(), |_| {});
}

/// Says what is being done now, and how far it has come.
pub(crate) fn measure(work: impl Into<String>, done: usize, all: usize) {
    draw("{spinner} {elapsed:>3} {bar:24} {pos}/{len} {wide_msg}", work.into(), |line| {
        line.set_length(all as u64);
        line.set_position(done as u64);
    });
}

pub(crate) fn clear() {
    line().take().inspect(|line| line.finish_and_clear());
}

/// Takes the line away while `print` runs.
pub(crate) fn suspend(print: impl FnOnce()) {
    match &*line() {
        Some(line) => line.suspend(print),
        None => print(),
    }
}

fn line() -> MutexGuard<'static, Option<ProgressBar>> {
    LINE.lock().unwrap_or_else(PoisonError::into_inner)
}

fn draw(template: &str, work: String, place: impl FnOnce(&ProgressBar)) {
    if io::stderr().is_terminal() {
        let line = line().get_or_insert_with(start).clone();
        place(&line);
        line.set_style(ProgressStyle::with_template(template).expect("the template is valid"));
        line.set_message(work);
    }
}

fn start() -> ProgressBar {
    let line = ProgressBar::hidden();
    let later = line.downgrade();
    std::thread::spawn(move || {
        std::thread::sleep(QUIET);
        if let Some(line) = later.upgrade() {
            line.set_draw_target(ProgressDrawTarget::stderr());
            line.enable_steady_tick(TICK);
        }
    });
    line
}
