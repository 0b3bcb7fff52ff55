//! `ringway generate`: the files that go with the program, for those who have only the program.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::CommandFactory;
use clap_complete::Shell;
use clap_mangen::Man;
use clap_mangen::roff::{Roff, roman};

use crate::{Cli, output};

const MININET: &str = include_str!("../../../p4/mininet/ringway.py");

/// Write shell completions, man pages or the Mininet classes
#[derive(clap::Args)]
#[command(after_help = "Example:\n  source <(ringway generate completions bash)")]
pub(crate) struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Print a shell's completions
    #[command(after_help = "\
Example:
  ringway generate completions fish > ~/.config/fish/completions/ringway.fish")]
    Completions {
        /// Whose
        shell: Shell,
    },
    /// Write a man page for each command
    #[command(after_help = "Example:\n  ringway generate man ~/.local/share/man/man1")]
    Man {
        /// Where to put them
        #[arg(value_name = "DIR")]
        folder: PathBuf,
    },
    /// Print the Python file with Mininet's switch and controller classes
    #[command(after_help = "\
Example:
  ringway generate mininet > ringway.py
  sudo mn --custom ringway.py --switch ringway-xdp --controller ringway --topo ring,5")]
    Mininet,
}

pub(crate) fn run(args: Args) -> Result<()> {
    match args.command {
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "ringway", &mut script);
            output::print(String::from_utf8(script)?)
        }
        Command::Man { folder } => {
            let made = std::fs::create_dir_all(&folder);
            made.with_context(|| format!("cannot make {}", folder.display()))?;
            let mut all = Cli::command().disable_help_subcommand(true);
            all.build();
            write_pages(&all, &folder)
        }
        Command::Mininet => output::print(MININET),
    }
}

fn write_pages(command: &clap::Command, folder: &Path) -> Result<()> {
    // As a last paragraph, the examples would be run together into one line.
    let plain = command.clone().after_help(None::<&str>);
    let man = Man::new(plain).source(concat!("Ringway ", env!("CARGO_PKG_VERSION")));
    let mut page = Vec::new();
    man.render(&mut page)?;
    let page = String::from_utf8(page)? + &examples(command);
    output::write_file(&folder.join(man.get_filename()), &page)?;
    let mut shown = command.get_subcommands().filter(|it| !it.is_hide_set());
    shown.try_for_each(|command| write_pages(command, folder))
}

fn examples(command: &clap::Command) -> String {
    let text = command.get_after_help().map(ToString::to_string).unwrap_or_default();
    let mut roff = Roff::new();
    roff.control("SH", ["EXAMPLES"]).control("nf", []);
    for line in text.lines().skip(1) {
        roff.text([roman(line.trim_start())]);
    }
    roff.control("fi", []).render()
}
