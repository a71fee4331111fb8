//! The FISes that a drive sends, and where in the received-FIS area each lands.

use super::Port;
use crate::drive::{Direction, Ending, Plan};

pub const DMA_SETUP_AT: usize = 0x00;
pub const PIO_SETUP_AT: usize = 0x20;
pub const REGISTER_AT: usize = 0x40;
pub const DEVICE_BITS_AT: usize = 0x58;
const END: usize = 0x60;

const TYPE_REGISTER: u8 = 0x34;
const TYPE_DMA_SETUP: u8 = 0x41;
const TYPE_PIO_SETUP: u8 = 0x5f;
const TYPE_DEVICE_BITS: u8 = 0xa1;

const TO_HOST: u8 = 1 << 5;
/// DRDY, DSC and DRQ: the status under which a PIO block moves.
const PIO_STATUS: u8 = 0x58;
/// A Set Device Bits FIS has no BSY and no DRQ.
pub const DEVICE_BITS_STATUS: u8 = 0x77;

/// The I bit.
#[derive(Clone, Copy, Debug)]
pub enum Interrupt {
    No = 0,
    Yes = 1 << 6,
}

/// Registers that say nothing but `status`.
pub const fn plain(status: u8) -> Ending {
    Ending { status, error: 0, count: 0, lba: 0, device: 0, discard_queue: false }
}

pub fn task_file(ending: &Ending) -> u32 {
    u32::from(ending.error) << 8 | u32::from(ending.status)
}

pub fn register(ending: &Ending, interrupt: Interrupt) -> [u8; 20] {
    let lba = ending.lba.to_le_bytes();
    let mut fis = [0; 20];
    fis[..4].copy_from_slice(&[TYPE_REGISTER, interrupt as u8, ending.status, ending.error]);
    fis[4..7].copy_from_slice(&lba[..3]);
    fis[7] = ending.device;
    fis[8..11].copy_from_slice(&lba[3..6]);
    fis[12..14].copy_from_slice(&ending.count.to_le_bytes());
    fis
}

/// `ending.status` goes in E_Status: it is what holds once the block has moved.
pub fn pio_setup(plan: &Plan, ending: &Ending) -> [u8; 20] {
    let mut fis = register(ending, Interrupt::No);
    fis[0] = TYPE_PIO_SETUP;
    fis[1] = if plan.direction == Direction::ToHost { TO_HOST | Interrupt::Yes as u8 } else { 0 };
    fis[2] = PIO_STATUS;
    fis[15] = ending.status;
    fis[16..18].copy_from_slice(&(plan.block as u16).to_le_bytes());
    fis
}

pub fn dma_setup(plan: &Plan) -> [u8; 28] {
    let mut fis = [0; 28];
    fis[0] = TYPE_DMA_SETUP;
    fis[1] = if plan.direction == Direction::ToHost { TO_HOST } else { 0 };
    fis[4] = plan.tag;
    fis[20..24].copy_from_slice(&(plan.bytes as u32).to_le_bytes());
    fis
}

pub fn device_bits(ending: &Ending, tags: u32) -> [u8; 8] {
    let status = ending.status & DEVICE_BITS_STATUS;
    let mut fis = [TYPE_DEVICE_BITS, Interrupt::Yes as u8, status, ending.error, 0, 0, 0, 0];
    fis[4..].copy_from_slice(&tags.to_le_bytes());
    fis
}

impl Port {
    /// Copies a FIS to memory, over the last of its kind.
    pub(super) fn post(&mut self, at: usize, fis: &[u8]) {
        self.write_fis_area(at, fis);
        self.scribble_if_hostile();
    }

    pub(super) fn scribble_if_hostile(&mut self) {
        if let Some(noise) = self.board.lie(0) {
            let at = self.rng.usize(..END / 4) * 4;
            self.write_fis_area(at, &noise.to_le_bytes());
        }
    }

    fn write_fis_area(&self, at: usize, bytes: &[u8]) {
        if let Some(area) = &self.fis_area
            && self.board.bus_master.get()
        {
            // This fails only if the area was unmapped, which has been recorded.
            let _ = area.write(at, bytes);
        }
    }
}
