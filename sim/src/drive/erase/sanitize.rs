//! SANITIZE DEVICE.

use std::time::Duration;

use super::Frozen;
use crate::drive::decode::Operation;
use crate::drive::identity::Bit;
use crate::drive::logs::address;
use crate::drive::page::bits;
use crate::drive::reply::{Reply, Sense, Step};
use crate::drive::{Drive, DriveError, Registers};

/// Bits of IDENTIFY word 59.
const ANTIFREEZE: u16 = 1 << 10;
const ACS_3_COMMANDS: u16 = 1 << 11;
const SUPPORTED: u16 = 1 << 12;
pub const CRYPTO: u16 = 1 << 13;
pub const OVERWRITE: u16 = 1 << 14;
pub const BLOCK: u16 = 1 << 15;

/// Bits of COUNT.
const CLEAR_FAILURE: u16 = 1;
const FAILURE_MODE: u16 = 1 << 4;
const INVERT: u16 = 1 << 7;

const IN_PROGRESS: Sense = Sense([0x02, 0x04, 0x1b]);
const FAILED: Sense = Sense([0x03, 0x31, 0x03]);
/// One that is found going should still be going when the host looks.
const LEISURELY: Duration = Duration::from_secs(3600);

/// Why a command was aborted, in LBA 7:0.
#[derive(Clone, Copy)]
enum Reason {
    None = 0,
    Failed = 1,
    Unsupported = 2,
    Frozen = 3,
    Antifreeze = 4,
}

#[derive(Debug, Default)]
pub struct State {
    has_begun: bool,
    succeeded: bool,
    failed: bool,
    /// The latest operation was started in the mode that lets a host clear its failure.
    may_clear: bool,
    frozen: bool,
    antifreeze: bool,
}

impl State {
    pub fn thaw(&mut self) {
        (self.frozen, self.antifreeze) = (false, false);
    }
}

impl Drive {
    pub(super) fn equip_sanitize(&mut self) -> Result<(), DriveError> {
        let config = self.config.clone();
        let usual = self.capture.is_none().then_some(CRYPTO | OVERWRITE | BLOCK);
        if let Some(operations) = config.sanitize.or(usual) {
            let has = operations != 0 && self.identity.has(Bit::LBA48);
            let word = if has { operations | SUPPORTED | ACS_3_COMMANDS | ANTIFREEZE } else { 0 };
            self.identity.set_word(59, self.identity.word(59) & 0x3ff | word);
        }
        if (config.sanitizing || config.sanitize_failed) && !self.identity.has(Bit::SANITIZE) {
            return Err(DriveError::option("sanitizing", "this drive lacks Sanitize"));
        }
        self.erase.sanitize.frozen = self.starts_frozen(Frozen::Sanitize);
        self.erase.sanitize.failed = config.sanitize_failed;
        if config.sanitizing {
            self.config.erase_time.get_or_insert(LEISURELY);
            self.start_wipe(true, Some(&[0]))?;
            self.config.erase_time = config.erase_time;
        }
        self.erase.sanitize.has_begun = config.sanitizing || config.sanitize_failed;
        Ok(())
    }

    /// How many 65,536ths of a running operation are done.
    fn sanitize_progress(&self) -> Option<u64> {
        let wipe = self.erase.wipe.as_ref().filter(|wipe| wipe.is_sanitize)?;
        Some((wipe.left.start << 16) / self.sectors().max(1))
    }

    /// The reply to what a drive does not do while an operation runs, or after one has failed.
    pub(in crate::drive) fn sanitize_refusal(&self, operation: Option<Operation>) -> Option<Reply> {
        let sense = match self.sanitize_progress() {
            Some(_) => IN_PROGRESS,
            None => self.erase.sanitize.failed.then_some(FAILED)?,
        };
        let Registers { command, feature, .. } = self.erase.current;
        let logs = [address::NCQ_ERROR, address::IDENTIFY_DATA, address::SCT_COMMAND];
        let is_allowed = match operation? {
            Operation::Identify | Operation::RequestSense | Operation::Sanitize => true,
            Operation::ReadLog(log) => logs.contains(&log.address),
            // SMART RETURN STATUS, the spin-up of SET FEATURES, and SECURITY UNLOCK.
            _ => matches!((command, feature as u8), (0xb0, 0xda) | (0xef, 0x07) | (0xf2, _)),
        };
        (!is_allowed).then_some(Reply::abort(sense))
    }

    pub(in crate::drive) fn sanitize(&mut self, registers: &Registers) -> Step {
        let &Registers { feature, count, lba, .. } = registers;
        let (word, is_running) = (self.identity.word(59), self.sanitize_progress().is_some());
        let state = &mut self.erase.sanitize;
        let (needs, pattern) = match (feature, &lba.to_be_bytes()[2..]) {
            (0x00, _) => {
                state.failed &= count & CLEAR_FAILURE == 0 || !state.may_clear;
                return self.sanitize_status();
            }
            (0x20, b"\0\0FrLk") if state.antifreeze => return self.decline(Reason::Antifreeze),
            (0x20, b"\0\0FrLk") if !is_running && !state.failed => {
                state.frozen = true;
                return self.sanitize_status();
            }
            (0x40, b"\0\0Anti") if state.frozen => return self.decline(Reason::Frozen),
            (0x40, b"\0\0Anti") if word & ANTIFREEZE != 0 => {
                state.antifreeze = true;
                return self.sanitize_status();
            }
            (0x11, b"\0\0Cryp") => (CRYPTO, None),
            (0x12, b"\0\0BkEr") => (BLOCK, Some([0; 4])),
            (0x14, [b'O', b'W', ..]) => {
                // A count of 0 is 16 passes, which is an even number too.
                let ends_inverted = count & INVERT != 0 && count & 1 == 0;
                let pattern = if ends_inverted { !lba } else { lba } as u32;
                (OVERWRITE, Some(pattern.to_le_bytes()))
            }
            (0x11 | 0x12 | 0x14 | 0x20 | 0x40, _) => return self.decline(Reason::None),
            _ => return self.decline(Reason::Unsupported),
        };
        let may_clear = count & FAILURE_MODE != 0;
        if word & needs == 0 {
            return self.decline(Reason::Unsupported);
        } else if state.frozen {
            return self.decline(Reason::Frozen);
        } else if is_running || self.config.locked || state.failed && may_clear && !state.may_clear
        {
            return self.decline(Reason::None);
        }
        *state =
            State { has_begun: true, may_clear, antifreeze: state.antifreeze, ..State::default() };
        self.start_wipe(true, pattern.as_ref().map(|bytes| &bytes[..]))?;
        self.sanitize_status()
    }

    pub(super) fn end_sanitize(&mut self, succeeded: bool) {
        (self.erase.sanitize.succeeded, self.erase.sanitize.failed) = (succeeded, !succeeded);
    }

    fn sanitize_status(&self) -> Step {
        let state = &self.erase.sanitize;
        if self.plays_back() && !state.has_begun && !state.frozen {
            let captured = self.capture.as_ref().and_then(|capture| capture.sanitize);
            let [count, lba, aborted] = captured.ok_or(Reply::UNSUPPORTED)?;
            let reply = if aborted == 0 { Reply::DONE } else { Reply::abort(FAILED) };
            return Ok(Reply { count, lba: lba.into(), ..reply });
        }
        if state.failed {
            return self.decline(Reason::Failed);
        }
        let lba = self.sanitize_progress().unwrap_or(0xffff);
        Ok(Reply { count: self.sanitize_flags(), lba, ..Reply::DONE })
    }

    fn sanitize_flags(&self) -> u16 {
        let (it, is_running) = (&self.erase.sanitize, self.sanitize_progress().is_some());
        bits(&[(15, it.succeeded), (14, is_running), (13, it.frozen), (12, it.antifreeze)]) as u16
    }

    fn decline(&self, reason: Reason) -> Step {
        let sense = if matches!(reason, Reason::Failed) { FAILED } else { Sense::INVALID_FIELD };
        Err(Reply { count: self.sanitize_flags(), lba: reason as u64, ..Reply::abort(sense) }
            .into())
    }
}
