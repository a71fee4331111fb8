//! Counts the instructions that the driver takes to submit and reap a command.
//!
//! `cargo run --release -p uahci-bench --example instructions [FOLDER]` runs itself under
//! callgrind, and keeps the profiles in FOLDER for `callgrind_annotate`.
//!
//! Everything inside [`measured`] counts: the driver, this caller's loop, building the commands,
//! and a read of the real clock for each timestamp. Only the simulator does not, from the call that
//! stands for a register access or that lets the drive work.
//!
//! The driver also looks at the port every 50 ms, in which callgrind gets through few commands. So
//! that look is counted as often as it comes on a drive at full rate.

mod metered;

use std::collections::VecDeque;
use std::error::Error;
use std::hint::black_box;
use std::path::Path;
use std::process::Command as Process;
use std::time::Duration;
use std::{env, fs, thread};

use uahci::ata::{Command, Lba, SectorCount};
use uahci::hal::protocol::Request;
use uahci::hal::{Hal, Offset, Served};
use uahci::{Buffer, Completion, Controller, Data, Queue};
use uahci_bench::{Job, Pattern, Workload};
use uahci_serve::{Server, Settings};
use uahci_sim::{Simulator, Spec};

use self::metered::{Meter, Metered};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const DEPTH: u32 = 32;
const COMMANDS: u64 = 6400;
/// What the drive takes over each command, of any number at once.
const LATENCY: Duration = Duration::from_micros(640);
/// In 50 ms, at 98,000 a second.
const COMMANDS_A_WATCH: f64 = 4900.0;
/// Tells the process under callgrind which case to run.
const CASE_VARIABLE: &str = "UAHCI_CASE";
const CASES: [(&str, &str); 6] = [
    ("batch-1", "a 4 KiB read, with a poll and a doorbell for each"),
    ("batch-32", "a 4 KiB read, in batches of 32"),
    ("smart", "a SMART READ DATA"),
    ("served", "a 4 KiB read, in batches of 32, by a client of a server"),
    ("job-1", "a 4 KiB read by `uahci bench` at depth 1, statistics included"),
    ("job-32", "a 4 KiB read by `uahci bench` in batches of 32, statistics included"),
];

fn main() -> Result<()> {
    match env::var(CASE_VARIABLE).as_deref() {
        Ok("batch-1") => return under_callgrind::<true>(DEPTH, 1),
        Ok("batch-32") => return under_callgrind::<true>(DEPTH, DEPTH),
        Ok("served") => return as_client(),
        Ok("job-1") => return as_job(1),
        Ok("job-32") => return as_job(DEPTH),
        Ok(_) => return under_callgrind::<false>(1, 1),
        Err(_) => {}
    }
    let scratch = tempfile::tempdir()?;
    let kept = env::args_os().nth(1);
    let folder = kept.as_ref().map_or(scratch.path(), Path::new);
    fs::create_dir_all(folder)?;
    let socket = scratch.path().join("socket");
    let mut server = Server::listen(Settings::new().socket(&socket).poll(None))?;
    server.add_simulator(&"sim:ssd".parse()?)?;
    thread::spawn(|| server.run(|| false, |event| eprintln!("{event}")));
    for (case, meaning) in CASES {
        let each = per_command(&run(case, &folder.join(case), &socket)?)?;
        println!("{each:.1} instructions for {meaning}");
    }
    Ok(())
}

/// Gives the text of the profile.
fn run(case: &str, profile: &Path, socket: &Path) -> Result<String> {
    let status = Process::new("valgrind")
        .args(["--quiet", "--tool=callgrind"])
        .args(["--zero-before=instructions::measured", "--dump-after=instructions::measured"])
        .args(["--toggle-collect=instructions::simulated_*", "--toggle-collect=*::*_by_call"])
        .args(["--collect-atstart=yes", "--compress-strings=no"])
        .arg(format!("--callgrind-out-file={}", profile.display()))
        .arg(env::current_exe()?)
        .env(CASE_VARIABLE, case)
        .env("UAHCI_SOCKET", socket)
        .status()
        .map_err(|error| format!("cannot run valgrind: {error}"))?;
    if !status.success() {
        return Err(format!("the run under callgrind ended with {status}").into());
    }
    // The first dump is the one made on leaving `measured`.
    fs::rename(profile.with_extension("1"), profile)?;
    Ok(fs::read_to_string(profile)?)
}

fn per_command(profile: &str) -> Result<f64> {
    let total = profile.lines().find_map(|line| line.strip_prefix("totals:"));
    let total: f64 = total.ok_or("callgrind wrote no totals")?.trim().parse()?;
    let (mut watches, mut cost) = (0.0_f64, 0.0);
    // Each place that calls it: "calls=COUNT TARGET", and on the next line "PLACE COST".
    for call in profile.split("Queue>::watch\ncalls=").skip(1) {
        let mut words = call.split_whitespace();
        watches += words.next().ok_or("a call has no count")?.parse::<f64>()?;
        cost += words.nth(2).ok_or("a call has no cost")?.parse::<f64>()?;
    }
    Ok((total - cost) / COMMANDS as f64 + cost / watches.max(1.0) / COMMANDS_A_WATCH)
}

fn open(hal: impl Hal) -> Result<Queue> {
    let hba = Controller::new(hal)?;
    let mut queue = hba.queue(0)?;
    queue.submit(Command::identify(), hba.buffer(512)?)?;
    queue.drain();
    Ok(queue)
}

fn open_simulator() -> Result<(Simulator, Queue)> {
    let target = format!("sim:ssd,virtual-clock,latency={}us", LATENCY.as_micros());
    let simulator = target.parse::<Spec>()?.build()?;
    Ok((simulator.clone(), open(Metered(simulator, BothClocks))?))
}

/// Keeps `depth` commands in flight, of which `batch` end before each poll.
fn under_callgrind<const QUEUED: bool>(depth: u32, batch: u32) -> Result<()> {
    let (simulator, mut queue) = open_simulator()?;
    let mut buffers = queue.controller().buffers(depth as usize, 4096)?;
    let mut due = VecDeque::new();
    loop {
        for buffer in buffers.drain(..batch as usize) {
            submit::<QUEUED>(&mut queue, 0, buffer)?;
        }
        queue.ring();
        if buffers.is_empty() {
            break;
        }
        due.push_back(simulator.now() + LATENCY);
        simulator.sleep(LATENCY / DEPTH / 2);
    }

    let mut polls = 0;
    let mut await_batch = || {
        polls += 1;
        due.push_back(simulator.now() + LATENCY);
        simulator.sleep(due.pop_front().unwrap_or_default().since(simulator.now()));
    };
    measured(|| keep_busy::<QUEUED>(&mut queue, &mut await_batch))?;
    match simulator.violations().first() {
        Some(violation) => Err(violation.to_string().into()),
        None if polls * u64::from(batch) != COMMANDS => Err(format!("{polls} polls").into()),
        None => Ok(()),
    }
}

/// Here the drive runs on the real clock too.
fn as_client() -> Result<()> {
    const PORT_0_SACT: Offset = Offset(0x134);

    let served = Served::find("sim0", None)?.ok_or("the server has gone")?;
    let server = served.server().ok_or("no server")?.clone();
    let mut queue = open(served)?;
    for buffer in queue.controller().buffers(DEPTH as usize, 4096)? {
        submit::<true>(&mut queue, 0, buffer)?;
    }
    queue.ring();
    let is_busy = || server.ask(&Request::Read(PORT_0_SACT)).is_ok_and(|it| it.value != 0);
    let mut await_batch = || {
        while is_busy() {
            thread::sleep(LATENCY);
        }
    };
    measured(|| keep_busy::<true>(&mut queue, &mut await_batch))
}

/// The loop of `uahci bench`, whose whole queue ends before each step.
fn as_job(depth: u32) -> Result<()> {
    let (simulator, mut queue) = open_simulator()?;
    let mut job = Job::new(&Workload::new(Pattern::RandRead).depth(depth), &queue)?;
    let _filled = job.step(&mut queue);
    measured(|| {
        for _ in 0..COMMANDS / u64::from(depth) {
            simulated_work(&mut || simulator.sleep(LATENCY));
            let _worked = job.step(&mut queue);
        }
    });
    match job.results().read().commands() {
        COMMANDS => Ok(()),
        reads => Err(format!("{reads} reads").into()),
    }
}

/// Callgrind knows this by its name.
#[inline(never)]
fn measured<T>(work: impl FnOnce() -> T) -> T {
    black_box(work())
}

#[inline(never)]
fn keep_busy<const QUEUED: bool>(queue: &mut Queue, await_batch: &mut dyn FnMut()) -> Result<()> {
    let mut reaped = 0;
    let mut free = Vec::with_capacity(DEPTH as usize);
    while reaped < COMMANDS {
        simulated_work(await_batch);
        for Completion { latency, result, data, .. } in queue.poll() {
            let Data::Buffer(buffer) = data else { return Err("a buffer was lost".into()) };
            result?;
            black_box(latency);
            free.push(buffer);
        }
        while let Some(buffer) = free.pop() {
            reaped += 1;
            submit::<QUEUED>(queue, reaped * 8, buffer)?;
        }
        queue.ring();
    }
    Ok(())
}

#[inline(always)]
fn submit<const QUEUED: bool>(queue: &mut Queue, lba: u64, buffer: Buffer) -> Result<()> {
    let command = match QUEUED {
        true => Command::read_queued(Lba::new(lba)?, SectorCount::new(8)?),
        false => Command::smart_read_data(),
    };
    queue.submit(command, buffer)?;
    Ok(())
}

/// Callgrind stops counting on entry, and starts again on return.
#[inline(never)]
fn simulated_work(work: &mut dyn FnMut()) {
    black_box(work)();
    // Keeps the call from becoming a jump, which would have no return to see.
    black_box(());
}

/// The driver reads the real clock, as on hardware. The drive goes by the virtual one.
#[derive(Debug)]
struct BothClocks;

impl Meter for BothClocks {
    const SYSTEM_CLOCK: bool = true;
}
