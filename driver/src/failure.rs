//! Why one command was refused or failed.

use std::fmt;

use uahci_ata::{
    Command, Lba, LogAddress, Opcode, Output, PortInterrupts, Protocol, SError, Sense, Transfer,
};

use crate::Data;

/// The kind of a failure.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Failure {
    /// The drive ended the command with ERR or DF.
    #[error("the drive reported an error")]
    Device,
    /// The drive did not answer in time.
    #[error("the drive did not answer in time")]
    TimedOut,
    /// The drive reported success, but PRDBC shows that not all of the data moved.
    #[error("only {moved} of {expected} bytes were transferred")]
    #[non_exhaustive]
    ShortTransfer {
        /// The bytes that the command was to move.
        expected: u32,
        /// The bytes that the controller counted.
        moved: u32,
    },
    /// A CRC or protocol error on the link. It fails every command in flight.
    #[error("the SATA link had a fatal error; check the cable, backplane and power")]
    Link,
    /// The controller could not reach memory. It fails every command in flight.
    #[error("the controller could not reach memory; look for IOMMU faults in the kernel log")]
    HostBus,
    /// The link went down, or the drive reset itself.
    #[error("the link went down: the drive was pulled, lost power or reset itself")]
    LinkLost,
    /// Not sent, because the drive may not be the one that the command was meant for.
    #[error("the drive was replaced, or could not be recognised after a reset")]
    DriveChanged,
    /// The drive dropped the command when another failed, and it was not sent again.
    #[error("the drive discarded the command when another one failed")]
    Discarded,
    /// The controller was reset for another port, or by the system.
    #[error("the controller was reset")]
    ControllerReset,
    /// No step of recovery that the policy allows brought the port back.
    #[error(
        "the port could not be recovered; allow a stronger recovery step or power-cycle the drive"
    )]
    Unrecovered,
    /// The system asked for the controller back; close it.
    #[error("the system asked for the controller back")]
    RemovalRequested,
    /// The controller's registers read as all ones, or it did not come out of a reset.
    #[error("the controller no longer answers: it was removed or has failed")]
    ControllerGone,
    /// An earlier command, which had reported success, has failed; the sense data is about that
    /// one. This one may or may not have been done. See [`Event::DeferredError`](crate::Event).
    #[error("the drive reports that an earlier command failed after it had been called done")]
    Deferred,
    /// A flush or a destructive command came with sense data that could not be fetched.
    #[error("the drive had sense data that could not be read, and may tell of an earlier failure")]
    SenseUnread,
    /// The drive ended the command with a good STATUS, but had given it up at its duration limit.
    /// See also [`CommandError::is_over_limit`].
    #[error("the drive gave the command up at its duration limit")]
    OverLimit,
    /// The command has a duration limit, and the drive would not turn on, or give, the sense data
    /// that says whether it was done.
    #[error("the command has a duration limit, and the drive does not say whether it gave it up")]
    LimitUnchecked,
    /// Only a reset could bring the port back, and its drive is [sheltered](crate::Event::Sheltered).
    #[error(
        "the drive may still be writing its firmware or formatting, so it was not reset; leave its \
         power on for as long as its maker allows for that, and then cycle it"
    )]
    Sheltered,
}

impl Failure {
    /// This in words, given PxIS: an overflow stops a port as a bad cable does, and is not one.
    pub(crate) fn reason(&self, interrupts: Option<PortInterrupts>) -> &dyn fmt::Display {
        match self {
            Self::Link if interrupts.is_some_and(PortInterrupts::overflow) => {
                &"the drive sent more data than was asked for"
            }
            _ => self,
        }
    }
}

/// How the driver knows that it was this queued command that the drive failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Blame {
    /// Log 10h named it, and supplied its registers.
    NcqErrorLog,
    /// Log 10h was unavailable, but it failed while running alone. Its failing LBA is unknown.
    RanAlone,
    /// Log 10h was unavailable, but a drive in device fault fails every command.
    DeviceFault,
}

/// A command that was accepted and did not succeed. Unless the failure is [`Failure::Device`],
/// a write may have reached the medium in whole, in part or not at all.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CommandError {
    pub(crate) opcode: Opcode,
    /// FEATURE 7:0 and LBA 7:0, which name a subcommand and a log. More would enlarge every result.
    pub(crate) selectors: [u8; 2],
    pub(crate) failure: Failure,
    pub(crate) output: Option<Output>,
    pub(crate) sense: Option<Sense>,
    pub(crate) blame: Option<Blame>,
    pub(crate) port: Option<(PortInterrupts, SError)>,
}

impl CommandError {
    pub(crate) fn new(command: &Command, failure: Failure) -> Self {
        let opcode = command.opcode();
        let selectors = [command.feature() as u8, command.lba().get() as u8];
        Self { opcode, selectors, failure, output: None, sense: None, blame: None, port: None }
    }

    pub(crate) fn rejected(command: &Command, output: Output) -> Self {
        Self { output: Some(output), ..Self::new(command, Failure::Device) }
    }

    /// Whether the drive answered with DF, which only a power cycle clears.
    pub fn is_device_fault(&self) -> bool {
        self.output.is_some_and(|output| output.status().device_fault() && !output.status().busy())
    }

    /// The command's opcode.
    pub fn opcode(&self) -> Opcode {
        self.opcode
    }

    /// FEATURE 7:0 of the command: its subcommand, if the opcode has any.
    pub fn subcommand(&self) -> u8 {
        self.selectors[0]
    }

    /// The log that the command was to read or write.
    pub fn log_address(&self) -> Option<LogAddress> {
        self.outline().log_address()
    }

    /// As much of the command as is kept.
    fn outline(&self) -> Command {
        let [feature, log] = self.selectors;
        Command::raw(self.opcode, Protocol::NonData, Transfer::None)
            .with_feature(feature.into())
            .with_lba(u32::from(log).into())
    }

    /// The kind of failure.
    pub fn failure(&self) -> Failure {
        self.failure
    }

    /// The drive's answer to this command. Registers left by an earlier one are never given.
    pub fn output(&self) -> Option<Output> {
        self.output
    }

    /// Whether the drive simply declined, as it does with a command that it lacks: ABRT, with no
    /// CRC error or device fault behind it.
    pub fn is_abort(&self) -> bool {
        self.output.filter(|_| self.failure == Failure::Device).is_some_and(|output| {
            let (status, error) = (output.status(), output.error());
            error.aborted() && !error.interface_crc() && !status.device_fault()
        })
    }

    /// Whether the drive gave the command up at its duration limit, with an error or without.
    pub fn is_over_limit(&self) -> bool {
        self.sense.is_some_and(Sense::is_over_limit)
    }

    /// The drive's sense data.
    pub fn sense(&self) -> Option<Sense> {
        self.sense
    }

    /// The first sector that failed, where the drive says so.
    pub fn lba(&self) -> Option<Lba> {
        self.outline().failed_lba(&self.output.filter(|_| self.failure == Failure::Device)?)
    }

    /// For a queued command that the drive failed, how it was singled out.
    pub fn blame(&self) -> Option<Blame> {
        self.blame
    }

    /// PxIS when the port stopped, if it did.
    pub fn interrupts(&self) -> Option<PortInterrupts> {
        self.port.map(|(interrupts, _)| interrupts)
    }

    /// SError when the port stopped, if it did.
    pub fn serror(&self) -> Option<SError> {
        self.port.map(|(_, serror)| serror)
    }
}

impl fmt::Display for CommandError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = self.outline().name().unwrap_or("unknown command");
        write!(f, "{name} ({:02X}h)", self.opcode.0)?;
        if let Some(log) = self.log_address() {
            write!(f, " of log {log}")?;
        }
        f.write_str(" failed")?;
        if let Some(lba) = self.lba() {
            write!(f, " at LBA {}", lba.get())?;
        }
        match self.output {
            Some(output) if self.failure == Failure::Device => {
                write!(f, ": STATUS {}, ERROR {}", output.status(), output.error())?;
            }
            _ => write!(f, ": {}", self.failure.reason(self.interrupts()))?,
        }
        if let Some(sense) = self.sense {
            write!(f, "; sense {sense}")?;
        }
        if self.blame == Some(Blame::RanAlone) {
            f.write_str(" (no log 10h: it failed when run alone)")?;
        }
        Ok(())
    }
}

impl std::error::Error for CommandError {}

/// Why a queue did not accept a command.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Refusal {
    /// Every tag for this kind of command is taken.
    #[error("the queue is full; take some completions first")]
    Full,
    /// The command can change user data, and the queue is read-only.
    #[error("the command can change user data, and the drive is open read-only")]
    ReadOnly,
    /// The command counts in sectors or is queued, and no IDENTIFY has passed through the queue.
    #[error("the drive's sector size and queue depth are unknown; send IDENTIFY first")]
    NotIdentified,
    /// The controller or the drive lacks NCQ, or has it broken.
    #[error("this controller and drive cannot queue commands; use DMA commands")]
    NoNcq,
    /// The buffers are shorter than the transfer.
    #[error("the command moves {needed} bytes, and the buffers hold only {given}")]
    #[non_exhaustive]
    ShortBuffer {
        /// The bytes of the transfer.
        needed: u32,
        /// The bytes of the buffers.
        given: u32,
    },
    /// The transfer exceeds one of the [`Limits`](crate::Limits).
    #[error("this controller and drive move at most {limit} bytes in such a command; split it")]
    #[non_exhaustive]
    TooLarge {
        /// The most bytes that such a command may move.
        limit: u32,
    },
    /// The buffers take more than [`Data::MAX_SEGMENTS`] descriptors.
    #[error("the data is in more than {} pieces", Data::MAX_SEGMENTS)]
    TooManySegments,
    /// AHCI moves 16-bit words.
    #[error("a transfer, and each buffer of it, must be an even number of bytes")]
    OddLength,
    /// The protocol has a data phase and the transfer is empty, or the reverse.
    #[error("the command's protocol and its transfer length contradict each other")]
    ProtocolMismatch,
    /// A buffer came from a controller with another address space.
    #[error("the buffer belongs to another controller")]
    ForeignBuffer,
    /// The port takes no commands.
    #[error("the port is offline: {0}")]
    Offline(Failure),
    /// The drive claims [sectors that cannot be used](crate::Limits::sector_size_of), of this size.
    #[error("the drive claims sectors of {0} bytes, which no drive has; its IDENTIFY is wrong")]
    SectorSize(u32),
}

/// A command that was not accepted, with its data handed back.
#[derive(Debug, thiserror::Error)]
#[error("{reason}")]
#[non_exhaustive]
pub struct Refused {
    /// Why.
    pub reason: Refusal,
    /// What was submitted with it.
    pub data: Data,
}
