//! A Sanitize that a tool has started. It goes on after its command, and nothing can end it.

use uahci::ata::erase::{SanitizeState, SanitizeStatus};
use uahci::ata::{Command, Identify, Opcode, Output, Protocol, Transfer};
use uahci::{Access, AsyncDrive, Payload};

use crate::background::LOOK_EVERY;
use crate::{Error, Event, Progress, WipeError};

const CRYPTO_SCRAMBLE: u16 = 0x11;
const BLOCK_ERASE: u16 = 0x12;
const OVERWRITE: u16 = 0x14;

pub fn is_start(command: &Command) -> bool {
    command.opcode() == Opcode::SANITIZE_DEVICE
        && matches!(command.feature(), CRYPTO_SCRAMBLE | BLOCK_ERASE | OVERWRITE)
}

/// How many 65,536ths are done, or `None` once it has succeeded.
pub async fn progress(drive: &mut AsyncDrive) -> Result<Option<u16>, Error> {
    let status = Command::raw(Opcode::SANITIZE_DEVICE, Protocol::NonData, Transfer::None);
    match drive.execute(status, Payload::None).await?.result {
        // Write access lapses with the drive, and another may tell of a Sanitize of its own.
        Ok(output) if drive.queue().access() == Access::ReadWrite => Ok(decode(&output)?),
        Err(error) if !error.is_abort() => Err(Error::Drive(error.into())),
        _ => Err(WipeError::SanitizeFailed.into()),
    }
}

fn decode(output: &Output) -> Result<Option<u16>, WipeError> {
    match SanitizeStatus::from_output(output).map(|it| (it.state(), it.succeeded())) {
        Some((SanitizeState::Running(parts), _)) => Ok(Some(parts)),
        Some((_, true)) => Ok(None),
        _ => Err(WipeError::SanitizeFailed),
    }
}

pub async fn see_out(
    drive: &mut AsyncDrive,
    report: &mut dyn FnMut(Event),
    gives_up: impl Fn() -> bool,
) -> Result<(), Error> {
    let Some(first) = progress(drive).await? else { return Ok(()) };
    report(Event::Sanitizing);
    let (total, began) = (drive.identity().map_or(0, Identify::capacity), drive.queue().now());
    let bytes = |parts: u16| (total >> 16) * u64::from(parts);
    let (mut reached, mut moved) = (first, began);
    while let Some(parts) = progress(drive).await? {
        let now = drive.queue().now();
        if parts != reached {
            (reached, moved) = (parts, now);
        }
        if gives_up() || now.since(moved) > drive.queue().timeouts().long {
            return Err(WipeError::SanitizeUnfinished.into());
        }
        let watched = (bytes(parts.saturating_sub(first)), now.since(began));
        report(Event::Progress(Progress { done: bytes(parts), total, watched }));
        drive.pause(LOOK_EVERY).await;
    }
    report(Event::Sanitized);
    Ok(())
}

#[cfg(test)]
mod tests {
    use uahci::ata::{ErrorBits, Lba, Status};

    use super::*;

    /// The bits are those of the Ultrastar DC HC580's manual.
    #[test]
    fn only_the_bit_for_success_is_one_and_not_while_another_runs() {
        let good = Output::new(Status(0x50), ErrorBits(0));
        let read =
            |count, lba| decode(&good.with_registers(count, Lba::from_register(lba), 0)).ok();
        assert_eq!(read(0x8000, 0xFFFF), Some(None));
        assert_eq!(read(0xC000, 0x1234), Some(Some(0x1234)));
        assert_eq!([read(0, 0xFFFF), read(0x3000, 0xFFFF), decode(&good).ok()], [None; 3]);
    }
}
