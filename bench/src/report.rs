//! A job's results in the shape of fio's JSON, with more keys for what fio does not report.

use rustix::io::Errno;
use serde::Serialize;
use uahci::Queue;
use uahci::ata::{Lba, SectorCount};
use uahci_explain::ResultView;
use uahci_text::shapes;
use uahci_text::units::nanos;

use crate::shares::{self, Pairs};
use crate::{
    Damage, Ending, Failure, Job, Latency, Mismatch, Pattern, Results, RunId, Sample, Stats,
    Workload,
};

/// fio's percentiles, and one more nine.
const PERCENTILES: [f64; 18] = [
    1.0, 5.0, 10.0, 20.0, 30.0, 40.0, 50.0, 60.0, 70.0, 80.0, 90.0, 95.0, 99.0, 99.5, 99.9, 99.95,
    99.99, 99.999,
];

/// What `uahci bench --json` says of a drive.
#[derive(Debug, Serialize)]
pub struct Report {
    model_name: String,
    serial_number: String,
    firmware_version: String,
    #[serde(rename = "fio version")]
    version: &'static str,
    #[serde(rename = "global options")]
    options: GlobalOptions,
    jobs: [JobReport; 1],
}

impl Report {
    /// The results so far of `job`, which puts `workload` on `queue`, under the job name `name`.
    pub fn new(name: &str, workload: &Workload, job: &Job, queue: &Queue) -> Self {
        let drive = &job.plan.drive;
        Self {
            model_name: drive.model().into(),
            serial_number: drive.serial().into(),
            firmware_version: drive.firmware().into(),
            version: concat!("uahci-", env!("CARGO_PKG_VERSION")),
            options: GlobalOptions::of(workload.pattern),
            jobs: [JobReport::of(name, workload, job, job.results(), queue)],
        }
    }
}

shapes! {
    /// fio-plot lets these override the job's own, and knows only fio's workloads.
    struct GlobalOptions(pattern: Pattern) {
        rw: String = if pattern.is_media() { pattern } else { Pattern::Read }.to_string(),
        numjobs: &'static str = "1",
    }
    struct JobReport(name: &str, workload: &Workload, job: &Job, results: &Results, queue: &Queue) {
        jobname: String = name.into(),
        error: i32 = match results.failures().count() {
            _ if results.passed() => 0,
            0 if results.mismatches().count() > 0 => Errno::ILSEQ.raw_os_error(),
            _ => Errno::IO.raw_os_error(),
        },
        #[serde(rename = "job options")]
        options: Options = Options::of(workload, job),
        job_runtime: u64 = nanos(results.elapsed()) / 1_000_000,
        read: Direction = Direction::of(results.read()),
        write: Direction = Direction::of(results.write()),
        usr_cpu: Option<f64> = job.usage.map(|it| it.user),
        sys_cpu: Option<f64> = job.usage.map(|it| it.system),
        #[serde(flatten)]
        shares: Pairs<Pairs<f64>> = shares::of([results.read(), results.write()]),
        ending: &'static str = match results.ending() {
            Some(Ending::Completed) => "completed",
            Some(Ending::Abandoned(_)) => "abandoned",
            _ => "stopped",
        },
        slowest: Vec<Timed> = results.slowest().iter().map(Timed::of).collect(),
        total_err: u64 = results.failures().count(),
        failures: Vec<Failed> =
            results.failures().first().iter().map(|it| Failed::of(it, queue)).collect(),
        ending_reason: Option<String> = match results.ending() {
            Some(Ending::Abandoned(reason)) => Some(reason.clone()),
            _ => None,
        },
        overdue_ios: Option<u64> = workload.rate.map(|_| results.overdue()),
        over_limit_ios: Option<u64> = workload.limit.map(|_| results.over_limit()),
        verify: Option<Verify> = workload.verify.then(|| Verify::of(results)),
    }
    /// As in fio, these are strings.
    struct Options(workload: &Workload, job: &Job) {
        rw: String = workload.pattern.to_string(),
        bs: String = job.block_size().to_string(),
        iodepth: String = job.depth().to_string(),
        rate_iops: Option<String> = workload.rate.map(|rate| rate.to_string()),
    }
    struct Direction(stats: &Stats) {
        io_bytes: u64 = stats.bytes(),
        io_kbytes: u64 = stats.bytes() / 1024,
        bw_bytes: u64 = stats.bytes_per_second() as u64,
        bw: u64 = stats.bytes_per_second() as u64 / 1024,
        iops: f64 = stats.iops(),
        iops_stddev: f64 = stats.rates.deviation(),
        iops_samples: u64 = stats.rates.samples(),
        runtime: u64 = nanos(stats.elapsed()) / 1_000_000,
        total_ios: u64 = stats.commands(),
        /// Scripts for fio read either. There is no submission latency to tell them apart.
        clat_ns: Times = Times::of(stats.latency(), stats.commands()),
        lat_ns: Times = Times::of(stats.latency(), stats.commands()),
    }
    struct Times(latency: &Latency, commands: u64) {
        min: u64 = nanos(latency.min()),
        max: u64 = nanos(latency.max()),
        mean: u64 = nanos(latency.mean()),
        stddev: u64 = nanos(latency.deviation()),
        #[serde(rename = "N")]
        count: u64 = commands,
        percentile: Option<Pairs<u64>> = (commands > 0).then(|| {
            Pairs(PERCENTILES.map(|it| (format!("{it:.6}"), nanos(latency.percentile(it)))).into())
        }),
    }
    struct Timed(sample: &Sample) {
        name: Option<&'static str> = sample.command.name(),
        time_ns: u64 = nanos(sample.at),
        latency_ns: u64 = nanos(sample.latency),
        lba: Option<u64> = sample.command.start_lba().map(Lba::get),
        sectors: Option<u32> = sample.command.sectors().map(SectorCount::get),
    }
    struct Failed(it: &Failure, queue: &Queue) {
        #[serde(flatten)]
        command: Timed = Timed::of(&it.sample),
        message: String = it.error.to_string(),
        result: ResultView = ResultView::from(&it.error)
            .command(it.sample.command).sense(it.sense).support(queue.sense_support()),
    }
    struct Verify(results: &Results) {
        sectors: u64 = results.verified(),
        total_mismatches: u64 = results.mismatches().count(),
        mismatches: Vec<Wrong> = results.mismatches().first().iter().map(Wrong::of).collect(),
        run: Option<u64> = results.run().map(RunId::get),
    }
    struct Wrong(it: &Mismatch) {
        lba: u64 = it.lba.get(),
        kind: &'static str = it.damage.name(),
        #[serde(flatten)]
        origin: Pairs<u64> = Pairs(match it.damage {
            Damage::Misplaced { belongs_at, .. } => vec![("belongs_at".into(), belongs_at.get())],
            Damage::Stale { run, pass, .. } => vec![("run".into(), run.get()), ("pass".into(), pass)],
            _ => Vec::new(),
        }),
    }
}
