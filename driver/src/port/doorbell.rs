//! PxSACT and PxCI, the only registers that a command touches while all goes well.

use uahci_hal::{Offset, Registers};

use super::Slot;
use crate::regs::{PxCi, PxSact, Register};

/// The port's own part of the BAR, so that an access has no address to work out.
#[derive(Debug)]
pub(crate) struct Doorbell(pub(super) Registers);

impl Doorbell {
    const ACTIVE: Offset = Offset(PxSact::OFFSET);
    const ISSUED: Offset = Offset(PxCi::OFFSET);

    #[inline(always)]
    pub(crate) fn ring_queued(&self, slots: u32) {
        // PxSACT first: the drive may finish a command as soon as PxCI has let it out.
        self.0.write(Self::ACTIVE, slots);
        self.0.write(Self::ISSUED, slots);
    }

    /// The slots of the queued commands that have not ended.
    #[inline(always)]
    pub(crate) fn active(&self) -> u32 {
        self.0.read(Self::ACTIVE)
    }

    #[inline(always)]
    pub(super) fn ring_single(&self) {
        self.0.write(Self::ISSUED, Slot::SINGLE.bit());
    }

    #[inline(always)]
    pub(crate) fn has_single(&self) -> bool {
        self.0.read(Self::ISSUED) & Slot::SINGLE.bit() != 0
    }
}
