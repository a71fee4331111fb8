//! A model of one thread and many drives: how many it keeps busy, and how much latency it adds.
//!
//! `cargo run --release -p uahci-bench --example rack` runs the real jobs and driver on simulated
//! drives. Their clock moves by a price for each register access, and by the time that the thread
//! really takes outside the simulator.

mod metered;

use std::error::Error;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use uahci::hal::{Hal, Offset, RegisterIo, Registers};
use uahci::{Controller, Timestamp, Wait};
use uahci_bench::{Job, Pattern, Results, Status, Workload, run_on_threads};
use uahci_sim::{Clock, Simulator, Spec};

use self::metered::{Meter, Metered};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const READ: Duration = Duration::from_micros(1);
/// Writes are posted.
const WRITE: Duration = Duration::from_nanos(100);
const IOPS: u32 = 98_000;
const LATENCY: Duration = Duration::from_micros(80);
const PORTS: usize = 6;
const RUN: Duration = Duration::from_millis(50);
const ENOUGH: f64 = 0.95;
const MOST_DRIVES: usize = 127;
const ROUNDS: usize = 5;
/// No step of a job takes this long, so the rest was another process's.
const LONGEST_WORK: Duration = Duration::from_micros(20);

fn main() -> Result<()> {
    println!("Median of {ROUNDS} rounds, and their range");
    for slowdown in [1, 2] {
        let most = spread(|| most_drives(slowdown).map(|drives| drives as f64))?;
        println!("Drives kept at 95% of full rate, with CPU time x {slowdown}: {most}");
    }
    let each = |figure: fn(&Run) -> f64| spread(|| Ok(figure(&Run::new(48, 32, 1)?)));
    println!("48 drives, % of full rate on the slowest: {}", each(|run| 100.0 * run.share())?);
    println!("48 drives, ns of CPU a command: {}", each(|run| run.cpu / run.commands())?);
    println!("48 drives, commands a register read: {}", each(|run| run.commands() / run.reads)?);
    for (drives, depth) in [(1, 1), (1, 4), (6, 1), (48, 1), (48, 4)] {
        let ours = spread(|| Ok(Run::new(drives, depth, 1)?.added_nanos()))?;
        println!("{drives} at depth {depth}, ns added to the mean latency: {ours}");
    }
    Ok(())
}

fn spread(figure: impl Fn() -> Result<f64>) -> Result<String> {
    let mut all = (0..ROUNDS).map(|_| figure()).collect::<Result<Vec<_>>>()?;
    all.sort_by(f64::total_cmp);
    Ok(format!("{:.1} ({:.1} to {:.1})", all[ROUNDS / 2], all[0], all[ROUNDS - 1]))
}

fn most_drives(slowdown: u32) -> Result<usize> {
    let (mut kept, mut too_many) = (0, MOST_DRIVES + 1);
    while too_many - kept > 1 {
        let drives = kept.midpoint(too_many);
        match Run::new(drives, 32, slowdown)?.share() >= ENOUGH {
            true => kept = drives,
            false => too_many = drives,
        }
    }
    Ok(kept)
}

struct Run {
    results: Vec<Results>,
    cpu: f64,
    reads: f64,
}

impl Run {
    fn new(drives: usize, depth: u32, slowdown: u32) -> Result<Self> {
        let tariff =
            Arc::new(Tariff { clock: Clock::new_stepped(), slowdown, ..Tariff::default() });
        let (mut simulators, mut queues) = (Vec::new(), Vec::new());
        while queues.len() < drives {
            let (ports, latency) = (PORTS.min(drives - queues.len()), LATENCY.as_micros());
            let target = format!("sim:ssd,ports={ports},latency={latency}us,iops={IOPS}");
            let simulator = target.parse::<Spec>()?.build_on(tariff.clock.clone())?;
            let hba = Controller::new(Metered(simulator.clone(), tariff.clone()))?;
            simulators.push(simulator);
            for port in 0..ports as u8 {
                let mut drive = hba.drive(port)?;
                drive.identify()?;
                queues.push(drive.into_queue());
            }
        }
        // The driver's work is the same for any size, but the simulator's would empty the caches.
        let workload = Workload::new(Pattern::RandRead).block_size(512).depth(depth).runtime(RUN);
        let jobs = Job::together(&workload, &queues).into_iter();
        let mut jobs = jobs.collect::<std::result::Result<Vec<_>, _>>()?;
        let tally = || [&tariff.cpu, &tariff.reads].map(|count| count.swap(0, Relaxed) as f64);
        tally();
        let pairs = jobs.iter_mut().zip(&mut queues).collect();
        // A simulator posts its FISes only when it is called, so it is before each step.
        let catch_up = |index: usize| {
            tariff.simulate(Duration::ZERO, || simulators[index / PORTS].now());
            false
        };
        run_on_threads(pairs, None, Wait::Spin, catch_up, None::<fn(usize, Status)>)?;
        let ([cpu, reads], results) = (tally(), jobs.into_iter().map(Job::into_results));
        let run = Self { results: results.collect(), cpu, reads };
        if run.results.iter().all(Results::passed) { Ok(run) } else { Err("a job failed".into()) }
    }

    fn share(&self) -> f64 {
        self.results.iter().map(|it| it.read().iops() / f64::from(IOPS)).fold(f64::MAX, f64::min)
    }

    fn commands(&self) -> f64 {
        self.results.iter().map(|it| it.read().commands() as f64).sum()
    }

    /// Only at a depth at which no command waits for its turn in the drive.
    fn added_nanos(&self) -> f64 {
        let added = self.results.iter().map(|it| it.read().latency().mean() - LATENCY);
        added.sum::<Duration>().as_nanos() as f64 / self.results.len() as f64
    }
}

#[derive(Debug, Default)]
struct Tariff {
    clock: Clock,
    slowdown: u32,
    /// When the simulator last returned, on the real clock.
    resumed: AtomicU64,
    cpu: AtomicU64,
    reads: AtomicU64,
}

impl Tariff {
    /// Charges the thread's own time since the last call, and `price` in place of `work`. About
    /// one reading of the real clock falls in that time too.
    fn simulate<T>(&self, price: Duration, work: impl FnOnce() -> T) -> T {
        let own = Timestamp::now().since(Timestamp::from_nanos(self.resumed.load(Relaxed)));
        let own = own.min(LONGEST_WORK) * self.slowdown;
        self.cpu.fetch_add(own.as_nanos() as u64, Relaxed);
        self.clock.sleep(own + price / 2);
        let outcome = work();
        self.clock.sleep(price / 2);
        self.resumed.store(Timestamp::now().as_nanos(), Relaxed);
        outcome
    }
}

#[derive(Debug)]
struct Priced(Registers, Arc<Tariff>);

impl RegisterIo for Priced {
    fn read(&self, offset: Offset) -> u32 {
        self.1.simulate(READ, || {
            self.1.reads.fetch_add(1, Relaxed);
            self.0.read(offset)
        })
    }

    fn write(&self, offset: Offset, value: u32) {
        self.1.simulate(WRITE, || self.0.write(offset, value));
    }
}

impl Meter for Arc<Tariff> {
    fn now(&self, simulator: &Simulator) -> Timestamp {
        self.simulate(Duration::ZERO, || simulator.now())
    }

    fn wrap(&self, registers: Registers) -> Registers {
        let size = registers.size();
        Registers::indirect(Priced(registers, self.clone()), size)
    }
}
