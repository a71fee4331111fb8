//! A command from its registers, as given on the command line.

use std::path::PathBuf;

use clap::ValueHint;
use uahci::ata::{Command, Lba, Opcode};
use uahci_health::task_file::{self, Data, LARGEST_TRANSFER, Mistake, Mode, checked_length};
use uahci_text::input;

use crate::args::choice;
use crate::args::parse::{self, Parsed};
use crate::error::{Context, Error, Result};

#[derive(Debug, clap::Args)]
#[command(about = None, long_about = None)]
pub struct TaskFile {
    /// The command, by code or name: 0xec, identify-device
    #[arg(long, value_name = "OP", value_parser = parse::opcode)]
    command: Opcode,

    /// The FEATURE register
    #[arg(long, default_value = "0", value_parser = parse::number::<u16>)]
    feature: u16,

    /// The COUNT register [default: 0, or for a log the pages of its data]
    #[arg(long, value_parser = parse::number::<u16>)]
    count: Option<u16>,

    /// The LBA registers; for a 28-bit command, bits 27:24 go in DEVICE
    #[arg(long, default_value = "0", value_parser = parse::lba)]
    lba: Lba,

    /// The DEVICE register
    #[arg(long, default_value = "0x40", value_parser = parse::number::<u8>)]
    device: u8,

    /// The AUXILIARY register
    #[arg(long, default_value = "0", value_parser = parse::number::<u32>)]
    auxiliary: u32,

    /// Read this much data [default: the size of IDENTIFY data, a SMART page or the log pages]
    #[arg(long, value_name = "BYTES", value_parser = length)]
    read: Option<u32>,

    /// Send this file, or standard input for `-`, as the command's data
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath, conflicts_with = "read")]
    write: Option<PathBuf>,

    /// How the data moves [default: as the standard says; PIO for an unknown command]
    #[arg(long, value_parser = choice::of([
        (Mode::NonData, "non-data"), (Mode::Pio, "pio"), (Mode::Dma, "dma"),
    ]))]
    protocol: Option<Mode>,
}

impl TaskFile {
    /// The command, which has yet to be checked, and what it sends from the file of `--write`.
    pub fn command(&self) -> Result<(Command, Vec<u8>)> {
        let mut outgoing = Vec::new();
        let data = match (self.read, &self.write, self.protocol == Some(Mode::NonData)) {
            (None, None, true) => Data::None,
            (.., true) => {
                return Err(Error::usage("--protocol non-data rules out --read and --write"));
            }
            (read, None, _) => {
                read.or(self.registers().known_length()).map_or(Data::None, Data::In)
            }
            (_, Some(path), _) => {
                outgoing = input::read_bytes(path, LARGEST_TRANSFER.into())?;
                Data::Out(checked_length(outgoing.len() as u64).or_usage(path.display())?)
            }
        };
        Ok((self.registers().command(data)?, outgoing))
    }

    pub fn registers(&self) -> task_file::TaskFile {
        let Self { command: opcode, feature, count, lba, device, auxiliary, .. } = *self;
        task_file::TaskFile { opcode, feature, count, lba, device, auxiliary, mode: self.protocol }
    }
}

impl From<Mistake> for Error {
    fn from(mistake: Mistake) -> Self {
        let option = |reads| if reads { "--read BYTES" } else { "--write FILE" };
        let error = Self::usage(mistake);
        match mistake {
            Mistake::WrongWay { reads, .. } => {
                error.hint(format!("use {}, or insist with --protocol", option(reads)))
            }
            Mistake::NoData { reads, .. } => error.hint(format!("add {}", option(reads))),
            Mistake::TooShort { .. } => error.hint(
                "make the sector count and the length of the data agree; a count of 0 means the most",
            ),
            Mistake::Beyond28Bits { opcode, register, most, value } => Self::usage(format!(
                "{opcode} is a 28-bit command, so --{register} can be at most {most}, not {value}"
            )),
            Mistake::TopBitsTwice => {
                Self::usage("--lba and --device both give bits 27:24 of the address")
            }
        }
    }
}

fn length(text: &str) -> Parsed<u32> {
    checked_length(parse::size(text)?)
}
