//! Compiling the P4 program into the files that are committed in `p4/built`.

use std::fs;
use std::path::Path;

use anyhow::{Result, ensure};
use ringway_testkit::find_program;
use serde_json::Value;

use crate::digest;
use crate::shell::{command, root, run};

const COMPILER: &str = "p4c-bm2-ss";
const SOURCES: &[&str] = &[
    "p4/checksums.p4",
    "p4/counters.p4",
    "p4/egress.p4",
    "p4/headers.p4",
    "p4/metadata.p4",
    "p4/queues.p4",
    "p4/ringway.p4",
    "p4/stages",
];
const BUILT: &str = "p4/built";
const DIGEST: &str = "p4/built/sources.sha256";
const JSON: &str = "ringway.json";

pub(crate) fn build() -> Result<()> {
    // The committed files serve until a source changes, so most checkouts never need the compiler.
    if find_program(COMPILER).is_none() {
        ensure!(
            is_fresh()?,
            "p4/ has changed, and {COMPILER} is not on PATH; install the P4 project's package \
             p4lang-p4c; see docs/bmv2.md"
        );
        println!("kept {BUILT}: it is up to date, and {COMPILER} is not on PATH");
        return Ok(());
    }
    compile(&root().join(BUILT))?;
    println!("built {BUILT}/{JSON}");
    Ok(fs::write(root().join(DIGEST), digest::of(SOURCES)?)?)
}

fn is_fresh() -> Result<bool> {
    let recorded = fs::read_to_string(root().join(DIGEST)).ok();
    Ok(recorded == Some(digest::of(SOURCES)?))
}

/// Writes BMv2's JSON to `folder`, with the P4Info in binary for the agent and as text for people.
fn compile(folder: &Path) -> Result<()> {
    run(command(COMPILER)
        .current_dir(folder)
        .args(["--Werror", "-o", JSON])
        .args(["--p4runtime-files", "ringway.p4info.bin,ringway.p4info.txtpb"])
        .arg(root().join("p4/ringway.p4")))?;

    let mut program: Value = serde_json::from_slice(&fs::read(folder.join(JSON))?)?;
    program["program"] = "p4/ringway.p4".into();
    remove_source_info(&mut program);
    Ok(fs::write(folder.join(JSON), format!("{program}\n"))?)
}

/// It names paths of the machine that compiled, and is most of the file. Only a debug log uses it.
fn remove_source_info(value: &mut Value) {
    match value {
        Value::Object(members) => {
            members.remove("source_info");
            members.values_mut().for_each(remove_source_info);
        }
        Value::Array(items) => items.iter_mut().for_each(remove_source_info),
        _ => {}
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_committed_program_is_built_from_these_sources() {
        assert!(is_fresh().unwrap(), "run `cargo xtask build p4`");
    }

    #[test]
    fn the_digest_covers_every_included_file() {
        let main = fs::read_to_string(root().join("p4/ringway.p4")).unwrap();
        for included in main.lines().filter_map(|line| line.strip_prefix("#include \"")) {
            let path = Path::new("p4").join(included.trim_end_matches('"'));
            assert!(SOURCES.iter().any(|source| path.starts_with(source)), "{}", path.display());
        }
    }

    #[test]
    fn the_program_compiles_without_warnings_and_names_no_build_path() {
        if !ringway_testkit::require_p4c() {
            return;
        }
        let folder = tempfile::tempdir().unwrap();
        compile(folder.path()).unwrap();
        let json = fs::read_to_string(folder.path().join(JSON)).unwrap();
        assert!(!json.contains("p4include") && !json.contains(root().to_str().unwrap()));
    }
}
