//! Running `uahci` as a user would, and checking what it did.

// These are assertions: a panic is how they fail a test.
#![allow(clippy::expect_used, clippy::panic)]

use std::ffi::OsStr;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use serde_json::Value;
use tempfile::TempDir;

/// Only a hang takes this long, even on a loaded machine.
const DEADLINE: Duration = Duration::from_secs(600);

/// A [`Uahci`] with the words of a format string, then any arguments that hold spaces:
/// `uahci!("report sim:{kind} --json")`, `uahci!("explain --res", line)`.
#[macro_export]
macro_rules! uahci {
    ($words:literal $(, $arg:expr)* $(,)?) => {
        $crate::Uahci::new(env!("CARGO_BIN_EXE_uahci-under-test"))
            .words(&format!($words))$(.arg($arg))*
    };
}

/// A command line that has not run yet.
#[derive(Debug)]
#[must_use]
pub struct Uahci {
    command: Command,
    stdin: Vec<u8>,
}

impl Uahci {
    /// Starts a command line for `program`.
    pub fn new(program: impl AsRef<OsStr>) -> Self {
        let mut command = Command::new(program);
        command.env_remove("CLICOLOR_FORCE");
        // No test may find a server that this machine runs.
        command.env("UAHCI_SOCKET", concat!(env!("CARGO_MANIFEST_DIR"), "/no-server"));
        Self { command, stdin: Vec::new() }
    }

    /// Adds an argument for each word.
    pub fn words(mut self, words: &str) -> Self {
        self.command.args(words.split_whitespace());
        self
    }

    /// Adds one argument.
    pub fn arg(mut self, arg: impl AsRef<OsStr>) -> Self {
        self.command.arg(arg);
        self
    }

    /// Sets an environment variable.
    pub fn env(mut self, name: &str, value: impl AsRef<OsStr>) -> Self {
        self.command.env(name, value);
        self
    }

    /// Runs it in `folder`, so that file arguments can be bare names.
    pub fn within(mut self, folder: impl AsRef<Path>) -> Self {
        self.command.current_dir(folder);
        self
    }

    /// Gives it standard input, which is otherwise empty.
    pub fn stdin(self, bytes: impl Into<Vec<u8>>) -> Self {
        Self { stdin: bytes.into(), ..self }
    }

    /// The bare command, for a test that sets up the streams itself.
    pub fn into_command(self) -> Command {
        self.command
    }

    /// Starts it and returns at once.
    pub fn spawn(mut self) -> Running {
        let streams = scratch();
        let path = |name| streams.path().join(name);
        fs::write(path("stdin"), &self.stdin).expect("write standard input");
        let line = format!("{:?}", self.command);
        let child = self
            .command
            .stdin(File::open(path("stdin")).expect("open standard input"))
            .stdout(File::create(path("stdout")).expect("create standard output"))
            .stderr(File::create(path("stderr")).expect("create standard error"))
            .spawn()
            .unwrap_or_else(|error| panic!("cannot start {line}: {error}"));
        Running { line, child: Tethered(child), streams }
    }

    /// Runs it to its end.
    #[track_caller]
    pub fn run(self) -> Ran {
        self.spawn().wait()
    }

    /// Runs it and asserts its exit status.
    #[track_caller]
    pub fn exits(self, code: i32) -> Ran {
        self.run().exited(code)
    }

    /// Runs it and asserts exit status 0.
    #[track_caller]
    pub fn ok(self) -> Ran {
        self.exits(0)
    }
}

/// A process that is killed if the test ends first.
#[derive(Debug)]
pub struct Running {
    line: String,
    child: Tethered,
    streams: TempDir,
}

impl Running {
    /// The process id.
    pub fn id(&self) -> u32 {
        self.child.0.id()
    }

    /// What it has written to standard output so far.
    pub fn stdout(&self) -> String {
        self.read("stdout")
    }

    /// What it has written to standard error so far.
    pub fn stderr(&self) -> String {
        self.read("stderr")
    }

    /// Waits until `ready`, and fails if the process ends first.
    #[track_caller]
    pub fn wait_until(&mut self, mut ready: impl FnMut(&Self) -> bool) {
        let ended = self.poll(|running| ready(running));
        assert!(!ended || ready(self), "{} ended too soon:\n{}", self.line, self.stderr());
    }

    /// Sends a signal by name, such as `INT`, `TERM` or `KILL`.
    #[track_caller]
    pub fn signal(&self, name: &str) {
        Uahci::new("sh").arg("-c").arg(format!("kill -s {name} {}", self.id())).ok();
    }

    /// Waits for its end, and fails if it panicked.
    #[track_caller]
    pub fn wait(mut self) -> Ran {
        self.poll(|_| false);
        let ran = Ran {
            line: self.line.clone(),
            code: self.child.0.wait().expect("wait for the child").code(),
            stdout: self.read("stdout"),
            stderr: self.stderr(),
        };
        assert!(!ran.stderr.contains("panicked at"), "{ran}");
        ran
    }

    /// Returns whether the process ended before `done`.
    #[track_caller]
    fn poll(&mut self, mut done: impl FnMut(&Self) -> bool) -> bool {
        let start = Instant::now();
        while self.child.0.try_wait().expect("look at the child").is_none() {
            if done(self) {
                return false;
            }
            assert!(start.elapsed() < DEADLINE, "{} hangs:\n{}", self.line, self.stderr());
            std::thread::sleep(Duration::from_millis(5));
        }
        true
    }

    fn read(&self, stream: &str) -> String {
        let bytes = fs::read(self.streams.path().join(stream)).expect("read the output");
        String::from_utf8_lossy(&bytes).into_owned()
    }
}

/// A process that ends when this is dropped.
#[derive(Debug)]
pub(crate) struct Tethered(pub(crate) Child);

impl Drop for Tethered {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// What a finished process left. A failed assertion prints all of it.
#[derive(Clone, Debug)]
pub struct Ran {
    pub(crate) line: String,
    /// The exit status, or `None` after a fatal signal.
    pub code: Option<i32>,
    /// Standard output.
    pub stdout: String,
    /// Standard error.
    pub stderr: String,
}

impl Ran {
    /// Asserts the exit status.
    #[track_caller]
    pub fn exited(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "{self}");
        self
    }

    /// Asserts that standard output holds `text`.
    #[track_caller]
    pub fn prints(&self, text: &str) -> &Self {
        assert!(self.stdout.contains(text), "no {text:?} on standard output of {self}");
        self
    }

    /// Asserts that standard error holds `text`.
    #[track_caller]
    pub fn complains(&self, text: &str) -> &Self {
        assert!(self.stderr.contains(text), "no {text:?} on standard error of {self}");
        self
    }

    /// Standard output as JSON lines.
    #[track_caller]
    pub fn json_lines(&self) -> Vec<Value> {
        parse_lines(&self.stdout)
    }

    /// Standard output as exactly one line of JSON.
    #[track_caller]
    pub fn json(&self) -> Value {
        let mut lines = self.json_lines();
        assert_eq!(lines.len(), 1, "not one line of JSON from {self}");
        lines.remove(0)
    }
}

impl std::fmt::Display for Ran {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { line, code, stdout, stderr } = self;
        write!(f, "{line}\n--- status {code:?}\n--- stdout\n{stdout}--- stderr\n{stderr}")
    }
}

/// An empty folder that is removed when dropped.
pub fn scratch() -> TempDir {
    TempDir::new().expect("create a temporary folder")
}

/// A file of JSON lines, such as a trace.
#[track_caller]
pub fn read_json_lines(path: impl AsRef<Path>) -> Vec<Value> {
    let path = path.as_ref();
    parse_lines(&fs::read_to_string(path).unwrap_or_else(|e| panic!("{}: {e}", path.display())))
}

/// A path inside the folder that `UAHCI_SHARED` names, itself relative to the workspace.
#[track_caller]
pub fn shared(path: impl AsRef<Path>) -> PathBuf {
    let folder = std::env::var_os("UAHCI_SHARED").expect("UAHCI_SHARED is set");
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(folder).join(path)
}

#[track_caller]
fn parse_lines(text: &str) -> Vec<Value> {
    let parse = |line| serde_json::from_str(line).unwrap_or_else(|e| panic!("{e}: {line}"));
    text.lines().map(parse).collect()
}
