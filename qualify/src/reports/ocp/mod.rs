//! `ocp.jsonl`: one OCP test run, whose device under test is the rig and whose hardware is the drives.

mod schema;

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, SystemTime};

use self::schema::{Artifact, Dut, Hardware, Kind, Line, OfRun, OfStep, Severity, Status};
use super::{History, Run, StepResult, Subject, Verdict, details, total};
use crate::record::Outcome;

/// Lines become text at once, since as values they take several times the room.
#[derive(Default)]
struct Stream {
    text: String,
    lines: usize,
}

impl Stream {
    fn push(&mut self, time: SystemTime, artifact: Artifact<'_>) {
        let timestamp = humantime::format_rfc3339_millis(time).to_string();
        let line = Line { sequence_number: self.lines, timestamp, artifact };
        self.text.extend([&serde_json::to_string(&line).unwrap_or_default(), "\n"]);
        self.lines += 1;
    }
}

pub fn render(subject: Subject<'_>) -> String {
    let runs = subject.runs;
    let started = runs.iter().map(|run| run.started).min().or(subject.asked);
    let started = started.unwrap_or(SystemTime::UNIX_EPOCH);
    let ended = runs.iter().map(|run| run.updated).fold(started, SystemTime::max);
    let mut stream = Stream::default();
    stream.push(started, Artifact::Version { major: 2, minor: 0 });
    stream.push(started, Artifact::Run(start(runs)));
    let error = |symptom, message| Artifact::Run(OfRun::Error { symptom, message });
    for host in subject.absent_hosts() {
        stream.push(started, error("host-missing", host.to_string()));
    }
    for run in runs {
        for (target, reason) in &run.unreachable {
            let message = format!("{}: {reason}", run.unique(target));
            stream.push(run.started, error("not-reached", message));
        }
        run.drives.iter().for_each(|drive| add_drive(&mut stream, run, drive));
    }
    if !runs.iter().any(|run| run.running) {
        stream.push(ended, Artifact::Run(end(subject)));
    }
    stream.text
}

fn start(runs: &[Run]) -> OfRun<'_> {
    fn joined<'a>(all: impl Iterator<Item = &'a str>) -> String {
        all.collect::<BTreeSet<_>>().into_iter().collect::<Vec<_>>().join(", ")
    }

    let drives = || runs.iter().flat_map(|run| run.drives.iter().map(move |drive| (run, drive)));
    let origins = |key| {
        let parts = drives().flat_map(|(_, drive)| drive.info.origin.parts());
        joined(parts.filter(|part| part.0 == key).map(|part| part.1))
    };
    let plans = joined(runs.iter().map(|run| run.header.plan.as_str()));
    let mut parameters = BTreeMap::from(["lot", "operator"].map(|key| (key, origins(key))));
    parameters.insert("plan", plans);
    parameters.retain(|_, value| !value.is_empty());
    let hardware = drives().map(|(run, History { info, .. })| Hardware {
        hardware_info_id: run.unique(&info.id),
        name: info.place(),
        location: info.origin.bay.as_ref().unwrap_or(&info.target),
        serial_number: &info.serial_number,
        manufacturer_part_number: &info.model_name,
        version: &info.firmware_version,
        part_type: if info.simulated { "simulated SATA drive" } else { "SATA drive" },
        computer_system: info.origin.host.as_deref(),
    });
    let host = Some(origins("host")).filter(|host| !host.is_empty());
    OfRun::TestRunStart {
        name: "uahci qualify",
        version: runs.first().map_or("", |run| &run.header.uahci),
        command_line: joined(runs.iter().map(|run| run.header.command_line.as_str())),
        parameters,
        dut_info: Dut {
            dut_info_id: host.unwrap_or_else(|| "unknown".into()),
            hardware_infos: hardware.collect(),
        },
    }
}

/// The standard allows a result only with a complete run, so a failure outranks what is unfinished.
fn end(subject: Subject<'_>) -> OfRun<'_> {
    let runs = subject.runs;
    let count = |verdict| total(runs, |run| run.count(verdict));
    let all = total(runs, |run| run.drives.len() + run.unlisted() + run.unreachable.len())
        + subject.absent_hosts().count();
    let (status, result) = match (count(Verdict::Passed), count(Verdict::Skipped)) {
        _ if count(Verdict::Failed) > 0 => (Status::Complete, schema::Outcome::Fail),
        (passed @ 1.., _) if passed == all => (Status::Complete, schema::Outcome::Pass),
        (_, skipped @ 1..) if skipped == all => (Status::Skip, schema::Outcome::NotApplicable),
        _ => (Status::Error, schema::Outcome::NotApplicable),
    };
    OfRun::TestRunEnd { status, result }
}

/// The drive's finished steps, and then one more that gives its verdict.
fn add_drive<'a>(stream: &mut Stream, run: &'a Run, drive: &'a History) {
    let id = run.unique(&drive.info.id);
    let mut add = |step: &str, name: &str, times: [SystemTime; 2], body: Vec<_>, status| {
        let of_step = |artifact| Artifact::Step { test_step_id: format!("{id}/{step}"), artifact };
        stream.push(times[0], of_step(OfStep::TestStepStart { name: format!("{id}: {name}") }));
        let rest = body.into_iter().chain([OfStep::TestStepEnd { status }]);
        rest.for_each(|artifact| stream.push(times[1], of_step(artifact)));
    };
    for (number, step, result) in run.steps(drive) {
        let ended = drive.ended.get(&number).copied().unwrap_or(run.updated);
        let Some(result) = result else {
            if let Some(hold) = drive.holds.get(&number) {
                let error = OfStep::Error { symptom: "not-done", message: hold.to_string() };
                add(&number.to_string(), &step.name, [ended; 2], vec![error], Status::Error);
            }
            continue;
        };
        let took = Duration::try_from_secs_f64(result.seconds).unwrap_or_default();
        let began = ended.checked_sub(took).map_or(ended, |began| began.max(run.started));
        let (mut body, status) = step_artifacts(&id, result);
        for kept in drive.evidence.get(&number).into_iter() {
            body.extend(kept.files.iter().map(|file| OfStep::File {
                display_name: file,
                uri: run.source.url(&kept.folder, file),
                is_snapshot: false,
            }));
        }
        add(&number.to_string(), &step.name, [began, ended], body, status);
    }

    let (verdict, message) = (run.verdict(drive), run.summary(drive));
    let warning =
        |text: &String| OfStep::Log { severity: Severity::Warning, message: text.clone() };
    let mut body: Vec<_> = drive.warnings.iter().map(warning).collect();
    let (r#type, status) = match verdict {
        Verdict::Passed => (Kind::Pass, Status::Complete),
        Verdict::Failed => (Kind::Fail, Status::Complete),
        Verdict::Skipped => (Kind::Unknown, Status::Skip),
        Verdict::Incomplete if run.running => return,
        Verdict::Incomplete => {
            body.push(OfStep::Error { symptom: "incomplete", message: message.clone() });
            (Kind::Unknown, Status::Error)
        }
    };
    let verdict = format!("drive-{}", verdict.name());
    body.push(OfStep::Diagnosis { verdict, r#type, message, hardware_info_id: id.clone() });
    add("verdict", "verdict", [run.updated; 2], body, status);
}

fn step_artifacts<'a>(id: &str, result: &StepResult) -> (Vec<OfStep<'a>>, Status) {
    let mut body = Vec::new();
    let mut measure = |name: String, value: f64, unit| {
        let measurement = OfStep::Measurement { name, value, unit, hardware_info_id: id.into() };
        body.extend(value.is_finite().then_some(measurement));
    };
    let findings = &result.findings;
    if findings.bad_sectors() > 0 || !findings.measurements.is_empty() {
        measure("bad-sectors".into(), findings.bad_sectors() as f64, "sectors");
    }
    for it in &findings.measurements {
        let direction = it.direction;
        measure(format!("{direction}-rate"), it.bytes_per_second(), "B/s");
        measure(format!("{direction}-iops"), it.iops(), "1/s");
        for &(percent, nanos) in it.percentiles.iter().chain(&[(100.0, it.max_latency_ns)]) {
            measure(format!("{direction}-latency-p{percent}"), nanos as f64, "ns");
        }
    }
    let log = |message| OfStep::Log { severity: Severity::Info, message };
    body.extend(details(result).into_iter().map(log));

    let message = result.message.clone();
    let diagnosis = |verdict, r#type, message| {
        (
            OfStep::Diagnosis { verdict, r#type, message, hardware_info_id: id.into() },
            Status::Complete,
        )
    };
    let (last, status) = match (result.cause(), result.outcome) {
        (Some(cause), _) => diagnosis(cause.key(), Kind::Fail, message),
        (_, Outcome::Passed) => diagnosis("step-passed".into(), Kind::Pass, message),
        (_, Outcome::Skipped) => (log(message), Status::Skip),
        (_, other) => (OfStep::Error { symptom: other.name(), message }, Status::Error),
    };
    body.push(last);
    (body, status)
}
