//! `ringway monitor`: misses and drops, as they happen.

mod line;
mod printer;

use std::num::NonZeroU64;
use std::time::Duration;

use anyhow::Result;
use ringway_controller::status::{Client, Events, Filter, Kind};

use self::line::Line;
use self::printer::Printer;
use crate::switch::WhichController;
use crate::{output, process, values};

/// Stream misses and drops, with their reasons
///
/// A miss is printed once it has ended, with where its packets waited. Drops are read from the
/// switches' counters about twice a second, and less often beyond 25 switches. A slow reader is told
/// how many misses it was not shown.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  ringway monitor
  ringway monitor --drops --switch s3 --duration 10 --json")]
pub(crate) struct Args {
    /// Show only this switch; may be repeated
    #[arg(long, value_name = "SWITCH")]
    switch: Vec<String>,
    /// Show only misses
    #[arg(long)]
    misses: bool,
    /// Show only drops
    #[arg(long)]
    drops: bool,
    /// End after this many misses and drops
    #[arg(long, value_name = "N")]
    count: Option<NonZeroU64>,
    /// End after this many seconds
    #[arg(long, value_name = "S", value_parser = values::seconds)]
    duration: Option<Duration>,
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    controller: WhichController,
}

pub(crate) fn run(args: Args) -> Result<()> {
    process::block_on(async {
        let termination = process::termination()?;
        tokio::select! {
            watched = args.watch() => watched,
            () = termination => Ok(()),
        }
    })
}

impl Args {
    async fn watch(&self) -> Result<()> {
        let address = self.controller.address().await?;
        let mut filter = Filter::default();
        filter.switches.clone_from(&self.switch);
        (filter.no_misses, filter.no_drops) =
            (self.drops && !self.misses, self.misses && !self.drops);
        let events = Client::connect(&address).await?.monitor(filter).await?;
        output::note(format_args!("watching the controller at {address}"));

        let printer = Printer::start();
        let followed = tokio::select! {
            followed = self.follow(events, &printer) => followed,
            () = tokio::time::sleep(self.duration.unwrap_or(Duration::MAX)) => Ok(()),
            () = printer::reader_gone() => Ok(()),
        };
        printer.finish().await.and(followed)
    }

    /// Returns once there have been enough events, or no more can be printed.
    async fn follow(&self, mut events: Events, printer: &Printer) -> Result<()> {
        let mut left = self.count.map_or(u64::MAX, u64::from);
        while left > 0 {
            let Some(line) = Line::of(events.next().await?) else { continue };
            left -= u64::from(matches!(line.kind, Kind::Miss(_) | Kind::Drop(_)));
            let text = if self.json { serde_json::to_string(&line)? } else { line.to_string() };
            if !printer.print(text + "\n").await {
                break;
            }
        }
        Ok(())
    }
}
