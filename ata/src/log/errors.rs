//! Logs 01h and 03h: the latest errors that the drive reported, and the commands before each.

use alloc::vec::Vec;

use zerocopy::little_endian::{U16, U32};
use zerocopy::{FromBytes, Immutable, IntoBytes, transmute};

use crate::page::{Page, is_blank, little_endian, newest_first, pages, sums_to_zero};
use crate::{ErrorBits, Lba, Opcode, Output, Status};

/// The registers as an entry of the summary log stores them. A result has ERROR and STATUS where
/// a command has FEATURE and COMMAND.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct ShortRegisters {
    control: u8,
    feature: u8,
    count: u8,
    lba: [u8; 3],
    device: u8,
    command: u8,
}

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct ShortCommand {
    registers: ShortRegisters,
    milliseconds: U32,
}

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct LongCommand {
    control: u8,
    feature: U16,
    count: U16,
    lba: InterleavedLba,
    device: u8,
    command: u8,
    _reserved: u8,
    milliseconds: U32,
}

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct LongResult {
    control: u8,
    error: u8,
    count: U16,
    lba: InterleavedLba,
    device: u8,
    status: u8,
}

/// The three LBA registers of parallel ATA, each followed by its high-order byte.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct InterleavedLba([u8; 6]);

impl InterleavedLba {
    fn get(self) -> Lba {
        let [b0, b3, b1, b4, b2, b5] = self.0;
        Lba::from_register(little_endian(&[b0, b1, b2, b3, b4, b5]))
    }
}

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C, packed)]
struct Slot<C, R> {
    commands: [C; 5],
    result: R,
    _vendor: [u8; 19],
    state: u8,
    hours: U16,
}

#[derive(FromBytes)]
#[repr(C)]
struct Summary {
    revision: u8,
    newest: u8,
    slots: [Slot<ShortCommand, ShortRegisters>; 5],
    count: U16,
    _rest: [u8; 58],
}

#[derive(FromBytes)]
#[repr(C)]
struct Extended {
    revision: u8,
    old_newest: u8,
    newest: U16,
    slots: [Slot<LongCommand, LongResult>; 4],
    count: U16,
    _rest: [u8; 10],
}

/// What the two logs' entries have to give.
trait Decode: IntoBytes + Immutable + Copy {
    type Decoded;
    fn decode(self) -> Self::Decoded;
}

impl Decode for ShortCommand {
    type Decoded = LoggedCommand;
    fn decode(self) -> LoggedCommand {
        let ShortRegisters { control, feature, count, lba, device, command } = self.registers;
        LoggedCommand {
            opcode: Opcode(command),
            feature: feature.into(),
            count: count.into(),
            lba: Lba::from_register(little_endian(&lba)),
            device,
            control,
            milliseconds: self.milliseconds.get(),
        }
    }
}

impl Decode for LongCommand {
    type Decoded = LoggedCommand;
    fn decode(self) -> LoggedCommand {
        LoggedCommand {
            opcode: Opcode(self.command),
            feature: self.feature.get(),
            count: self.count.get(),
            lba: self.lba.get(),
            device: self.device,
            control: self.control,
            milliseconds: self.milliseconds.get(),
        }
    }
}

impl Decode for ShortRegisters {
    type Decoded = (Output, u8);
    fn decode(self) -> (Output, u8) {
        let lba = Lba::from_register(little_endian(&self.lba));
        let output = Output::new(Status(self.command), ErrorBits(self.feature));
        (output.with_registers(self.count.into(), lba, self.device), self.control)
    }
}

impl Decode for LongResult {
    type Decoded = (Output, u8);
    fn decode(self) -> (Output, u8) {
        let output = Output::new(Status(self.status), ErrorBits(self.error));
        (output.with_registers(self.count.get(), self.lba.get(), self.device), self.control)
    }
}

/// An error log. Drives log their own errors here, not commands that were merely invalid.
#[derive(Debug, Clone)]
pub struct ErrorLog {
    revision: u8,
    count: u16,
    capacity: usize,
    entries: Vec<ErrorEntry>,
    index_ok: bool,
    checksum_ok: bool,
}

impl ErrorLog {
    /// Decodes the summary error log, 01h, which has room for only 28 bits of an LBA.
    pub fn parse_summary(page: &Page) -> Self {
        let log: Summary = transmute!(*page);
        // A pointer of 0 is how this log says that it is empty.
        let count = if log.newest == 0 { 0 } else { log.count.get() };
        let mut decoded = Self::new(log.revision, count, log.newest.into(), &log.slots);
        decoded.entries.iter_mut().for_each(|entry| entry.summary = true);
        Self { checksum_ok: sums_to_zero(page), ..decoded }
    }

    /// Decodes the whole of the extended comprehensive error log, 03h.
    pub fn parse_extended(bytes: &[u8]) -> Self {
        let pages = pages(bytes);
        let layouts = || pages.iter().map(|page| -> Extended { transmute!(*page) });
        let (revision, count, newest) = layouts().next().map_or((0, 0, 0), |first| {
            // Some Samsung drives keep the pointer where the summary log has it.
            let newest =
                if first.newest == 0 { first.old_newest.into() } else { first.newest.get() };
            (first.revision, first.count.get(), newest)
        });
        let slots: Vec<_> = layouts().flat_map(|page| page.slots).collect();
        let decoded = Self::new(revision, count, newest.into(), &slots);
        Self { checksum_ok: pages.iter().all(sums_to_zero), ..decoded }
    }

    fn new<C, R>(revision: u8, count: u16, newest: usize, slots: &[Slot<C, R>]) -> Self
    where
        C: Decode<Decoded = LoggedCommand>,
        R: Decode<Decoded = (Output, u8)>,
    {
        let numbered = newest_first(newest, slots.len()).zip((1..=count).rev());
        let entries = numbered.filter_map(|(index, number)| {
            let slot = slots[index];
            let (output, control) = { slot.result }.decode();
            let commands = { slot.commands }.into_iter().rev();
            (!is_blank(slot.as_bytes())).then(|| ErrorEntry {
                number,
                index,
                hours: { slot.hours }.get(),
                state: slot.state,
                output,
                control,
                commands: commands.filter(|it| !is_blank(it.as_bytes())).map(C::decode).collect(),
                summary: false,
            })
        });
        Self {
            revision,
            count,
            capacity: slots.len(),
            entries: entries.collect(),
            index_ok: count == 0 || (1..=slots.len()).contains(&newest),
            checksum_ok: true,
        }
    }

    /// The version of the layout, normally 1.
    pub fn revision(&self) -> u8 {
        self.revision
    }

    /// How many errors the drive has logged in its life. It stops at 65,535.
    pub fn count(&self) -> u16 {
        self.count
    }

    /// How many errors the log has room for.
    pub fn capacity(&self) -> usize {
        self.capacity
    }

    /// The errors that the log still holds, newest first.
    pub fn entries(&self) -> &[ErrorEntry] {
        &self.entries
    }

    /// False if the pointer to the newest entry lies outside the log, so that none can be given.
    pub fn index_ok(&self) -> bool {
        self.index_ok
    }

    /// Whether the checksum of every page is right.
    pub fn checksum_ok(&self) -> bool {
        self.checksum_ok
    }
}

/// One logged error.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ErrorEntry {
    number: u16,
    index: usize,
    hours: u16,
    state: u8,
    output: Output,
    control: u8,
    commands: Vec<LoggedCommand>,
    summary: bool,
}

impl ErrorEntry {
    /// Which of the drive's errors this was, from 1.
    pub fn number(&self) -> u16 {
        self.number
    }

    /// Its slot in the log, from 0.
    pub fn index(&self) -> usize {
        self.index
    }

    /// The drive's age at the time, in hours. It wraps at 65,536.
    pub fn power_on_hours(&self) -> u16 {
        self.hours
    }

    /// What the drive was doing; the high four bits are the vendor's.
    pub fn state(&self) -> u8 {
        self.state
    }

    /// The [state](Self::state) in words.
    pub fn state_name(&self) -> &'static str {
        match self.state & 0xf {
            0 => "unknown",
            1 => "sleep",
            2 => "standby",
            3 => "active or idle",
            4 => "self-test or off-line collection",
            5..=10 => "reserved",
            _ => "vendor specific",
        }
    }

    /// The registers with which the command ended.
    pub fn output(&self) -> Output {
        self.output
    }

    /// The byte before the result's registers, which depends on the transport.
    pub fn device_control(&self) -> u8 {
        self.control
    }

    /// Up to five commands, newest first. The first is the one that failed, unless commands were
    /// queued: then it is only the last that the drive received.
    pub fn commands(&self) -> &[LoggedCommand] {
        &self.commands
    }

    /// The sector that could not be read or found. The summary log clamps or truncates one that
    /// needs more than 28 bits.
    pub fn failed_lba(&self) -> Option<Lba> {
        if !self.output.error().names_a_sector() || self.output.status().busy() {
            return None;
        }
        let lba = self.output.lba()?;
        // Some drives log a 28-bit command's whole address in the extended log's LBA field.
        let short_command = self.commands.first().is_some_and(|last| last.opcode.is_28_bit());
        let split = self.summary || (short_command && lba.get() < 1 << 24);
        Some(if split { Lba::from_28_bit(lba, self.output.device()?) } else { lba })
    }
}

/// A command that the drive received before an error, with its registers as logged.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct LoggedCommand {
    opcode: Opcode,
    feature: u16,
    count: u16,
    lba: Lba,
    device: u8,
    control: u8,
    milliseconds: u32,
}

impl LoggedCommand {
    /// The COMMAND register.
    pub fn opcode(&self) -> Opcode {
        self.opcode
    }

    /// The FEATURE register, which holds the length of a queued command.
    pub fn feature(&self) -> u16 {
        self.feature
    }

    /// The COUNT register, which holds the tag of a queued command.
    pub fn count(&self) -> u16 {
        self.count
    }

    /// The LBA registers. A 28-bit address has its top four bits in [`device`](Self::device).
    pub fn lba(&self) -> Lba {
        self.lba
    }

    /// The [`lba`](Self::lba), joined with the DEVICE register for a 28-bit read or write.
    pub fn address(&self) -> Lba {
        let split = self.opcode.is_28_bit() && self.opcode.is_media_access();
        if split && self.lba.get() < 1 << 24 {
            Lba::from_28_bit(self.lba, self.device)
        } else {
            self.lba
        }
    }

    /// The DEVICE register.
    pub fn device(&self) -> u8 {
        self.device
    }

    /// Whether the entry records a hardware reset and not a command.
    pub fn is_reset(&self) -> bool {
        self.control == 0xff
    }

    /// The device control register.
    pub fn device_control(&self) -> u8 {
        self.control
    }

    /// Milliseconds since power-on. It wraps after 49 days.
    pub fn milliseconds(&self) -> u32 {
        self.milliseconds
    }
}
