//! Every way of moving sectors, once each.

use serde_json::json;
use uahci::ata::{Command, Lba, SectorCount};
use uahci::{Buffer, Drive, Queue};
use uahci_tests::guest::{Author, SECTOR};

use crate::Result;

type Form = fn(Lba, SectorCount) -> Option<Command>;

/// A 28-bit form has no command for what it cannot address.
const FORMS: [(Form, Form); 5] = [
    (|l, n| Command::read_pio28(l, n).ok(), |l, n| Command::write_pio28(l, n).ok()),
    (|l, n| Command::read_dma28(l, n).ok(), |l, n| Command::write_dma28(l, n).ok()),
    (|l, n| Some(Command::read_pio(l, n)), |l, n| Some(Command::write_pio(l, n))),
    (|l, n| Some(Command::read_dma(l, n)), |l, n| Some(Command::write_dma(l, n))),
    (|l, n| Some(Command::read_queued(l, n)), |l, n| Some(Command::write_queued(l, n).fua())),
];

/// The bytes of each buffer of a command: one sector, a count register of zero for the 28-bit
/// forms, more than they can count, and pieces that end inside sectors.
const LAYOUTS: [&[usize]; 4] =
    [&[SECTOR], &[256 * SECTOR], &[300 * SECTOR], &[2, 510, 4096, 1000, 24, 5 * SECTOR]];

/// Sectors left alone between two commands, so that one that moves too much shows.
const GAP: u64 = 8;
const TRIMMED: u64 = 64;

/// Reads and then overwrites stretches of what the host wrote from `low` and from `high` on.
pub fn run(mut queue: Queue, low: u64, high: u64) -> Result {
    let hba = queue.controller();
    println!("{}", json!({"mapped": hba.capabilities().registers_mapped, "depth": queue.depth()}));
    let mut ends = Vec::new();
    for mut lba in [low, high] {
        for ((read, write), layout) in FORMS.iter().flat_map(|form| LAYOUTS.map(|l| (form, l))) {
            let count = u32::try_from(layout.iter().sum::<usize>() / SECTOR)?;
            let extent = (Lba::new(lba)?, SectorCount::new(count)?);
            let (Some(read), Some(write)) = (read(extent.0, extent.1), write(extent.0, extent.1))
            else {
                continue;
            };
            let buffers =
                || layout.iter().map(|&len| hba.buffer(len)).collect::<uahci::Result<_>>();
            let equal = execute(&mut queue, read, buffers()?)? == Author::Host.sectors(lba, count);
            println!("{}", json!({"read": read.opcode().0, "lba": lba, "equal": equal}));
            execute(&mut queue, write, filled(buffers()?, &Author::Driver.sectors(lba, count)))?;
            println!("{}", json!({"write": write.opcode().0, "lba": lba, "sectors": count}));
            lba += u64::from(count) + GAP;
        }
        ends.push(lba);
    }
    queued_after_failures(&mut queue, low)?;

    let mut drive = Drive::new(queue);
    for lba in ends.into_iter().map(|end| end.next_multiple_of(TRIMMED)) {
        drive.trim(Lba::new(lba)?, TRIMMED)?;
        println!("{}", json!({"trim": true, "lba": lba, "sectors": TRIMMED}));
    }
    drive.flush()?;
    Ok(drive.close()?)
}

/// QEMU fails the first queued command after an error, unless the driver knows better.
fn queued_after_failures(queue: &mut Queue, written: u64) -> Result {
    let beyond = Lba::new(queue.identity().ok_or("not identified")?.sectors())?;
    let one = SectorCount::ONE;
    for bad in [
        Command::read_dma(beyond, one),
        Command::read_pio(beyond, one),
        Command::read_queued(beyond, one),
        Command::request_sense(),
    ] {
        let hba = queue.controller();
        queue.submit(bad, hba.buffer(SECTOR)?)?;
        let failure = queue.drain().pop().and_then(|done| done.result.err());
        let output = failure.and_then(|error| error.output());
        let good = Command::read_queued(Lba::new(written)?, one);
        let after = execute(queue, good, vec![hba.buffer(SECTOR)?])?;
        let line = json!({
            "failed": bad.opcode().0,
            "status": output.map(|output| output.status().0),
            "error": output.map(|output| output.error().0),
            "equal": after == Author::Driver.sectors(written, 1),
        });
        println!("{line}");
    }
    Ok(())
}

/// Runs one command that must succeed, and returns the bytes of its buffers.
pub fn execute(queue: &mut Queue, command: Command, buffers: Vec<Buffer>) -> Result<Vec<u8>> {
    queue.submit(command, buffers)?;
    let done = queue.drain().pop().ok_or("no completion")?;
    done.result.map_err(|error| format!("{command}: {error}"))?;
    Ok(done.data.buffers().iter().map(|buffer| &buffer[..]).collect::<Vec<_>>().concat())
}

fn filled(mut buffers: Vec<Buffer>, mut bytes: &[u8]) -> Vec<Buffer> {
    for buffer in &mut buffers {
        let (head, rest) = bytes.split_at(buffer.len());
        buffer.copy_from_slice(head);
        bytes = rest;
    }
    buffers
}
