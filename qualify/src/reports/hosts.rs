//! The hosts that results were wanted from. A copy counts only if its host has vouched for it.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::{fmt, fs};

use serde::{Deserialize, Serialize};
use uahci_text::{input, printable, units};

use super::Results;
use crate::{Error, Result, Run, journal};

pub const IN_DOUBT: &str = "from a copy that its host has not confirmed";

const VERSION: u32 = 1;
const SIZE_LIMIT: u64 = 16 << 20;
/// Characters of a remark. The rest is left out.
const LONGEST_REMARK: usize = 1000;

/// A machine that was to run a plan. Its name in the list is also that of its run.
#[derive(Clone, Debug, Serialize)]
pub struct Host {
    #[serde(rename = "host")]
    pub(super) name: String,
    pub(super) state: State,
    /// Why it is in that state.
    pub(super) reason: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum State {
    Current,
    Unreachable,
    NotStarted,
    OtherRun,
    Stale,
}

impl fmt::Display for State {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

impl Host {
    pub(super) fn is_current(&self) -> bool {
        self.state == State::Current
    }
}

impl fmt::Display for Host {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}: {}", self.name, self.state, self.reason)
    }
}

#[derive(Deserialize)]
struct List {
    version: u32,
    time: String,
    hosts: Vec<Entry>,
}

#[derive(Deserialize)]
struct Entry {
    name: String,
    /// Where its copy is, if there is one, as seen from the list.
    folder: PathBuf,
    #[serde(flatten)]
    answer: Answer,
    #[serde(default)]
    remark: String,
}

/// What a host said when it was asked for the run.
#[derive(Clone, Copy, Deserialize)]
#[serde(tag = "answer", rename_all = "kebab-case")]
enum Answer {
    None,
    NoRun,
    OtherRun,
    Run {
        stamp: u64,
        /// The length of its journal.
        bytes: u64,
        #[serde(default)]
        running: bool,
    },
}

impl Results {
    /// Reads a list of hosts, in JSON of up to 16 MiB, and the copies of their runs that it names.
    /// A host whose copy is missing, damaged or out of date is no error, but part of the results.
    pub fn read_hosts(list: impl AsRef<Path>) -> Result<Self> {
        let path = list.as_ref();
        let text = input::read_text(path, SIZE_LIMIT).map_err(Error::input)?;
        let unfit = |why: &str| Error::input(why).about(path.display());
        let List { version, time, hosts: mut entries } = serde_json::from_str(&text)
            .map_err(|error| unfit(&format!("not a list of hosts ({error})")))?;
        if version != VERSION {
            return Err(unfit(&format!("version {version}, but this uahci reads {VERSION}")));
        }
        let asked = humantime::parse_rfc3339(&time)
            .map_err(|_| unfit("write the time in UTC, as in 2026-01-31T12:00:00Z"))?;
        if entries.is_empty() {
            return Err(unfit("it names no host"));
        }
        let mut names = HashSet::new();
        for entry in &mut entries {
            entry.name = printable(&entry.name);
            entry.folder = path.parent().unwrap_or(path).join(&entry.folder);
            if entry.name.is_empty() || !names.insert(entry.name.clone()) {
                return Err(unfit(&format!("the name `{}` is empty, or used twice", entry.name)));
            }
        }
        let mut runs = Vec::new();
        let hosts = entries.into_iter().map(|entry| entry.call(&mut runs)).collect();
        Ok(Self::of(runs, hosts, Some(asked)))
    }
}

/// A host's run and the length of its journal, or why they cannot be had.
type Fetched = std::result::Result<(Run, u64), String>;

impl Entry {
    /// Adds the host's copy to `runs`, if it has one of its own that can be read.
    fn call(self, runs: &mut Vec<Run>) -> Host {
        let copy = self.copy();
        let (mut state, mut reason) = self.judge(&copy);
        if let Ok((mut run, _)) = copy {
            if let Some(owner) = runs.iter().find(|it| it.began_as(&run)).and_then(Run::name) {
                (state, reason) = (State::OtherRun, format!("its run is that of {owner}"));
            } else {
                run.source.name = Some(self.name.clone());
                run.source.is_in_doubt = state != State::Current;
                run.running = state == State::Current
                    && matches!(self.answer, Answer::Run { running: true, .. });
                runs.push(run);
            }
        }
        let remark = self.remark.split_whitespace().flat_map(|it| " ".chars().chain(it.chars()));
        let remark: String = remark.skip(1).take(LONGEST_REMARK).collect();
        let parts = [reason, remark].into_iter().filter(|part| !part.is_empty());
        Host { name: self.name, state, reason: printable(&Vec::from_iter(parts).join(": ")) }
    }

    fn copy(&self) -> Fetched {
        let absent = |error| format!("there is no copy in {}: {error}", self.folder.display());
        let folder = self.folder.canonicalize().map_err(absent)?;
        // Taken first, so that all of this length is read even if the file is growing.
        let bytes = fs::metadata(folder.join(journal::NAME)).map_err(absent)?.len();
        let mut run = Run::read(&folder).map_err(|it| it.to_string())?;
        run.source.folder = folder;
        Ok((run, bytes))
    }

    fn judge(&self, copy: &Fetched) -> (State, String) {
        match (self.answer, copy) {
            (Answer::None, _) => (State::Unreachable, "there is no answer from it".into()),
            (Answer::NoRun, Ok(_)) => (State::OtherRun, "it no longer has this run".into()),
            (Answer::NoRun, _) => (State::NotStarted, "it has not begun this run".into()),
            (Answer::OtherRun, _) => (State::OtherRun, "it has another run of this name".into()),
            (Answer::Run { .. }, Err(why)) => (State::Stale, why.clone()),
            (Answer::Run { stamp, .. }, Ok((run, _))) if stamp != run.header.stamp => {
                (State::OtherRun, "the copy is of another run than the host's".into())
            }
            (Answer::Run { bytes, .. }, &Ok((_, copied))) if bytes > copied => {
                let lacks = units::count(bytes - copied, "byte");
                (State::Stale, format!("the copy lacks the last {lacks} of the host's journal"))
            }
            (_, Ok((run, _))) if run.drives.is_empty() && run.unreachable.is_empty() => {
                (State::NotStarted, "its run has no drive".into())
            }
            _ => (State::Current, String::new()),
        }
    }
}
