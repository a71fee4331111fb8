//! The report's first screen: what was run, and a tile for each drive.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use maud::{Markup, html};
use uahci_text::units;

use super::html::{Entry, serial, time};
use super::{Host, Run, Subject, Verdict};

/// Rows of tiles beyond these are folded away, so that the verdicts stay in sight.
const ROWS_SHOWN: usize = 12;
/// How many plans, hosts, lots or operators are named.
const NAMED: usize = 4;

/// What the merged runs are known by.
pub fn kind(subject: Subject<'_>) -> &'static str {
    if subject.hosts.is_empty() { "Run" } else { "Host" }
}

pub fn about(runs: &[Run]) -> Markup {
    let Some(started) = runs.iter().map(|run| run.started).min() else { return html! {} };
    let latest = runs.iter().map(|run| run.updated).fold(started, Ord::max);
    let mut shared = BTreeMap::<_, BTreeSet<_>>::new();
    let origins = runs.iter().flat_map(|run| &run.drives).flat_map(|it| it.info.origin.parts());
    for (key, value) in origins.filter(|it| it.0 != "bay" && (it.0 != "host" || runs.len() == 1)) {
        shared.entry(key).or_default().insert(value);
    }
    let resumes: u64 = runs.iter().map(|run| u64::from(run.resumes)).sum();
    html! {
        "Plan " b { (some_of(runs.iter().map(|run| run.header.plan.as_str()).collect())) }
        @for (key, values) in shared { ", " (key) " " b { (some_of(values)) } }
        ", started " (humantime::format_rfc3339_seconds(started))
        ", " (time(latest.duration_since(started).unwrap_or_default().as_secs_f64()))
        @if resumes > 0 { " with " (units::count(resumes, "resume")) }
        ". uahci " (some_of(runs.iter().map(|run| run.header.uahci.as_str()).collect())) "."
    }
}

fn some_of(all: BTreeSet<&str>) -> String {
    let named = Vec::from_iter(all.iter().copied().take(NAMED)).join(", ");
    if all.len() > NAMED { format!("{named} and {} more", all.len() - NAMED) } else { named }
}

/// A run, a host that has none, or both.
struct Row<'a> {
    host: Option<&'a Host>,
    run: Option<&'a Run>,
    drives: &'a [&'a Entry<'a>],
}

impl Row<'_> {
    fn is_absent(&self) -> bool {
        self.host.is_some_and(|host| !host.is_current())
    }

    fn name(&self) -> Option<&str> {
        self.host.map(|host| &*host.name).or_else(|| self.run?.name())
    }

    /// Those that need attention are the least.
    fn rank(&self) -> (bool, Option<Verdict>) {
        let is_whole = self.run.is_some_and(|run| run.unreachable.is_empty());
        let worst = self.drives.iter().map(|entry| entry.verdict).min();
        (!self.is_absent(), worst.filter(|_| is_whole))
    }
}

pub fn map(subject: Subject<'_>, entries: &[Entry<'_>]) -> Markup {
    let mut by_place = Vec::from_iter(entries);
    by_place.sort_by_key(|entry| entry.place);
    let mut rest = by_place.as_slice();
    let mut hosts: HashMap<_, _> = subject.hosts.iter().map(|host| (&*host.name, host)).collect();
    let mut rows = Vec::new();
    for run in subject.runs {
        let drives = rest.split_off(..run.drives.len()).unwrap_or_default();
        rows.push(Row { host: run.name().and_then(|it| hosts.remove(it)), run: Some(run), drives });
    }
    let bare = subject.hosts.iter().filter(|host| hosts.contains_key(&*host.name));
    rows.extend(bare.map(|host| Row { host: Some(host), run: None, drives: &[] }));
    rows.sort_by_key(Row::rank);
    let absent = rows.iter().filter(|row| row.is_absent()).count();
    let (shown, folded) = rows.split_at(ROWS_SHOWN.max(absent).min(rows.len()));
    html! {
        table.map { @for row in shown { (one_row(row)) } }
        @if !folded.is_empty() {
            details.about {
                summary { (units::count(folded.len() as u64, &format!("more {}", kind(subject).to_lowercase()))) }
                table.map { @for row in folded { (one_row(row)) } }
            }
        }
    }
}

fn one_row(row: &Row<'_>) -> Markup {
    html! {
        tr {
            @if let Some(name) = row.name() { td.name { b { (name) } } }
            td {
                @if let Some(host) = row.host.filter(|_| row.is_absent()) {
                    div { span.badge.failed { (host.state.to_string().replace('-', " ")) } " " (host.reason) }
                } @else if let Some(host) = row.host.filter(|host| !host.reason.is_empty()) {
                    div.detail { (host.reason) }
                }
                div.tiles {
                    @for entry in row.drives { (tile(entry)) }
                    @for (target, _) in row.run.iter().flat_map(|run| &run.unreachable) {
                        span.failed title={ (target) ": not reached" } { "?" }
                    }
                }
            }
            @if row.name().is_some() {
                td.detail {
                    @if let Some(run) = row.run { (run.tally()) @if run.running { ", still running" } }
                }
            }
        }
    }
}

/// It bears the name of the bay, or else the number of the port.
fn tile(entry: &Entry<'_>) -> Markup {
    let (info, verdict) = (&entry.drive.history.info, entry.verdict.name());
    let port = info.target.rsplit_once('/').map_or("·", |(_, port)| port);
    let is_warned = entry.verdict == Verdict::Passed && !entry.drive.warnings().is_empty();
    html! {
        a class={ (verdict) @if is_warned { " warned" } } href=(entry.url())
            title={ (serial(entry.drive)) " on " (info.place()) ": " (verdict) @if is_warned { ", with warnings" } }
        { (info.origin.bay.as_deref().unwrap_or(port)) }
    }
}
