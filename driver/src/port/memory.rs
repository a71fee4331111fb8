//! The memory that a port shares with the controller: command list, received FISes and tables.
//!
//! The driver builds commands here in place and reads back only what the device has to say.
//! Nothing that it reads is ever used as an address or a length.

use uahci_ata::{Command, Output, Protocol};
use uahci_hal::{Buffer, DmaWords, Domain, Hal, Iova};

use super::fis::{self, DeviceRegisters, SetDeviceBits, SoftReset};
use crate::{Error, Refusal, Result};

// Positions and sizes count 64-bit words.
const WORD: usize = size_of::<u64>();
const WORDS: usize = 128 * 1024 / WORD;

const COMMAND_LIST: usize = 0;
const HEADER: usize = 32 / WORD;

const RECEIVED: usize = 0x400 / WORD;
const PIO_SETUP: usize = RECEIVED + 0x20 / WORD;
const DEVICE_TO_HOST: usize = RECEIVED + 0x40 / WORD;
const SET_DEVICE_BITS: usize = RECEIVED + 0x58 / WORD;

/// One page for the driver's own commands to read into.
const PAGE: usize = 0x600 / WORD;
const PAGE_BYTES: usize = 512;

const PRDT: usize = 0x80 / WORD;
const PRD: usize = 16 / WORD;
const PRD_MAX_BYTES: u32 = 4 << 20;

const SHORT_TABLES: usize = 0x800 / WORD;
const SHORT_TABLE: usize = 256 / WORD;
const LONG_TABLES: usize = SHORT_TABLES + Table::COUNT * SHORT_TABLE;
const LONG_TABLE: usize = PRDT + Table::MAX_PRDS * PRD;

const TABLE_ALIGNMENT: usize = 128 / WORD;
const _: () = assert!(LONG_TABLE.is_multiple_of(TABLE_ALIGNMENT));
const _: () = assert!(LONG_TABLES + Table::COUNT * LONG_TABLE <= WORDS);

/// One of a port's 32 places in the command list, and its bit in PxCI and PxSACT.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Slot(pub(crate) u8);

impl Slot {
    /// Where commands that are not queued run. Every controller has it.
    pub(crate) const SINGLE: Self = Self(0);

    #[inline]
    pub(crate) fn bit(self) -> u32 {
        1 << self.0
    }
}

/// A command table. There is one for each tag, so a command is built once, even if it must wait
/// or be sent again. The first 32 are for queued commands, and share their slot's number.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Table(pub(crate) u8);

impl Table {
    /// The driver's own, after those of the tags.
    pub(crate) const DRIVER: Self = Self(40);
    /// As many as leave room for every table, aligned, in the memory of a port.
    pub(crate) const MAX_PRDS: usize = 168;
    const COUNT: usize = Self::DRIVER.0 as usize + 1;

    /// For a command with one PRD. These lie together, so that the command list and a full
    /// queue of them take three entries of the IOMMU's TLB, where long ones would take 23.
    #[inline]
    fn short(self) -> TableStart {
        TableStart(SHORT_TABLES + usize::from(self.0) * SHORT_TABLE)
    }

    #[inline]
    fn long(self) -> TableStart {
        TableStart(LONG_TABLES + usize::from(self.0) * LONG_TABLE)
    }
}

/// The first word of a table, in one of its two places.
#[derive(Clone, Copy, Debug)]
struct TableStart(usize);

/// What a command header says: its first dword, and where the table is.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Header {
    description: u32,
    table: Iova,
}

impl Header {
    const WRITE: u32 = 1 << 6;
    const RESET: u32 = 1 << 8;
    /// The FIS will get no answer, so the controller is to end the command itself.
    const CLEAR_BUSY: u32 = 1 << 10;
    const MULTIPLIER_PORT_SHIFT: u32 = 12;
    const PRDS_SHIFT: u32 = 16;

    pub(crate) const UNUSED: Self = Self { description: 0, table: Iova(0) };
}

#[derive(Debug)]
pub(crate) struct PortMemory(DmaWords<WORDS>);

impl PortMemory {
    pub(super) fn new(hal: &dyn Hal) -> Result<Self> {
        let len = DmaWords::<WORDS>::SIZE;
        let words = DmaWords::new(hal.map_dma(len)?).ok_or(Error::BufferSize { count: 1, len })?;
        Ok(Self(words))
    }

    /// Keeps the memory mapped and unused until the process ends.
    pub(super) fn leak(&self) {
        std::mem::forget(self.0.clone());
    }

    pub(super) fn command_list(&self) -> Iova {
        self.0.iova(COMMAND_LIST)
    }

    pub(super) fn received_fises(&self) -> Iova {
        self.0.iova(RECEIVED)
    }

    #[inline]
    pub(crate) fn domain(&self) -> Domain {
        self.0.domain()
    }

    /// Builds a command that moves the first `len` bytes of `buffers`.
    #[inline]
    pub(crate) fn build(
        &self,
        table: Table,
        command: &Command,
        buffers: &[Buffer],
        len: u32,
    ) -> Result<Header, Refusal> {
        if let [buffer] = buffers
            && let Some(header) = self.build_short(table, command, buffer, len)
        {
            return Ok(header);
        }
        let prds = self.write_prdt(table.long(), buffers, len)?;
        Ok(self.write_fis(table, table.long(), command, prds))
    }

    /// The same, if one PRD will do.
    #[inline(always)]
    pub(crate) fn build_short(
        &self,
        table: Table,
        command: &Command,
        buffer: &Buffer,
        len: u32,
    ) -> Option<Header> {
        if !self.one_prd_will_do(buffer, len) {
            return None;
        }
        self.write_prd(table.short(), 0, buffer.iova(), len);
        Some(self.write_fis(table, table.short(), command, 1))
    }

    /// Builds one of the driver's own commands, which reads one page or moves nothing.
    pub(super) fn build_own(&self, command: &Command) -> Header {
        let (start, prds) = (Table::DRIVER.short(), command.protocol() != Protocol::NonData);
        self.write_prd(start, 0, self.0.iova(PAGE), PAGE_BYTES as u32);
        self.write_fis(Table::DRIVER, start, command, prds.into())
    }

    pub(super) fn build_soft_reset(&self, half: SoftReset) -> Header {
        let TableStart(start) = Table::DRIVER.short();
        self.0.store_all(start, fis::soft_reset(half));
        let flags = if half == SoftReset::Assert { Header::RESET | Header::CLEAR_BUSY } else { 0 };
        let port = u32::from(fis::MULTIPLIER_CONTROL_PORT) << Header::MULTIPLIER_PORT_SHIFT;
        Header { description: u32::from(fis::H2D_DWORDS) | flags | port, table: self.0.iova(start) }
    }

    #[inline]
    fn one_prd_will_do(&self, buffer: &Buffer, len: u32) -> bool {
        (1..=PRD_MAX_BYTES).contains(&len)
            && len <= buffer.size()
            && len.is_multiple_of(2)
            && buffer.domain() == self.domain()
    }

    fn write_prdt(
        &self,
        table: TableStart,
        buffers: &[Buffer],
        len: u32,
    ) -> Result<usize, Refusal> {
        let (mut prds, mut left) = (0, len);
        for buffer in buffers {
            if buffer.domain() != self.domain() {
                return Err(Refusal::ForeignBuffer);
            }
            let used = left.min(buffer.size());
            if !used.is_multiple_of(2) {
                return Err(Refusal::OddLength);
            }
            for offset in (0..used).step_by(PRD_MAX_BYTES as usize) {
                if prds == Table::MAX_PRDS {
                    return Err(Refusal::TooManySegments);
                }
                let start = Iova(buffer.iova().0.wrapping_add(offset));
                self.write_prd(table, prds, start, (used - offset).min(PRD_MAX_BYTES));
                prds += 1;
            }
            left -= used;
        }
        match left {
            0 => Ok(prds),
            _ => Err(Refusal::ShortBuffer { needed: len, given: len - left }),
        }
    }

    #[inline]
    fn write_prd(&self, table: TableStart, index: usize, start: Iova, len: u32) {
        let prd = table.0 + PRDT + index * PRD;
        self.0.store_all(prd, [start.0.into(), u64::from(len - 1) << 32]);
    }

    #[inline(always)]
    fn write_fis(&self, table: Table, start: TableStart, command: &Command, prds: usize) -> Header {
        let protocol = command.protocol();
        let words = fis::host_to_device(command, protocol.is_queued().then_some(table.0));
        self.0.store_all(start.0, words);
        let write = if protocol.is_out() { Header::WRITE } else { 0 };
        Header {
            description: u32::from(fis::H2D_DWORDS) | write | (prds as u32) << Header::PRDS_SHIFT,
            table: self.0.iova(start.0),
        }
    }

    /// Puts a command in a slot, with its count of bytes moved at zero.
    #[inline]
    pub(crate) fn load_slot(&self, slot: Slot, header: Header) {
        let start = COMMAND_LIST + usize::from(slot.0) * HEADER;
        self.0.store_all(start, [header.description.into(), header.table.0.into()]);
    }

    /// PRDBC, which has a meaning only for a command that is not queued.
    #[inline]
    pub(crate) fn bytes_moved(&self) -> u32 {
        (self.0.load(COMMAND_LIST + usize::from(Slot::SINGLE.0) * HEADER) >> 32) as u32
    }

    /// Wipes the received FISes, so that an old one is never taken for a new answer.
    #[inline]
    pub(crate) fn forget_answers(&self) {
        for fis in [PIO_SETUP, DEVICE_TO_HOST, SET_DEVICE_BITS] {
            self.0.store(fis, 0);
        }
    }

    #[inline(always)]
    pub(crate) fn device_to_host(&self) -> Option<Output> {
        self.registers_at(DEVICE_TO_HOST).as_device_to_host()
    }

    #[inline(always)]
    pub(crate) fn pio_setup(&self) -> Option<Output> {
        self.registers_at(PIO_SETUP).as_pio_setup()
    }

    /// The answer to a command that is not queued. A PIO read that succeeds ends with no Device
    /// to Host FIS, except on QEMU, whose PIO Setup FIS has the wrong ending status instead.
    #[inline(always)]
    pub(crate) fn answer(&self, protocol: Protocol) -> Option<Output> {
        self.device_to_host().or_else(|| self.pio_setup().filter(|_| protocol == Protocol::PioIn))
    }

    #[inline(always)]
    fn registers_at(&self, start: usize) -> DeviceRegisters {
        DeviceRegisters::new(self.0.load(start), self.0.load(start + 1))
    }

    /// Whether the drive has refused to accept a queued command.
    #[inline]
    pub(crate) fn has_rejection(&self) -> bool {
        DeviceRegisters::new(self.0.load(DEVICE_TO_HOST), 0).has_error()
    }

    #[inline]
    pub(crate) fn set_device_bits(&self) -> SetDeviceBits {
        SetDeviceBits(self.0.load(SET_DEVICE_BITS))
    }

    /// Takes the latest Set Device Bits FIS. Each overwrites the last, so some are never seen.
    #[inline]
    pub(crate) fn take_set_device_bits(&self) -> SetDeviceBits {
        SetDeviceBits(self.0.take(SET_DEVICE_BITS))
    }

    /// Wipes it, for when no queued command is in flight and none can come meanwhile.
    #[inline]
    pub(crate) fn forget_set_device_bits(&self) {
        self.0.store(SET_DEVICE_BITS, 0);
    }

    /// What the driver's own command read.
    pub(super) fn page(&self) -> [u8; PAGE_BYTES] {
        let mut page = [0; PAGE_BYTES];
        for (index, word) in page.chunks_exact_mut(WORD).enumerate() {
            word.copy_from_slice(&self.0.load(PAGE + index).to_le_bytes());
        }
        page
    }
}
