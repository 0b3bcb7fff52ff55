//! A Debian package of the program, with its units, man pages, completions and Mininet classes.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::install;
use crate::shell::{self, command, output, run as execute};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Pack this `ringway`, instead of building one
    #[arg(long, value_name = "FILE")]
    ringway: Option<PathBuf>,
    /// Where to put the package [default: target/debian]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

const VERSION: &str = env!("CARGO_PKG_VERSION");
const PROGRAM: &str = "usr/bin/ringway";
const DOC: &str = "usr/share/doc/ringway";

/// What the program itself prints, and where that goes.
const GENERATED: [(&str, &str); 4] = [
    ("completions bash", "usr/share/bash-completion/completions/ringway"),
    ("completions zsh", "usr/share/zsh/vendor-completions/_ringway"),
    ("completions fish", "usr/share/fish/vendor_completions.d/ringway.fish"),
    ("mininet", "usr/share/ringway/ringway.py"),
];

/// Files and folders of the checkout, and where they go.
const COPIED: [(&str, &str); 7] = [
    ("systemd", "usr/lib/systemd/system"),
    ("README.md", "usr/share/doc/ringway/README.md"),
    ("docs", "usr/share/doc/ringway/docs"),
    ("examples", "usr/share/doc/ringway/examples"),
    ("xtask/debian/postinst", "DEBIAN/postinst"),
    ("xtask/debian/prerm", "DEBIAN/prerm"),
    ("xtask/debian/postrm", "DEBIAN/postrm"),
];

pub(crate) fn run(args: &Args) -> Result<()> {
    install::packages("Packaging", &["binutils", "dpkg-dev"])?;
    let ringway = args.ringway.as_ref().map(|it| Ok(std::path::absolute(it)?));
    let ringway = ringway.unwrap_or_else(|| crate::release("ringway"))?;
    let out = args.out.clone().unwrap_or_else(|| shell::target_directory().join("debian"));
    let (out, work) = (std::path::absolute(out)?, tempfile::tempdir()?);
    // dpkg-shlibdeps wants to stand in a source package.
    write(&work.path().join("debian/control"), "")?;
    let tree = work.path().join("debian/ringway");

    add_program(&ringway, &tree)?;
    for (from, to) in COPIED {
        execute(command("cp").arg("-R").arg(from).arg(with_parent(tree.join(to))?))?;
    }
    write(&tree.join(DOC).join("copyright"), &copyright()?)?;
    let architecture = output(command("dpkg").arg("--print-architecture"))?.trim().to_owned();
    write(&tree.join("DEBIAN/control"), &control(work.path(), &tree, &architecture)?)?;
    let sums = "find usr -type f -print0 | sort -z | xargs -0 md5sum >DEBIAN/md5sums";
    execute(command("sh").args(["-c", sums]).current_dir(&tree))?;
    // Whatever the builder's umask is.
    execute(command("chmod").args(["-R", "u=rwX,go=rX"]).arg(&tree))?;

    let package = with_parent(out.join(format!("ringway_{VERSION}_{architecture}.deb")))?;
    let build = ["--root-owner-group", "-Zgzip", "--build"];
    output(command("dpkg-deb").args(build).arg(&tree).arg(&package))?;
    println!("built {}", package.display());
    Ok(())
}

fn add_program(ringway: &Path, tree: &Path) -> Result<()> {
    let program = with_parent(tree.join(PROGRAM))?;
    execute(command("strip").arg("-o").arg(&program).arg(ringway))?;
    fs::set_permissions(&program, fs::Permissions::from_mode(0o755))?;
    for (words, file) in GENERATED {
        write(
            &tree.join(file),
            &output(command(&program).arg("generate").args(words.split(' ')))?,
        )?;
    }
    let module = with_parent(tree.join("usr/lib/python3/dist-packages/ringway.py"))?;
    symlink("../../../share/ringway/ringway.py", module)?;
    let pages = tree.join("usr/share/man/man1");
    execute(command(&program).args(["generate", "man"]).arg(&pages))?;
    execute(command("gzip").args(["-9", "--no-name", "--recursive"]).arg(pages))
}

fn control(work: &Path, tree: &Path, architecture: &str) -> Result<String> {
    let mut libraries = command("dpkg-shlibdeps");
    let libraries = output(libraries.arg("-O").arg(tree.join(PROGRAM)).current_dir(work))?;
    let (_, depends) = libraries.split_once('=').context("dpkg-shlibdeps named no libraries")?;
    let usage = output(command("du").args(["-sk", "--apparent-size"]).arg(tree))?;
    let size = usage.split_whitespace().next().context("du printed no size")?;
    let fixed = fs::read_to_string(shell::root().join("xtask/debian/control"))?;
    Ok(format!(
        "{fixed}Version: {VERSION}\nArchitecture: {architecture}\nInstalled-Size: {size}\nDepends: {}\n",
        depends.trim()
    ))
}

fn copyright() -> Result<String> {
    let mit = fs::read_to_string(shell::root().join("LICENSE-MIT"))?;
    let apache = "/usr/share/common-licenses/Apache-2.0";
    Ok(format!("Ringway is under the licence in {apache} or, at your option, this one.\n\n{mit}"))
}

fn write(file: &Path, text: &str) -> Result<()> {
    Ok(fs::write(with_parent(file.into())?, text)?)
}

/// Makes the folder that `file` is to be in.
fn with_parent(file: PathBuf) -> Result<PathBuf> {
    let made = file.parent().map_or(Ok(()), fs::create_dir_all);
    made.with_context(|| format!("cannot make the folder of {}", file.display())).map(|()| file)
}
