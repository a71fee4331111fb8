//! The Rust half of `python/benchmark.py`. For each line `CASE COUNT` on standard input, it runs
//! that many commands and prints the nanoseconds of one.

use std::error::Error;
use std::hint::black_box;
use std::time::Instant;

use uahci::ata::{Command, Lba, SectorCount};
use uahci::{Controller, Payload};

fn main() -> Result<(), Box<dyn Error>> {
    let spec: uahci_sim::Spec = std::env::args().nth(1).ok_or("name a simulator")?.parse()?;
    let controller = Controller::new(spec.build()?)?;
    let mut drive = controller.drive(0)?;
    drive.identify()?;
    let (mut buffers, mut bytes) = (controller.buffers(32, 4096)?, [0; 4096]);
    let eight = SectorCount::new(8)?;

    for line in std::io::stdin().lines() {
        let line = line?;
        let (case, count) = line.split_once(' ').ok_or("write CASE COUNT")?;
        let (count, depth): (u32, _) = (count.parse()?, if case == "queue-32" { 32 } else { 1 });
        let began = Instant::now();
        for lba in (0..count).step_by(depth).map(Lba::from) {
            match case {
                "execute" => {
                    _ = drive.execute(Command::check_power_mode(), Payload::None)?.result?
                }
                "sct-status" => _ = black_box(drive.sct_status()?.temperature()),
                "read" => drive.read(lba, black_box(&mut bytes))?,
                "queue-1" | "queue-32" => {
                    let queue = drive.queue_mut();
                    for buffer in buffers.drain(buffers.len() - depth..) {
                        queue.submit(Command::read_queued(lba, eight), buffer)?;
                    }
                    queue.ring();
                    while queue.outstanding() > 0 {
                        for done in queue.poll() {
                            done.result?;
                            buffers.extend(done.data.into_buffer());
                        }
                    }
                }
                _ => return Err(format!("there is no case {case}").into()),
            }
        }
        println!("{}", began.elapsed().as_nanos() as f64 / f64::from(count));
    }
    Ok(())
}
