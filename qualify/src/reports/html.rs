//! `report.html`, and the further pages of a report that is too large for one.

use std::collections::BTreeMap;
use std::time::Duration;

use maud::{Markup, PreEscaped, html};
use uahci_text::units;

use super::hosts::IN_DOUBT;
use super::{
    DriveReport, HTML, History, Run, StepReport, StepResult, Subject, Verdict, details, overview,
    plots,
};
use crate::page::page;
use crate::record::{Evidence, VERSION};

/// Seconds after which a browser loads the page of a running run again.
const REFRESH: u8 = 10;
/// Beyond this many drives, their steps and plots move to further pages.
const MOST_IN_ONE_FILE: usize = 500;
const DRIVES_PER_PAGE: usize = 100;

/// A drive, and where the report has its steps.
pub struct Entry<'a> {
    pub verdict: Verdict,
    pub drive: DriveReport<'a>,
    /// Its place among the drives of all the runs, in their own order.
    pub place: usize,
    number: usize,
    page: Option<usize>,
}

impl Entry<'_> {
    pub fn url(&self) -> String {
        format!("{}#drive-{}", self.page.map(further_page).unwrap_or_default(), self.number)
    }
}

pub fn further_page(number: usize) -> String {
    format!("report-{number}.html")
}

pub fn is_further_page(name: &str) -> bool {
    let number = name.strip_prefix("report-").and_then(|it| it.strip_suffix(".html")?.parse().ok());
    number.is_some_and(|number| further_page(number) == name)
}

/// The front page comes last, so that its links lead somewhere as soon as it is there.
pub fn pages(subject: Subject<'_>) -> impl Iterator<Item = (String, String)> {
    let entries = entries(subject);
    let further = entries.last().and_then(|last| last.page).unwrap_or(0);
    (0..=further).map(move |index| {
        match entries.chunks(DRIVES_PER_PAGE).nth(index).filter(|_| index < further) {
            Some(some) => (further_page(index + 1), back_page(some, index + 1, further)),
            None => (HTML.into(), front_page(subject, &entries)),
        }
    })
}

/// Those that need attention come first.
fn entries(subject: Subject<'_>) -> Vec<Entry<'_>> {
    let mut entries = Vec::new();
    for (place, drive) in subject.drives().enumerate() {
        entries.push(Entry { verdict: drive.verdict(), drive, place, number: 0, page: None });
    }
    entries.sort_by_key(|entry| entry.verdict);
    let is_split = entries.len() > MOST_IN_ONE_FILE;
    for (number, entry) in entries.iter_mut().enumerate() {
        (entry.number, entry.page) = (number, is_split.then_some(number / DRIVES_PER_PAGE + 1));
    }
    entries
}

fn front_page(subject: Subject<'_>, entries: &[Entry<'_>]) -> String {
    let runs = subject.runs;
    let own = runs.first().filter(|run| run.name().is_none());
    let live = own.filter(|run| run.running);
    let heading = live.map_or_else(|| subject.tally(), Run::outlook);
    let title = match own.filter(|run| !run.running) {
        Some(run) => format!("{}, {heading}", run.header.plan),
        None => heading.clone(),
    };
    let body = html! {
        h1 { (heading) }
        p.about {
            (overview::about(runs))
            @if let Some(asked) = subject.asked { " Collected " (humantime::format_rfc3339_seconds(asked)) "." }
        }
        (simulated(entries))
        @for omission in runs.iter().filter_map(Run::omission) { p.notice { (omission) } }
        (overview::map(subject, entries))
        (verdicts(subject, entries))
        @for vacant in runs.iter().filter_map(Run::vacancies) { p.about { (vacant) } }
        @for entry in entries.iter().filter(|entry| entry.page.is_none()) { (section(entry)) }
        section { (plans(runs)) }
    };
    page(&title, head(live.is_some()), body)
}

fn back_page(entries: &[Entry<'_>], number: usize, of: usize) -> String {
    let title = format!("Drives, page {number} of {of}");
    let body = html! {
        h1 { (title) }
        p.about {
            a href=(HTML) { "All verdicts" }
            @if number > 1 { " · " a href=(further_page(number - 1)) { "Previous page" } }
            @if number < of { " · " a href=(further_page(number + 1)) { "Next page" } }
        }
        (simulated(entries))
        @for entry in entries { (section(entry)) }
    };
    page(&title, head(false), body)
}

fn head(is_live: bool) -> Markup {
    html! {
        meta name="uahci-format-version" content=(VERSION);
        @if is_live { meta http-equiv="refresh" content=(REFRESH); }
    }
}

fn simulated(entries: &[Entry<'_>]) -> Markup {
    html! {
        @if entries.iter().any(|entry| entry.drive.history.info.simulated) {
            p.notice { "Drives marked as simulated are software. Their results say nothing about hardware." }
        }
    }
}

/// Each plan once, with the merged runs that had it.
fn plans(runs: &[Run]) -> Markup {
    let mut plans = BTreeMap::<_, Vec<_>>::new();
    for run in runs {
        plans.entry((&run.header.plan, &run.header.plan_text)).or_default().push(run);
    }
    html! {
        @for ((plan, text), runs) in plans {
            details {
                summary { "The plan " (plan) }
                @for run in runs {
                    @if let Some(name) = run.name() {
                        p.about { b { (name) } ": " (overview::about(std::slice::from_ref(run))) }
                    }
                }
                pre { (text) }
            }
        }
    }
}

fn section(entry: &Entry<'_>) -> Markup {
    html! { "\n" section id={ "drive-" (entry.number) } { (one_drive(entry.drive)) } }
}

fn verdicts(subject: Subject<'_>, entries: &[Entry<'_>]) -> Markup {
    let runs = subject.runs;
    let has_bays = entries.iter().any(|entry| entry.drive.bay().is_some());
    let place = |run: &Run, target: &str, bay: Option<&str>| {
        html! {
            @if let Some(name) = run.name() { td.name { (name) } }
            td.name { (target) }
            @if has_bays { td.name { @if let Some(bay) = bay { (bay) } } }
        }
    };
    let count =
        |count: u64| html! { td.number { @if count > 0 { b { (units::grouped(count)) } } } };
    html! {
        table {
            thead { tr {
                th { "Verdict" } th { "Drive" } th { "Model" }
                @if runs.iter().any(|run| run.name().is_some()) { th { (overview::kind(subject)) } }
                th { "Target" } @if has_bays { th { "Bay" } } th.number { "Hottest" }
                th.number { "Bad sectors" } th.number { "Warnings" } th { "Reason" }
            } }
            tbody {
                @for run in runs {
                    @for (target, reason) in &run.unreachable {
                        tr {
                            td { span.badge.failed { "not reached" } } td {} td {}
                            (place(run, target, None)) td {} td {} td {} td { (reason) }
                        }
                    }
                }
                @for entry in entries {
                    @let Entry { verdict, drive, .. } = *entry;
                    tr {
                        td { (badge(verdict.name())) }
                        td.name { a href=(entry.url()) { (serial(drive)) } }
                        td.name { (drive.history.info.model_name) }
                        (place(drive.run, &drive.place(), drive.bay()))
                        td.number { (drive.history.temperatures.hottest().map(units::celsius).unwrap_or_default()) }
                        (count(drive.bad_sectors()))
                        (count(drive.warnings().len() as u64))
                        td { (drive.reason()) }
                    }
                }
            }
        }
    }
}

fn one_drive(drive: DriveReport<'_>) -> Markup {
    let (run, info) = (drive.run, &drive.history.info);
    html! {
        h2 { (serial(drive)) " " (badge(drive.verdict().name())) }
        p.about {
            @if info.capacity_bytes > 0 {
                (info.model_name) ", firmware " (info.firmware_version) ", " (units::capacity(info.capacity_bytes)) ", "
            }
            "on " (info.place())
            @for (key, value) in info.origin.parts() { ", " (key) " " (value) }
            @if let Some(name) = run.name() { ", run " (name) }
        }
        @if run.source.is_in_doubt { p.notice { "This is " (IN_DOUBT) "." } }
        @for warning in drive.warnings() { p.notice { (warning) } }
        table {
            thead { tr { th { "Step" } th { "Outcome" } th.number { "Time" } th { "Result" } } }
            tbody {
                @for StepReport { step, name, result, hold, evidence: kept, .. } in drive.steps() {
                    tr {
                        td.name { (step) ". " (name) }
                        td { (badge(result.map_or("incomplete", |result| result.outcome.name()))) }
                        td.number { (result.map(|result| time(result.seconds)).unwrap_or_default()) }
                        td {
                            @if let Some(result) = result { (findings(result)) }
                            @if let Some(hold) = hold { div { (hold) } }
                            @if let Some(so_far) = drive.under_way().filter(|it| it.step == step) { (so_far) }
                            @if let Some(kept) = kept { (evidence(run, kept)) }
                        }
                    }
                }
            }
        }
        // The charts escape their own text.
        div.plots { @for plot in plots::of(drive) { (PreEscaped(plot.svg())) } }
        (changes(drive.history))
    }
}

fn findings(result: &StepResult) -> Markup {
    let latency = |nanos| units::latency(Duration::from_nanos(nanos));
    html! {
        @if let Some(cause) = result.cause() { b { (cause) ": " } }
        (result.message)
        @for measured in &result.findings.measurements {
            div.detail {
                (measured.direction) " latency: "
                @for (name, percent) in [("median", 50.0), ("p99", 99.0)] {
                    @if let Some(nanos) = measured.percentile(percent) { (name) " " (latency(nanos)) ", " }
                }
                "longest " (latency(measured.max_latency_ns))
            }
        }
        @for line in details(result) { div.detail { (line) } }
    }
}

fn evidence(run: &Run, kept: &Evidence) -> Markup {
    html! {
        div.detail {
            "Evidence:"
            @for file in &kept.files { " " a href=(run.source.url(&kept.folder, file)) { (file) } }
        }
        @if !kept.missing.is_empty() {
            details.detail {
                summary { "What could not be kept" }
                @for missing in &kept.missing { div { (missing) } }
            }
        }
    }
}

fn changes(drive: &History) -> Markup {
    let (changed, same): (Vec<_>, Vec<_>) =
        drive.changes().partition(|(it, after)| it.value != *after);
    html! {
        h3 { "Before and after" }
        @if !changed.is_empty() {
            table.counters {
                thead { tr { th { "Counter" } th { "Name" } th.number { "Before" } th.number { "After" } th.number { "Change" } } }
                tbody {
                    @for (before, after) in &changed {
                        tr {
                            td.name { (before.selector) } td { (before.name) }
                            td.number { (before.value) } td.number { (after) }
                            td.number { (format!("{:+}", i128::from(*after) - i128::from(before.value))) }
                        }
                    }
                }
            }
        }
        p.about {
            @if changed.is_empty() && same.is_empty() { "No counter was read both before and after." }
            @else { (units::count(same.len() as u64, "counter")) " did not change." }
        }
    }
}

fn badge(name: &str) -> Markup {
    html! { span class={ "badge " (name) } { (name) } }
}

pub fn serial(drive: DriveReport<'_>) -> &str {
    Some(drive.serial_number()).filter(|it| !it.is_empty()).unwrap_or("unidentified")
}

pub fn time(seconds: f64) -> String {
    units::duration(Duration::from_millis((seconds * 1000.0) as u64))
}
