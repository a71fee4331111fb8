//! The polled path allocates nothing. The count is the process's, so this test has its own.

use std::alloc::System;
use std::error::Error;

use stats_alloc::{INSTRUMENTED_SYSTEM, Region, StatsAlloc};
use uahci::ata::{Command, Lba, SectorCount};
use uahci::{Access, Controller, Data};
use uahci_sim::{Clock, Spec};

#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

fn main() -> Result<(), Box<dyn Error>> {
    let sim = "sim:ssd,jitter=50us".parse::<Spec>()?.build_on(Clock::new_virtual())?;
    let hba = Controller::new(sim.clone())?;
    let mut drive = hba.drive(0)?;
    drive.identify()?;
    let mut queue = drive.into_queue();
    queue.set_access(Access::ReadWrite);

    let (lba, count) = (Lba::new(0)?, SectorCount::new(8)?);
    for (index, buffer) in hba.buffers(34, 4096)?.into_iter().enumerate() {
        match index {
            0..16 => queue.submit(Command::read_queued(lba, count), buffer),
            16..32 => queue.submit(Command::write_queued(lba, count), vec![buffer]),
            32 => queue.submit(Command::read_dma(lba, count), buffer),
            _ => queue.submit(Command::flush(), Data::None),
        }?;
    }
    let mut run = |commands| -> Result<(), Box<dyn Error>> {
        for _ in 0..commands {
            queue.ring();
            queue.wait(std::time::Duration::MAX);
            let done = queue.poll_one().ok_or("no completion")?;
            done.result?;
            queue.submit(done.command, done.data)?;
        }
        Ok(())
    };
    // The simulator's own tables grow at first.
    run(1000)?;
    let (region, before) = (Region::new(ALLOCATOR), sim.counters());
    run(3000)?;
    let (heap, counters) = (region.change(), sim.counters().since(before));
    assert_eq!((heap.allocations, heap.reallocations), (0, 0));
    assert_eq!((counters.dma_maps, counters.interrupts), (0, 0));
    Ok(())
}
