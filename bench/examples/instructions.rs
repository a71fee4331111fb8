//! Counts the instructions that the driver takes to submit and reap a 4 KiB read at depth 32.
//!
//! `cargo run --release -p uahci-bench --example instructions [FOLDER]` runs itself under
//! callgrind, and keeps the profiles in FOLDER for `callgrind_annotate`.
//!
//! Everything inside [`measured`] counts: the driver, this caller's loop, building the commands,
//! and a read of the real clock for each timestamp. Only what runs inside [`simulated`] does not,
//! and that is the controller's side of a register access and the drive's work.

use std::error::Error;
use std::hint::black_box;
use std::path::Path;
use std::process::Command as Process;
use std::time::Duration;
use std::{env, fs};

use uahci::ata::{Command, Lba, SectorCount};
use uahci::hal::{self, Bar, ConfigOffset, Hal, Offset, RegisterIo, Registers};
use uahci::{Buffer, Controller, Queue, Timestamp};
use uahci_sim::{Simulator, Spec};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const DEPTH: u32 = 32;
const COMMANDS: u64 = 6400;
/// Tells the process under callgrind how many commands end before each poll.
const BATCH_VARIABLE: &str = "UAHCI_BATCH";
const PORT_0_SACT: Offset = Offset(0x134);

fn main() -> Result<()> {
    if let Ok(batch) = env::var(BATCH_VARIABLE) {
        return under_callgrind(batch.parse()?);
    }
    let scratch = tempfile::tempdir()?;
    let kept = env::args_os().nth(1);
    let folder = kept.as_ref().map_or(scratch.path(), Path::new);
    fs::create_dir_all(folder)?;
    for batch in [DEPTH, 1] {
        let instructions = count(batch, &folder.join(format!("batch-{batch}")))?;
        let each = instructions as f64 / COMMANDS as f64;
        println!("{each:.1} instructions a command, {batch} for each poll and doorbell");
    }
    Ok(())
}

fn count(batch: u32, profile: &Path) -> Result<u64> {
    let status = Process::new("valgrind")
        .args(["--quiet", "--tool=callgrind"])
        .args(["--zero-before=instructions::measured", "--dump-after=instructions::measured"])
        .args(["--toggle-collect=instructions::simulated", "--collect-atstart=yes"])
        .arg(format!("--callgrind-out-file={}", profile.display()))
        .arg(env::current_exe()?)
        .env(BATCH_VARIABLE, batch.to_string())
        .status()
        .map_err(|error| format!("cannot run valgrind: {error}"))?;
    if !status.success() {
        return Err(format!("the run under callgrind ended with {status}").into());
    }
    // The first dump is the one made on leaving `measured`.
    fs::rename(profile.with_extension("1"), profile)?;
    let text = fs::read_to_string(profile)?;
    let totals = text.lines().find_map(|line| line.strip_prefix("totals:"));
    Ok(totals.ok_or("callgrind wrote no totals")?.trim().parse()?)
}

fn under_callgrind(batch: u32) -> Result<()> {
    let simulator = "sim:ssd,virtual-clock,jitter=2ms".parse::<Spec>()?.build()?;
    let hba = Controller::new(Metered(simulator.clone()))?;
    let mut queue = hba.queue(0)?;
    queue.submit(Command::identify(), hba.buffer(512)?)?;
    queue.drain();
    for buffer in hba.buffers(DEPTH as usize, 4096)? {
        read(&mut queue, 0, buffer)?;
    }
    queue.ring();

    let registers = simulator.open_bar(Bar::Bar5)?;
    let mut await_batch = || {
        while registers.read(PORT_0_SACT).count_ones() > DEPTH - batch {
            simulator.sleep(Duration::from_micros(if batch == 1 { 1 } else { 1000 }));
        }
    };
    measured(&mut queue, &mut await_batch)?;
    match simulator.violations().first() {
        Some(violation) => Err(violation.to_string().into()),
        None => Ok(()),
    }
}

#[inline(never)]
fn measured(queue: &mut Queue, await_batch: &mut dyn FnMut()) -> Result<()> {
    let mut reaped = 0;
    let mut free = Vec::with_capacity(DEPTH as usize);
    while reaped < COMMANDS {
        simulated(await_batch);
        for done in queue.poll() {
            black_box(done.latency);
            done.result?;
            free.push(done.data.into_buffer().ok_or("a buffer was lost")?);
        }
        while let Some(buffer) = free.pop() {
            reaped += 1;
            read(queue, reaped * 8, buffer)?;
        }
        queue.ring();
    }
    Ok(())
}

#[inline(always)]
fn read(queue: &mut Queue, lba: u64, buffer: Buffer) -> Result<()> {
    queue.submit(Command::read_queued(Lba::new(lba)?, SectorCount::new(8)?), buffer)?;
    Ok(())
}

/// Callgrind stops counting on entry, and starts again on return.
#[inline(never)]
fn simulated(work: &mut dyn FnMut()) {
    black_box(work)();
    // Keeps the call from becoming a jump, which would have no return to see.
    black_box(());
}

/// The simulator, reached through [`simulated`] wherever a running queue reaches it.
#[derive(Debug)]
struct Metered<T>(T);

impl RegisterIo for Metered<Registers> {
    fn read(&self, offset: Offset) -> u32 {
        let mut value = 0;
        simulated(&mut || value = self.0.read(offset));
        value
    }

    fn write(&self, offset: Offset, value: u32) {
        simulated(&mut || self.0.write(offset, value));
    }
}

impl Hal for Metered<Simulator> {
    fn now(&self) -> Timestamp {
        // The real clock is paid for, and the virtual one makes every run the same.
        let mut now = black_box(Timestamp::now());
        simulated(&mut || now = self.0.now());
        now
    }

    fn open_bar(&self, bar: Bar) -> hal::Result<Registers> {
        let registers = self.0.open_bar(bar)?;
        let size = registers.size();
        Ok(Registers::indirect(Metered(registers), size))
    }

    fn info(&self) -> &hal::DeviceInfo {
        self.0.info()
    }

    fn read_config(&self, offset: ConfigOffset) -> hal::Result<u16> {
        self.0.read_config(offset)
    }

    fn write_config(&self, offset: ConfigOffset, value: u16) -> hal::Result<()> {
        self.0.write_config(offset, value)
    }

    fn map_dma(&self, len: usize) -> hal::Result<hal::DmaRegion> {
        self.0.map_dma(len)
    }

    fn listen(&self) -> hal::Result<hal::InterruptListener> {
        self.0.listen()
    }

    fn removal_requested(&self) -> bool {
        self.0.removal_requested()
    }

    fn sleep(&self, time: Duration) {
        self.0.sleep(time);
    }
}
