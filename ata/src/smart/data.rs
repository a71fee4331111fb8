//! The pages of SMART READ DATA and SMART READ THRESHOLDS.

use bitfield::bitfield;
use bytemuck::{Pod, Zeroable, must_cast};

use super::attribute::{Attribute, Entry, id};
use super::{Failure, SelfTestStatus};
use crate::page::{Page, U16, sums_to_zero};

const SLOTS: usize = 30;

#[derive(Debug, Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct DataLayout {
    revision: U16,
    attributes: [Entry; SLOTS],
    offline_status: u8,
    self_test_status: u8,
    offline_seconds: U16,
    _vendor_366: u8,
    capabilities: u8,
    save_capabilities: U16,
    error_logging: u8,
    _vendor_371: u8,
    short_minutes: u8,
    extended_minutes: u8,
    conveyance_minutes: u8,
    long_extended_minutes: U16,
    _rest: [u8; 135],
}

/// The answer to SMART READ DATA.
#[derive(Debug, Clone)]
pub struct Data {
    page: DataLayout,
    checksum_ok: bool,
}

impl Data {
    /// Decodes the page.
    pub fn parse(page: &Page) -> Self {
        Self { page: must_cast(*page), checksum_ok: sums_to_zero(page) }
    }

    /// Whether the checksum is right.
    pub fn checksum_ok(&self) -> bool {
        self.checksum_ok
    }

    /// The vendor's version of the attribute table.
    pub fn revision(&self) -> u16 {
        self.page.revision.get()
    }

    /// The attributes in the drive's order, each with its threshold if there is one.
    pub fn attributes<'a>(
        &'a self,
        thresholds: Option<&'a Thresholds>,
    ) -> impl Iterator<Item = Attribute> + 'a {
        let used = self.page.attributes.iter().enumerate().filter(|(_, entry)| entry.id != 0);
        used.map(move |(slot, entry)| {
            Attribute::new(*entry, thresholds.and_then(|page| page.for_slot(slot, entry.id)))
        })
    }

    /// The first attribute with this ID, without its threshold.
    pub fn attribute(&self, id: u8) -> Option<Attribute> {
        self.attributes(None).find(|attribute| attribute.id() == id)
    }

    /// Whether a pre-failure attribute is at its threshold, which is what makes a drive fail
    /// SMART RETURN STATUS.
    pub fn predicts_failure(&self, thresholds: &Thresholds) -> bool {
        self.attributes(Some(thresholds))
            .any(|it| it.flags().prefailure() && it.failure() == Some(Failure::Now))
    }

    /// Degrees Celsius by attribute 194, or else 190, if the value is plausible.
    pub fn temperature(&self) -> Option<i8> {
        [id::TEMPERATURE, id::AIRFLOW_TEMPERATURE]
            .into_iter()
            .filter_map(|id| self.attribute(id))
            .map(|attribute| attribute.raw() as i8)
            .find(|degrees| *degrees > 0)
    }

    /// Attribute 9, if plausible. It counts hours by convention, but some old drives count
    /// minutes or seconds in it.
    pub fn power_on_hours(&self) -> Option<u32> {
        // Some drives keep milliseconds above bit 31.
        plausible_count(self.attribute(id::POWER_ON_HOURS)?.raw() & 0xffff_ffff)
    }

    /// Attribute 12, if plausible.
    pub fn power_cycles(&self) -> Option<u32> {
        plausible_count(self.attribute(id::POWER_CYCLES)?.raw())
    }

    /// The state of off-line data collection; bit 7 says that it runs automatically.
    pub fn offline_status(&self) -> u8 {
        self.page.offline_status
    }

    /// How long off-line data collection takes, in seconds.
    pub fn offline_seconds(&self) -> u16 {
        self.page.offline_seconds.get()
    }

    /// The progress of the running self-test, or the result of the last one.
    pub fn self_test_status(&self) -> SelfTestStatus {
        SelfTestStatus(self.page.self_test_status)
    }

    /// Which tests the drive can run.
    pub fn capabilities(&self) -> Capabilities {
        Capabilities(self.page.capabilities)
    }

    /// When the drive saves its attributes: bit 0 before saving power, bit 1 on a timer.
    pub fn save_capabilities(&self) -> u16 {
        self.page.save_capabilities.get()
    }

    /// Whether the drive says here that it keeps an error log.
    pub fn supports_error_log(&self) -> bool {
        self.page.error_logging & 1 != 0
    }

    /// The drive's estimate for a short self-test, if it has one.
    pub fn short_test_minutes(&self) -> Option<u16> {
        self.capabilities().self_test().then_some(self.page.short_minutes.into())
    }

    /// The drive's estimate for an extended self-test, if it has one.
    pub fn extended_test_minutes(&self) -> Option<u16> {
        let minutes = match (self.page.extended_minutes, self.page.long_extended_minutes.get()) {
            (u8::MAX, long @ 1..=0xfffe) => long,
            (short, _) => short.into(),
        };
        self.capabilities().self_test().then_some(minutes)
    }

    /// The drive's estimate for a conveyance self-test, if it has one.
    pub fn conveyance_test_minutes(&self) -> Option<u16> {
        self.capabilities().conveyance_test().then_some(self.page.conveyance_minutes.into())
    }
}

/// A count beyond 24 bits means that the vendor packs something else into the field.
fn plausible_count(raw: u64) -> Option<u32> {
    (raw < 1 << 24).then_some(raw as u32)
}

bitfield! {
    /// Which off-line routines a drive has.
    #[derive(Clone, Copy, PartialEq, Eq)]
    pub struct Capabilities(u8);
    impl Debug;
    /// The whole byte.
    pub value, _: 7, 0;
    /// Whether it has SMART EXECUTE OFF-LINE IMMEDIATE.
    pub execute_offline, _: 0;
    /// Whether a new command aborts off-line collection instead of suspending it.
    pub aborts_on_command, _: 2;
    /// Whether off-line collection scans the surface.
    pub surface_scan, _: 3;
    /// Whether it has the short and extended self-tests.
    pub self_test, _: 4;
    /// Whether it has the conveyance self-test.
    pub conveyance_test, _: 5;
    /// Whether it has the selective self-test.
    pub selective_test, _: 6;
}

#[derive(Debug, Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct ThresholdEntry {
    id: u8,
    threshold: u8,
    _reserved: [u8; 10],
}

#[derive(Debug, Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct ThresholdsLayout {
    revision: U16,
    entries: [ThresholdEntry; SLOTS],
    _rest: [u8; 150],
}

/// The answer to SMART READ THRESHOLDS.
#[derive(Debug, Clone)]
pub struct Thresholds {
    page: ThresholdsLayout,
    checksum_ok: bool,
}

impl Thresholds {
    /// Decodes the page.
    pub fn parse(page: &Page) -> Self {
        Self { page: must_cast(*page), checksum_ok: sums_to_zero(page) }
    }

    /// Whether the checksum is right.
    pub fn checksum_ok(&self) -> bool {
        self.checksum_ok
    }

    /// The vendor's version of the table, which need not equal that of the data.
    pub fn revision(&self) -> u16 {
        self.page.revision.get()
    }

    /// The same slot comes first because a drive may use one ID twice; any other slot will do
    /// because some drives order the two tables differently.
    fn for_slot(&self, slot: usize, id: u8) -> Option<u8> {
        let entries = &self.page.entries;
        let mut candidates = entries.get(slot).into_iter().chain(entries);
        candidates.find(|entry| entry.id == id).map(|entry| entry.threshold)
    }
}
