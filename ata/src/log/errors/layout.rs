//! How the two error logs store their entries.

use bytemuck::{Pod, Zeroable};

use super::LoggedCommand;
use crate::page::{U16, U32, little_endian};
use crate::{ErrorBits, Lba, Opcode, Output, Status};

/// The registers as an entry of the summary log stores them. A result has ERROR and STATUS where
/// a command has FEATURE and COMMAND.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct ShortRegisters {
    control: u8,
    feature: u8,
    count: u8,
    lba: [u8; 3],
    device: u8,
    command: u8,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct ShortCommand {
    registers: ShortRegisters,
    milliseconds: U32,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct LongCommand {
    control: u8,
    feature: U16,
    count: U16,
    lba: InterleavedLba,
    device: u8,
    command: u8,
    _reserved: u8,
    milliseconds: U32,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct LongResult {
    control: u8,
    error: u8,
    count: U16,
    lba: InterleavedLba,
    device: u8,
    status: u8,
}

/// The three LBA registers of parallel ATA, each followed by its high-order byte.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct InterleavedLba([u8; 6]);

impl InterleavedLba {
    fn get(self) -> Lba {
        let [b0, b3, b1, b4, b2, b5] = self.0;
        Lba::from_register(little_endian(&[b0, b1, b2, b3, b4, b5]))
    }
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
pub struct Slot<C, R> {
    pub commands: [C; 5],
    pub result: R,
    _vendor: [u8; 19],
    pub state: u8,
    pub hours: U16,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Summary {
    pub revision: u8,
    pub newest: u8,
    pub slots: [Slot<ShortCommand, ShortRegisters>; 5],
    pub count: U16,
    _rest: [u8; 58],
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Extended {
    pub revision: u8,
    pub old_newest: u8,
    pub newest: U16,
    pub slots: [Slot<LongCommand, LongResult>; 4],
    pub count: U16,
    _rest: [u8; 10],
}

/// What the two logs' entries have to give.
pub trait Decode: Pod {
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
