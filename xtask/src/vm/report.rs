//! Judging what `vm-images/run-tests.sh` reports. A test passes only on evidence that it did.

use std::io::Write;
use std::time::Instant;

use anyhow::{Context, Result, bail, ensure};

use super::suites::Test;

enum Verdict {
    Passed,
    /// In whole or in part, for this reason.
    Skipped(String),
    /// With what the test printed.
    Failed(String),
}

/// Prints each test's result as it comes. Fails if one fails or goes unreported, or if none passes.
pub(super) fn follow(
    kernel: &str,
    tests: &[Test],
    mut lines: impl Iterator<Item = Result<String>>,
    out: &mut impl Write,
) -> Result<()> {
    writeln!(out, "running {} tests on Linux {kernel}", tests.len())?;
    let (mut passed, mut failed) = (0, Vec::new());
    for test @ Test { name, .. } in tests {
        let start = Instant::now();
        match judge(test, &mut lines).with_context(|| format!("{name} did not finish"))? {
            Verdict::Passed => {
                passed += 1;
                writeln!(out, "ok       {name} ({} s)", start.elapsed().as_secs())?;
            }
            Verdict::Skipped(reason) => writeln!(out, "skipped  {name}: {reason}")?,
            Verdict::Failed(printed) => {
                failed.push(name.as_str());
                writeln!(out, "FAILED   {name}\n{printed}")?;
            }
        }
    }
    let skipped = tests.len() - passed - failed.len();
    writeln!(out, "Linux {kernel}: {passed} passed, {} failed, {skipped} skipped", failed.len())?;
    ensure!(failed.is_empty(), "failed: {}", failed.join(", "));
    ensure!(passed > 0, "no test ran");
    Ok(())
}

fn judge(test: &Test, lines: impl Iterator<Item = Result<String>>) -> Result<Verdict> {
    let (mut printed, mut skipped) = (String::new(), None);
    for line in lines {
        let line = line?;
        if let Some(status) = line.strip_prefix("exit ") {
            if status != "0" || !printed.contains(test.proof) {
                return Ok(Verdict::Failed(format!("{printed}exit status {status}")));
            }
            return Ok(skipped.map_or(Verdict::Passed, Verdict::Skipped));
        }
        if let Some((_, reason)) = line.strip_prefix("| skipped").and_then(|it| it.split_once(": "))
        {
            skipped = Some(reason.to_owned());
        }
        printed.extend([&line, "\n"]);
    }
    bail!("the machine said no more")
}

#[cfg(test)]
mod tests {
    use super::*;

    const PASS: &str = "| 1 passed\nexit 0\n";
    const SKIP: &str = "| skipped a::b: no BMv2\n| 1 passed\nexit 0\n";

    /// What is printed for two tests, and the error if there is one.
    fn report(first: &str, second: &str) -> (String, Option<String>) {
        let test = |name: &str| Test { name: name.into(), words: Vec::new(), proof: "1 passed" };
        let lines = first.lines().chain(second.lines()).map(|line| Ok(line.into()));
        let mut out = Vec::new();
        let outcome = follow("6.1", &["one", "two"].map(test), lines, &mut out);
        (String::from_utf8(out).unwrap(), outcome.err().map(|error| error.to_string()))
    }

    #[test]
    fn a_skip_is_not_a_pass() {
        let (printed, error) = report(PASS, SKIP);
        assert!(printed.ends_with("two: no BMv2\nLinux 6.1: 1 passed, 0 failed, 1 skipped\n"));
        assert_eq!(error, None);
        assert_eq!(report(SKIP, SKIP).1.unwrap(), "no test ran");
    }

    #[test]
    fn a_failure_is_quoted_and_the_rest_still_count() {
        let (printed, error) = report("| exit 0\n| it broke\nexit 101\n", PASS);
        assert!(printed.contains("FAILED   one\n| exit 0\n| it broke\nexit status 101\n"));
        assert!(printed.ends_with("1 passed, 1 failed, 0 skipped\n"));
        assert_eq!(error.unwrap(), "failed: one");
    }

    #[test]
    fn a_pass_needs_both_the_status_and_the_proof() {
        assert_eq!(report(PASS, "| 0 passed\nexit 0").1.unwrap(), "failed: two");
        assert_eq!(report(PASS, "| 1 passed\nexit 124").1.unwrap(), "failed: two");
    }

    #[test]
    fn a_run_that_is_cut_short_fails() {
        assert_eq!(report(PASS, "| 1 passed").1.unwrap(), "two did not finish");
    }
}
