//! `junit.xml`: a suite for each drive and a case for each step.

use maud::{Markup, html};

use super::hosts::IN_DOUBT;
use super::{DriveReport, Run, StepReport, Subject, Verdict, details, distinct, total};
use crate::record::{Hold, Outcome, VERSION};

pub fn render(subject: Subject<'_>) -> String {
    let runs = subject.runs;
    let sum = |count: fn(DriveReport<'_>) -> usize| subject.drives().map(count).sum::<usize>();
    // Drives that are no longer listed must not let the whole look clean.
    let omits =
        |run: &Run| run.unlisted.iter().any(|(it, count)| *it < Verdict::Skipped && *count > 0);
    let others = total(runs, |run| run.unreachable.len() + usize::from(omits(run)))
        + subject.absent_hosts().count();
    let plans = distinct(runs.iter().map(|run| run.header.plan.as_str()));
    let xml = html! {
        testsuites name=(plans.join(", ")) tests=(sum(cases) + others)
            failures=(sum(failures)) errors=(sum(errors) + others)
            time=(format!("{:.3}", runs.iter().map(Run::seconds).sum::<f64>()))
        {
            "\n"
            @for host in subject.absent_hosts() {
                (lone_error(&format!("host {}", host.name), "results", &host.state.to_string(), &host.reason))
            }
            @for run in runs {
                @for drive in run.drives() { (suite(drive)) "\n" }
                @if let Some(omission) = run.omission().filter(|_| omits(run)) {
                    (lone_error("earlier drives", "verdicts", "unlisted", &omission))
                }
                @for (target, reason) in &run.unreachable {
                    (lone_error(&run.unique(target), "open", "unreachable", reason))
                }
            }
        }
    };
    // XML has no way to write these at all.
    let is_forbidden =
        |c: char| c.is_control() && c != '\n' || matches!(c, '\u{fffe}' | '\u{ffff}');
    let xml = xml.into_string().replace(is_forbidden, "\u{fffd}");
    format!("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n{xml}\n")
}

fn lone_error(suite: &str, case: &str, kind: &str, message: &str) -> Markup {
    html! {
        testsuite name=(suite) tests="1" failures="0" errors="1" skipped="0" {
            testcase name=(case) classname=(suite) { error type=(kind) message=(message) {} }
        }
        "\n"
    }
}

fn suite(drive: DriveReport<'_>) -> Markup {
    let DriveReport { run, history } = drive;
    let info = &history.info;
    let properties = [
        ("format_version", VERSION.to_string()),
        ("target", info.target.clone()),
        ("simulated", info.simulated.to_string()),
        ("serial_number", info.serial_number.clone()),
        ("model_name", info.model_name.clone()),
        ("firmware_version", info.firmware_version.clone()),
    ];
    let origin = info.origin.parts().chain(run.name().map(|name| ("run", name)));
    let properties = properties.into_iter().chain(origin.map(|(key, value)| (key, value.into())));
    let earlier = history.attempts.iter().map(|failure| ("earlier_failure", failure.clone()));
    let properties = properties.chain(earlier);
    let id = run.unique(&info.id);
    let seconds: f64 = history.results.values().map(|result| result.seconds).sum();
    html! {
        testsuite name=(id) tests=(cases(drive)) failures=(failures(drive)) errors=(errors(drive))
            skipped=(drive.steps().filter(|it| it.outcome() == Some(Outcome::Skipped)).count())
            time=(format!("{seconds:.3}"))
        {
            "\n"
            properties { @for (name, value) in properties { property name=(name) value=(value) {} } }
            "\n"
            @if let Some((name, message)) = reservation(drive) {
                testcase name=(name) classname=(id) { error type="incomplete" message=(message) {} }
                "\n"
            }
            @for step in drive.steps() {
                testcase name={ (step.step) ". " (step.name) } classname=(id)
                    time=(format!("{:.3}", step.result.map_or(0.0, |result| result.seconds)))
                { (case(step)) }
                "\n"
            }
        }
    }
}

fn case(StepReport { result, hold, .. }: StepReport<'_>) -> Markup {
    let Some(result) = result else {
        let why = hold.map_or("the run has not finished this step".into(), Hold::to_string);
        return html! { error type="incomplete" message=(why) {} };
    };
    let text = [vec![result.message.clone()], details(result)].concat().join("\n");
    match result.outcome {
        Outcome::Passed => html! { system-out { (text) } },
        Outcome::Skipped => html! { skipped message=(result.message) {} },
        Outcome::Failed { cause } => html! {
            failure type=(cause.key()) message={ (cause) ": " (result.message) } { (text) }
        },
    }
}

/// A case of its own, for what keeps a drive from passing and shows in none of its steps.
fn reservation(drive: DriveReport<'_>) -> Option<(&'static str, String)> {
    if drive.run.source.is_in_doubt {
        return Some(("copy", IN_DOUBT.into()));
    }
    let has_ended = drive.steps().all(|step| step.result.is_some());
    (has_ended && drive.verdict() == Verdict::Incomplete).then(|| ("verdict", drive.reason()))
}

fn cases(drive: DriveReport<'_>) -> usize {
    drive.steps().count() + usize::from(reservation(drive).is_some())
}

fn failures(drive: DriveReport<'_>) -> usize {
    drive.steps().filter_map(|step| step.result?.cause()).count()
}

fn errors(drive: DriveReport<'_>) -> usize {
    cases(drive) - drive.steps().filter_map(StepReport::outcome).count()
}
