//! `ringway flows`: a switch's rules, as a P4Runtime client sees them.

use std::cmp::Reverse;
use std::fmt;
use std::path::PathBuf;

use anyhow::Result;
use ringway_flow::{Actions, TableId, text};
use ringway_input::Source;
use ringway_p4runtime::{Client, RuleFilter, RuleState};
use serde::Serialize;

use crate::output::{Format, count};
use crate::rule_file::RuleFile;
use crate::switch::WhichSwitch;
use crate::{process, progress};

/// Change or list a switch's rules, in the flow syntax of ovs-ofctl
///
/// A file is applied whole or not at all. The command returns once packets see the change.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  ringway flows add s1 acl.flows\n  ringway flows dump s1")]
pub(crate) struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Add rules, overwriting any with the same table, priority and match
    #[command(after_help = "\
Example:
  echo 'priority=10,tcp,tp_dst=22 actions=drop' | ringway flows add s1 -")]
    Add(Load),
    /// Delete the rules with exactly these tables, priorities and matches
    #[command(after_help = "Example:\n  echo 'priority=10,tcp,tp_dst=22' | ringway flows del s1 -")]
    Del(Load),
    /// Make a file the switch's whole policy, leaving alone the rules that do not change
    #[command(after_help = "\
Example:
  ringway flows replace 127.0.0.1:9559 acl1_10k --action output:2")]
    Replace(Load),
    /// Print the policy with its statistics, in a form that `add` reads back
    #[command(after_help = "Example:\n  ringway flows dump s1 > s1.flows")]
    Dump(Dump),
}

#[derive(clap::Args)]
struct Load {
    #[command(flatten)]
    switch: WhichSwitch,
    /// A flow file or a ClassBench file, or - for standard input
    file: PathBuf,
    /// What the rules of a ClassBench file do, such as drop or output:2
    #[arg(long, value_name = "ACTIONS")]
    action: Option<Actions>,
    #[command(flatten)]
    format: Format,
}

#[derive(clap::Args)]
struct Dump {
    #[command(flatten)]
    switch: WhichSwitch,
    /// Print the controller's paths instead
    #[arg(long)]
    reactive: bool,
    #[command(flatten)]
    format: Format,
}

pub(crate) fn run(args: Args) -> Result<()> {
    let rules = |source: &Source, action| text::read_rules(source, action);
    match args.command {
        Command::Add(load) => load.run(rules, RuleFile::add),
        Command::Del(load) => load.run(|source, _| text::read_keys(source), RuleFile::delete),
        Command::Replace(load) => load.run(rules, RuleFile::replace),
        Command::Dump(dump) => dump.format.print(&process::block_on(dump.read())?),
    }
}

impl Load {
    fn run<T>(
        self,
        read: impl Fn(&Source, Option<Actions>) -> Result<Vec<(usize, T)>, text::Errors>,
        write: impl AsyncFn(&RuleFile<T>, &Client) -> Result<()>,
    ) -> Result<()> {
        let source = Source::read(&self.file)?;
        let file = RuleFile { name: source.name().into(), lines: read(&source, self.action)? };
        progress::show(format!("writing {}", count(file.lines.len(), "rule", "rules")));
        process::block_on(async { write(&file, &self.switch.connect().await?).await })?;
        self.format.print(&Written { rules: file.lines.len() })
    }
}

/// As text, success is silent.
#[derive(Serialize)]
struct Written {
    rules: usize,
}

impl fmt::Display for Written {
    fn fmt(&self, _: &mut fmt::Formatter<'_>) -> fmt::Result {
        Ok(())
    }
}

impl Dump {
    async fn read(&self) -> Result<Listing> {
        progress::show("reading the rules");
        let client = self.switch.connect().await?;
        let wanted = |&table: &TableId| (table == TableId::REACTIVE) == self.reactive;
        let mut flows = Vec::new();
        for table in TableId::ALL.into_iter().filter(wanted) {
            let mut rules = client.rules(&RuleFilter::table(table)).await?;
            rules.sort_by_cached_key(|state| {
                let key = &state.entry.rule.key;
                (Reverse(key.priority), key.matches)
            });
            flows.extend(rules.into_iter().map(Flow));
        }
        Ok(Listing { flows })
    }
}

#[derive(Serialize)]
struct Listing {
    flows: Vec<Flow>,
}

struct Flow(RuleState);

impl Serialize for Flow {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (rule, usage) = (&self.0.entry.rule, self.0.usage);
        let object = serde_json::json!({
            "flow": rule.to_string(),
            "table": Some(rule.key.table).filter(|&it| it != TableId::REACTIVE).map(TableId::index),
            "priority": rule.key.priority.0,
            "match": rule.key.matches.to_string(),
            "actions": rule.actions.to_string(),
            "packets": usage.packets,
            "bytes": usage.bytes,
        });
        object.serialize(serializer)
    }
}

impl fmt::Display for Listing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for Flow(state) in &self.flows {
            writeln!(f, "{}", text::with_usage(&state.entry.rule, state.usage))?;
        }
        Ok(())
    }
}
