//! `ringway probe`: learns a switch's layers, cache policy and costs.

mod plot;
mod remote;
mod report;

use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Result, anyhow, ensure};
use ringway_input::Source;
use ringway_probe::{COOKIE, Database, Error, Options, Pattern, Switch};

use self::remote::Remote;
use self::report::{Cleaned, Learnt};
use crate::output::{self, Format};
use crate::switch::WhichSwitch;

/// Learn a switch's table layers, cache policy and costs, by writing rules and timing packets
///
/// It fills the switch with rules for reserved addresses, and removes them when it ends or is
/// interrupted. What it learns goes to the score database, for the controller and for Hermes.
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  ringway agent --target model --profile tango-1 &
  ringway probe 127.0.0.1:9559 --svg tango-1.svg")]
pub(crate) struct Args {
    #[command(flatten)]
    switch: WhichSwitch,
    /// Fill the switch even if it carries rules. It evicts reactive flows, and refuses others' adds
    #[arg(long)]
    fill: bool,
    /// Add at most this many rules, which a switch that carries rules allows too
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=1 << 21))]
    max_rules: Option<u32>,
    /// Also time the pattern in this TOML file. May be repeated
    #[arg(long = "pattern", value_name = "FILE")]
    patterns: Vec<PathBuf>,
    /// Also plot the round trips and the costs
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
    /// The score database [default: $RINGWAY_SCORES, or ~/.local/state/ringway/scores.json]
    #[arg(long, value_name = "FILE")]
    scores: Option<PathBuf>,
    /// Store the scores under this name, such as the switch's in its topology [default: SWITCH]
    #[arg(long = "as", value_name = "NAME")]
    stored_as: Option<String>,
    /// Only remove the rules that a killed probe has left
    #[arg(long, conflicts_with_all = ["fill", "max_rules", "patterns", "svg", "scores", "stored_as"])]
    clean: bool,
    #[command(flatten)]
    format: Format,
}

pub(crate) fn run(args: Args) -> Result<()> {
    if args.clean {
        let removed = ringway_probe::clean(&mut Remote::connect(&args.switch)?)?;
        return args.format.print(&Cleaned { removed });
    }
    // A probe may take minutes, so what is wrong with its files is found first.
    let mut options = Options::default();
    args.add_patterns(&mut options.patterns)?;
    let database = args.scores.clone().or_else(Database::default_path);
    database.as_deref().map(Database::read).transpose()?;

    let mut remote = Remote::connect(&args.switch)?;
    options.among_rules = args.fill || args.max_rules.is_some();
    options.max_rules = args.room(&mut remote)?.unwrap_or(options.max_rules);
    let started = Instant::now();
    let report = ringway_probe::probe(&mut remote, &options).map_err(|it| args.explain(it))?;
    let (target, seconds) = (remote.info().target.clone(), started.elapsed().as_secs_f64());
    drop(remote);

    // What was learnt is shown even if a file then cannot be written.
    let (switch, scores) = (args.stored_as.as_ref().unwrap_or(&args.switch.switch), &report.scores);
    let stored = database.as_deref().map(|it| Database::store(it, switch, &target, scores));
    let revision = stored.as_ref().and_then(|stored| stored.as_ref().ok().copied());
    let drawn = args.svg.as_ref().map(|it| output::write_file(it, &plot::svg(switch, &report)?));
    let database = database.filter(|_| revision.is_some()).map(|it| it.display().to_string());
    args.format.print(&Learnt { switch, target: &target, scores, seconds, database, revision })?;
    match stored {
        Some(Err(error)) if args.scores.is_some() => return Err(error.into()),
        Some(Err(error)) => output::note(format_args!("{error}; name a file with --scores")),
        None => output::note("there is no home folder for the scores; name a file with --scores"),
        Some(Ok(_)) => {}
    }
    drawn.unwrap_or(Ok(()))
}

impl Args {
    fn add_patterns(&self, patterns: &mut Vec<Pattern>) -> Result<()> {
        for file in &self.patterns {
            let source = Source::read(file)?;
            let pattern = Pattern::parse(&source)?;
            let name = pattern.name();
            let taken =
                source.error(format_args!("another pattern is named {name:?}; rename this"));
            ensure!(patterns.iter().all(|other| other.name() != name), taken);
            patterns.push(pattern);
        }
        Ok(())
    }

    /// The most rules to add. Unless told to fill it, that leaves a switch in use half its room.
    fn room(&self, remote: &mut Remote) -> Result<Option<usize>> {
        let Some(asked) = self.max_rules.map(|rules| rules as usize) else { return Ok(None) };
        let carried = remote.rules()?.iter().filter(|rule| rule.cookie != COOKIE).count();
        let spare = remote.info().capacity.saturating_sub(carried) / 2;
        Ok(Some(if self.fill || carried == 0 { asked } else { asked.min(spare) }))
    }

    fn explain(&self, error: Error) -> anyhow::Error {
        let switch = &self.switch.switch;
        match error {
            Error::Carries(_) => anyhow!(
                "{switch}: {error}; add --max-rules N to learn only its costs, or --fill to go ahead"
            ),
            Error::Left(_) => anyhow!("{error}; remove them with: ringway probe {switch} --clean"),
            Error::Failed(_) => error.into(),
            _ => anyhow!("{switch}: {error}"),
        }
    }
}
