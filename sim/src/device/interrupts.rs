//! The eventfds through which the function interrupts, with the rules of VFIO.

use std::fs::File;
use std::io::Write;
use std::os::fd::AsFd;
use std::time::Duration;

use rustix::event::PollFlags;
use vfio_bindings::bindings::vfio::{
    VFIO_IRQ_INFO_AUTOMASKED, VFIO_IRQ_INFO_EVENTFD, VFIO_IRQ_INFO_MASKABLE,
    VFIO_IRQ_SET_ACTION_MASK, VFIO_IRQ_SET_ACTION_TRIGGER, VFIO_IRQ_SET_ACTION_UNMASK,
    VFIO_IRQ_SET_DATA_EVENTFD, VFIO_IRQ_SET_DATA_NONE, VFIO_PCI_ERR_IRQ_INDEX as ERROR,
    VFIO_PCI_INTX_IRQ_INDEX as INTX, VFIO_PCI_MSI_IRQ_INDEX as MSI, VFIO_PCI_NUM_IRQS,
    VFIO_PCI_REQ_IRQ_INDEX as REQUEST,
};

use super::socket::ready;

const CONNECT: u32 = VFIO_IRQ_SET_ACTION_TRIGGER | VFIO_IRQ_SET_DATA_EVENTFD;
const DISCONNECT: u32 = VFIO_IRQ_SET_ACTION_TRIGGER | VFIO_IRQ_SET_DATA_NONE;
const MASK: u32 = VFIO_IRQ_SET_ACTION_MASK | VFIO_IRQ_SET_DATA_NONE;
const UNMASK: u32 = VFIO_IRQ_SET_ACTION_UNMASK | VFIO_IRQ_SET_DATA_NONE;

#[derive(Debug, Default)]
pub struct Interrupts {
    /// By VFIO's index.
    lines: [Option<File>; VFIO_PCI_NUM_IRQS as usize],
    /// An eventfd has no level. So INTx masks itself as it fires, and fires again if it is still
    /// high when the client unmasks it.
    masked: bool,
    /// INTx is disabled in the PCI command register.
    pub pin_disabled: bool,
    removal_requested: bool,
}

impl Interrupts {
    /// The flags of an index, and how many interrupts it has.
    pub fn describe(index: u32, has_msi: bool) -> (u32, u32) {
        let level = VFIO_IRQ_INFO_MASKABLE | VFIO_IRQ_INFO_AUTOMASKED;
        // QEMU warns of a device with no error interrupt, though none is ever sent.
        let exists = matches!(index, INTX | ERROR | REQUEST) || index == MSI && has_msi;
        (VFIO_IRQ_INFO_EVENTFD | if index == INTX { level } else { 0 }, exists.into())
    }

    pub fn set(&mut self, index: u32, flags: u32, count: u32, fd: Option<File>) -> Option<()> {
        let line = self.lines.get_mut(index as usize)?;
        match (index, flags, count) {
            (_, CONNECT, 1) => *line = fd,
            (_, DISCONNECT, 0) => *line = None,
            (INTX, MASK | UNMASK, 1) => {}
            _ => return None,
        }
        if index == INTX {
            self.masked = flags == MASK;
        }
        Some(())
    }

    /// The controller has something new to tell.
    pub fn rise(&mut self, message: bool) {
        if message {
            self.signal(MSI);
        }
        self.assert_pin();
    }

    /// The controller's interrupt is high. With MSI on, the pin is not used.
    pub fn assert_pin(&mut self) {
        if !self.masked && !self.pin_disabled && self.lines[MSI as usize].is_none() {
            self.masked = self.signal(INTX);
        }
    }

    pub fn hears_removal_requests(&self) -> bool {
        self.lines[REQUEST as usize].is_some()
    }

    pub fn request_removal(&mut self, is_requested: bool) {
        self.removal_requested = is_requested && (self.removal_requested || self.signal(REQUEST));
    }

    /// Says whether anyone listens.
    fn signal(&self, index: u32) -> bool {
        let Some(mut line) = self.lines[index as usize].as_ref() else { return false };
        // A write to a full eventfd or pipe would block, and its reader has a signal to find.
        if matches!(ready([line.as_fd()], PollFlags::OUT, Duration::ZERO), Ok([true])) {
            let _ = line.write(&1u64.to_ne_bytes());
        }
        true
    }
}
