//! Decoded pages as JSON, with smartctl's keys and shapes where it has any.

mod erasure;
pub(crate) mod identity;
mod logs;
mod sct;
mod smart;

use std::path::Path;

use serde::Serialize;
use uahci::ata::Feature;
use uahci::ata::sct::ErcScope;
use uahci_explain::ResultView;
use uahci_text::json::{Known, rows};
use uahci_text::shapes;

use crate::temperature::Extremes;
use crate::{
    Content, Excerpt, Gap, Outcome, Reading, Section, Severity, Snapshot, Verdict, Vitals, Why,
    words,
};

/// Declares [`Document`], all of whose members are optional.
macro_rules! document {
    ($($(#[$option:meta])* $key:ident: $kind:ty,)*) => {
        /// Sections of one drive, which serialize as one object with the keys of `smartctl -j -x`.
        #[derive(Clone, Debug, Default, Serialize)]
        pub struct Document {$(
            $(#[$option])*
            #[serde(skip_serializing_if = "Known::is_unknown")]
            $key: Option<$kind>,
        )*}
    };
}

document! {
    device: Device,
    log: crate::excerpt::Log,
    verdict: Findings,
    smart_status: Passed,
    device_fault: ResultView,
    #[serde(flatten)]
    identity: identity::Identity,
    ata_hidden_capacity: erasure::HiddenCapacity,
    ata_sanitize: erasure::Sanitizing,
    sct_write_same: sct::WriteSame,
    ata_smart_data: smart::General,
    ata_smart_attributes: smart::Attributes,
    #[serde(flatten)]
    vitals: Headline,
    ata_sct_status: sct::Status,
    ata_sct_temperature_history: sct::History,
    ata_sct_erc: sct::Erc,
    ata_sct_features: sct::Features,
    ata_device_statistics: Pages<logs::StatisticsPage>,
    sata_phy_event_counters: logs::Phy,
    ata_smart_error_log: Forms<logs::Errors>,
    ata_smart_self_test_log: Forms<smart::Tests>,
    ata_pending_defects_log: logs::Defects,
    ata_ncq_error_log: logs::NcqError,
    ata_internal_status: logs::InternalStatus,
    ata_identify_data_log: Pages<logs::IdentifyPage>,
    ata_log_directory: logs::Directory,
    not_available: Gaps,
    hex: String,
    out: String,
    warnings: Vec<String>,
}

shapes! {
    pub(crate) struct Device(name: &str, info_name: &str) {
        name: String = name.into(),
        info_name: String = info_name.into(),
        r#type: &'static str = "ata",
        protocol: &'static str = "ATA",
    }
    pub(crate) struct Findings(verdict: &Verdict) {
        result: Outcome = verdict.outcome(),
        failures: Vec<String> = verdict.findings(Severity::Failure).map(Into::into).collect(),
        warnings: Vec<String> = verdict.findings(Severity::Warning).map(Into::into).collect(),
        notes: Vec<String> = verdict.findings(Severity::Note).map(Into::into).collect(),
    }
    pub(crate) struct Passed(passed: bool) { passed: bool = passed }
    pub(crate) struct Named(value: u16, string: Option<&str>) {
        value: u16 = value, string: Option<String> = string.map(Into::into),
    }
    pub(crate) struct Headline(vitals: &Vitals) {
        power_on_time: Option<Hours> = vitals.hours.as_ref().map(Hours::of),
        power_cycle_count: Option<u64> = vitals.power_cycles.as_ref().map(Reading::value),
        endurance_used: Option<Wear> = vitals.wear.as_ref().map(Wear::of),
        temperature: Temperature = Temperature::of(vitals.temperature.as_ref(), &vitals.extremes),
    }
    pub(crate) struct Hours(it: &Reading<u64>) {
        hours: u64 = it.value(),
        uncertain: Option<String> = it.doubt().map(Into::into),
    }
    pub(crate) struct Wear(it: &Reading<u64>) {
        current_percent: u64 = it.value(),
        uncertain: Option<String> = it.doubt().map(Into::into),
    }
    pub(crate) struct Temperature(now: Option<&Reading<i64>>, it: &Extremes) {
        current: Option<i64> = now.map(Reading::value),
        uncertain: Option<String> = now.and_then(Reading::doubt).map(Into::into),
        #[serde(flatten)]
        extremes: Extremes = it.clone(),
    }
    pub(crate) struct Gaps(gaps: &[Gap]) {
        unsupported: Option<Vec<String>> = named(gaps, &Why::Unsupported),
        disabled: Option<Vec<String>> = named(gaps, &Why::Disabled),
        refused: Option<Vec<String>> = named(gaps, &Why::Refused),
    }
}

/// A letter for each flag that is set and a dash for each that is not, then `+` for any `others`.
fn flag_letters(letters: &str, set: impl IntoIterator<Item = bool>, others: bool) -> String {
    let letters = letters.chars().zip(set).map(|(letter, set)| if set { letter } else { '-' });
    letters.chain([if others { '+' } else { ' ' }]).collect()
}

fn named(gaps: &[Gap], why: &Why) -> Option<Vec<String>> {
    rows(gaps.iter().filter(|gap| gap.why == *why).map(|gap| gap.what.clone()))
}

#[derive(Clone, Debug, Default, Serialize)]
struct Pages<T> {
    pages: Vec<T>,
}

/// A log in its extended form and in its older one.
#[derive(Clone, Debug, Default, Serialize)]
struct Forms<T> {
    #[serde(skip_serializing_if = "Option::is_none")]
    extended: Option<T>,
    #[serde(skip_serializing_if = "Option::is_none")]
    summary: Option<T>,
    #[serde(skip_serializing_if = "Option::is_none")]
    standard: Option<T>,
}

impl<T> Known for Pages<T> {}
impl<T> Known for Forms<T> {}
impl Known for Outcome {}
impl Known for logs::Scalar {}

impl Document {
    /// The sections, and the age and temperatures that they give.
    pub fn new(sections: &[Section]) -> Self {
        let vitals = Vitals::of(sections.iter().map(Section::content));
        let mut document = Self { vitals: Some(Headline::of(&vitals)), ..Self::default() };
        sections.iter().for_each(|section| document.add(section.content()));
        document.warnings = rows(sections.iter().flat_map(Section::warnings).cloned());
        document
    }

    /// Adds a verdict.
    pub fn judged(self, verdict: &Verdict) -> Self {
        Self { verdict: Some(Findings::of(verdict)), ..self }
    }

    /// Adds smartctl's `device`, by which exporters tell drives apart.
    pub fn device(self, name: &str, info_name: &str) -> Self {
        Self { device: Some(Device::of(name, info_name)), ..self }
    }

    /// Adds where so many pages were read from.
    pub fn read_from(self, excerpt: &Excerpt, pages: usize) -> Self {
        Self { log: Some(crate::excerpt::Log::of(excerpt, pages)), ..self }
    }

    /// Adds the file that the pages were written to, if any.
    pub fn written_to(self, file: Option<&Path>) -> Self {
        Self { out: file.map(|file| file.to_string_lossy().into()), ..self }
    }

    fn add(&mut self, content: &Content) {
        match content {
            Content::Fault(fault) => self.device_fault = Some(fault.result()),
            Content::Identity(id, presets) => {
                self.identity = Some(identity::Identity::of(id, presets.as_ref()))
            }
            Content::Hidden(it) => self.ata_hidden_capacity = Some(erasure::HiddenCapacity::of(it)),
            Content::Sanitize(operations, status) => {
                self.ata_sanitize = Some(erasure::Sanitizing::of(operations, *status));
            }
            Content::Smart(it) => {
                self.ata_smart_data = Some(smart::General::of(&it.identity, &it.data));
                self.ata_smart_attributes = Some(smart::Attributes::of(&it.data, it.attributes()));
            }
            Content::SelfTest { status, data, .. } => {
                self.ata_smart_data.get_or_insert_default().self_test =
                    smart::SelfTest::of(*status, data);
            }
            Content::SctStatus(status) => self.ata_sct_status = Some(sct::Status::of(status)),
            Content::History(history) => {
                self.ata_sct_temperature_history = Some(sct::History::of(history));
            }
            Content::Erc(scope, limits) => self.ata_sct_erc = Some(sct::Erc::of(*scope, *limits)),
            Content::Settings { erc, features } => {
                self.ata_sct_erc = erc.map(|limits| sct::Erc::of(ErcScope::Current, limits));
                self.ata_sct_features = Some(sct::Features::of(features));
            }
            Content::Fill(fill) => self.sct_write_same = Some(sct::WriteSame::of(fill)),
            Content::Statistics(pages) => {
                let pages = pages.iter().map(logs::StatisticsPage::of).collect();
                self.ata_device_statistics = Some(Pages { pages });
            }
            Content::Phy(log) => self.sata_phy_event_counters = Some(logs::Phy::of(log)),
            Content::Errors(log, pages) => {
                let forms = self.ata_smart_error_log.get_or_insert_default();
                let form = if pages.is_some() { &mut forms.extended } else { &mut forms.summary };
                *form = Some(logs::Errors::of(log, *pages));
            }
            Content::SelfTests(log, pages) => {
                let forms = self.ata_smart_self_test_log.get_or_insert_default();
                let form = if pages.is_some() { &mut forms.extended } else { &mut forms.standard };
                *form = Some(smart::Tests::of(log, *pages));
            }
            Content::Defects(log, pages) => {
                self.ata_pending_defects_log = Some(logs::Defects::of(log, *pages));
            }
            Content::NcqError(log) => self.ata_ncq_error_log = Some(logs::NcqError::of(log)),
            Content::InternalStatus(header, pages) => {
                self.ata_internal_status = Some(logs::InternalStatus::of(header, *pages));
            }
            Content::IdentifyPage(page) => {
                let log = self.ata_identify_data_log.get_or_insert_default();
                log.pages.push(logs::IdentifyPage::of(page));
            }
            Content::Directories(it) => self.ata_log_directory = Some(logs::Directory::of(it)),
            Content::Gaps(gaps) => self.not_available = Some(Gaps::of(gaps)),
            Content::Bytes { bytes, .. } => self.hex = Some(words::hex(bytes)),
        }
    }
}

impl Snapshot {
    /// The verdict and every page, as `uahci report --json` has them.
    pub fn report(&self) -> Document {
        let mut report = Document::new(&self.sections()).judged(&self.verdict());
        report.smart_status = self.smart_passed().map(Passed::of);
        if let Some(id) = report.identity.as_mut().filter(|_| self.smart_data().is_some()) {
            // Whatever IDENTIFY says: the oldest drives have SMART without saying so.
            id.smart_support = identity::Smart::of(Feature::Enabled);
        }
        report
    }
}
