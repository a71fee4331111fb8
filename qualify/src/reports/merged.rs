//! The reports of one run or of several, made again from their journals alone.

use std::collections::HashMap;
use std::fs;
use std::path::{Component, Path, PathBuf};
use std::time::SystemTime;

use uahci_text::printable;

use super::hosts::Host;
use super::{HTML, Run, Subject, Verdict, is_report};
use crate::{Error, ErrorKind, Result, journal};

/// Where a run's journal and evidence lie, as seen from its reports.
#[derive(Clone, Debug, Default)]
pub struct Source {
    /// What tells it from the runs that it is merged with, if there are any.
    pub name: Option<String>,
    /// Whether this is a copy that its host has not confirmed to be its run as it is now.
    pub is_in_doubt: bool,
    /// Canonical.
    pub folder: PathBuf,
    /// A relative URL that ends in a slash, or nothing for the reports' own folder.
    link: String,
}

impl Source {
    /// The URL of a file of evidence. Whatever the journal calls it, it stays a relative path.
    pub fn url(&self, folder: &str, file: &str) -> String {
        format!("./{}{}", self.link, encoded(format!("{folder}/{file}").as_bytes()))
    }
}

/// Runs that were read from their folders. No journal is changed, and a run may still be going.
#[derive(Debug)]
pub struct Results {
    runs: Vec<Run>,
    hosts: Vec<Host>,
    asked: Option<SystemTime>,
}

impl Results {
    /// Reads the journal in each folder. Of two copies of one run, the one that goes further counts.
    pub fn read(folders: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Self> {
        let mut runs = Vec::new();
        for folder in folders {
            let folder = match folder.as_ref() {
                file if file.ends_with(journal::NAME) => file.with_file_name("."),
                folder => folder.into(),
            };
            add(&mut runs, &folder)?;
        }
        if runs.is_empty() {
            return Err(Error::input("no folder of results was named"));
        }
        if let [run] = runs.as_mut_slice() {
            run.source.name = None;
        }
        Ok(Self::of(runs, Vec::new(), None))
    }

    /// The hosts that were listed, and whose runs as they are now these results lack.
    pub fn absent_hosts(&self) -> impl Iterator<Item = &Host> {
        self.subject().absent_hosts()
    }

    /// Whether every host and target was reached, every run has drives, and none of those is failed
    /// or incomplete.
    pub fn are_good(&self) -> bool {
        self.absent_hosts().next().is_none() && self.runs.iter().all(Run::is_good)
    }

    /// The runs, in the order of their folders.
    pub fn runs(&self) -> &[Run] {
        &self.runs
    }

    /// `96 drives: 3 failed, 93 passed`. A drive counts once for each run that it was in.
    pub fn tally(&self) -> String {
        self.subject().tally()
    }

    /// Writes the reports into `folder`, and returns the HTML page. The folder is new, or holds
    /// nothing but reports, or is that of the only run.
    pub fn write(&mut self, folder: &Path) -> Result<PathBuf> {
        let out = fs::create_dir_all(folder).and_then(|()| folder.canonicalize());
        let out = out.map_err(|error| unusable(folder, &error))?;
        let mut entries = fs::read_dir(&out).map_err(|error| unusable(folder, &error))?.flatten();
        let is_own = matches!(&self.runs[..], [run] if run.source.folder == out);
        if !is_own && entries.any(|entry| !is_report(&entry.file_name().to_string_lossy())) {
            let message = format!("{} holds something other than reports", folder.display());
            return Err(Error::new(ErrorKind::NotEmpty, message));
        }
        for run in &mut self.runs {
            run.source.link = link(&out, &run.source.folder);
        }
        self.subject().write(folder).map(|()| folder.join(HTML))
    }

    fn subject(&self) -> Subject<'_> {
        Subject { runs: &self.runs, hosts: &self.hosts, asked: self.asked }
    }

    /// A drive that passes in one run must not hide that it failed in another.
    pub(super) fn of(mut runs: Vec<Run>, hosts: Vec<Host>, asked: Option<SystemTime>) -> Self {
        let mut failures = HashMap::new();
        for run in &runs {
            for drive in run.drives.iter().filter(|drive| run.verdict(drive) == Verdict::Failed) {
                let (serial, model) = (&drive.info.serial_number, &drive.info.model_name);
                failures.insert((serial.clone(), model.clone()), run.source.name.clone());
            }
        }
        for run in &mut runs {
            for drive in run.drives.iter_mut().filter(|it| !it.info.serial_number.is_empty()) {
                let key = (drive.info.serial_number.clone(), drive.info.model_name.clone());
                let elsewhere = failures.get(&key).filter(|name| **name != run.source.name);
                drive.failed_in = elsewhere.cloned().flatten();
            }
        }
        Self { runs, hosts, asked }
    }
}

impl Run {
    /// Whether one of the two is a copy of the other, or was once.
    pub(super) fn began_as(&self, other: &Self) -> bool {
        (self.header.stamp, self.started) == (other.header.stamp, other.started)
    }
}

/// Adds the run in `folder`, unless one of `runs` holds all of it.
fn add(runs: &mut Vec<Run>, folder: &Path) -> Result<()> {
    let mut run = Run::read(folder)?;
    let found = folder.canonicalize().map_err(|error| unusable(folder, &error))?;
    run.source.name = Some(printable(folder.to_string_lossy().trim_end_matches(['/', '.'])))
        .filter(|name| !name.is_empty())
        .or_else(|| Some(printable(&found.to_string_lossy())));
    run.source.folder = found;
    // Copies that were each resumed have lines of their own, and both stay.
    for other in runs.iter_mut() {
        let (old, new) = (&other.source.folder, &run.source.folder);
        if other.began_as(&run) && journal::begins_with(old, new) {
            return Ok(());
        } else if other.began_as(&run) && journal::begins_with(new, old) {
            *other = run;
            return Ok(());
        }
    }
    runs.push(run);
    Ok(())
}

fn unusable(folder: &Path, error: &std::io::Error) -> Error {
    Error::input(format!("cannot use {} as a folder: {error}", folder.display()))
}

/// The way from one canonical path to another.
fn link(from: &Path, to: &Path) -> String {
    let shared = from.components().zip(to.components()).take_while(|(a, b)| a == b).count();
    let up = from.components().skip(shared).map(|_| Component::ParentDir);
    let way = up.chain(to.components().skip(shared));
    way.map(|part| encoded(part.as_os_str().as_encoded_bytes()) + "/").collect()
}

fn encoded(path: &[u8]) -> String {
    let encode = |&byte: &u8| match byte.is_ascii_alphanumeric() || b"-_./".contains(&byte) {
        true => char::from(byte).to_string(),
        false => format!("%{byte:02X}"),
    };
    path.iter().map(encode).collect()
}
