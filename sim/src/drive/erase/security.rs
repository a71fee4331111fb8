//! The password lock and its erase. IDENTIFY word 128 is the state.

use super::Frozen;
use crate::drive::identity::Bit;
use crate::drive::page::Page;
use crate::drive::reply::{Exit, Reply, Sense, Step};
use crate::drive::wire::DataPort;
use crate::drive::{Drive, Registers};

const SUPPORTED: [Bit; 2] = [Bit::SECURITY, Bit(82, 1)];
const ENABLED: [Bit; 2] = [Bit(128, 1), Bit(85, 1)];
const LOCKED: Bit = Bit(128, 2);
const FROZEN: Bit = Bit(128, 3);
const OUT_OF_ATTEMPTS: Bit = Bit(128, 4);
const ENHANCED: Bit = Bit(128, 5);
const MAXIMUM_LEVEL: Bit = Bit(128, 8);

const SET_PASSWORD: u8 = 0xf1;
const UNLOCK: u8 = 0xf2;
const ERASE_PREPARE: u8 = 0xf3;
const ERASE_UNIT: u8 = 0xf4;
const FREEZE_LOCK: u8 = 0xf5;

const ATTEMPTS: u8 = 5;
/// The user password of a drive that starts out locked.
const FOUND_PASSWORD: &[u8] = b"secret";
/// What an enhanced erase writes.
const MAKERS_PATTERN: &[u8] = &[0x33, 0xcc, 0x55, 0xaa];
const CONFLICT: Reply = Reply::abort(Sense::LOCKED);

#[derive(Debug, Default)]
pub struct State {
    user: [u8; 32],
    master: [u8; 32],
    wrong_attempts: u8,
    erased: bool,
}

impl Drive {
    pub(super) fn equip_security(&mut self) {
        if self.capture.is_none() {
            self.set_bits(&SUPPORTED, true);
            self.identity.set(ENHANCED, true);
            // Two minutes for either erase, and the master password is the factory's.
            [(89, 1), (90, 1), (92, 0xfffe)]
                .into_iter()
                .for_each(|(index, word)| self.identity.set_word(index, word));
        }
        if self.config.no_enhanced {
            self.identity.set(ENHANCED, false);
        }
        if self.starts_frozen(Frozen::Security) {
            self.identity.set(FROZEN, true);
        }
        if self.config.no_security && !self.config.locked {
            self.set_bits(&SUPPORTED, false);
            [89, 90, 92, 128].into_iter().for_each(|index| self.identity.set_word(index, 0));
        }
        self.erase.security.user[..FOUND_PASSWORD.len()].copy_from_slice(FOUND_PASSWORD);
    }

    pub(in crate::drive) fn security(&mut self, sent: &Registers, data: &mut dyn DataPort) -> Step {
        let is_frozen = self.identity.has(FROZEN);
        let is_spent = self.identity.has(OUT_OF_ATTEMPTS);
        let is_barred = match sent.command {
            FREEZE_LOCK => self.config.locked,
            ERASE_PREPARE => is_frozen,
            UNLOCK => is_frozen || is_spent,
            ERASE_UNIT => is_frozen || is_spent || self.erase.previous.command != ERASE_PREPARE,
            _ => is_frozen || self.config.locked,
        };
        match sent.command {
            _ if is_barred => Err(CONFLICT.into()),
            ERASE_PREPARE => Ok(Reply::DONE),
            FREEZE_LOCK => {
                self.identity.set(FROZEN, true);
                Ok(Reply::DONE)
            }
            command => self.take_password(command, &Page::receive(data)?),
        }
    }

    fn take_password(&mut self, command: u8, page: &Page) -> Step {
        let [is_master, is_enhanced, is_maximum] = [0, 1, 8].map(|at| page.word(0) >> at & 1 != 0);
        let (state, given) = (&mut self.erase.security, &page.0[2..34]);
        let stored = if is_master { &mut state.master } else { &mut state.user };
        if command == SET_PASSWORD {
            stored.copy_from_slice(given);
            if !is_master {
                self.set_bits(&ENABLED, true);
                self.identity.set(MAXIMUM_LEVEL, is_maximum);
            }
            return Ok(Reply::DONE);
        }
        let counts = match is_master {
            true => command == ERASE_UNIT || !self.identity.has(MAXIMUM_LEVEL),
            false => self.identity.has(ENABLED[0]),
        };
        if !counts || stored != given {
            state.wrong_attempts += u8::from(command == UNLOCK && self.config.locked);
            self.identity.set(OUT_OF_ATTEMPTS, state.wrong_attempts >= ATTEMPTS);
            return Err(CONFLICT.into());
        }
        match command {
            UNLOCK => self.set_locked(false),
            ERASE_UNIT if is_enhanced && !self.identity.has(ENHANCED) => {
                return Err(Reply::INVALID.into());
            }
            ERASE_UNIT => {
                state.erased = false;
                self.start_wipe(false, Some(if is_enhanced { MAKERS_PATTERN } else { &[0] }))?;
                let ends = self.erase.wipe.as_ref().map_or(self.now, |wipe| wipe.ends);
                return Err(Exit::BusyUntil(ends));
            }
            _ => self.remove_password(),
        }
        Ok(Reply::DONE)
    }

    pub(super) fn end_security_erase(&mut self, succeeded: bool) {
        self.erase.security.erased = succeeded;
        if succeeded {
            self.remove_password();
        }
    }

    pub(in crate::drive) fn security_erase_result(&self) -> Reply {
        if self.erase.security.erased { Reply::DONE } else { Reply::abort(Sense::WRITE_ERROR) }
    }

    pub(super) fn relock(&mut self) {
        if self.identity.has(Bit::SECURITY) {
            self.erase.security.wrong_attempts = 0;
            self.set_bits(&[FROZEN, OUT_OF_ATTEMPTS], false);
            self.set_locked(self.identity.has(ENABLED[0]));
        }
    }

    fn remove_password(&mut self) {
        self.set_locked(false);
        self.set_bits(&ENABLED, false);
        self.identity.set(MAXIMUM_LEVEL, false);
    }

    fn set_locked(&mut self, locked: bool) {
        self.config.locked = locked;
        self.identity.set(LOCKED, locked);
    }
}
