//! The hosts that results were wanted from. A copy counts only if its host has vouched for it.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::time::SystemTime;
use std::{fmt, fs};

use serde::{Deserialize, Serialize};
use uahci_text::{input, printable, units};

use crate::{Error, Result, Run, journal};

pub const IN_DOUBT: &str = "from a copy that its host has not confirmed";

const VERSION: u32 = 1;
const SIZE_LIMIT: u64 = 16 << 20;
/// Characters of a remark. The rest is left out.
const LONGEST_REMARK: usize = 1000;

/// A machine that was to run a plan.
#[derive(Clone, Debug, Serialize)]
pub struct Host {
    #[serde(rename = "host")]
    name: String,
    #[serde(serialize_with = "State::serialize")]
    state: State,
    reason: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    Current,
    Unreachable,
    NotStarted,
    OtherRun,
    Stale,
}

impl State {
    fn name(self) -> &'static str {
        match self {
            Self::Current => "current",
            Self::Unreachable => "unreachable",
            Self::NotStarted => "not-started",
            Self::OtherRun => "other-run",
            Self::Stale => "stale",
        }
    }

    fn serialize<S: serde::Serializer>(&self, to: S) -> std::result::Result<S::Ok, S::Error> {
        to.serialize_str(self.name())
    }
}

impl Host {
    /// Its name in the list, which is also that of its run.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// `current`, `unreachable`, `not-started`, `other-run` or `stale`. More may be added.
    pub fn state(&self) -> &'static str {
        self.state.name()
    }

    /// Why it is in that state.
    pub fn reason(&self) -> &str {
        &self.reason
    }

    pub(super) fn is_current(&self) -> bool {
        self.state == State::Current
    }
}

impl fmt::Display for Host {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}: {}", self.name, self.state(), self.reason)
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

/// A list of hosts that has been checked.
pub struct Roll {
    pub asked: SystemTime,
    entries: Vec<Entry>,
}

impl Roll {
    pub fn read(path: &Path) -> Result<Self> {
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
        Ok(Self { asked, entries })
    }

    /// Each host, with its copy and where that lies, if it has one that can be read.
    pub fn call(self) -> impl Iterator<Item = (Host, Option<(Run, PathBuf)>)> {
        let mut owners = HashMap::new();
        self.entries.into_iter().map(move |entry| {
            let mut copy = entry.copy();
            let (mut state, mut reason) = entry.judge(&copy);
            if let Ok(Fetched { run, .. }) = &copy {
                let owner = owners.entry((run.header.stamp, run.started));
                let owner = owner.or_insert_with(|| entry.name.clone());
                if *owner != entry.name {
                    (state, reason) = (State::OtherRun, format!("its run is that of {owner}"));
                    copy = Err(String::new());
                }
            }
            let remark =
                entry.remark.split_whitespace().flat_map(|it| " ".chars().chain(it.chars()));
            let remark: String = remark.skip(1).take(LONGEST_REMARK).collect();
            let parts = [reason, remark].into_iter().filter(|part| !part.is_empty());
            let reason = printable(&Vec::from_iter(parts).join(": "));
            let host = Host { name: entry.name, state, reason };
            let copy = copy.ok().map(|Fetched { mut run, folder, .. }| {
                run.source.name = Some(host.name.clone());
                run.source.is_in_doubt = !host.is_current();
                run.running =
                    host.is_current() && matches!(entry.answer, Answer::Run { running: true, .. });
                (run, folder)
            });
            (host, copy)
        })
    }
}

struct Fetched {
    run: Run,
    folder: PathBuf,
    bytes: u64,
}

impl Entry {
    fn copy(&self) -> std::result::Result<Fetched, String> {
        let absent = |error| format!("there is no copy in {}: {error}", self.folder.display());
        let folder = self.folder.canonicalize().map_err(absent)?;
        // Taken first, so that all of this length is read even if the file is growing.
        let bytes = fs::metadata(folder.join(journal::NAME)).map_err(absent)?.len();
        Ok(Fetched { run: Run::read(&folder).map_err(|it| it.to_string())?, folder, bytes })
    }

    fn judge(&self, copy: &std::result::Result<Fetched, String>) -> (State, String) {
        match (self.answer, copy) {
            (Answer::None, _) => (State::Unreachable, "there is no answer from it".into()),
            (Answer::NoRun, Ok(_)) => (State::OtherRun, "it no longer has this run".into()),
            (Answer::NoRun, _) => (State::NotStarted, "it has not begun this run".into()),
            (Answer::OtherRun, _) => (State::OtherRun, "it has another run of this name".into()),
            (Answer::Run { .. }, Err(why)) => (State::Stale, why.clone()),
            (Answer::Run { stamp, .. }, Ok(copy)) if stamp != copy.run.header.stamp => {
                (State::OtherRun, "the copy is of another run than the host's".into())
            }
            (Answer::Run { bytes, .. }, Ok(copy)) if bytes > copy.bytes => {
                let lacks = units::count(bytes - copy.bytes, "byte");
                (State::Stale, format!("the copy lacks the last {lacks} of the host's journal"))
            }
            (_, Ok(Fetched { run, .. })) if run.drives.is_empty() && run.unreachable.is_empty() => {
                (State::NotStarted, "its run has no drive".into())
            }
            _ => (State::Current, String::new()),
        }
    }
}
