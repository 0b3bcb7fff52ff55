//! Running a program, and judging how it ended.

use std::io::{BufRead, BufReader, Write};
use std::ops::{Deref, DerefMut};
use std::process::{Child, Command, Output, Stdio};

/// Runs `command` to its end, with `input` on its standard input.
pub fn feed(command: &mut Command, input: &str) -> Output {
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    // A command that fails early does not read it.
    let _ = child.stdin.take().unwrap().write_all(input.as_bytes());
    child.wait_with_output().unwrap()
}

/// What a command printed, or else what it complained of.
pub fn outcome(output: Output) -> Result<String, String> {
    let text = |bytes| String::from_utf8(bytes).unwrap();
    if output.status.success() { Ok(text(output.stdout)) } else { Err(text(output.stderr)) }
}

/// What a command printed, which must have succeeded.
#[track_caller]
pub fn succeeded(output: Output) -> String {
    let [out, errors] = [&output.stdout, &output.stderr].map(|text| String::from_utf8_lossy(text));
    assert!(output.status.success(), "{}\n{out}{errors}", output.status);
    out.into_owned()
}

/// Checks that a command failed without a panic or a signal, and said only so, with these words.
#[track_caller]
pub fn refused(output: Output, words: &[&str]) {
    const PANIC: i32 = 101;
    let is_refusal = !matches!(output.status.code(), None | Some(0 | PANIC));
    assert!(is_refusal && output.stdout.is_empty(), "{output:?}");
    let error = String::from_utf8_lossy(&output.stderr);
    assert!(words.iter().all(|word| error.contains(word)), "{words:?} are not all in: {error}");
}

/// An agent, a controller, or another command that runs on. Dropping it kills it.
pub struct Server(Child);

impl Server {
    /// Starts it, and returns at once.
    #[track_caller]
    pub fn spawn(command: &mut Command) -> Self {
        Self(command.spawn().unwrap())
    }

    /// Starts it, and returns once it has printed `ready`.
    #[track_caller]
    pub fn start(command: &mut Command) -> Self {
        let mut server = Self::spawn(command.stdout(Stdio::piped()));
        let first = BufReader::new(server.stdout.as_mut().unwrap()).lines().next();
        assert_eq!(first.map(Result::unwrap).as_deref(), Some("ready"), "{command:?}");
        server
    }
}

impl Deref for Server {
    type Target = Child;

    fn deref(&self) -> &Child {
        &self.0
    }
}

impl DerefMut for Server {
    fn deref_mut(&mut self) -> &mut Child {
        &mut self.0
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = (self.kill(), self.wait());
    }
}
