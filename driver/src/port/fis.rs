//! FISes, as the little-endian 64-bit words that they occupy in memory.

use bitfield::bitfield;
use uahci_ata::{Command, ErrorBits, Lba, Opcode, Output, Status, Transfer};

const REGISTER_H2D: u64 = 0x27;
const REGISTER_D2H: u8 = 0x34;
const PIO_SETUP: u8 = 0x5f;
const SET_DEVICE_BITS: u64 = 0xa1;
/// The FIS carries a command, not the device control register.
const COMMAND_FLAG: u64 = 0x80;
const LBA_HALF_BITS: u32 = 24;
const LBA_HALF: u64 = (1 << LBA_HALF_BITS) - 1;
/// A queued command has its tag in COUNT 7:3.
const TAG_SHIFT: u32 = 3;
const TAG_FIELD: u16 = 0x1f << TAG_SHIFT;

/// ERR and DF, in STATUS.
const ERROR_OR_FAULT: u8 = 0x21;

/// In the device control register.
const SRST: u64 = 1 << 2;

/// Where a port multiplier answers for itself. A drive ignores the number.
pub(super) const MULTIPLIER_CONTROL_PORT: u8 = 15;
/// The length of a Register Host to Device FIS.
pub(super) const H2D_DWORDS: u8 = 5;
pub(crate) const H2D_BYTES: usize = 4 * H2D_DWORDS as usize;

/// The Register Host to Device FIS of a command. `tag` is for a queued one.
#[inline(always)]
pub(super) fn host_to_device(command: &Command, tag: Option<u8>) -> [u64; 3] {
    let lba = command.lba().get();
    let [feature_low, feature_high] = command.feature().to_le_bytes().map(u64::from);
    let count = match tag {
        Some(tag) => command.count() & !TAG_FIELD | u16::from(tag) << TAG_SHIFT,
        None => command.count(),
    };
    [
        REGISTER_H2D
            | COMMAND_FLAG << 8
            | u64::from(command.opcode().0) << 16
            | feature_low << 24
            | (lba & LBA_HALF) << 32
            | u64::from(command.device()) << 56,
        lba >> LBA_HALF_BITS | feature_high << 24 | u64::from(count) << 32,
        u64::from(command.auxiliary()),
    ]
}

/// The command in such a FIS that is to move `len` bytes, if its opcode is known.
pub(crate) fn parse_host_to_device(fis: &[u8; H2D_BYTES], len: u32) -> Option<Command> {
    let (opcode, feature) = (Opcode(fis[2]), u16::from_le_bytes([fis[3], fis[11]]));
    let lba = u64::from_le_bytes([fis[4], fis[5], fis[6], fis[8], fis[9], fis[10], 0, 0]);
    let transfer = if len == 0 { Transfer::None } else { Transfer::Bytes(len) };
    let command = Command::raw(opcode, opcode.protocol(feature)?, transfer).with_feature(feature);
    let count = u16::from_le_bytes([fis[12], fis[13]]);
    Some(command.with_lba(Lba::from_register(lba)).with_device(fis[7]).with_count(count))
}

/// The start of the Register Device to Host FIS that has these registers.
pub(crate) fn device_to_host(output: &Output) -> [u8; 16] {
    let [a, b, c, d, e, f, ..] = output.lba().map_or(0, Lba::get).to_le_bytes();
    let ([low, high], device) = (output.count().unwrap_or(0).to_le_bytes(), output.device());
    let (status, error) = (output.status().0, output.error().0);
    [REGISTER_D2H, 0, status, error, a, b, c, device.unwrap_or(0), d, e, f, 0, low, high, 0, 0]
}

/// The two halves of a soft reset.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum SoftReset {
    Assert,
    Release,
}

/// The Register Host to Device FIS that takes a soft reset to a port multiplier itself.
pub(super) fn soft_reset(half: SoftReset) -> [u64; 3] {
    let control = if half == SoftReset::Assert { SRST } else { 0 };
    [REGISTER_H2D | u64::from(MULTIPLIER_CONTROL_PORT) << 8, control << 56, 0]
}

bitfield! {
    /// The first 16 bytes of a Register Device to Host or a PIO Setup FIS, which share a layout.
    #[derive(Clone, Copy, Debug)]
    pub(super) struct DeviceRegisters(u128);
    u8, kind, _: 7, 0;
    u8, status, _: 23, 16;
    u8, error, _: 31, 24;
    u64, lba_low, _: 55, 32;
    u8, device, _: 63, 56;
    u64, lba_high, _: 87, 64;
    u16, count, _: 111, 96;
    u8, ending_status, _: 127, 120;
}

impl DeviceRegisters {
    #[inline]
    pub(super) fn new(low: u64, high: u64) -> Self {
        Self(u128::from(high) << 64 | u128::from(low))
    }

    #[inline]
    pub(super) fn has_error(self) -> bool {
        Status((self.0 >> 16) as u8).error()
    }

    /// The registers, if a Register Device to Host FIS is here.
    #[inline(always)]
    pub(super) fn as_device_to_host(self) -> Option<Output> {
        (self.kind() == REGISTER_D2H).then(|| self.output(self.status()))
    }

    /// The registers as they will be after the data, if a PIO Setup FIS is here.
    #[inline(always)]
    pub(super) fn as_pio_setup(self) -> Option<Output> {
        (self.kind() == PIO_SETUP).then(|| self.output(self.ending_status()))
    }

    #[inline(always)]
    fn output(self, status: u8) -> Output {
        let lba = Lba::from_register(self.lba_high() << LBA_HALF_BITS | self.lba_low());
        Output::new(Status(status), ErrorBits(self.error())).with_registers(
            self.count(),
            lba,
            self.device(),
        )
    }
}

/// A Set Device Bits FIS, which ends queued commands; or zero, where none has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct SetDeviceBits(pub(super) u64);

impl SetDeviceBits {
    /// One with DRDY, no error and no tag.
    pub(crate) const READY: Self = Self(0x40 << 16 | SET_DEVICE_BITS);

    #[inline]
    pub(crate) fn has_come(self) -> bool {
        self.0 != 0
    }

    #[inline]
    pub(crate) fn status(self) -> Status {
        Status((self.0 >> 16) as u8)
    }

    #[inline]
    pub(crate) fn tells_of_trouble(self) -> bool {
        self.status().0 & ERROR_OR_FAULT != 0
    }

    pub(crate) fn without(self, tags: u32) -> Self {
        Self(self.0 & !(u64::from(tags) << 32))
    }

    /// The tags that this FIS says are done.
    #[inline]
    pub(crate) fn tags(self) -> u32 {
        (self.0 >> 32) as u32
    }

    #[inline]
    pub(crate) fn output(self) -> Output {
        Output::new(self.status(), ErrorBits((self.0 >> 24) as u8))
    }
}
