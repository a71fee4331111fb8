//! When a drive lets its capacity be asked for and changed. `settings` makes the change.

use super::Frozen;
use crate::drive::decode::Operation;
use crate::drive::identity::Bit;
use crate::drive::reply::{Reply, Step, valid};
use crate::drive::settings::Capacity;
use crate::drive::wire::DataPort;
use crate::drive::{Drive, DriveError, Registers};

const DCO_RESTORE: u8 = 0xc0;
const DCO_FREEZE_LOCK: u8 = 0xc1;
const DCO_IDENTIFY: u8 = 0xc2;

/// Both last until the drive loses power.
#[derive(Debug, Default)]
pub struct State {
    frozen: bool,
    was_set_for_good: bool,
}

impl Drive {
    pub(super) fn equip_limits(&mut self) -> Result<(), DriveError> {
        if self.config.accessible_max {
            self.set_bits(&[Bit::HPA, Bit(85, 10), Bit::DCO, Bit(86, 11)], false);
            self.identity.set(Bit::ACCESSIBLE_MAX, true);
        }
        self.erase.limits.frozen = self.starts_frozen(Frozen::Capacity);

        let has_max = self.identity.has(Bit::HPA) || self.identity.has(Bit::ACCESSIBLE_MAX);
        let hide = |option: &str, hidden: u64, of: u64, is_able: bool| match of.checked_sub(hidden)
        {
            _ if hidden == 0 => Ok(of),
            Some(left @ 1..) if is_able => Ok(left),
            _ => Err(DriveError::option(
                format!("{option}={hidden}"),
                match is_able {
                    true => format!("that leaves none of the drive's {of} sectors"),
                    false => "this drive cannot hide sectors in that way".into(),
                },
            )),
        };
        let factory = self.sectors();
        let native =
            hide("dco-hidden", self.config.dco_hidden, factory, self.identity.has(Bit::DCO))?;
        let lasting = hide("hidden", self.config.hidden, native, has_max)?;
        self.capacity = Capacity { factory, native, lasting };
        self.resize(lasting);
        if let Some([native, factory]) = self.captured_limits() {
            let native = native.max(lasting);
            self.capacity = Capacity { factory: factory.max(native), native, lasting };
        }
        Ok(())
    }

    /// The native and the factory's capacity of a capture, each 0 if the drive did not tell.
    fn captured_limits(&self) -> Option<[u64; 2]> {
        let is_as_captured = self.config.hidden == 0 && self.config.dco_hidden == 0;
        let capture = self.capture.as_ref().filter(|_| self.plays_back() && is_as_captured)?;
        Some(capture.capacities.unwrap_or_default())
    }

    pub(in crate::drive) fn limit(
        &mut self,
        operation: Operation,
        sent: &Registers,
        data: &mut dyn DataPort,
    ) -> Step {
        let [tells_native, tells_factory] =
            self.captured_limits().map_or([true; 2], |all| all.map(|sectors| sectors != 0));
        let may_change = !self.erase.limits.frozen && !self.config.locked;
        let is_deaf = self.config.stays_hidden;
        match (operation, sent.feature as u8) {
            (Operation::ReadNativeMax, _) | (Operation::AccessibleMax, 0) => {
                valid(tells_native)?;
                Ok(self.read_native_max(sent))
            }
            (Operation::SetMax { last }, _) => {
                let asks = if sent.command == 0x37 { 0x27 } else { 0xf8 };
                valid(may_change && self.erase.previous.command == asks)?;
                self.set_max_once(last, sent.count & 1 != 0)
            }
            (Operation::AccessibleMax, 1) if may_change => self.set_max_once(sent.lba, true),
            (Operation::AccessibleMax, 2) | (Operation::Overlay, DCO_FREEZE_LOCK) if may_change => {
                self.erase.limits.frozen = true;
                Ok(Reply::DONE)
            }
            (Operation::Overlay, DCO_IDENTIFY) if !tells_factory => Err(Reply::INVALID.into()),
            (Operation::Overlay, DCO_RESTORE) if may_change && is_deaf => Ok(Reply::DONE),
            (Operation::Overlay, _) if may_change => self.overlay(sent, data),
            _ => Err(Reply::INVALID.into()),
        }
    }

    fn set_max_once(&mut self, last: u64, for_good: bool) -> Step {
        valid(!for_good || !self.erase.limits.was_set_for_good)?;
        if self.config.stays_hidden {
            return Ok(Reply { lba: last, ..Reply::DONE });
        }
        let reply = self.set_max(last, for_good)?;
        self.erase.limits.was_set_for_good |= for_good;
        Ok(reply)
    }
}
