//! Building the BPF objects that are committed in `dataplane-ebpf/built`.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use ringway_testkit::find_program;

use crate::shell::{self, cargo, command, root, run, succeeds};
use crate::{digest, install};

pub(crate) const MANIFEST: &str = "dataplane-ebpf/program/Cargo.toml";
const SOURCES: &[&str] = &[
    "dataplane-ebpf/abi/src",
    "dataplane-ebpf/program/src",
    "dataplane-ebpf/program/Cargo.lock",
    MANIFEST,
];
const DIGEST: &str = "dataplane-ebpf/built/sources.sha256";
const TARGET: &str = "bpfel-unknown-none";
const LLVM: &str = "/usr/lib/llvm-22";

pub(crate) fn build() -> Result<()> {
    install::packages("The BPF linker", &["llvm-22", "llvm-22-dev"])?;
    install_linker()?;
    let directory = shell::target_directory().join("bpf");
    let mut build = compiler()?;
    build.args(["--locked", "--release", "--target", TARGET, "--manifest-path", MANIFEST]);
    build.arg("--target-dir").arg(&directory).env("CARGO_ENCODED_RUSTFLAGS", flags()?.join("\x1f"));
    run(&mut build)?;

    for name in ["switch", "baseline"] {
        let from = directory.join(TARGET).join("release").join(name);
        let to = format!("dataplane-ebpf/built/{name}.o");
        run(command(Path::new(LLVM).join("bin/llvm-objcopy"))
            .arg("--strip-debug")
            .arg(from)
            .arg(&to))?;
        println!("built {to}");
    }
    Ok(fs::write(root().join(DIGEST), digest::of(SOURCES)?)?)
}

/// A `cargo build` that can compile for BPF: rustup's nightly if its sources can be had, or else
/// Debian's compiler, which has the target ready built.
fn compiler() -> Result<Command> {
    let sysroot = shell::output(command("rustc").args(["+nightly", "--print", "sysroot"]));
    let has_sources = sysroot.is_ok_and(|at| Path::new(at.trim()).join("lib/rustlib/src").exists());
    let has_debian = Path::new("/usr/lib/rustlib").join(TARGET).exists();
    let mut build = cargo();
    if has_sources || !has_debian && install_nightly() {
        build.args(["+nightly", "build", "-Zbuild-std=core"]);
    } else {
        install::packages("Compiling for BPF", &["rustc-web", "libstd-rust-web-dev-bpf"])?;
        build.arg("build").env("RUSTC", "/usr/bin/rustc").env("RUSTC_BOOTSTRAP", "1");
    }
    Ok(build)
}

fn install_nightly() -> bool {
    eprintln!("Compiling for BPF needs nightly Rust with its sources; asking rustup for them");
    let install = ["toolchain", "install", "nightly", "--profile=minimal", "--component=rust-src"];
    succeeds(command("rustup").args(install))
}

fn install_linker() -> Result<()> {
    if find_program("bpf-linker").is_some() {
        return Ok(());
    }
    eprintln!("installing bpf-linker with cargo");
    let path = format!("{}:{LLVM}/bin", std::env::var("PATH").unwrap_or_default());
    let mut install = cargo();
    install.args(["install", "--locked", "bpf-linker@0.13.0", "--no-default-features"]);
    run(install.arg("--features=llvm-22").env("LLVM_PREFIX", LLVM).env("PATH", path))
}

fn flags() -> Result<Vec<String>> {
    let mut flags: Vec<String> = [
        "-Ctarget-cpu=v3",
        "-Clink-arg=--btf",
        // The verifier allows these on every processor that has native XDP drivers in practice.
        "-Clink-arg=--cpu-features=+allows-misaligned-mem-access",
        // The programs use nothing that differs by processor, so any one gives the same object.
        "--cfg=bpf_target_arch=\"x86_64\"",
    ]
    .map(String::from)
    .into();

    // The object names its source files. Of two prefixes that fit, the later wins.
    let home = std::env::home_dir().context("cannot find the home folder")?;
    let cargo_home = std::env::var_os("CARGO_HOME").map_or(home.join(".cargo"), PathBuf::from);
    let registries = fs::read_dir(cargo_home.join("registry/src"))?.flatten().map(|dir| dir.path());
    let outside = [home, shell::target_directory()].into_iter().chain(registries);
    let prefixes = outside.map(|prefix| (prefix, "library")).chain([(root().into(), "ringway")]);
    flags.extend(prefixes.map(|(from, to)| format!("--remap-path-prefix={}={to}", from.display())));
    Ok(flags)
}

#[test]
fn the_committed_objects_are_built_from_these_sources() {
    let recorded = fs::read_to_string(root().join(DIGEST)).unwrap();
    assert_eq!(recorded, digest::of(SOURCES).unwrap(), "run `cargo xtask build bpf`");
}
