//! Constructors for IDENTIFY, SMART, logs, settings and power.

use super::{Command, DEVICE_LBA, Protocol, Transfer};
use crate::opcode::smart;
use crate::{Lba, LogAddress, Opcode, PAGE_SIZE};

/// LBA 23:8 of every SMART command.
const SMART_KEY: u64 = 0xC2_4F00;
/// The SET FEATURES subcommand for sense data reporting.
const SENSE_REPORTING: u8 = 0xC3;

#[inline]
const fn page_bytes(pages: u16) -> Transfer {
    Transfer::Bytes(pages as u32 * PAGE_SIZE as u32)
}

impl Command {
    /// IDENTIFY DEVICE.
    #[inline]
    pub const fn identify() -> Self {
        Self::raw(Opcode::IDENTIFY_DEVICE, Protocol::PioIn, page_bytes(1))
    }

    /// IDENTIFY PACKET DEVICE, which an ATAPI device answers instead.
    #[inline]
    pub const fn identify_packet() -> Self {
        Self::raw(Opcode::IDENTIFY_PACKET_DEVICE, Protocol::PioIn, page_bytes(1))
    }

    /// REQUEST SENSE DATA EXT. [`Sense::from_output`](crate::Sense::from_output) reads the answer.
    #[inline]
    pub const fn request_sense() -> Self {
        Self::non_data(Opcode::REQUEST_SENSE_DATA_EXT).with_device(DEVICE_LBA)
    }

    /// SET FEATURES with this subcommand and its argument in COUNT.
    #[inline]
    pub const fn set_features(subcommand: u8, count: u8) -> Self {
        Self::non_data(Opcode::SET_FEATURES)
            .with_feature(subcommand as u16)
            .with_count(count as u16)
    }

    /// Turns sense data reporting on, until the next power cycle.
    #[inline]
    pub const fn enable_sense_reporting() -> Self {
        Self::set_features(SENSE_REPORTING, 1)
    }

    /// Turns sense data reporting off.
    #[inline]
    pub const fn disable_sense_reporting() -> Self {
        Self::set_features(SENSE_REPORTING, 0)
    }

    /// Spins up a drive that powered up in standby.
    #[inline]
    pub const fn spin_up() -> Self {
        Self::set_features(0x07, 0)
    }

    /// CHECK POWER MODE. The mode comes back in COUNT.
    #[inline]
    pub const fn check_power_mode() -> Self {
        Self::non_data(Opcode::CHECK_POWER_MODE)
    }

    /// STANDBY IMMEDIATE.
    #[inline]
    pub const fn standby_immediate() -> Self {
        Self::non_data(Opcode::STANDBY_IMMEDIATE)
    }

    /// SMART READ DATA.
    #[inline]
    pub const fn smart_read_data() -> Self {
        Self::smart_pages(smart::READ_DATA, Protocol::PioIn, 0, 1)
    }

    /// SMART READ THRESHOLDS.
    #[inline]
    pub const fn smart_read_thresholds() -> Self {
        Self::smart_pages(smart::READ_THRESHOLDS, Protocol::PioIn, 1, 1)
    }

    /// SMART RETURN STATUS. The verdict comes back in LBA 23:8.
    #[inline]
    pub const fn smart_return_status() -> Self {
        Self::smart(smart::RETURN_STATUS, 0)
    }

    /// SMART ENABLE OPERATIONS.
    #[inline]
    pub const fn smart_enable() -> Self {
        Self::smart(smart::ENABLE, 0)
    }

    /// SMART DISABLE OPERATIONS.
    #[inline]
    pub const fn smart_disable() -> Self {
        Self::smart(smart::DISABLE, 0)
    }

    /// SMART EXECUTE OFF-LINE IMMEDIATE: 1 starts the short self-test, 2 the extended one and 3 the
    /// conveyance one; adding 80h runs it captive; 7Fh aborts.
    #[inline]
    pub const fn smart_execute_offline(subcommand: u8) -> Self {
        Self::smart(smart::EXECUTE_OFFLINE, subcommand)
    }

    /// SMART READ LOG, which always starts at page 0.
    #[inline]
    pub const fn smart_read_log(address: LogAddress, pages: u8) -> Self {
        Self::smart_pages(smart::READ_LOG, Protocol::PioIn, address.0, pages)
    }

    /// SMART WRITE LOG, which always starts at page 0.
    #[inline]
    pub const fn smart_write_log(address: LogAddress, pages: u8) -> Self {
        Self::smart_pages(smart::WRITE_LOG, Protocol::PioOut, address.0, pages)
    }

    /// READ LOG EXT of `pages` pages from `page` on.
    #[inline]
    pub const fn read_log_ext(address: LogAddress, page: u16, pages: u16) -> Self {
        Self::log(Opcode::READ_LOG_EXT, Protocol::PioIn, address, page, pages)
    }

    /// READ LOG DMA EXT of `pages` pages from `page` on.
    #[inline]
    pub const fn read_log_dma_ext(address: LogAddress, page: u16, pages: u16) -> Self {
        Self::log(Opcode::READ_LOG_DMA_EXT, Protocol::DmaIn, address, page, pages)
    }

    /// WRITE LOG EXT of `pages` pages from `page` on.
    #[inline]
    pub const fn write_log_ext(address: LogAddress, page: u16, pages: u16) -> Self {
        Self::log(Opcode::WRITE_LOG_EXT, Protocol::PioOut, address, page, pages)
    }

    /// WRITE LOG DMA EXT of `pages` pages from `page` on.
    #[inline]
    pub const fn write_log_dma_ext(address: LogAddress, page: u16, pages: u16) -> Self {
        Self::log(Opcode::WRITE_LOG_DMA_EXT, Protocol::DmaOut, address, page, pages)
    }

    #[inline]
    pub(super) const fn non_data(opcode: Opcode) -> Self {
        Self::raw(opcode, Protocol::NonData, Transfer::None)
    }

    #[inline]
    const fn smart(subcommand: u16, lba_low: u8) -> Self {
        Self::non_data(Opcode::SMART)
            .with_feature(subcommand)
            .with_lba(Lba::from_register(SMART_KEY | lba_low as u64))
    }

    #[inline]
    const fn smart_pages(subcommand: u16, protocol: Protocol, lba_low: u8, pages: u8) -> Self {
        Self::raw(Opcode::SMART, protocol, page_bytes(pages as u16))
            .with_feature(subcommand)
            .with_count(pages as u16)
            .with_lba(Lba::from_register(SMART_KEY | lba_low as u64))
    }

    #[inline]
    const fn log(
        opcode: Opcode,
        protocol: Protocol,
        log: LogAddress,
        page: u16,
        pages: u16,
    ) -> Self {
        // The page number is split between LBA 15:8 and LBA 39:32.
        let [low, high] = page.to_le_bytes();
        let lba = u64::from_le_bytes([log.0, low, 0, 0, high, 0, 0, 0]);
        Self::raw(opcode, protocol, page_bytes(pages))
            .with_count(pages)
            .with_lba(Lba::from_register(lba))
            .with_device(DEVICE_LBA)
    }
}
