//! Reading a snapshot. Only the logs that this file names are read, since reading some others
//! (10h and 25h among them) changes the drive.

use std::fmt::Display;

use uahci::ata::sct::{ErcScope, FeatureCode};
use uahci::ata::{Command, Feature, Identify, LogAddress, PAGE_SIZE};
use uahci::{AsyncDrive, Error, Failure, Payload, Route, SctError};

use super::{Fault, Gap, Log, Snapshot, Why};
use crate::hidden::Hidden;
use crate::{logs, sanitize, settings};

/// How much to read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Extent {
    /// What a report shows.
    Report,
    /// Also the other standard logs whose reading is harmless.
    Capture,
}

/// The logs of a report, by topic. Each has the route for which the standard defines it.
const TOPICS: [(&str, &[(Route, LogAddress)]); 6] = [
    (
        "error log",
        &[(Route::Gpl, LogAddress::EXTENDED_ERROR), (Route::Smart, LogAddress::SUMMARY_ERROR)],
    ),
    (
        "self-test log",
        &[(Route::Gpl, LogAddress::EXTENDED_SELF_TEST), (Route::Smart, LogAddress::SELF_TEST)],
    ),
    (
        "device statistics",
        &[
            (Route::Gpl, LogAddress::DEVICE_STATISTICS),
            (Route::Smart, LogAddress::DEVICE_STATISTICS),
        ],
    ),
    ("pending defects log", &[(Route::Gpl, LogAddress::PENDING_DEFECTS)]),
    ("PHY event counters", &[(Route::Gpl, LogAddress::PHY_COUNTERS)]),
    ("internal status log", &[(Route::Gpl, LogAddress::CURRENT_INTERNAL_STATUS)]),
];

const CAPTURE_ONLY: [LogAddress; 10] = [
    LogAddress::COMPREHENSIVE_ERROR,
    LogAddress::POWER_CONDITIONS,
    LogAddress::SELECTIVE_SELF_TEST,
    LogAddress::STATISTICS_NOTIFICATION,
    LogAddress::LPS_MISALIGNMENT,
    LogAddress::NCQ_NON_DATA,
    LogAddress::NCQ_SEND_RECEIVE,
    LogAddress::SECTOR_CONFIGURATION,
    LogAddress::IDENTIFY_DATA,
    LogAddress::CONCURRENT_POSITIONING,
];

/// Some firmware hangs on one log and is sound otherwise.
const SILENCES_BORNE: u32 = 1;

impl Snapshot {
    /// Reads a drive on which no SCT command runs in the background. It fails only if the drive
    /// cannot be identified; whatever else goes wrong is in the snapshot. Once `stop` returns true,
    /// nothing more is read, and the snapshot has that as a failure.
    pub async fn gather(
        drive: &mut AsyncDrive,
        extent: Extent,
        stop: impl Fn() -> bool,
    ) -> uahci::Result<Self> {
        let mut snapshot = Self::bare(identify(drive).await?);
        snapshot.presets = drive.queue().presets().cloned();
        if snapshot.identity.is_atapi() {
            return Ok(snapshot);
        }
        let mut reader = Reader { drive, extent, stop, snapshot, silences: 0, given_up: false };
        // First, since the other reads wake a drive from standby and replace its last SCT result.
        reader.snapshot.sct_status = reader.read("SCT", AsyncDrive::sct_status_page).await;
        reader.smart().await;
        reader.logs().await;
        reader.sct_commands().await;
        reader.erasure().await;
        if extent == Extent::Capture {
            reader.other_logs().await;
        }
        Ok(reader.snapshot)
    }
}

async fn identify(drive: &mut AsyncDrive) -> uahci::Result<Identify> {
    if drive.queue().device_kind() == uahci::DeviceKind::Atapi {
        let mut page = [0; PAGE_SIZE];
        drive.execute(Command::identify_packet(), Payload::In(&mut page)).await?.result?;
        return Ok(Identify::parse(&page));
    }
    drive.spin_up().await
}

struct Reader<'a, S> {
    drive: &'a mut AsyncDrive,
    extent: Extent,
    stop: S,
    snapshot: Snapshot,
    /// Reads that failed without an answer from the drive.
    silences: u32,
    /// Set once the drive has stopped working, when each further command could cost a time-out.
    given_up: bool,
}

impl<S: Fn() -> bool> Reader<'_, S> {
    async fn smart(&mut self) {
        let identity = &self.snapshot.identity;
        match identity.smart() {
            _ if logs::smart_may_work(identity) => {}
            Feature::Disabled => return self.gap("SMART", Why::Disabled),
            _ => return self.gap("SMART", Why::Unsupported),
        }
        self.snapshot.health = self.read("SMART verdict", AsyncDrive::smart_health).await;
        self.snapshot.smart_data = self.read("SMART data", AsyncDrive::smart_data_page).await;
        self.snapshot.thresholds =
            self.read("SMART thresholds", AsyncDrive::smart_thresholds_page).await;
    }

    async fn sct_commands(&mut self) {
        // Without a status that can be understood, there is no telling how a command ended.
        let understood = self.snapshot.sct_status().is_some_and(|status| status.is_known_format());
        let Some(has) = self.snapshot.identity.sct().filter(|_| understood) else { return };
        self.snapshot.history =
            self.read("temperature history", AsyncDrive::temperature_history_page).await;
        let limits =
            async |drive: &mut AsyncDrive| settings::read_erc(drive, ErcScope::Current).await;
        self.snapshot.erc = self.read("Error Recovery Control", limits).await;
        if !has.feature_control() {
            return self.gap("Feature Control", Why::Unsupported);
        }
        for (code, name) in [
            (FeatureCode::WRITE_CACHE, "write cache control"),
            (FeatureCode::WRITE_REORDERING, "write reordering"),
            (FeatureCode::LOGGING_INTERVAL, "logging interval"),
        ] {
            let setting = self.read(name, async |drive| settings::feature(drive, code).await).await;
            self.snapshot.features.extend(setting);
        }
    }

    async fn erasure(&mut self) {
        let identity = self.snapshot.identity.clone();
        if identity.supports_sanitize() {
            self.snapshot.sanitize = self.read("Sanitize status", sanitize::status).await.flatten();
        }
        if identity.max_address().is_some() || identity.supports_overlay() {
            let read = async |drive: &mut AsyncDrive| Hidden::read(drive, &identity).await;
            self.snapshot.hidden = self.read("hidden capacity", read).await;
        }
    }

    async fn logs(&mut self) {
        let silences = self.silences;
        if self.snapshot.identity.supports_gpl() {
            self.log("GPL directory", Route::Gpl, LogAddress::DIRECTORY, 1).await;
        }
        // Firmware that hangs on one directory hangs on the other.
        if logs::smart_may_work(&self.snapshot.identity) && self.silences == silences {
            self.log("SMART log directory", Route::Smart, LogAddress::DIRECTORY, 1).await;
        }
        for (topic, places) in TOPICS {
            let mut certainly_absent = true;
            for &(route, address) in places {
                let pages = self.length(route, address);
                certainly_absent &= pages == Some(0);
                let wanted = self.extent == Extent::Capture || self.snapshot.log(address).is_none();
                if let Some(pages @ 1..) = pages.filter(|_| wanted) {
                    self.log(&format!("{topic} ({address})"), route, address, pages).await;
                }
            }
            if certainly_absent {
                self.gap(topic, Why::Unsupported);
            }
        }
    }

    async fn other_logs(&mut self) {
        for route in [Route::Gpl, Route::Smart] {
            for address in CAPTURE_ONLY {
                if let Some(pages @ 1..) = self.length(route, address) {
                    self.log(&format!("log {address}"), route, address, pages).await;
                }
            }
        }
    }

    /// The pages in a log, or `None` if there is no telling.
    fn length(&self, route: Route, address: LogAddress) -> Option<u16> {
        let Snapshot { identity, .. } = &self.snapshot;
        let length =
            logs::length(identity, self.snapshot.directory(route).as_ref(), route, address);
        let smart_data = self.snapshot.smart_data();
        match address {
            _ if route == Route::Gpl || identity.smart() == Feature::Disabled => length,
            // Before ATA-6, only the SMART data announces these two.
            LogAddress::SUMMARY_ERROR | LogAddress::SELF_TEST => {
                smart_data.filter(|data| data.supports_error_log()).map_or(length, |_| Some(1))
            }
            // Any other SMART log is newer than the directory.
            _ => length.or(Some(0)),
        }
    }

    async fn log(&mut self, what: &str, route: Route, address: LogAddress, pages: u16) {
        let whole = self.extent == Extent::Capture && address == LogAddress::PENDING_DEFECTS;
        let read = async |drive: &mut AsyncDrive| match whole {
            true => logs::read(drive, route, address, 0, pages).await,
            false => logs::read_used(drive, route, address, pages).await,
        };
        if let Some(bytes) = self.read(what, read).await {
            self.snapshot.logs.push(Log { route, address, bytes });
        }
    }

    async fn read<T>(
        &mut self,
        what: &str,
        operation: impl AsyncFnOnce(&mut AsyncDrive) -> uahci::Result<T>,
    ) -> Option<T> {
        if !self.given_up && (self.stop)() {
            self.given_up = true;
            self.gap(what, Why::Failed("interrupted".into()));
        }
        if self.given_up {
            return None;
        }
        let why = match operation(self.drive).await {
            Ok(value) => return Some(value),
            Err(Error::Unsupported(_)) => Why::Unsupported,
            Err(Error::Sct(error)) if error != SctError::Busy => Why::Refused,
            Err(Error::Command(error)) if error.is_abort() => Why::Refused,
            Err(Error::Command(error)) if error.is_device_fault() => {
                self.snapshot.fault = Some(Fault::investigate(self.drive, error).await);
                self.given_up = true;
                Why::Failed(error.to_string())
            }
            Err(error) => {
                let answered =
                    matches!(&error, Error::Command(error) if error.failure() == Failure::Device);
                self.silences += u32::from(!answered);
                self.given_up =
                    self.silences > SILENCES_BORNE || self.drive.queue().offline().is_some();
                let rest = if self.given_up { ". Nothing more was read" } else { "" };
                Why::Failed(format!("{error}{rest}"))
            }
        };
        self.gap(what, why);
        None
    }

    fn gap(&mut self, what: impl Display, why: Why) {
        self.snapshot.gaps.push(Gap { what: what.to_string(), why });
    }
}
