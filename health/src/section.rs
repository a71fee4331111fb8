//! One decoded page or log, with the doubts about it.

use std::fmt::Display;

use uahci::ata::erase::{Sanitize, SanitizeStatus};
use uahci::ata::log::{
    ErrorLog, IdentifyPage, InternalStatusHeader, NcqError, PendingDefects, PhyCounters,
    SelfTestLog, StatisticsPage,
};
use uahci::ata::sct::{self, ErcLimit, ErcScope, FeatureState, Persistence};
use uahci::ata::smart::{Data, Presets, SelfTestStatus};
use uahci::ata::{Identify, LogAddress, PAGE_SIZE};

use crate::fill::Filled;
use crate::hidden::Hidden;
use crate::logs::Directories;
use crate::{Fault, Gap, Smart};

/// Something that a drive has said, decoded.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Content {
    /// The drive is in DEVICE FAULT.
    Fault(Fault),
    /// IDENTIFY data, and what a drive database says about it.
    Identity(Identify, Option<Presets>),
    /// SMART data and thresholds.
    Smart(Smart),
    /// The running or latest self-test.
    SelfTest {
        /// How it is going or went.
        status: SelfTestStatus,
        /// Has the times that the tests take.
        data: Data,
        /// The log is empty. The status is the same for a test that passed and for none at all.
        none_logged: bool,
    },
    /// SCT Status.
    SctStatus(sct::Status),
    /// The SCT temperature history.
    History(sct::TemperatureHistory),
    /// The recovery limits for reads and for writes.
    Erc(ErcScope, [ErcLimit; 2]),
    /// What SCT commands set.
    Settings {
        /// The current recovery limits for reads and for writes.
        erc: Option<[ErcLimit; 2]>,
        /// The states of Feature Control.
        features: Vec<(FeatureState, Persistence)>,
    },
    /// What came of an SCT Write Same.
    Fill(Filled),
    /// Pages of log 04h.
    Statistics(Vec<StatisticsPage>),
    /// Log 11h.
    Phy(PhyCounters),
    /// Log 03h with its length in pages, or log 01h without one.
    Errors(ErrorLog, Option<usize>),
    /// Log 07h with its length in pages, or log 06h without one.
    SelfTests(SelfTestLog, Option<usize>),
    /// Log 0Ch, and its whole length in pages if that is known.
    Defects(PendingDefects, Option<u16>),
    /// Log 10h.
    NcqError(NcqError),
    /// The header of log 24h or 25h, and the length in pages if the dump was read.
    InternalStatus(InternalStatusHeader, Option<usize>),
    /// A page of log 30h.
    IdentifyPage(IdentifyPage),
    /// The log directories.
    Directories(Directories),
    /// What the drive lacks or would not give.
    Gaps(Vec<Gap>),
    /// Pages that are not decoded.
    Bytes {
        /// The log.
        address: LogAddress,
        /// Where in the log they start.
        first_page: u16,
        /// Whole pages.
        bytes: Vec<u8>,
    },
    /// The capacity beyond what the drive shows.
    Hidden(Hidden),
    /// The operations of Sanitize that the drive has, and its status if it gave one.
    Sanitize(Vec<Sanitize>, Option<SanitizeStatus>),
}

impl Content {
    /// Decodes a log from its first page on, if it is one thing. `length` is its whole length.
    pub(crate) fn of_log(address: LogAddress, bytes: &[u8], length: Option<u16>) -> Option<Self> {
        use LogAddress as Log;
        let (first, pages) = (bytes.first_chunk()?, Some(bytes.len() / PAGE_SIZE));
        Some(match address {
            Log::SUMMARY_ERROR => Self::Errors(ErrorLog::parse_summary(first), None),
            Log::EXTENDED_ERROR => Self::Errors(ErrorLog::parse_extended(bytes), pages),
            Log::SELF_TEST => Self::SelfTests(SelfTestLog::parse_standard(first), None),
            Log::EXTENDED_SELF_TEST => Self::SelfTests(SelfTestLog::parse_extended(bytes), pages),
            Log::PENDING_DEFECTS => Self::Defects(PendingDefects::parse(bytes), length),
            Log::NCQ_ERROR => Self::NcqError(NcqError::parse(first)),
            Log::PHY_COUNTERS => Self::Phy(PhyCounters::parse(first)),
            Log::CURRENT_INTERNAL_STATUS | Log::SAVED_INTERNAL_STATUS => {
                Self::InternalStatus(InternalStatusHeader::parse(first), None)
            }
            Log::SCT_COMMAND => Self::SctStatus(sct::Status::parse(first)),
            _ => return None,
        })
    }

    /// Whether it is a log of errors or of self-tests that records any.
    pub fn has_entries(&self) -> bool {
        match self {
            Self::Errors(log, _) => log.count() != 0,
            Self::SelfTests(log, _) => !log.entries().is_empty(),
            _ => false,
        }
    }

    fn doubts(&self) -> Vec<String> {
        let unless = |fine: bool, doubt: &dyn Display| (!fine).then(|| doubt.to_string());
        let checksum = |ok, page: &str| {
            unless(ok, &format_args!("the checksum of {page} is wrong; do not rely on it"))
        };
        let ring = |log: &str, checksum_ok, index_ok| {
            [
                checksum(checksum_ok, log),
                unless(index_ok, &format_args!("{log} points outside itself")),
            ]
        };
        let doubts = match self {
            Self::Identity(id, _) => [checksum(id.checksum_ok(), "the IDENTIFY data"), None],
            Self::Smart(it) => [
                checksum(it.data.checksum_ok(), "the SMART data"),
                checksum(it.thresholds_ok, "the SMART thresholds"),
            ],
            Self::SctStatus(status) if !status.is_known_format() => {
                return vec![format!(
                    "SCT Status format {} has no published layout: its temperatures are left out, \
                     and its other fields may be wrong",
                    status.format_version()
                )];
            }
            Self::History(history) if !history.is_valid() && history.size() != 0 => {
                return vec![format!(
                    "the temperature history claims {} entries with the newest at {}, which cannot be",
                    history.size(),
                    history.index()
                )];
            }
            Self::Phy(log) => [
                checksum(log.checksum_ok(), "log 11h"),
                unless(
                    log.is_complete(),
                    &"log 11h has a counter of impossible size; the rest is lost",
                ),
            ],
            Self::Errors(log, pages) => {
                ring(pages.map_or("log 01h", |_| "log 03h"), log.checksum_ok(), log.index_ok())
            }
            Self::SelfTests(log, pages) => {
                ring(pages.map_or("log 06h", |_| "log 07h"), log.checksum_ok(), log.index_ok())
            }
            Self::Defects(log, Some(pages)) if log.pages_used() > u32::from(*pages) => {
                return vec!["log 0Ch counts more defects than it has room for".into()];
            }
            Self::NcqError(log) => [checksum(log.checksum_ok(), "log 10h"), None],
            _ => [None, None],
        };
        doubts.into_iter().flatten().collect()
    }
}

/// Something that a drive has said, and the reasons to doubt it.
#[derive(Clone, Debug)]
pub struct Section {
    content: Content,
    warnings: Vec<String>,
}

impl From<Content> for Section {
    fn from(content: Content) -> Self {
        Self { warnings: content.doubts(), content }
    }
}

impl Section {
    /// What the drive said.
    pub fn content(&self) -> &Content {
        &self.content
    }

    /// Wrong checksums, impossible values, and settings that did not take.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    pub(crate) fn warn_unless(mut self, fine: bool, warning: impl Display) -> Self {
        self.warnings.extend((!fine).then(|| warning.to_string()));
        self
    }
}
