//! `ocp.jsonl`: one OCP test run, whose device under test is the rig and whose hardware is the drives.

mod schema;

use std::collections::BTreeMap;
use std::time::{Duration, SystemTime};

use self::schema::{Artifact, Dut, Hardware, Kind, Line, OfRun, OfStep, Severity, Status};
use super::{
    DriveReport, History, StepReport, StepResult, Subject, Verdict, details, distinct, total,
};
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
    stream.push(started, Artifact::Run(start(subject)));
    let error = |symptom, message| Artifact::Run(OfRun::Error { symptom, message });
    for host in subject.absent_hosts() {
        stream.push(started, error("host-missing", host.to_string()));
    }
    for run in runs {
        for (target, reason) in &run.unreachable {
            let message = format!("{}: {reason}", run.unique(target));
            stream.push(run.started, error("not-reached", message));
        }
        run.drives().for_each(|drive| add_drive(&mut stream, drive));
    }
    if !runs.iter().any(|run| run.running) {
        stream.push(ended, Artifact::Run(end(subject)));
    }
    stream.text
}

fn start(subject: Subject<'_>) -> OfRun<'_> {
    let headers = || subject.runs.iter().map(|run| &run.header);
    let origins = |key| {
        let parts = subject.drives().flat_map(|drive| drive.history.info.origin.parts());
        distinct(parts.filter(|part| part.0 == key).map(|part| part.1)).join(", ")
    };
    let mut parameters = BTreeMap::from(["lot", "operator"].map(|key| (key, origins(key))));
    parameters.insert("plan", distinct(headers().map(|it| &*it.plan)).join(", "));
    parameters.retain(|_, value| !value.is_empty());
    let hardware =
        subject.drives().map(|DriveReport { run, history: History { info, .. } }| Hardware {
            hardware_info_id: run.unique(&info.id),
            name: info.place(),
            location: info.origin.bay.as_ref().unwrap_or(&info.target),
            serial_number: &info.serial_number,
            manufacturer_part_number: &info.model_name,
            version: &info.firmware_version,
            part_type: if info.simulated { "simulated SATA drive" } else { "SATA drive" },
            computer_system: info.origin.host.as_deref(),
        });
    let host = Some(origins("host")).filter(|host| !host.is_empty()).unwrap_or("unknown".into());
    OfRun::TestRunStart {
        name: "uahci qualify",
        version: headers().next().map_or("", |it| &it.uahci),
        command_line: distinct(headers().map(|it| &*it.command_line)).join(", "),
        parameters,
        dut_info: Dut { dut_info_id: host, hardware_infos: hardware.collect() },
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
fn add_drive(stream: &mut Stream, drive: DriveReport<'_>) {
    let (run, id) = (drive.run, drive.run.unique(drive.id()));
    let mut add = |step: &str, name: &str, times: [SystemTime; 2], body: Vec<_>, status| {
        let of_step = |artifact| Artifact::Step { test_step_id: format!("{id}/{step}"), artifact };
        stream.push(times[0], of_step(OfStep::TestStepStart { name: format!("{id}: {name}") }));
        let rest = body.into_iter().chain([OfStep::TestStepEnd { status }]);
        rest.for_each(|artifact| stream.push(times[1], of_step(artifact)));
    };
    for StepReport { step: number, name, result, hold, evidence, .. } in drive.steps() {
        let ended = drive.history.ended.get(&number).copied().unwrap_or(run.updated);
        let Some(result) = result else {
            if let Some(hold) = hold {
                let error = OfStep::Error { symptom: "not-done", message: hold.to_string() };
                add(&number.to_string(), name, [ended; 2], vec![error], Status::Error);
            }
            continue;
        };
        let took = Duration::try_from_secs_f64(result.seconds).unwrap_or_default();
        let began = ended.checked_sub(took).map_or(ended, |began| began.max(run.started));
        let (mut body, status) = step_artifacts(&id, result);
        if let Some(kept) = evidence {
            body.extend(kept.files.iter().map(|file| OfStep::File {
                display_name: file,
                uri: run.source.url(&kept.folder, file),
                is_snapshot: false,
            }));
        }
        add(&number.to_string(), name, [began, ended], body, status);
    }

    let (verdict, message) = (drive.verdict(), drive.reason());
    let warning =
        |text: &String| OfStep::Log { severity: Severity::Warning, message: text.clone() };
    let mut body: Vec<_> = drive.warnings().iter().map(warning).collect();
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
    let (verdict, r#type) = match result.outcome {
        Outcome::Failed { cause } => (cause.key(), Kind::Fail),
        Outcome::Passed => ("step-passed".into(), Kind::Pass),
        Outcome::Skipped => {
            body.push(log(message));
            return (body, Status::Skip);
        }
    };
    body.push(OfStep::Diagnosis { verdict, r#type, message, hardware_info_id: id.into() });
    (body, Status::Complete)
}
