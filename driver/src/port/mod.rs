//! One open port: its registers, its memory and the policy that it was opened with.

mod attachment;
mod doorbell;
pub(crate) mod fis;
mod health;
mod loan;
mod memory;
mod recovery;

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use uahci_ata::Identify;
use uahci_hal::protocol::Mark;

pub(crate) use attachment::Attachment;
pub(crate) use fis::SetDeviceBits;
pub(crate) use health::Fault;
pub(crate) use memory::{Header, PortMemory, Slot, Table};
pub(crate) use recovery::{
    Case, Known, LimitReports, Outcome, Recognition, is_same_drive, recover,
};

use self::doorbell::Doorbell;
use crate::hba::{Hba, PortNumber, PortRegisters, Shelter};
use crate::quirks::ControllerQuirk;
use crate::regs::{PxIe, PxSig, PxSsts};
use crate::{Error, Event, Failure, Options, Result, step};

/// What a device's signature says that it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DeviceKind {
    /// A drive.
    Ata,
    /// An optical or tape drive.
    Atapi,
    /// A port multiplier.
    PortMultiplier,
}

impl fmt::Display for DeviceKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Ata => "an ATA drive",
            Self::Atapi => "an ATAPI device",
            Self::PortMultiplier => "a port multiplier",
        })
    }
}

/// A SATA signalling rate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum LinkSpeed {
    /// 1.5 Gb/s.
    Gen1,
    /// 3 Gb/s.
    Gen2,
    /// 6 Gb/s.
    Gen3,
}

impl LinkSpeed {
    pub(crate) fn from_field(field: u8) -> Option<Self> {
        match field {
            1 => Some(Self::Gen1),
            2 => Some(Self::Gen2),
            3 => Some(Self::Gen3),
            _ => None,
        }
    }
}

impl fmt::Display for LinkSpeed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Gen1 => "1.5 Gb/s",
            Self::Gen2 => "3.0 Gb/s",
            Self::Gen3 => "6.0 Gb/s",
        })
    }
}

#[derive(Debug)]
pub(crate) struct Port {
    pub(crate) memory: PortMemory,
    pub(crate) doorbell: Doorbell,
    pub(crate) hba: Arc<Hba>,
    pub(crate) number: PortNumber,
    pub(crate) options: Options,
    /// Whether PRDBC can be believed.
    pub(crate) counts_bytes: bool,
}

impl Port {
    /// Claims a port and brings it up. A device has `presence` to show itself once woken.
    pub(crate) fn open(
        hba: &Arc<Hba>,
        number: PortNumber,
        options: &Options,
        presence: Duration,
    ) -> Result<(Arc<Self>, Attachment)> {
        if !hba.ports().any(|port| port == number) {
            return Err(Error::NoSuchPort { port: number, ports: hba.ports().collect() });
        }
        let memory = PortMemory::new(&*hba.hal)?;
        hba.claim(number)?;
        let port = Arc::new(Self {
            memory,
            doorbell: Doorbell(PortRegisters::new(hba, number).window()),
            hba: hba.clone(),
            number,
            options: options.clone(),
            counts_bytes: !hba.has(ControllerQuirk::NoByteCount),
        });
        port.set_unsettled(false);
        let known = Known { attachment: None, identity: None, fetch_sense: false };
        let opening = recover(port.clone(), Case::Open { presence }, known);
        let outcome = step::finish(&*hba.hal, opening);
        let health = outcome.health.and(outcome.attachment.ok_or(Failure::Unrecovered));
        match (health, port.device_kind()) {
            (Err(Failure::LinkLost), _) => Err(Error::EmptyPort(number)),
            (Err(failure), _) => Err(Error::Offline(failure)),
            (Ok(attached), DeviceKind::Ata) => Ok((port, attached)),
            (Ok(attached), DeviceKind::Atapi) if port.options.allow_atapi => Ok((port, attached)),
            (Ok(_), kind) => Err(Error::UnsupportedDevice { port: number, kind }),
        }
    }

    pub(crate) fn registers(&self) -> PortRegisters<'_> {
        PortRegisters::new(&self.hba, self.number)
    }

    pub(crate) fn tell(&self, event: Event) {
        self.options.on_event.tell(&event);
    }

    pub(crate) fn device_kind(&self) -> DeviceKind {
        match self.registers().read::<PxSig>().kind() {
            0xeb14 => DeviceKind::Atapi,
            0x9669 => DeviceKind::PortMultiplier,
            // Zoned drives have a signature of their own, and some ordinary ones a wrong one.
            _ => DeviceKind::Ata,
        }
    }

    pub(crate) fn link_speed(&self) -> Option<LinkSpeed> {
        let link: PxSsts = self.registers().read();
        LinkSpeed::from_field(link.speed()).filter(|_| link.is_linked())
    }

    pub(crate) fn link_speed_limit(&self) -> Option<LinkSpeed> {
        let set = self.registers().read::<crate::regs::PxSctl>().speed_limit();
        [set, self.hba.firmware.cap.speed()].into_iter().filter_map(LinkSpeed::from_field).min()
    }

    /// Sends a command that is not queued, with nothing else in flight.
    #[inline]
    pub(crate) fn issue_single(&self, header: Header) {
        self.memory.forget_answers();
        self.memory.load_slot(Slot::SINGLE, header);
        self.doorbell.ring_single();
    }

    pub(crate) fn shelter(&self) -> Option<Shelter> {
        self.hba.shelter(self.number)
    }

    /// [`is_same_drive`], but new firmware or a format may change the model and the sector size.
    pub(crate) fn recognises(&self, old: &Identify, new: &Identify) -> bool {
        let has_name = !old.serial().is_empty() || old.model() == new.model();
        is_same_drive(old, new)
            || has_name
                && (old.serial(), old.wwn()) == (new.serial(), new.wwn())
                && self.shelter().is_some()
    }

    /// Whether the drive may still hold commands that the controller has dropped. It would take
    /// the next ones' data for theirs, so it is sent nothing until its link has been reset.
    fn is_unsettled(&self) -> bool {
        self.hba.common.has(self.number.get(), Mark::Unsettled)
    }

    pub(crate) fn set_unsettled(&self, unsettled: bool) {
        self.hba.common.mark(self.number.get(), Mark::Unsettled, unsettled);
    }

    /// Stops the port for good, and says whether the controller has let go of all memory.
    pub(crate) fn halt(&self) -> bool {
        let (hal, port) = (&*self.hba.hal, self.registers());
        !step::finish(hal, self.hba.wait_for_reset_end()) || {
            port.write(PxIe(0));
            let stopped = step::finish(hal, port.stop_all());
            if self.is_unsettled() {
                port.take_link_down();
            }
            stopped || port.is_gone()
        }
    }
}

impl Drop for Port {
    fn drop(&mut self) {
        if !self.halt() {
            self.memory.leak();
            self.tell(Event::MemoryWithheld);
        }
        self.hba.release(self.number);
    }
}
