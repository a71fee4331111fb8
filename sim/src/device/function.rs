//! The PCI function: what each message of a client does to the simulator.
//!
//! A request that makes no sense gives `None`.

use std::fs::File;
use std::ops::Range;
use std::sync::atomic::Ordering::SeqCst;

use uahci_hal::{Hal, Offset, Registers};
use vfio_bindings::bindings::vfio::{
    VFIO_DMA_UNMAP_FLAG_ALL, VFIO_PCI_CONFIG_REGION_INDEX as CONFIG,
};

use super::config::{self, Config};
use super::dma::Rights;
use super::interrupts::Interrupts;
use super::machine::Machine;
use crate::Simulator;
use crate::hba::BARS;
use crate::hba::{Msi, lock};

pub struct Function<'a> {
    simulator: &'a Simulator,
    machine: &'a Machine,
    config: Config,
    bars: [Option<Registers>; 6],
}

fn bar_size(bar: &Option<Registers>) -> u32 {
    bar.as_ref().map_or(0, |registers| registers.size().next_power_of_two() as u32)
}

impl<'a> Function<'a> {
    pub fn new(simulator: &'a Simulator, machine: &'a Machine) -> Self {
        let bars = BARS.map(|bar| simulator.open_bar(bar).ok());
        let config = Config::new(&simulator.0, bars.each_ref().map(bar_size));
        Self { simulator, machine, config, bars }
    }

    pub fn size(&self, region: u32) -> u32 {
        match region {
            CONFIG => config::SIZE as u32,
            _ => self.bars.get(region as usize).map_or(0, bar_size),
        }
    }

    /// The bytes of an access, if they are inside its region.
    fn locate(&self, region: u32, offset: u64, len: usize) -> Option<Range<usize>> {
        let end = offset.checked_add(len as u64)?;
        (len != 0 && end <= self.size(region).into()).then_some(offset as usize..end as usize)
    }

    /// The registers that hold the dword at `at`. A BAR is rounded up, and the rest is empty.
    fn registers(&self, region: u32, at: usize) -> Option<&Registers> {
        self.bars.get(region as usize)?.as_ref().filter(|registers| at + 4 <= registers.size())
    }

    /// Lets INTx fire if something has just stopped holding it back.
    fn settle_pin(&self) {
        let pin_disabled = config::is_pin_disabled(&self.simulator.0);
        let mut interrupts = lock(&self.machine.interrupts);
        interrupts.pin_disabled = pin_disabled;
        if self.simulator.0.board.is_interrupting() {
            interrupts.assert_pin();
        }
    }

    pub fn read(&mut self, region: u32, offset: u64, data: &mut [u8]) -> Option<()> {
        let Range { start, end } = self.locate(region, offset, data.len())?;
        if region == CONFIG {
            self.config.read(&self.simulator.0, start, data);
            return Some(());
        }
        let read = |at| self.registers(region, at).map_or(0, |bar| bar.read(Offset(at as u32)));
        let bytes = (start & !3..end).step_by(4).flat_map(|at| read(at).to_le_bytes());
        data.iter_mut().zip(bytes.skip(start & 3)).for_each(|(into, byte)| *into = byte);
        Some(())
    }

    pub fn write(&mut self, region: u32, offset: u64, data: &[u8]) -> Option<()> {
        let Range { start, end } = self.locate(region, offset, data.len())?;
        if region == CONFIG {
            self.config.write(&self.simulator.0, start, data);
            self.settle_pin();
            return Some(());
        }
        self.machine.is_touched.store(true, SeqCst);
        if !(start | end).is_multiple_of(4) {
            self.simulator.0.board.violate_all("a write to part of a register".to_owned());
            return Some(());
        }
        for (at, &dword) in (start..end).step_by(4).zip(data.as_chunks().0) {
            if let Some(registers) = self.registers(region, at) {
                registers.write(Offset(at as u32), u32::from_le_bytes(dword));
            }
        }
        Some(())
    }

    pub fn dma_map(
        &self,
        rights: Rights,
        offset: u64,
        address: u64,
        len: u64,
        file: Option<File>,
    ) -> Option<()> {
        self.machine.dma.map(address..address.checked_add(len)?, file, offset, rights)
    }

    pub fn dma_unmap(&self, flags: u32, address: u64, len: u64) -> Option<()> {
        let addresses = match flags {
            0 => address..address.saturating_add(len),
            VFIO_DMA_UNMAP_FLAG_ALL => 0..u64::MAX,
            _ => return None,
        };
        self.simulator.0.check_unmapping(&addresses);
        self.machine.dma.unmap(&addresses);
        Some(())
    }

    pub fn reset(&self) {
        self.machine.reset(self.simulator);
        self.settle_pin();
    }

    pub fn describe_interrupt(&self, index: u32) -> (u32, u32) {
        Interrupts::describe(index, self.simulator.0.board.hardware.msi != Msi::Absent)
    }

    pub fn set_interrupt(
        &self,
        index: u32,
        flags: u32,
        count: u32,
        fd: Option<File>,
    ) -> Option<()> {
        lock(&self.machine.interrupts).set(index, flags, count, fd)?;
        self.settle_pin();
        Some(())
    }
}
