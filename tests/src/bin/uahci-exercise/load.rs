//! Queued commands at full depth.

use std::time::Duration;
use std::{fs, thread};

use serde_json::json;
use uahci::ata::{Command, Lba, SectorCount};
use uahci::{Completion, Queue, Refusal};
use uahci_tests::guest::{Author, SECTOR};

use crate::Result;

const BLOCK: u32 = 8;
const PATIENCE: Duration = Duration::from_secs(1);

/// What became of the commands of a run.
#[derive(Debug, Default)]
struct Tally {
    accepted: u64,
    completed: u64,
    buffers_back: usize,
    deepest: usize,
}

/// Keeps the queue full until `commands` ends or the port goes offline.
fn pump(
    queue: &mut Queue,
    commands: impl Iterator<Item = Command>,
    mut ended: impl FnMut(&Completion, &Tally),
) -> Result<Tally> {
    let mut free = queue.controller().buffers(queue.depth(), BLOCK as usize * SECTOR)?;
    let (mut commands, mut tally) = (commands.fuse(), Tally::default());
    loop {
        while queue.offline().is_none()
            && let Some(mut buffer) = free.pop()
        {
            let Some(command) = commands.next() else {
                free.push(buffer);
                break;
            };
            match command.protocol().is_out() {
                true => buffer.copy_from_slice(&Author::Driver.sectors(command.lba().get(), BLOCK)),
                false => buffer.fill(0),
            }
            queue.submit(command, buffer)?;
            tally.accepted += 1;
        }
        tally.deepest = tally.deepest.max(queue.outstanding());
        if queue.outstanding() == 0 {
            return Ok(Tally { buffers_back: free.len(), ..tally });
        }
        queue.ring();
        queue.wait(PATIENCE);
        for done in queue.poll() {
            tally.completed += 1;
            ended(&done, &tally);
            free.extend(done.data.into_buffer());
        }
    }
}

/// A command for each `step` sectors of the first `sectors`, in a shuffled order.
fn shuffled(
    form: fn(Lba, SectorCount) -> Command,
    sectors: u64,
    step: u32,
) -> Result<impl Iterator<Item = Command> + Clone> {
    let count = SectorCount::new(BLOCK)?;
    let mut starts: Vec<_> = (0..=sectors - u64::from(BLOCK)).step_by(step as usize).collect();
    fastrand::Rng::with_seed(sectors).shuffle(&mut starts);
    Ok(starts.into_iter().map(move |lba| form(Lba::from_register(lba), count)))
}

/// Reads, and prints which reads failed and how many of the others brought `author`'s data.
fn verify(queue: &mut Queue, reads: impl Iterator<Item = Command>, author: Author) -> Result {
    let (mut failed, mut blames, mut equal) = (Vec::new(), Vec::new(), 0);
    let tally = pump(queue, reads, |done, _| {
        let lba = done.command.lba().get();
        match (done.result, done.data.buffers()) {
            (Err(error), _) => {
                failed.push(lba);
                blames.push(error.to_string());
            }
            (Ok(_), [buffer]) if buffer[..] == author.sectors(lba, BLOCK) => equal += 1,
            (Ok(_), _) => {}
        }
    })?;
    failed.sort_unstable();
    let Tally { accepted, deepest, .. } = tally;
    let line = json!({
        "reads": accepted, "equal": equal, "failed": failed, "errors": blames, "deepest": deepest,
    });
    println!("{line}");
    Ok(())
}

/// Reads what the host wrote, with commands that overlap by half.
pub fn scan(mut queue: Queue, sectors: u64) -> Result {
    verify(&mut queue, shuffled(Command::read_queued, sectors, BLOCK / 2)?, Author::Host)
}

/// Writes and reads back on a thread for each queue.
pub fn on_threads(queues: Vec<Queue>, sectors: u64) -> Result {
    let work = move |mut queue: Queue| -> Result {
        pump(&mut queue, shuffled(Command::write_queued, sectors, BLOCK)?, |_, _| ())?;
        verify(&mut queue, shuffled(Command::read_queued, sectors, BLOCK)?, Author::Driver)?;
        Ok(queue.close()?)
    };
    let threads: Vec<_> = queues.into_iter().map(|q| thread::spawn(move || work(q))).collect();
    threads.into_iter().try_for_each(|thread| thread.join().map_err(|_| "a thread panicked")?)
}

/// Reads and writes until the port goes offline. The file `loaded` appears once that is under way.
pub fn forever(mut queue: Queue) -> Result {
    const SECTORS: u64 = 4096;
    const UNDER_WAY: u64 = 100;

    let reads = shuffled(Command::read_queued, SECTORS, BLOCK)?;
    let writes = shuffled(Command::write_queued, SECTORS, BLOCK)?;
    let mut failed = 0;
    let tally =
        pump(&mut queue, reads.zip(writes).flat_map(<[_; 2]>::from).cycle(), |done, tally| {
            failed += u64::from(done.result.is_err());
            if tally.completed == UNDER_WAY {
                // The script gives up waiting if this fails.
                let _ = fs::write("loaded", "");
            }
        })?;
    let refusal = queue.submit(Command::check_power_mode(), ()).err().map(|refused| refused.reason);
    let Tally { accepted, completed, buffers_back, .. } = tally;
    let line = json!({
        "accepted": accepted,
        "completed": completed,
        "failed": failed,
        "buffers_back": buffers_back,
        "offline": match refusal {
            Some(Refusal::Offline(failure)) => Some(format!("{failure:?}")),
            _ => None,
        },
        "flushed": queue.close().is_ok(),
    });
    println!("{line}");
    Ok(())
}

/// Sends commands one at a time, and prints how many interrupts the kernel counted meanwhile.
pub fn interrupt(mut queue: Queue) -> Result {
    const COMMANDS: u64 = 20;

    let counted = || -> Result<u64> {
        let table = fs::read_to_string("/proc/interrupts")?;
        let lines = table.lines().filter(|line| line.contains("vfio-msi"));
        let cpus = lines
            .flat_map(|line| line.split_whitespace().skip(1).map_while(|n| n.parse::<u64>().ok()));
        Ok(cpus.sum())
    };
    let before = counted()?;
    for _ in 0..COMMANDS {
        let buffer = queue.controller().buffer(SECTOR)?;
        let read = Command::read_queued(Lba::ZERO, SectorCount::ONE);
        crate::protocols::execute(&mut queue, read, vec![buffer])?;
    }
    println!("{}", json!({"commands": COMMANDS, "interrupts": counted()? - before}));
    Ok(())
}
