//! A command from the registers that a user gives, with the rest filled in and checked.

use uahci::ata::{Command, Lba, Opcode, PAGE_SIZE, Protocol, Transfer};
use uahci_explain::described;
use uahci_text::parse::{Parsed, closest, letters, number};
use uahci_text::units;

/// 65,536 sectors of 4 KiB, which is the most that a command can move.
pub const LARGEST_TRANSFER: u32 = 256 << 20;
const SMALLEST_SECTOR: u32 = 512;

/// The registers as given.
#[derive(Clone, Copy, Debug)]
pub struct TaskFile {
    pub opcode: Opcode,
    pub feature: u16,
    /// By default 0, or for a log the pages of its data.
    pub count: Option<u16>,
    /// For a 28-bit command, bits 27:24 go in DEVICE.
    pub lba: Lba,
    pub device: u8,
    pub auxiliary: u32,
    /// By default as the standard says, and PIO for an unknown command.
    pub mode: Option<Mode>,
}

/// How the data moves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    NonData,
    Pio,
    Dma,
}

/// The bytes that move with the command.
#[derive(Clone, Copy, Debug)]
pub enum Data {
    None,
    In(u32),
    Out(u32),
}

/// Why the registers and the data make no command.
#[derive(Clone, Copy, Debug, thiserror::Error)]
pub enum Mistake {
    #[error("{command} {} data, and this has it go the other way", verb(*.reads))]
    WrongWay { command: Command, reads: bool },
    #[error("{command} {} data", verb(*.reads))]
    NoData { command: Command, reads: bool },
    #[error("{command} moves at least {} bytes, not {}", grouped(*.needed), grouped(*.given))]
    TooShort { command: Command, needed: u32, given: u32 },
    #[error("{opcode} is a 28-bit command, so {register} can be at most {most}, not {value}")]
    Beyond28Bits { opcode: Opcode, register: &'static str, most: u64, value: u64 },
    #[error("lba and device both give bits 27:24 of the address")]
    TopBitsTwice,
}

fn verb(reads: bool) -> &'static str {
    if reads { "reads" } else { "sends" }
}

fn grouped(bytes: u32) -> String {
    units::grouped(bytes.into())
}

impl TaskFile {
    /// The command, which has yet to pass [`check`](Self::check).
    pub fn command(&self, data: Data) -> Result<Command, Mistake> {
        let transfer = match data {
            Data::None => Transfer::None,
            Data::In(bytes) | Data::Out(bytes) => Transfer::Bytes(bytes),
        };
        let count = self.count.unwrap_or(match transfer {
            Transfer::Bytes(bytes) if self.is_log_access() => {
                u16::try_from(bytes / PAGE_SIZE as u32).unwrap_or(u16::MAX)
            }
            _ => 0,
        });
        let (lba, device) = self.address(count)?;
        Ok(Command::raw(self.opcode, self.protocol_for(data), transfer)
            .with_feature(self.feature)
            .with_count(count)
            .with_lba(lba)
            .with_device(device)
            .with_auxiliary(self.auxiliary))
    }

    /// Refuses a command whose data would run out or go the wrong way, which leaves a drive hanging
    /// in mid-transfer.
    pub fn check(&self, &command: &Command) -> Result<(), Mistake> {
        let moves_data = |protocol: &Protocol| protocol.is_in() || protocol.is_out();
        let Some(usual) = self.usual_protocol().filter(moves_data) else { return Ok(()) };
        let needed = command.sectors().map(|sectors| sectors.get() * SMALLEST_SECTOR);
        let reads = usual.is_in();
        match (command.transfer(), needed.or_else(|| self.known_length())) {
            _ if self.mode == Some(Mode::NonData) => Ok(()),
            _ if self.mode.is_none() && reads != command.protocol().is_in() => {
                Err(Mistake::WrongWay { command, reads })
            }
            (Transfer::Bytes(given), Some(needed)) if given < needed => {
                Err(Mistake::TooShort { command, needed, given })
            }
            (Transfer::Bytes(_), _) => Ok(()),
            _ => Err(Mistake::NoData { command, reads }),
        }
    }

    fn usual_protocol(&self) -> Option<Protocol> {
        self.opcode.protocol(self.feature)
    }

    fn is_log_access(&self) -> bool {
        described(self.opcode, self.feature).log_address().is_some()
    }

    /// The length of a read that does not depend on the drive's sector size.
    pub fn known_length(&self) -> Option<u32> {
        self.usual_protocol().filter(|protocol| protocol.is_in())?;
        let pages = match self.opcode {
            _ if self.is_log_access() => self.count.unwrap_or(1).max(1),
            Opcode::IDENTIFY_DEVICE | Opcode::IDENTIFY_PACKET_DEVICE => 1,
            Opcode::SMART | Opcode::DEVICE_CONFIGURATION => 1,
            _ => return None,
        };
        Some(u32::from(pages) * PAGE_SIZE as u32)
    }

    fn protocol_for(&self, data: Data) -> Protocol {
        use Protocol::{DmaIn, DmaOut, NonData, PioIn, PioOut, QueuedIn, QueuedNonData, QueuedOut};
        let [none, incoming, outgoing] = match (self.usual_protocol(), self.mode) {
            (Some(usual), _) if usual.is_queued() => [QueuedNonData, QueuedIn, QueuedOut],
            (_, Some(Mode::Dma)) | (Some(DmaIn | DmaOut), None) => [NonData, DmaIn, DmaOut],
            _ => [NonData, PioIn, PioOut],
        };
        match (data, self.usual_protocol()) {
            // Its data is missing, which `check` will say: it must not pass for a misuse of it.
            (Data::None, Some(usual)) if self.mode != Some(Mode::NonData) => usual,
            (Data::None, _) => none,
            (Data::In(_), _) => incoming,
            (Data::Out(_), _) => outgoing,
        }
    }

    /// LBA and DEVICE. A 28-bit command would drop the bits that do not fit, and miss its sector.
    fn address(&self, count: u16) -> Result<(Lba, u8), Mistake> {
        if !self.opcode.is_28_bit() {
            return Ok((self.lba, self.device));
        }
        let limits = [
            ("feature", self.feature.into(), 0xFF),
            ("count", count.into(), 0xFF),
            ("lba", self.lba.get(), Lba::MAX_28.get()),
        ];
        if let Some((register, value, most)) =
            limits.into_iter().find(|(_, value, most)| value > most)
        {
            return Err(Mistake::Beyond28Bits { opcode: self.opcode, register, most, value });
        }
        let [low, middle, high, top, ..] = self.lba.get().to_le_bytes();
        if top != 0 && self.device & 0x0F != 0 {
            return Err(Mistake::TopBitsTwice);
        }
        Ok((u32::from_le_bytes([low, middle, high, 0]).into(), self.device | top))
    }
}

/// A length that a command can move.
pub fn checked_length(bytes: u64) -> Parsed<u32> {
    let fits = |bytes: &u32| (2..=LARGEST_TRANSFER).contains(bytes) && bytes.is_multiple_of(2);
    u32::try_from(bytes).ok().filter(fits).ok_or_else(|| {
        let most = units::size(LARGEST_TRANSFER.into());
        format!("a transfer is an even number of bytes, from 2 to {most}, not {bytes}")
    })
}

/// An ATA command by [`number`] or by name: `0xEC`, `identify-device`, `"READ DMA EXT"`.
pub fn opcode(text: &str) -> Parsed<Opcode> {
    let named =
        (0..=u8::MAX).map(Opcode).find(|code| code.name().map(letters) == Some(letters(text)));
    named.map_or_else(|| number(text).map(Opcode), Ok).map_err(|problem| {
        let names = (0..=u8::MAX).filter_map(|code| Opcode(code).name());
        match closest(text, names).filter(|_| text.len() > 4) {
            Some(name) => format!("`{text}` is not an ATA command; did you mean `{name}`?"),
            None => problem,
        }
    })
}
