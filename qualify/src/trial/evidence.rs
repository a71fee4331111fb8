//! What is kept of a drive after a step has failed.

use std::fmt::Display;
use std::fs::{self, File};
use std::io::{self, BufWriter, ErrorKind};
use std::path::{Path, PathBuf};

use serde::Serialize;
use uahci::ata::{Command, Sense, SenseSupport};
use uahci::{AsyncDrive, Error, Snapshot as StatusLog};
use uahci_explain::{ResultView, SenseJson};
use uahci_health::{Extent, Snapshot};
use uahci_text::shapes;
use uahci_text::units::nanos;

use super::{Cause, Record, Step, Trial};
use crate::record::{Evidence, InStep};
use crate::recorder::Setting;

/// The saved log comes first, before a new capture can disturb it.
const STATUS_LOGS: [(&str, StatusLog); 2] = [
    ("internal-status-saved.bin", StatusLog::Saved),
    ("internal-status-current.bin", StatusLog::NewCapture),
];

/// Evidence on its way to its folder.
struct Collection {
    folder: PathBuf,
    evidence: Evidence,
    texts: Vec<(&'static str, String)>,
    snapshot: Option<Snapshot>,
}

shapes! {
    /// A line of `commands.jsonl`.
    struct Logged(number: u64, record: &uahci::Record, support: SenseSupport) {
        number: u64 = number,
        sent: Sent = Sent::of(record.command),
        latency_ns: u64 = nanos(record.latency),
        #[serde(flatten)]
        view: ResultView = record.output().map(ResultView::new).unwrap_or_default()
            .command(record.command).sense(record.sense).support(support),
        failure: Option<String> = record.result.err().map(|error| error.to_string()),
    }
    struct Sensed(sense: Sense) { sense: SenseJson = sense.into() }
    struct Sent(it: Command) {
        feature: u16 = it.feature(), count: u16 = it.count(), lba: u64 = it.lba().get(),
    }
}

impl Trial<'_> {
    /// A limit that fails after a step has failed would only repeat that step's evidence.
    pub(super) fn owes_evidence(&self, step: &Step) -> bool {
        let failed = self.history.results.get(&self.step).is_some_and(|it| it.cause().is_some());
        let is_first = self.history.first_failure().is_some_and(|(first, ..)| first == self.step);
        failed
            && (is_first || !step.action.is_limit())
            && !self.history.evidence.contains_key(&self.step)
            && !self.recorder.setting.has_failed()
    }

    pub(super) async fn keep_evidence(&mut self, drive: &mut AsyncDrive) {
        let root = self.recorder.setting.folder;
        let name = match create_folder(root, &self.history.info.id, self.step) {
            Ok(name) => name,
            Err(error) => return self.warn(format_args!("cannot keep evidence: {error}")),
        };
        let mut kept = Collection {
            folder: root.join(&name),
            evidence: Evidence { folder: name, ..Evidence::default() },
            texts: Vec::new(),
            snapshot: None,
        };
        let cause = self.history.results.get(&self.step).and_then(|result| result.cause());
        if cause == Some(Cause::DeviceFault) {
            // It is the one command that such a drive may answer.
            match drive.request_sense().await {
                Ok(Some(sense)) => {
                    kept.texts.push(("sense.json", self.line(Sensed::of(sense))));
                }
                Ok(None) => kept.miss("sense data", "the drive has none"),
                Err(error) => kept.miss("sense data", error),
            }
        }
        kept.texts.push(("commands.jsonl", self.commands(drive)));
        if self.require_same_drive(drive).is_ok() {
            kept.read_drive(drive, &self.history.info.place(), self.recorder.setting).await;
        } else {
            kept.miss("capture and logs", "the drive is gone, or cannot be identified");
        }
        let (drive, step) = (self.id(), self.step);
        let save = move || Record::Evidence(InStep { drive, step, what: kept.save() });
        self.recorder.commit_with(Box::new(save)).await;
    }

    fn commands(&self, drive: &AsyncDrive) -> String {
        let support = drive.queue().sense_support();
        let line = |(number, record)| self.line(Logged::of(number, &record, support));
        self.logbook.commands().into_iter().map(line).collect()
    }

    /// A line of JSON that says which drive it is about.
    fn line(&self, body: impl Serialize) -> String {
        #[derive(Serialize)]
        struct About<'a, T> {
            target: &'a str,
            simulated: bool,
            #[serde(flatten)]
            body: T,
        }

        let (target, simulated) = (self.history.info.target.as_str(), self.history.info.simulated);
        serde_json::to_string(&About { target, simulated, body }).unwrap_or_default() + "\n"
    }
}

impl Collection {
    async fn read_drive(&mut self, drive: &mut AsyncDrive, place: &str, setting: &Setting<'_>) {
        match Snapshot::gather(drive, Extent::Capture, || setting.halted()).await {
            Ok(snapshot) => {
                let text = setting.describe.map(|describe| describe(&snapshot));
                self.texts.extend(text.map(|text| ("report.txt", format!("{place}\n{text}"))));
                self.evidence.missing.extend(snapshot.failures());
                self.snapshot = Some(snapshot);
            }
            Err(error) => self.miss("capture", error),
        }
        for (name, log) in STATUS_LOGS {
            // Reading the saved log clears its flag, so the file has to be open first.
            let path = self.folder.join(name);
            let copied = match File::create_new(&path) {
                Ok(file) => drive.copy_internal_status(log, &mut BufWriter::new(file)).await,
                Err(error) => Err(Error::Write(error)),
            };
            if let Err(error) = copied {
                self.miss(name, error);
            }
            if fs::metadata(&path).is_ok_and(|file| file.len() > 0) {
                self.evidence.files.push(name.into());
            } else {
                let _ = fs::remove_file(path);
            }
        }
    }

    /// Writes and syncs the files, which blocks.
    fn save(mut self) -> Evidence {
        for (name, text) in std::mem::take(&mut self.texts) {
            match fs::write(self.folder.join(name), text) {
                Ok(()) => self.evidence.files.push(name.into()),
                Err(error) => self.miss(name, error),
            }
        }
        for name in self.evidence.files.clone() {
            if let Err(error) = File::open(self.folder.join(&name)).and_then(|it| it.sync_data()) {
                self.miss(&name, error);
            }
        }
        match self.snapshot.take().map(|snapshot| snapshot.save(&self.folder.join("capture"))) {
            Some(Ok(_)) => self.evidence.files.push("capture".into()),
            Some(Err(error)) => self.miss("capture", error),
            None => {}
        }
        self.evidence
    }

    fn miss(&mut self, what: &str, why: impl Display) {
        self.evidence.missing.push(format!("{what}: {why}"));
    }
}

/// Makes a folder that did not exist, and returns its path from `root`.
fn create_folder(root: &Path, drive: &str, step: usize) -> io::Result<String> {
    let parent = format!("evidence/{}", file_name(drive));
    fs::create_dir_all(root.join(&parent))?;
    let mut name = format!("{parent}/step-{step}");
    for attempt in 2..1000 {
        match fs::create_dir(root.join(&name)) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
            created => return created.map(|()| name),
        }
        name = format!("{parent}/step-{step}.{attempt}");
    }
    Err(ErrorKind::AlreadyExists.into())
}

/// A drive's string as one harmless part of a path or a link.
pub fn file_name(text: &str) -> String {
    const LONGEST: usize = 100;
    let safe = |(index, c): (usize, char)| {
        if c.is_ascii_alphanumeric() || c == '-' && index > 0 { c } else { '_' }
    };
    text.chars().take(LONGEST).enumerate().map(safe).collect()
}
