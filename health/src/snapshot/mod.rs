//! Everything that a drive says about itself, read once without changing it.

mod fault;
#[cfg(any(test, feature = "fuzzing"))]
pub mod fuzzing;
mod gather;
mod judge;
mod save;
mod verdict;

pub use fault::Fault;
pub use gather::Extent;
pub use save::{SaveError, Saved, SavedFile, require_vacant};
use uahci::Route;
use uahci::ata::erase::SanitizeStatus;
use uahci::ata::log::{Directory, PhyCounters, Statistics};
use uahci::ata::sct::{self, ErcLimit, FeatureState, Persistence};
use uahci::ata::smart::{self, FirmwareBugs, Health, Presets, Thresholds};
use uahci::ata::{Identify, LogAddress, Page};
pub use verdict::{Outcome, Severity, Verdict};

use crate::hidden::Hidden;
use crate::logs::Directories;
use crate::{Attribute, Content, Section, Smart, Vitals};

/// A drive's pages as it sent them, and which were not to be had.
#[derive(Clone, Debug)]
pub struct Snapshot {
    identity: Identify,
    presets: Option<Presets>,
    health: Option<Health>,
    smart_data: Option<Page>,
    thresholds: Option<Page>,
    sct_status: Option<Page>,
    history: Option<Page>,
    /// The limits for reads and for writes.
    erc: Option<[ErcLimit; 2]>,
    features: Vec<(FeatureState, Persistence)>,
    hidden: Option<Hidden>,
    sanitize: Option<SanitizeStatus>,
    logs: Vec<Log>,
    gaps: Vec<Gap>,
    /// After this, nothing more was read.
    fault: Option<Fault>,
}

/// A log from its first page on.
#[derive(Clone, Debug)]
struct Log {
    route: Route,
    address: LogAddress,
    bytes: Vec<u8>,
}

/// Something that is not in the snapshot.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Gap {
    /// The page, log or feature.
    pub what: String,
    /// Why it is missing.
    pub why: Why,
}

/// Why something is not in a snapshot.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Why {
    /// The drive says that it lacks it.
    Unsupported,
    /// It is turned off.
    Disabled,
    /// The drive aborted the command, which is also how it says that it lacks something.
    Refused,
    /// Any other error. This alone is a failure.
    Failed(String),
}

impl Snapshot {
    /// A drive of which nothing else has been read.
    fn bare(identity: Identify) -> Self {
        Self {
            identity,
            presets: None,
            health: None,
            smart_data: None,
            thresholds: None,
            sct_status: None,
            history: None,
            erc: None,
            features: Vec::new(),
            hidden: None,
            sanitize: None,
            logs: Vec::new(),
            gaps: Vec::new(),
            fault: None,
        }
    }

    /// The IDENTIFY data.
    pub fn identity(&self) -> &Identify {
        &self.identity
    }

    /// Whether the drive passes SMART. Either of its two verdicts can fail it; without one, its
    /// attributes decide as they would have in the drive.
    pub fn smart_passed(&self) -> Option<bool> {
        let verdicts = [self.health, self.sct_status().and_then(|status| status.health())];
        let given = verdicts.into_iter().flatten().filter_map(Health::passed).min();
        let predicts = |it: &Attribute| {
            it.entry().flags().prefailure() && it.failure() == Some(smart::Failure::Now)
        };
        given
            .or_else(|| Some(!self.thresholds.and(self.smart())?.attributes().iter().any(predicts)))
    }

    /// The answer to SMART READ DATA.
    pub fn smart_data(&self) -> Option<smart::Data> {
        self.smart_data.as_ref().map(smart::Data::parse)
    }

    fn smart(&self) -> Option<Smart> {
        let (data, thresholds) =
            (self.smart_data()?, self.thresholds.as_ref().map(Thresholds::parse));
        Some(Smart::new(&self.identity, self.presets.as_ref(), data, thresholds.as_ref()))
    }

    /// The SMART attributes, in the drive's order.
    pub fn attributes(&self) -> Vec<Attribute> {
        self.smart().map(|smart| smart.attributes().to_vec()).unwrap_or_default()
    }

    /// SCT Status, from before anything else was read.
    pub fn sct_status(&self) -> Option<sct::Status> {
        self.sct_status.as_ref().map(sct::Status::parse)
    }

    /// Log 04h.
    pub fn statistics(&self) -> Option<Statistics> {
        self.log(LogAddress::DEVICE_STATISTICS).map(Statistics::parse)
    }

    /// Log 11h.
    pub fn phy_counters(&self) -> Option<PhyCounters> {
        self.log(LogAddress::PHY_COUNTERS)?.first_chunk().map(PhyCounters::parse)
    }

    /// The drive's age, wear and temperature.
    pub fn vitals(&self) -> Vitals {
        Vitals::of(self.sections().iter().map(Section::content))
    }

    /// Every page, decoded, in the order of a report.
    pub fn sections(&self) -> Vec<Section> {
        let [gpl, smart] = [Route::Gpl, Route::Smart].map(|route| self.directory(route));
        let (erc, features) = (self.erc, self.features.clone());
        let is_lack = |gap: &&Gap| !matches!(gap.why, Why::Failed(_));
        let gaps: Vec<_> = self.gaps.iter().filter(is_lack).cloned().collect();
        let contents = [
            self.fault.map(Content::Fault),
            Some(Content::Identity(self.identity.clone(), self.presets.clone())),
            self.hidden.map(Content::Hidden),
            (self.identity.supports_sanitize()).then(|| {
                Content::Sanitize(self.identity.sanitize_operations().collect(), self.sanitize)
            }),
            self.smart().map(Content::Smart),
            self.sct_status().map(Content::SctStatus),
            self.history.as_ref().map(sct::TemperatureHistory::parse).map(Content::History),
            (erc.is_some() || !features.is_empty()).then_some(Content::Settings { erc, features }),
            self.statistics().map(|log| Content::Statistics(log.pages().to_vec())),
            self.decoded(LogAddress::PHY_COUNTERS),
            self.decoded(LogAddress::EXTENDED_ERROR),
            self.decoded(LogAddress::SUMMARY_ERROR),
            self.decoded(LogAddress::EXTENDED_SELF_TEST),
            self.decoded(LogAddress::SELF_TEST),
            self.decoded(LogAddress::PENDING_DEFECTS),
            self.decoded(LogAddress::CURRENT_INTERNAL_STATUS),
            Directories { gpl, smart }.content(),
            (!gaps.is_empty()).then_some(Content::Gaps(gaps)),
        ];
        contents.into_iter().flatten().map(Section::from).collect()
    }

    fn directory(&self, route: Route) -> Option<Directory> {
        let is_it = |log: &&Log| (log.route, log.address) == (route, LogAddress::DIRECTORY);
        let page = self.logs.iter().find(is_it)?.bytes.first_chunk()?;
        Some(match route {
            Route::Gpl => Directory::parse(page),
            Route::Smart => Directory::parse_smart(page),
        })
    }

    fn log(&self, address: LogAddress) -> Option<&[u8]> {
        self.logs.iter().find(|log| log.address == address).map(|log| log.bytes.as_slice())
    }

    fn bugs(&self) -> FirmwareBugs {
        self.presets.as_ref().map(|presets| presets.bugs).unwrap_or_default()
    }

    fn decoded(&self, address: LogAddress) -> Option<Content> {
        let mut bytes = self.log(address)?.to_vec();
        self.bugs().repair(address, &mut bytes);
        Content::of_log(address, &bytes, self.directory(Route::Gpl).map(|it| it.pages(address)))
    }

    /// What could not be read for another reason than the drive lacking it.
    pub fn failures(&self) -> impl Iterator<Item = String> {
        self.gaps.iter().filter_map(|gap| match &gap.why {
            Why::Failed(error) => Some(format!("Could not read {}: {error}", gap.what)),
            _ => None,
        })
    }
}
