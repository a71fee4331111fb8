//! Standard output and error. Unlike `println!`, nothing here panics.
//!
//! A reader that goes away (`| head`) only silences the output: the command runs on, so that
//! drives close in order and the exit status is still the verdict.

use std::fmt::{self, Display};
use std::io::{self, ErrorKind, Write};
use std::sync::OnceLock;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use anstream::{AutoStream, ColorChoice};
use serde::Serialize;

use super::{screen, style};
use crate::error::{Error, Exit, Result};

/// The first failure to write standard output. Nothing is written after it.
static FAILURE: OnceLock<io::Error> = OnceLock::new();

/// Whether standard output is taken by raw bytes.
static DIVERTED: AtomicBool = AtomicBool::new(false);

/// Like `println!`.
macro_rules! outln {
    () => { $crate::terminal::output::text("\n") };
    ($($arg:tt)*) => { $crate::terminal::output::text(format_args!("{}\n", format_args!($($arg)*))) };
}

/// Like `writeln!` to a `String`, which cannot fail.
macro_rules! pushln {
    ($text:expr) => { $text.push('\n') };
    ($text:expr, $($arg:tt)*) => {{
        $text.push_str(&format!($($arg)*));
        $text.push('\n');
    }};
}

pub(crate) use outln;
pub(crate) use pushln;

/// Prints text as it is, but for its colours where those are not wanted.
pub fn text(text: impl Display) {
    let choice = match DIVERTED.load(Relaxed) {
        false => AutoStream::choice(&io::stdout()),
        true => AutoStream::choice(&io::stderr()),
    };
    let text = text.to_string();
    bytes(if choice == ColorChoice::Never { style::strip(&text) } else { text }.as_bytes());
}

/// Prints bytes untouched.
pub fn bytes(bytes: &[u8]) {
    match DIVERTED.load(Relaxed) {
        false => write_to(io::stdout(), bytes),
        true => write_to(io::stderr(), bytes),
    }
}

/// Prints on standard error from now on, and leaves standard output to the caller.
pub fn divert() {
    DIVERTED.store(true, Relaxed);
}

/// Prints a value as one line of JSON.
pub fn json(value: &impl Serialize) {
    match serde_json::to_string(value) {
        Ok(line) => bytes((line + "\n").as_bytes()),
        Err(error) => drop(FAILURE.set(error.into())),
    }
}

/// Prints `warning: ...` on standard error.
pub fn warn(message: impl Display) {
    stderr_line(format_args!("{} {message}", style::warning("warning:")));
}

/// Prints `note: ...` on standard error.
pub fn note(message: impl Display) {
    stderr_line(format_args!("{} {message}", style::heading("note:")));
}

pub fn stderr_line(line: fmt::Arguments<'_>) {
    let line = format!("{line}\n");
    // There is nowhere left to say that standard error failed.
    let _ = screen::suspend(|| anstream::stderr().lock().write_all(line.as_bytes()));
}

impl Error {
    /// Prints the error on standard error.
    pub fn report(&self) -> Exit {
        if !self.message.is_empty() {
            stderr_line(format_args!("{} {}", style::bad("error:"), self.message));
        }
        if let Some(hint) = &self.hint {
            stderr_line(format_args!("{} {hint}", style::heading("hint:")));
        }
        self.exit()
    }
}

/// Fails if output was lost for another reason than its reader leaving.
pub fn finish() -> Result<()> {
    match FAILURE.get() {
        Some(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Error::failed(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}

fn write_to(mut stream: impl Write, bytes: &[u8]) {
    let write = || stream.write_all(bytes).and_then(|()| stream.flush());
    if FAILURE.get().is_none()
        && let Err(error) = screen::suspend(write)
    {
        let _ = FAILURE.set(error);
    }
}
