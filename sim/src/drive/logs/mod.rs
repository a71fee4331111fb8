//! The logs: which there are, and reading and writing them by either route.

mod counters;
mod errors;
mod identify_data;
mod internal_status;
mod ncq;

use self::errors::ErrorLog;
use self::internal_status::InternalStatus;
use self::ncq::NcqError;
use super::Drive;
use super::deviation::Deviation;
use super::health::PhyEvents;
use super::identity::Bit;
use super::options::{BadLog10, DriveConfig};
use super::page::{PAGE_SIZE, Page};
use super::reply::{Reply, Step, valid};
use super::wire::{DataPort, Ending, Registers, error};

pub mod address {
    pub const DIRECTORY: u8 = 0x00;
    pub const SUMMARY_ERRORS: u8 = 0x01;
    pub const EXTENDED_ERRORS: u8 = 0x03;
    pub const STATISTICS: u8 = 0x04;
    pub const SELF_TESTS: u8 = 0x06;
    pub const EXTENDED_SELF_TESTS: u8 = 0x07;
    pub const SELECTIVE_SELF_TEST: u8 = 0x09;
    pub const PENDING_DEFECTS: u8 = 0x0c;
    pub const SUCCESS_SENSE: u8 = 0x0f;
    pub const NCQ_ERROR: u8 = 0x10;
    pub const PHY_COUNTERS: u8 = 0x11;
    pub const NCQ_SEND_RECEIVE: u8 = 0x13;
    pub const DURATION_LIMITS: u8 = 0x18;
    pub const CURRENT_STATUS: u8 = 0x24;
    pub const SAVED_STATUS: u8 = 0x25;
    pub const SECTOR_SIZES: u8 = 0x2f;
    pub const IDENTIFY_DATA: u8 = 0x30;
    pub const FIRST_HOST: u8 = 0x80;
    pub const LAST_HOST: u8 = 0x9f;
    /// A vendor log of the greatest length. Every word of a page holds the page's number.
    pub const LONGEST: u8 = 0xa0;
    pub const SCT_COMMAND: u8 = 0xe0;
    pub const SCT_DATA: u8 = 0xe1;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Route {
    Smart,
    Gpl,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LogAccess {
    pub route: Route,
    pub address: u8,
    pub page: u16,
    pub count: u16,
}

/// The logs that are not views of other state.
#[derive(Debug, Default)]
pub struct Logs {
    pub errors: ErrorLog,
    pub ncq: NcqError,
    pub internal: InternalStatus,
    /// What the host has written to its own logs, by address and page.
    host: Vec<((u8, u16), Page)>,
}

impl Logs {
    pub fn new(config: &DriveConfig) -> Self {
        Self { internal: InternalStatus::new(config), ..Self::default() }
    }
}

impl Drive {
    pub(super) fn read_log(
        &mut self,
        log: LogAccess,
        feature: u16,
        data: &mut dyn DataPort,
    ) -> Step {
        self.check_access(log)?;
        // In the two logs that have a use for it, this bit starts something.
        let triggers = log.route == Route::Gpl && feature & 1 != 0;
        match log.address {
            address::SCT_COMMAND => return self.read_sct_status(log, data),
            address::SCT_DATA => return self.read_sct_data(log.count, data),
            address::NCQ_ERROR => valid(self.config.bad_log10 != Some(BadLog10::Aborts))?,
            address::CURRENT_STATUS if triggers => {
                self.logs.internal.capture(self.does(Deviation::CaptureIsCounted));
            }
            address::CURRENT_STATUS if self.does(Deviation::CaptureDrifts) => {
                self.logs.internal.capture(false);
            }
            _ => {}
        }
        for number in (0..log.count).map(|offset| log.page + offset) {
            let mut page = self.log_page(log, number);
            if number == 0 {
                self.distort(log, &mut page);
            }
            page.0[PAGE_SIZE - 1] ^= u8::from(self.config.bad_checksums.contains(&log.address));
            data.send(&page.0)?;
        }
        match log.address {
            address::NCQ_ERROR => self.logs.ncq.halted &= self.does(Deviation::StaysHalted),
            address::SUCCESS_SENSE => self.limits.note_sense_read(),
            address::PHY_COUNTERS if triggers => self.health.phy = PhyEvents::default(),
            address::SAVED_STATUS => match log.page + log.count > 1 {
                _ if self.does(Deviation::SavedFlagStays) => {}
                false if self.does(Deviation::SavedFlagOutlastsHeader) => {}
                beyond_header => self.logs.internal.note_read(beyond_header),
            },
            address::CURRENT_STATUS if self.does(Deviation::SavedFlagLostByMirror) => {
                self.logs.internal.note_read(false);
            }
            _ => {}
        }
        Ok(Reply::DONE)
    }

    pub(super) fn write_log(&mut self, log: LogAccess, data: &mut dyn DataPort) -> Step {
        self.check_access(log)?;
        match log.address {
            address::SCT_COMMAND => return self.write_sct_key(log.count, data),
            address::SCT_DATA => return self.write_sct_data(log.count, data),
            _ if self.capture.is_some() => return Err(Reply::INVALID.into()),
            address::DURATION_LIMITS => self.write_limits(data)?,
            address::SELECTIVE_SELF_TEST => self.self_tests.selection = Some(Page::receive(data)?),
            address::FIRST_HOST..=address::LAST_HOST => {
                for number in log.page..log.page + log.count {
                    let written = ((log.address, number), Page::receive(data)?);
                    self.logs.host.retain(|old| old.0 != written.0);
                    self.logs.host.push(written);
                }
            }
            _ => return Err(Reply::INVALID.into()),
        }
        Ok(Reply::DONE)
    }

    /// Enters a failed command wherever it belongs. `tag` is that of a queued one.
    pub(super) fn log_failure(
        &mut self,
        registers: &Registers,
        tag: Option<u8>,
        reply: &Reply,
        ending: &Ending,
    ) {
        if !self.logs.ncq.halted && !self.device_fault {
            let has_log = self.identity.has(Bit::GPL)
                && !self.config.missing_logs.contains(&address::NCQ_ERROR);
            let sense = reply.sense.filter(|_| self.identity.has(Bit::AUTOSENSE));
            self.logs.ncq = NcqError::new(tag, *ending, sense, has_log);
        }
        // A command that was at fault itself is not an error of the drive's.
        if reply.error & (error::UNCORRECTABLE | error::CRC) != 0 {
            self.health.uncorrectable_errors += u64::from(reply.error & error::UNCORRECTABLE != 0);
            let hours = self.power_on_hours();
            self.logs.errors.record(registers, Ending { lba: reply.lba, ..*ending }, hours);
        }
    }

    fn check_access(&self, log: LogAccess) -> Result<(), Reply> {
        if matches!(log.address, address::SCT_COMMAND | address::SCT_DATA) {
            valid(self.smart_is_on() || !self.does(Deviation::StatusNeedsSmart))?;
            // These work with SMART disabled, and their length is not the directory's.
            return valid(self.has_sct() && log.page == 0);
        }
        valid(log.route == Route::Gpl || self.smart_is_on())?;
        let end = u32::from(log.page) + u32::from(log.count);
        let missing = u32::from(self.does(Deviation::EndsEarly(log.address)));
        valid(end + missing <= self.log_length(log.route, log.address).into())
    }

    fn log_length(&self, route: Route, log: u8) -> u16 {
        let has = |bit| self.identity.has(bit);
        if self.config.missing_logs.contains(&log) {
            return 0;
        }
        if let Some(capture) = &self.capture
            && !self.logs.ncq.halted
        {
            return capture.log(route, log).len() as u16;
        }
        match (route, log) {
            (_, address::DIRECTORY) => 1,
            (_, address::STATISTICS) => counters::STATISTICS_PAGES,
            (_, address::IDENTIFY_DATA) => identify_data::PAGES,
            (_, address::FIRST_HOST..=address::LAST_HOST) => 16,
            (_, address::SCT_COMMAND | address::SCT_DATA) => self.has_sct().into(),
            (Route::Smart, address::SUMMARY_ERRORS | address::SELF_TESTS) => 1,
            (Route::Smart, address::SELECTIVE_SELF_TEST) => 1,
            (Route::Gpl, address::EXTENDED_ERRORS) if has(Bit::SMART) => errors::EXTENDED_PAGES,
            (Route::Gpl, address::EXTENDED_SELF_TESTS) => has(Bit::SMART).into(),
            (Route::Gpl, address::PENDING_DEFECTS) => counters::PENDING_PAGES,
            (Route::Gpl, address::NCQ_ERROR) => has(Bit::NCQ).into(),
            (Route::Gpl, address::SUCCESS_SENSE) if self.has_success_sense() => 2,
            (Route::Gpl, address::DURATION_LIMITS) => self.has_limits().into(),
            (Route::Gpl, address::SECTOR_SIZES) => self.can_format().into(),
            (Route::Gpl, address::PHY_COUNTERS) => 1,
            (Route::Gpl, address::NCQ_SEND_RECEIVE) => has(Bit::QUEUED_SEND).into(),
            (Route::Gpl, address::CURRENT_STATUS | address::SAVED_STATUS) => {
                self.logs.internal.pages()
            }
            (Route::Gpl, address::LONGEST) => u16::MAX,
            _ => 0,
        }
    }

    fn log_page(&self, log: LogAccess, number: u16) -> Page {
        // A capture cannot know of an NCQ error that happened in playing it back.
        if let Some(capture) = &self.capture
            && !self.logs.ncq.halted
        {
            let page = capture.log(log.route, log.address).get(usize::from(number));
            return page.cloned().unwrap_or(Page::ZERO);
        }
        let mut page = Page::ZERO;
        match log.address {
            address::DIRECTORY => {
                for listed in 1..=u8::MAX {
                    page.put(usize::from(listed) * 2, 2, self.log_length(log.route, listed));
                }
                page.0[0] = 1;
            }
            address::SUMMARY_ERRORS => page = self.logs.errors.summary_page(),
            address::EXTENDED_ERRORS => page = self.logs.errors.extended_page(number),
            address::STATISTICS => page = self.statistics_page(number),
            address::SELF_TESTS => page = self.self_tests.smart_page(),
            address::EXTENDED_SELF_TESTS => page = self.self_tests.gpl_page(),
            address::SELECTIVE_SELF_TEST => page = self.self_tests.selection_page(),
            address::PENDING_DEFECTS => page = self.pending_page(number),
            address::NCQ_ERROR => page = self.logs.ncq.page(self.config.bad_log10),
            address::SUCCESS_SENSE => page = self.limits.sense_page(number),
            address::DURATION_LIMITS => page = self.limits.table.clone(),
            address::SECTOR_SIZES => page = self.sector_sizes_page(),
            address::PHY_COUNTERS => page = self.phy_page(),
            // Queued DATA SET MANAGEMENT, with TRIM.
            address::NCQ_SEND_RECEIVE => (page.0[0], page.0[4]) = (1, 1),
            address::CURRENT_STATUS | address::SAVED_STATUS => {
                page = self.logs.internal.page(log.address, number);
            }
            address::IDENTIFY_DATA => page = self.identify_data_page(number),
            address::LONGEST => page.put_bytes(0, [number.to_le_bytes(); 256].as_flattened()),
            other => {
                let written = self.logs.host.iter().find(|it| it.0 == (other, number));
                page = written.map_or(page, |it| it.1.clone());
            }
        }
        page
    }
}
