//! Random 4 KiB reads at full depth on every drive of a controller, from one thread.
//!
//! `cargo run --example random_reads` uses the simulator; give a PCI address to use hardware.

use std::error::Error;
use std::time::Duration;

use uahci::ata::{Command, Lba, SectorCount};
use uahci::{Controller, Data, Queue};

const BLOCK: u32 = 4096;
const READS: u32 = 1000;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

fn main() -> Result<()> {
    let hba = match std::env::args().nth(1) {
        Some(address) => Controller::open(address.parse()?)?,
        None => Controller::new("sim:ssd,ports=4".parse::<uahci_sim::Spec>()?.build()?)?,
    };

    let mut queues = Vec::new();
    for port in hba.occupied_ports()? {
        let mut drive = hba.drive(port)?;
        drive.identify()?;
        let mut queue = drive.into_queue();
        for buffer in hba.buffers(queue.depth(), BLOCK as usize)? {
            submit_read(&mut queue, buffer.into())?;
        }
        queue.ring();
        queues.push((queue, 0, Duration::ZERO));
    }

    while queues.iter().any(|(queue, ..)| queue.outstanding() > 0) {
        for (queue, reads, slowest) in &mut queues {
            while let Some(done) = queue.poll_one() {
                done.result?;
                (*reads, *slowest) = (*reads + 1, done.latency.max(*slowest));
                if *reads as usize + queue.outstanding() < READS as usize {
                    submit_read(queue, done.data)?;
                }
            }
            queue.ring(); // one doorbell for all that were put back
        }
    }

    for (queue, reads, slowest) in &queues {
        println!("port {}: {reads} reads, the slowest in {slowest:?}", queue.port());
    }
    Ok(())
}

fn submit_read(queue: &mut Queue, data: Data) -> Result<()> {
    let drive = queue.identity().ok_or("the drive was replaced")?;
    let sectors = SectorCount::new(BLOCK / drive.logical_sector_size())?;
    let blocks = drive.sectors() / u64::from(sectors.get());
    let lba = Lba::new(fastrand::u64(..blocks.max(1)) * u64::from(sectors.get()))?;
    queue.submit(Command::read_queued(lba, sectors), data)?;
    Ok(())
}
