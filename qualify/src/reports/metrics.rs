//! `metrics.prom`, in the text format of the Prometheus textfile collector.

use std::collections::HashSet;
use std::time::SystemTime;

use uahci_text::gauges::{Gauge, Gauges};

use super::{DriveReport, Run, StepReport, Subject, Verdict};
use crate::Cause;
use crate::record::VERSION;

type Labels<'a> = [(&'a str, &'a str)];

const INFO: Gauge = Gauge("info", "The plan, and the version of this format.");
const UPDATED: Gauge = Gauge("updated_timestamp_seconds", "The time of the journal's last line.");
const ASKED: Gauge = Gauge("collected_timestamp_seconds", "When the hosts were asked.");
const HOST: Gauge = Gauge("host_missing", "1 if the host's present results are missing.");
const DRIVES: Gauge = Gauge("drives", "Drives by verdict.");
const DRIVE: Gauge = Gauge("drive_info", "A drive, its verdict and the cause of its failure.");
const FAILED: Gauge = Gauge("drive_failed", "1 if a step has failed.");
const RETRIED: Gauge = Gauge("drive_earlier_failures", "The attempts that failed before this one.");
const HOTTEST: Gauge = Gauge("temperature_max_celsius", "The highest temperature sampled.");
const GROWTH: Gauge = Gauge("growth", "The change of a counter that has changed.");
const STEP: Gauge = Gauge("step_seconds", "The time that a finished step took, by outcome.");
const BAD: Gauge = Gauge("bad_sectors", "Sectors that a step could not read, or read back wrong.");
const DRIVE_BAD: Gauge = Gauge("drive_bad_sectors", "Bad sectors that any step has found so far.");
const WARNINGS: Gauge = Gauge("drive_warnings", "The warnings of the latest health step.");
const PROGRESS: Gauge = Gauge("step_progress_ratio", "How much of a running step is done.");
const RATE: Gauge = Gauge("bytes_per_second", "A step's rate.");
const IOPS: Gauge = Gauge("commands_per_second", "A step's IOPS.");
const LATENCY: Gauge = Gauge("latency_seconds", "A step's latency at a percentile.");

struct Samples {
    gauges: Gauges,
    /// Where runs are merged, the label that keeps their series apart.
    run: Option<String>,
}

impl Samples {
    fn add(&mut self, gauge: Gauge, labels: &[&Labels<'_>], value: f64) {
        let run = self.run.as_deref().map(|name| ("run", name));
        self.gauges.add(gauge, labels.iter().copied().flatten().chain(&run), value);
    }

    fn add_run(&mut self, run: &Run) {
        self.run = run.source.name.clone();
        let plan: &Labels<'_> = &[("plan", &run.header.plan)];
        self.add(INFO, &[plan, &[("format_version", &VERSION.to_string())]], 1.0);
        self.add(UPDATED, &[plan], timestamp(run.updated));
        let counts = Verdict::ALL.map(|verdict| (verdict.name(), run.count(verdict)));
        for (verdict, count) in counts.into_iter().chain([("unreachable", run.unreachable.len())]) {
            self.add(DRIVES, &[plan, &[("verdict", verdict)]], count as f64);
        }
        run.drives().for_each(|drive| self.add_drive(drive));
    }

    fn add_drive(&mut self, drive: DriveReport<'_>) {
        let (history, info, verdict) = (drive.history, &drive.history.info, drive.verdict());
        let own: &Labels<'_> = &[("drive", &info.id), ("simulated", &info.simulated.to_string())];
        let cause = drive.cause().map(Cause::key).unwrap_or_default();
        let about: &Labels<'_> = &[
            ("target", &info.target),
            ("model", &info.model_name),
            ("firmware", &info.firmware_version),
            ("verdict", verdict.name()),
            ("cause", &cause),
        ];
        self.add(DRIVE, &[own, about, &Vec::from_iter(info.origin.parts())], 1.0);
        self.add(DRIVE_BAD, &[own], drive.bad_sectors() as f64);
        self.add(WARNINGS, &[own], history.warnings.len() as f64);
        self.add(RETRIED, &[own], history.attempts.len() as f64);
        self.add(FAILED, &[own], u8::from(verdict == Verdict::Failed).into());
        history
            .temperatures
            .hottest()
            .inspect(|&hottest| self.add(HOTTEST, &[own], hottest.into()));
        let mut seen = HashSet::new();
        for (before, after) in history.changes().filter(|(before, after)| before.value != *after) {
            // A drive may list an attribute twice, and a repeated series spoils the whole file.
            let (counter, growth) =
                (before.selector.to_string(), after as f64 - before.value as f64);
            if seen.insert(counter.clone()) {
                self.add(GROWTH, &[own, &[("counter", &counter)]], growth);
            }
        }
        let under_way = drive.under_way();
        for StepReport { step: number, name, result, .. } in drive.steps() {
            let step: &Labels<'_> = &[("step", &number.to_string()), ("name", name)];
            if let Some(so_far) = under_way.filter(|it| it.step == number) {
                self.add(BAD, &[own, step], so_far.bad_sectors as f64);
                let ratio = so_far.percent.map(|percent| f64::from(percent) / 100.0);
                ratio.inspect(|&ratio| self.add(PROGRESS, &[own, step], ratio));
                continue;
            }
            let Some(result) = result else { continue };
            self.add(STEP, &[own, step, &[("outcome", result.outcome.name())]], result.seconds);
            let findings = &result.findings;
            if findings.bad_sectors() > 0 || !findings.measurements.is_empty() {
                self.add(BAD, &[own, step], findings.bad_sectors() as f64);
            }
            for measured in &findings.measurements {
                let direction: &Labels<'_> = &[("direction", &measured.direction.to_string())];
                self.add(RATE, &[own, step, direction], measured.bytes_per_second());
                self.add(IOPS, &[own, step, direction], measured.iops());
                let longest = (100.0, measured.max_latency_ns);
                for &(percent, nanos) in measured.percentiles.iter().chain([&longest]) {
                    let percentile: &Labels<'_> = &[("percentile", &percent.to_string())];
                    self.add(LATENCY, &[own, step, direction, percentile], nanos as f64 / 1e9);
                }
            }
        }
    }
}

fn timestamp(time: SystemTime) -> f64 {
    time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_secs_f64()
}

pub fn render(subject: Subject<'_>) -> String {
    let mut samples = Samples { gauges: Gauges::with_prefix("uahci_qualify_"), run: None };
    subject.asked.inspect(|&asked| samples.add(ASKED, &[], timestamp(asked)));
    for host in subject.hosts {
        let labels: &Labels<'_> = &[("host", &host.name), ("state", &host.state.to_string())];
        samples.add(HOST, &[labels], u8::from(!host.is_current()).into());
    }
    subject.runs.iter().for_each(|run| samples.add_run(run));
    samples.gauges.to_string()
}
