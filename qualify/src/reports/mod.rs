//! Everything that is derived from the journal.

mod hosts;
mod html;
mod junit;
mod merged;
mod metrics;
mod ocp;
mod overview;
mod plots;
mod verdicts;

use std::collections::BTreeSet;
use std::path::Path;
use std::time::SystemTime;
use std::{fs, io};

pub use hosts::Host;
pub use merged::{Results, Source};
use uahci_text::units;
pub use verdicts::{DriveReport, StepReport};

use super::record::StepResult;
use crate::Verdict;
use crate::run::{History, Run};
use crate::{Error, ErrorKind, Result, files};

const HTML: &str = "report.html";

type Render = fn(Subject<'_>) -> String;

const FOR_PROGRAMS: [(&str, Render); 3] =
    [("junit.xml", junit::render), ("metrics.prom", metrics::render), ("ocp.jsonl", ocp::render)];

/// What a set of reports is about.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    runs: &'a [Run],
    /// Those that the runs were wanted from, if they were fetched.
    hosts: &'a [Host],
    /// When the hosts were asked.
    asked: Option<SystemTime>,
}

impl<'a> Subject<'a> {
    pub fn of(runs: &'a [Run]) -> Self {
        Self { runs, hosts: &[], asked: None }
    }

    /// Each file's name and text, made only when it is asked for.
    pub fn files(self) -> impl Iterator<Item = (String, String)> {
        let plain = FOR_PROGRAMS.into_iter().map(move |(name, render)| (name.into(), render(self)));
        plain.chain(html::pages(self))
    }

    fn write(self, folder: &Path) -> Result<()> {
        let failure = |name: &str, error| {
            Error::cannot(ErrorKind::ReportNotWritten, "write", &folder.join(name), error)
        };
        let mut pages = 0;
        for (name, text) in self.files() {
            files::replace(folder, &name, &text).map_err(|error| failure(&name, error))?;
            pages += usize::from(html::is_further_page(&name));
        }
        // Those of an earlier and larger report would go on showing its verdicts.
        for name in (pages + 1..).map(html::further_page) {
            match fs::remove_file(folder.join(&name)) {
                Ok(()) => {}
                Err(error) if error.kind() == io::ErrorKind::NotFound => break,
                Err(error) => return Err(failure(&name, error)),
            }
        }
        Ok(())
    }

    fn drives(self) -> impl Iterator<Item = DriveReport<'a>> {
        self.runs.iter().flat_map(Run::drives)
    }

    /// The hosts whose present results are not among the runs.
    fn absent_hosts(self) -> impl Iterator<Item = &'a Host> {
        self.hosts.iter().filter(|host| !host.is_current())
    }

    fn tally(self) -> String {
        let hosts = units::count(self.hosts.len() as u64, "host");
        match self.absent_hosts().count() {
            0 => tally(self.runs),
            absent => format!("{}; {absent} of {hosts} missing", tally(self.runs)),
        }
    }
}

/// Whether a file of this name is a report, or the draft of one.
fn is_report(name: &str) -> bool {
    let name = name.strip_prefix('.').and_then(|it| it.strip_suffix(".new")).unwrap_or(name);
    name == HTML || html::is_further_page(name) || FOR_PROGRAMS.iter().any(|it| it.0 == name)
}

/// Each of them once, in order.
fn distinct<'a>(all: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
    Vec::from_iter(BTreeSet::from_iter(all))
}

fn total(runs: &[Run], count: impl Fn(&Run) -> usize) -> usize {
    runs.iter().map(count).sum()
}

fn tally(runs: &[Run]) -> String {
    let unreachable = total(runs, |run| run.unreachable.len());
    let counts = Verdict::ALL.map(|it| (total(runs, |run| run.count(it)), it.name()));
    let parts = counts.into_iter().chain([(unreachable, "not reached")]);
    let parts: Vec<_> = parts
        .filter(|it| it.0 > 0)
        .map(|(n, what)| format!("{} {what}", units::grouped(n as u64)))
        .collect();
    let drives = total(runs, |run| run.drives.len() + run.unlisted()) + unreachable;
    let drives = units::count(drives as u64, "drive");
    if parts.is_empty() { drives } else { format!("{drives}: {}", parts.join(", ")) }
}

impl Run {
    pub(crate) fn write_reports(&self, folder: &Path) -> Result<()> {
        Subject::of(std::slice::from_ref(self)).write(folder)
    }

    /// Ends this process's work on it with the reports. `recorded` is how the journal has fared.
    pub(crate) fn conclude(mut self, folder: &Path, recorded: Result<()>) -> Result<Self> {
        self.running = false;
        let written = self.write_reports(folder);
        self.page = written.is_ok().then(|| folder.join(HTML));
        match recorded.and(written) {
            Ok(()) => Ok(self),
            Err(mut error) => {
                error.run = Some(Box::new(self));
                Err(error)
            }
        }
    }

    /// `48 drives: 3 failed, 45 passed`.
    pub fn tally(&self) -> String {
        tally(std::slice::from_ref(self))
    }

    /// A line that says so, if a [`Watch`](crate::Watch) counts drives that it no longer lists.
    pub fn omission(&self) -> Option<String> {
        let parts = self.unlisted.iter().filter(|(_, count)| **count > 0);
        let parts: Vec<_> = parts.map(|(it, count)| format!("{count} {}", it.name())).collect();
        let rest = "`uahci results` lists all";
        (!parts.is_empty())
            .then(|| format!("Earlier drives not listed: {}; {rest}", parts.join(", ")))
    }

    /// The plan and the tally, for a run that is still going.
    pub fn outlook(&self) -> String {
        let simulated = self.drives.iter().any(|drive| drive.info.simulated);
        let tally = self.tally().replace(Verdict::Incomplete.name(), "not finished");
        format!("{}, {tally}{}", self.header.plan, if simulated { " (simulated)" } else { "" })
    }
}

/// A step's notes and all that it listed, a line each.
fn details(result: &StepResult) -> Vec<String> {
    let findings = &result.findings;
    let mut lines = result.notes.clone();
    if !findings.bad_lbas.is_empty() {
        let lbas = findings.bad_lbas.lines(usize::MAX, u64::to_string);
        lines.push(format!("Unreadable LBAs: {}", lbas.join(", ")));
    }
    lines.extend(findings.failed_commands.lines(10, |failure| failure.message.clone()));
    lines.extend(findings.mismatches.lines(10, |it| format!("LBA {}: {}", it.lba, it.problem)));
    lines
}
