//! The PCI function: what each message of a client does to the simulator.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::os::fd::OwnedFd;
use std::sync::atomic::Ordering::SeqCst;

use uahci_hal::{Hal, Offset, Registers};
use vfio_bindings::bindings::vfio::{
    VFIO_DMA_UNMAP_FLAG_ALL, VFIO_PCI_CONFIG_REGION_INDEX as CONFIG, VFIO_PCI_NUM_REGIONS,
    VFIO_REGION_INFO_FLAG_READ, VFIO_REGION_INFO_FLAG_WRITE, vfio_region_info,
};
use vfio_user::{DmaMapFlags, DmaUnmapFlags, Server, ServerBackend, ServerRegion};

use super::config::{self, Config};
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

fn span(start: u64, len: u64) -> io::Result<Range<u64>> {
    Ok(start..start.checked_add(len).ok_or(ErrorKind::InvalidInput)?)
}

impl<'a> Function<'a> {
    pub fn new(simulator: &'a Simulator, machine: &'a Machine) -> Self {
        let bars = BARS.map(|bar| simulator.open_bar(bar).ok());
        let config = Config::new(&simulator.0, bars.each_ref().map(bar_size));
        Self { simulator, machine, config, bars }
    }

    pub fn server(&self, listener: OwnedFd) -> Server {
        let region = |index| {
            let (argsz, size) = (size_of::<vfio_region_info>() as u32, self.size(index));
            let open = VFIO_REGION_INFO_FLAG_READ | VFIO_REGION_INFO_FLAG_WRITE;
            let flags = if size == 0 { 0 } else { open };
            let region_info = vfio_region_info { argsz, index, size, flags, ..Default::default() };
            ServerRegion { region_info, sparse_areas: Vec::new(), mmap_fd: None }
        };
        let interrupts = Interrupts::describe(self.simulator.0.board.hardware.msi != Msi::Absent);
        let regions = (0..VFIO_PCI_NUM_REGIONS).map(region).collect();
        Server::from_owned_fd(listener, true, interrupts, regions)
    }

    fn size(&self, region: u32) -> u64 {
        match region {
            CONFIG => config::SIZE as u64,
            _ => self.bars.get(region as usize).map_or(0, bar_size).into(),
        }
    }

    /// The bytes of an access, if they are inside its region.
    fn locate(&self, region: u32, offset: u64, len: usize) -> io::Result<Range<usize>> {
        let Range { start, end } = span(offset, len as u64)?;
        let is_inside = len != 0 && end <= self.size(region);
        is_inside.then_some(start as usize..end as usize).ok_or(ErrorKind::InvalidInput.into())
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
}

impl ServerBackend for Function<'_> {
    fn region_read(&mut self, region: u32, offset: u64, data: &mut [u8]) -> io::Result<()> {
        let Range { start, end } = self.locate(region, offset, data.len())?;
        if region == CONFIG {
            self.config.read(&self.simulator.0, start, data);
            return Ok(());
        }
        let read = |at| self.registers(region, at).map_or(0, |bar| bar.read(Offset(at as u32)));
        let bytes = (start & !3..end).step_by(4).flat_map(|at| read(at).to_le_bytes());
        data.iter_mut().zip(bytes.skip(start & 3)).for_each(|(into, byte)| *into = byte);
        Ok(())
    }

    fn region_write(&mut self, region: u32, offset: u64, data: &[u8]) -> io::Result<()> {
        let Range { start, end } = self.locate(region, offset, data.len())?;
        if region == CONFIG {
            self.config.write(&self.simulator.0, start, data);
            self.settle_pin();
            return Ok(());
        }
        self.machine.is_touched.store(true, SeqCst);
        if !(start | end).is_multiple_of(4) {
            self.simulator.0.board.violate_all("a write to part of a register".to_owned());
            return Ok(());
        }
        for (at, &dword) in (start..end).step_by(4).zip(data.as_chunks().0) {
            if let Some(registers) = self.registers(region, at) {
                registers.write(Offset(at as u32), u32::from_le_bytes(dword));
            }
        }
        Ok(())
    }

    fn dma_map(
        &mut self,
        rights: DmaMapFlags,
        offset: u64,
        address: u64,
        len: u64,
        file: Option<File>,
    ) -> io::Result<()> {
        self.machine.dma.map(span(address, len)?, file, offset, rights)
    }

    fn dma_unmap(&mut self, flags: DmaUnmapFlags, address: u64, len: u64) -> io::Result<()> {
        // The crate's own names for these flags are a bit off.
        let addresses = match flags.bits() {
            0 => address..address.saturating_add(len),
            VFIO_DMA_UNMAP_FLAG_ALL => 0..u64::MAX,
            _ => return Err(ErrorKind::Unsupported.into()),
        };
        self.simulator.0.check_unmapping(&addresses);
        self.machine.dma.unmap(&addresses);
        Ok(())
    }

    fn reset(&mut self) -> io::Result<()> {
        self.machine.reset(self.simulator);
        self.settle_pin();
        Ok(())
    }

    fn set_irqs(
        &mut self,
        index: u32,
        flags: u32,
        start: u32,
        count: u32,
        mut descriptors: Vec<File>,
    ) -> io::Result<()> {
        if start != 0 {
            return Err(ErrorKind::InvalidInput.into());
        }
        lock(&self.machine.interrupts).set(index, flags, count, descriptors.pop())?;
        self.settle_pin();
        Ok(())
    }
}
