//! `certificate.json`. Keys may be added; any other change needs a new [`VERSION`].

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use uahci::ata::{Identify, Rotation};
use uahci_health::hidden::Hidden;
use uahci_text::{shapes, units};

use super::flow::now;
use super::folder::Record;
use super::method::Category;
use super::setback::{RUN_AGAIN, Setback};
use super::{Erasure, Method};
use crate::origin::Origin;

const VERSION: u32 = 1;

/// What was done to a drive, and what was seen afterwards. It serializes as `certificate.json`.
#[derive(Clone, Debug, Serialize)]
pub struct Certificate {
    version: u32,
    passed: bool,
    result: &'static str,
    reason: Option<String>,
    way_out: Option<String>,
    pub(super) target: String,
    pub(super) simulated: bool,
    pub(super) media: Media,
    pub(super) method: Method,
    pub(super) technique: &'static str,
    /// Only of an erase that has passed.
    pub(super) category: Option<Category>,
    pub(super) hidden: Hiding,
    pub(super) verification: Option<Verification>,
    pub(super) tool: Tool,
    pub(super) started: String,
    pub(super) finished: Option<String>,
    #[serde(flatten)]
    pub(super) origin: Origin,
    /// What only a person can say. The page has a line for each.
    pub(super) to_complete: ToComplete,
    pub(super) notes: Vec<String>,
    #[serde(skip)]
    page: PathBuf,
    #[serde(skip)]
    pub(crate) setback: Option<Setback>,
}

shapes! {
    with nulls:
    pub struct Media(drive: &Identify) {
        model_name: String = drive.model().into(),
        serial_number: String = drive.serial().into(),
        firmware_version: String = drive.firmware().into(),
        wwn: Option<String> = drive.wwn().map(|wwn| wwn.to_string()),
        media_type: &'static str = match drive.rotation() {
            Some(Rotation::SolidState) => "flash",
            Some(Rotation::Rpm(_)) => "magnetic",
            _ => "unknown",
        },
        capacity_bytes: u64 = drive.capacity(),
        sectors: u64 = drive.sectors(),
        sector_bytes: u32 = drive.logical_sector_size(),
    }
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct Hiding {
    pub uncovered: Vec<Uncovered>,
    /// `None` unless the drive has answered for every means of hiding that it has.
    pub sectors_left: Option<u64>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Uncovered {
    pub area: String,
    pub sectors: u64,
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct Verification {
    /// What was to be read.
    pub coverage: Coverage,
    pub content: Option<Content>,
    pub sectors_verified: u64,
    pub markers_planted: u64,
    pub markers_gone: u64,
    pub first_wrong_lba: Option<u64>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Coverage {
    #[default]
    Full,
    Sample,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Content {
    Zeros,
    Ones,
    Pattern,
    Noise,
}

#[derive(Clone, Debug, Serialize)]
pub struct Tool {
    pub name: &'static str,
    pub version: &'static str,
}

/// All null.
#[derive(Clone, Debug, Default, Serialize)]
pub struct ToComplete {
    manufacturer: (),
    asset_number: (),
    media_source: (),
    prior_confidentiality: (),
    later_confidentiality: (),
    destination: (),
    verified_by: (),
    validated_by: (),
}

impl Certificate {
    pub(super) fn begin(
        erasure: &Erasure,
        drive: &Identify,
        method: Method,
        record: &Record,
        page: PathBuf,
    ) -> Self {
        Self {
            version: VERSION,
            passed: false,
            result: "incomplete",
            reason: Some("the erase has not finished".into()),
            way_out: Some(format!("if it is no longer running: {RUN_AGAIN}")),
            target: erasure.target.clone(),
            simulated: erasure.simulated,
            media: Media::of(drive),
            method,
            technique: method.technique(drive),
            category: None,
            hidden: Hiding::default(),
            verification: None,
            tool: Tool { name: "uahci", version: env!("CARGO_PKG_VERSION") },
            started: uahci_text::printable(&record.started),
            finished: None,
            origin: erasure.origin.clone(),
            to_complete: ToComplete::default(),
            notes: Vec::new(),
            page,
            setback: None,
        }
    }

    pub(super) fn note_hidden(&mut self, hidden: &Hidden) {
        self.hidden.sectors_left = hidden.is_certain().then(|| hidden.sectors());
    }

    pub(super) fn conclude(&mut self, drive: &Identify, record: &Record, setback: Option<Setback>) {
        self.passed = setback.is_none();
        self.result = match &setback {
            None => "passed",
            Some(setback) if setback.is_failure() => "failed",
            Some(_) => "incomplete",
        };
        let words = setback.as_ref().map(Setback::words);
        (self.reason, self.way_out) = words.map(|(a, b)| (a.into(), b.into())).unzip();
        self.category = self.passed.then(|| self.method.category(drive));
        (self.media, self.hidden.uncovered) = (Media::of(drive), record.uncovered.clone());
        (self.finished, self.setback) = (record.concluded.then(now), setback);
    }

    /// Whether the drive was erased, and seen to be.
    pub fn passed(&self) -> bool {
        self.passed
    }

    /// `passed`, `failed`, or `incomplete` if the same erase may yet pass.
    pub fn result(&self) -> &str {
        self.result
    }

    /// Why it has not passed, and what to do about that.
    pub fn problem(&self) -> Option<(&str, &str)> {
        self.reason.as_deref().zip(self.way_out.as_deref())
    }

    /// The method that was chosen.
    pub fn method(&self) -> Method {
        self.method
    }

    /// The printable page. The JSON is beside it.
    pub fn page(&self) -> &Path {
        &self.page
    }

    /// The main facts, each with a label.
    pub fn summary(&self) -> Vec<(&'static str, String)> {
        let Media { model_name, serial_number, capacity_bytes, sectors, .. } = &self.media;
        let (bytes, sectors) = (units::capacity(*capacity_bytes), units::count(*sectors, "sector"));
        vec![
            ("Model", model_name.clone()),
            ("Serial number", serial_number.clone()),
            ("Capacity", format!("{bytes} ({sectors})")),
            ("Hidden capacity", self.hiding()),
            ("Technique", self.technique.into()),
            ("Counts as", self.category.map_or("nothing".into(), |it| it.to_string())),
            ("Verified", self.verified()),
        ]
    }

    fn hiding(&self) -> String {
        let count = |sectors| units::count(sectors, "sector");
        let opened = self.hidden.uncovered.iter().map(|it| {
            format!("{} uncovered ({})", count(it.sectors), uahci_text::printable(&it.area))
        });
        let left = match self.hidden.sectors_left {
            None => "not known".into(),
            Some(0) if self.hidden.uncovered.is_empty() => "none".into(),
            Some(0) => "none left".into(),
            Some(sectors) => format!("{} STILL HIDDEN", count(sectors)),
        };
        opened.chain([left]).collect::<Vec<_>>().join("; ")
    }

    pub(crate) fn verified(&self) -> String {
        let Some(it) = &self.verification else { return "nothing".into() };
        let [gone, planted, read, all] =
            [it.markers_gone, it.markers_planted, it.sectors_verified, self.media.sectors]
                .map(units::grouped);
        let markers = format!("{gone} of {planted} markers gone");
        let content = match it.content {
            None => return markers,
            Some(Content::Zeros) => "zeros",
            Some(Content::Ones) => "ones",
            Some(Content::Pattern) => "one pattern of the drive's",
            Some(Content::Noise) => "noise or blank",
        };
        let sample = if it.coverage == Coverage::Sample { "a sample: " } else { "" };
        format!("{sample}{read} of {all} sectors read as {content}; {markers}")
    }
}
