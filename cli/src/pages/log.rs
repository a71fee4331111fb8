//! Any range of pages of any log, decoded where that is possible.

use uahci::Route;
use uahci::ata::log::{
    Directory, IdentifyPage, InternalStatusHeader, NcqError, PendingDefects, PhyCounters,
    Statistics, StatisticsPage,
};
use uahci::ata::{Identify, LogAddress, PAGE_SIZE, Page, sct};

use super::{Detail, Section};

/// Pages that were read from a log.
#[derive(Clone, Copy, Debug)]
pub struct Excerpt<'a> {
    pub route: Route,
    pub address: LogAddress,
    pub first_page: u16,
    pub bytes: &'a [u8],
    /// The length of the whole log, if known.
    pub log_pages: Option<u16>,
}

impl Excerpt<'_> {
    /// The pages decoded, or in hex if they have no decoder or cannot be understood on their own.
    pub fn decoded(&self) -> Vec<Section> {
        let sections = match self.address {
            LogAddress::DEVICE_STATISTICS => self.statistics().into_iter().collect(),
            LogAddress::IDENTIFY_DATA => self.numbered().filter_map(identify_data).collect(),
            _ => self.by_header().unwrap_or_default(),
        };
        if sections.is_empty() { vec![self.hex()] } else { sections }
    }

    pub fn hex(&self) -> Section {
        super::hex::pages(self.address, self.first_page, self.bytes)
    }

    fn numbered(&self) -> impl Iterator<Item = (usize, &Page)> {
        (self.first_page.into()..).zip(self.bytes.as_chunks().0)
    }

    fn statistics(&self) -> Option<Section> {
        let pages: Vec<_> = match self.first_page {
            0 => Statistics::parse(self.bytes).pages().to_vec(),
            _ => self.numbered().filter_map(|(_, page)| StatisticsPage::parse(page)).collect(),
        };
        (!pages.is_empty()).then(|| super::statistics::pages(&pages))
    }

    /// The logs that mean nothing without their first page.
    fn by_header(&self) -> Option<Vec<Section>> {
        let (first, rest) = self.bytes.split_first_chunk().filter(|_| self.first_page == 0)?;
        let read = u16::try_from(self.bytes.len() / PAGE_SIZE).unwrap_or(u16::MAX);
        // In a ring, the newest entry can be on any page.
        let whole = self.log_pages.is_none_or(|pages| pages == read);
        let section = match self.address {
            LogAddress::EXTENDED_ERROR if whole => {
                return Some(vec![super::errors::extended(self.bytes, Detail::Full)]);
            }
            LogAddress::EXTENDED_SELF_TEST if whole => {
                return Some(vec![super::self_tests::extended(self.bytes, Detail::Full)]);
            }
            LogAddress::PENDING_DEFECTS => {
                let log = PendingDefects::parse(self.bytes);
                return Some(vec![super::defects::pending(&log, self.log_pages, Detail::Full)]);
            }
            LogAddress::DIRECTORY => match self.route {
                Route::Gpl => super::directory::directories(Some(&Directory::parse(first)), None),
                Route::Smart => {
                    super::directory::directories(None, Some(&Directory::parse_smart(first)))
                }
            },
            LogAddress::SUMMARY_ERROR => super::errors::summary(first, Detail::Full),
            LogAddress::SELF_TEST => super::self_tests::standard(first, Detail::Full),
            LogAddress::NCQ_ERROR => super::ncq_error::error(&NcqError::parse(first)),
            LogAddress::PHY_COUNTERS => super::phy::counters(&PhyCounters::parse(first)),
            LogAddress::CURRENT_INTERNAL_STATUS | LogAddress::SAVED_INTERNAL_STATUS => {
                super::internal_status::header(&InternalStatusHeader::parse(first))
            }
            LogAddress::SCT_COMMAND => super::sct::status(&sct::Status::parse(first)),
            _ => return None,
        };
        let rest = (!rest.is_empty()).then(|| super::hex::pages(self.address, 1, rest));
        Some([section].into_iter().chain(rest).collect())
    }
}

fn identify_data((number, page): (usize, &Page)) -> Option<Section> {
    match u8::try_from(number).ok()? {
        1 => Some(super::identity::identity(&Identify::parse(page))),
        number => Some(super::identify_data::page(&IdentifyPage::parse(number, page)?)),
    }
}
