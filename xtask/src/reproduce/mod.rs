//! `cargo xtask reproduce`: the five papers' experiments, in one report.

mod figure;
mod measured;
mod page;
mod plot;
mod simulated;

use std::path::PathBuf;
use std::sync::Mutex;
use std::time::Instant;

use anyhow::{Context, Result};

use crate::lab::in_parallel;
use crate::shell;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Where to write the report [default: reproduce.html in cargo's target folder]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Run each experiment with the seeds from 1 to this
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = clap::value_parser!(u64).range(1..=100))]
    seeds: u64,
    /// Use this binary, and build nothing
    #[arg(long, hide = true)]
    ringway: Option<PathBuf>,
}

pub(crate) fn run(args: &Args) -> Result<()> {
    let out = args.out.clone().unwrap_or_else(|| shell::target_directory().join("reproduce.html"));
    let out = std::path::absolute(out)?;
    let cannot_write = || format!("cannot write {}", out.display());
    // Made first, so that a wrong path is found before the minutes are spent.
    let folder = out.parent().with_context(cannot_write)?;
    std::fs::create_dir_all(folder).with_context(cannot_write)?;
    let draft = tempfile::Builder::new().make_in(folder, |path| std::fs::File::create_new(path));
    let draft = draft.with_context(cannot_write)?;
    let ringway = args
        .ringway
        .as_ref()
        .map_or_else(|| crate::release("ringway"), |it| Ok(std::path::absolute(it)?))?;

    let (began, seeds) = (Instant::now(), Vec::from_iter(1..=args.seeds));
    let mut experiments =
        vec![measured::loops(&ringway)?, measured::control_channel(&ringway, seeds.len().min(3))];
    experiments.extend(measured::updates(&ringway, &seeds)?);
    experiments.extend(simulated::all(&ringway, &seeds)?);

    std::fs::write(draft.path(), page::html(&experiments, args.seeds, began.elapsed())?)?;
    draft.persist(&out).with_context(cannot_write)?;
    print!("{}", page::markdown(&experiments));
    println!("\nWrote {} in {} s.", out.display(), began.elapsed().as_secs());
    Ok(())
}

/// Does `work` on every item, as many at once as there are processors.
fn on_each<T: Sync, U: Send>(items: &[T], work: impl Fn(&T) -> Result<U> + Sync) -> Result<Vec<U>> {
    let queue = Mutex::new(items.iter().enumerate());
    let take = || queue.lock().expect("no worker panics").next();
    let workers = vec![(); std::thread::available_parallelism()?.get()];
    let done = in_parallel(&workers, |()| {
        Vec::from_iter(std::iter::from_fn(take).map(|(place, item)| (place, work(item))))
    });
    let mut done: Vec<_> = done.into_iter().flatten().collect();
    done.sort_by_key(|&(place, _)| place);
    done.into_iter().map(|(_, result)| result).collect()
}
