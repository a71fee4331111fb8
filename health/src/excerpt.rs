//! Any range of pages of any log, decoded where that is possible.

use uahci::Route;
use uahci::ata::log::{Directory, IdentifyPage, Statistics, StatisticsPage};
use uahci::ata::smart::FirmwareBugs;
use uahci::ata::{Identify, LogAddress, PAGE_SIZE, Page};
use uahci_text::shapes;

use crate::logs::{Directories, Place};
use crate::{Content, Section};

/// Where some pages were read from.
#[derive(Clone, Copy, Debug)]
pub struct Excerpt {
    /// The log.
    pub address: LogAddress,
    /// Its route, and its whole length.
    pub place: Place,
    /// The first page that was read.
    pub first_page: u16,
}

shapes! {
    pub(crate) struct Log(excerpt: &Excerpt, pages: usize) {
        address: u8 = excerpt.address.0,
        route: &'static str = if excerpt.place.route == Route::Gpl { "gpl" } else { "smart" },
        first_page: u16 = excerpt.first_page,
        pages: usize = pages,
        name: Option<&'static str> = excerpt.address.name(),
    }
}

impl Excerpt {
    /// The pages decoded, or as they are if they have no decoder or mean nothing on their own.
    /// [`uahci::Limits::firmware_bugs`] has the `bugs`.
    pub fn decode(&self, sent: &[u8], bugs: FirmwareBugs) -> Vec<Section> {
        let bytes = &mut sent.to_vec();
        bugs.repair(self.address, bytes);
        let numbered = (self.first_page.into()..).zip(bytes.as_chunks().0);
        let contents = match self.address {
            LogAddress::DEVICE_STATISTICS => {
                let pages: Vec<_> = match self.first_page {
                    0 => Statistics::parse(bytes).pages().to_vec(),
                    _ => numbered.filter_map(|(_, page)| StatisticsPage::parse(page)).collect(),
                };
                Vec::from_iter((!pages.is_empty()).then_some(Content::Statistics(pages)))
            }
            LogAddress::IDENTIFY_DATA => numbered.filter_map(identify_data).collect(),
            _ => self.by_header(bytes).unwrap_or_default(),
        };
        if contents.is_empty() {
            return vec![self.undecoded(sent)];
        }
        contents.into_iter().map(Section::from).collect()
    }

    /// The pages as they are.
    pub fn undecoded(&self, bytes: &[u8]) -> Section {
        let Self { address, first_page, .. } = *self;
        Content::Bytes { address, first_page, bytes: bytes.into() }.into()
    }

    /// The logs that mean nothing without their first page.
    fn by_header(&self, bytes: &[u8]) -> Option<Vec<Content>> {
        let Self { address, place, .. } = *self;
        let (first, rest) = bytes.split_first_chunk().filter(|_| self.first_page == 0)?;
        let read = u16::try_from(bytes.len() / PAGE_SIZE).unwrap_or(u16::MAX);
        // In a ring, the newest entry can be on any page.
        let whole = place.pages.is_none_or(|pages| pages == read);
        let content = match address {
            LogAddress::EXTENDED_ERROR | LogAddress::EXTENDED_SELF_TEST if !whole => return None,
            LogAddress::DIRECTORY => Content::Directories(Directories {
                gpl: (place.route == Route::Gpl).then(|| Directory::parse(first)),
                smart: (place.route == Route::Smart).then(|| Directory::parse_smart(first)),
            }),
            _ => Content::of_log(address, bytes, place.pages)?,
        };
        let took_all = matches!(
            content,
            Content::Errors(_, Some(_)) | Content::SelfTests(_, Some(_)) | Content::Defects(..)
        );
        let rest = (!took_all && !rest.is_empty()).then(|| Content::Bytes {
            address,
            first_page: 1,
            bytes: rest.into(),
        });
        Some([content].into_iter().chain(rest).collect())
    }
}

fn identify_data((number, page): (usize, &Page)) -> Option<Content> {
    match u8::try_from(number).ok()? {
        1 => Some(Content::Identity(Identify::parse(page), None)),
        number => IdentifyPage::parse(number, page).map(Content::IdentifyPage),
    }
}
