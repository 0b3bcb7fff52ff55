//! `ringway qos`: a switch's guarantees of insert time.

use std::fmt;
use std::time::Duration;

use anyhow::{Context, Result};
use ringway_agent::qos::{Client, Guarantee, Listing, Request};
use ringway_flow::{Match, TableId};
use ringway_table::Trigger;
use serde::Serialize;

use crate::output::{Format, Table};
use crate::process;
use crate::switch::WhichSwitch;
use crate::values::latency;

/// Guarantee how long a switch takes to insert a rule
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  ringway qos overheads s1 --latency 5ms
  ringway qos create s1 --latency 5ms --match ip,nw_dst=10.0.0.0/8
  ringway qos list s1")]
pub(crate) struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Give a table a guarantee, and show the rate that it admits
    #[command(after_help = "Example:\n  ringway qos create s1 --table 1 --latency 5ms")]
    #[command(mut_arg("latency", |latency| latency.required(true)))]
    Create(Wish),
    /// Change a table's guarantee. What is left out stays as it is
    #[command(after_help = "Example:\n  ringway qos modify s1 --match tcp")]
    Modify(Wish),
    /// End a table's guarantee
    #[command(after_help = "Example:\n  ringway qos delete s1 --table 1")]
    Delete(WhichTable),
    /// Show each table's guarantee, occupancy, migrations and unguaranteed inserts
    #[command(after_help = "Example:\n  ringway qos list s1 --json")]
    List(Common),
    /// Show what a guarantee would take and admit, and change nothing
    #[command(after_help = "Example:\n  ringway qos overheads s1 --latency 2ms --burst 10")]
    #[command(mut_arg("latency", |latency| latency.required(true)))]
    Overheads(Wish),
}

#[derive(clap::Args)]
struct Common {
    #[command(flatten)]
    switch: WhichSwitch,
    #[command(flatten)]
    format: Format,
}

#[derive(clap::Args)]
struct WhichTable {
    #[command(flatten)]
    common: Common,
    /// 0 to 3, or `reactive`
    #[arg(long, default_value = "0", value_parser = table)]
    table: TableId,
}

#[derive(clap::Args)]
struct Wish {
    #[command(flatten)]
    which: WhichTable,
    /// The longest that an insert may take, such as 5ms or 800us
    #[arg(long, value_name = "TIME", value_parser = latency)]
    latency: Option<Duration>,
    /// Guarantee only the rules that lie within this match; '' is every rule
    #[arg(long = "match", value_name = "MATCH")]
    predicate: Option<Match>,
    /// The entries to admit at once; 0 lets the agent choose
    #[arg(long, value_name = "ENTRIES")]
    burst: Option<u32>,
    /// When to migrate: auto, threshold=PERCENT, or ewma|spline|arma[,slack=PERCENT|,deadzone=N]
    #[arg(long)]
    trigger: Option<Trigger>,
}

fn table(text: &str) -> Result<TableId> {
    if text == "reactive" {
        return Ok(TableId::REACTIVE);
    }
    Ok(TableId::policy(text.parse().ok().context("write 0 to 3, or reactive")?)?)
}

fn table_name(number: u32) -> String {
    if number as usize == TableId::REACTIVE.index() {
        "reactive".into()
    } else {
        number.to_string()
    }
}

impl WhichTable {
    fn request(&self) -> Request {
        let mut request = Request::default();
        request.table = self.table.index() as u32;
        request
    }
}

impl Wish {
    fn request(&self) -> Request {
        let mut request = self.which.request();
        request.latency_ms = self.latency.map(|time| time.as_nanos() as f64 / 1e6);
        request.predicate = self.predicate.map(|matches| matches.to_string());
        request.burst = self.burst;
        request.trigger = self.trigger.map(|trigger| trigger.to_string());
        request
    }
}

pub(crate) fn run(args: Args) -> Result<()> {
    let Common { switch, format } = match &args.command {
        Command::Create(wish) | Command::Modify(wish) | Command::Overheads(wish) => {
            &wish.which.common
        }
        Command::Delete(which) => &which.common,
        Command::List(common) => common,
    };
    process::block_on(async {
        let mut client = Client::connect(&switch.address()?).await?;
        let (verb, guarantee) = match &args.command {
            Command::Create(wish) => ("guarantees", client.create(wish.request()).await?),
            Command::Modify(wish) => ("guarantees", client.modify(wish.request()).await?),
            Command::Overheads(wish) => ("can guarantee", client.overheads(wish.request()).await?),
            Command::Delete(it) => ("no longer guarantees", client.delete(it.request()).await?),
            Command::List(_) => return format.print(&Tables(client.list().await?)),
        };
        format.print(&Answer { verb, guarantee })
    })
}

#[derive(Serialize)]
struct Answer {
    #[serde(skip)]
    verb: &'static str,
    #[serde(flatten)]
    guarantee: Guarantee,
}

impl fmt::Display for Answer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Guarantee { latency_ms, predicate, rate, burst, shadow_size, trigger, .. } =
            &self.guarantee;
        let (table, percent) = (table_name(self.guarantee.table), 100.0 * self.guarantee.overhead);
        let within = if predicate.is_empty() { "" } else { " for rules within " };
        writeln!(f, "table {table} {} inserts in {latency_ms} ms{within}{predicate}", self.verb)?;
        writeln!(f, "  rate:    {rate:.1} rules a second, in bursts of up to {burst}")?;
        writeln!(f, "  shadow:  {shadow_size} entries, {percent:.2}% of the switch's table")?;
        writeln!(f, "  trigger: {trigger}")
    }
}

#[derive(Serialize)]
struct Tables(Listing);

impl fmt::Display for Tables {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let headings = "TABLE SHADOW MAIN INSERTS MIGRATIONS UNGUARANTEED VIOLATIONS";
        let mut table = Table::new(&headings.split(' ').collect::<Vec<_>>());
        for state in &self.0.tables {
            table.row(&[
                &table_name(state.table),
                &format!("{}/{}", state.shadow_entries, state.shadow_size),
                &state.main_entries,
                &state.inserts,
                &state.migrations,
                &state.unguaranteed,
                &state.violations,
            ]);
        }
        writeln!(f, "{table}\nthe switch holds at most {} rules", self.0.capacity)?;
        let mut guarantees = self.0.tables.iter().filter_map(|state| state.guarantee.clone());
        guarantees.try_for_each(|guarantee| Answer { verb: "guarantees", guarantee }.fmt(f))
    }
}
