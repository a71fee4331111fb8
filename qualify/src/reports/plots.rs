//! A drive's latency and temperature plots.

use uahci_text::chart::{self, Axis, Chart};

use super::DriveReport;
use crate::findings::Measurement;

/// The plots for which the drive has data.
pub fn of(drive: DriveReport<'_>) -> Vec<Chart> {
    let mut measured: Vec<(String, &Measurement, bool)> = Vec::new();
    for step in drive.steps() {
        let all = step.result.map_or(&[][..], |result| &result.findings.measurements);
        // A mixed load has one timeline for both of its directions.
        let is_mixed = all.iter().any(|it| it.longest_by_progress.is_empty());
        measured
            .extend(all.iter().map(|it| (format!("{}. {}", step.step, step.name), it, is_mixed)));
    }
    let mut plots = Vec::new();
    if !measured.is_empty() {
        let latency = || Axis::logarithmic("Latency").labelled(chart::seconds);
        let percentile = Axis::logarithmic("Percentile")
            .labelled(|one_in| format!("{}%", chart::number(100.0 - 100.0 / one_in)));
        let mut by_rank = Chart::new("Latency by percentile", percentile, latency());
        let mut by_way =
            Chart::new("Longest latency along each step", Axis::linear("Progress (%)"), latency());
        for (step, it, is_mixed) in measured {
            let name = format!("{step}, {}", it.direction);
            let ranks =
                it.percentiles.iter().map(|&(at, nanos)| (100.0 / (100.0 - at), seconds(nanos)));
            by_rank = by_rank.line(&name, ranks.map(|(one_in, time)| (one_in.round(), time)));
            let way = it.longest_by_progress.iter().map(|&(at, nanos)| (at.into(), seconds(nanos)));
            by_way = by_way.line(if is_mixed { &step } else { &name }, way);
        }
        plots.extend([by_rank, by_way]);
    }
    plots.extend(temperature(drive));
    plots
}

fn temperature(DriveReport { run, history }: DriveReport<'_>) -> Option<Chart> {
    let (unit, title) = match run.seconds() {
        ..300.0 => (1.0, "Seconds into the run"),
        ..10_800.0 => (60.0, "Minutes into the run"),
        _ => (3600.0, "Hours into the run"),
    };
    let points = history.temperatures.points();
    let end = points.last()?.0 / unit;
    let limit = run.header.temperature_limit.map(f64::from);
    let chart = Chart::new("Temperature", Axis::linear(title), Axis::linear("°C"))
        .line("drive", points.iter().map(|&(at, celsius)| (at / unit, celsius.into())))
        .line("limit", limit.into_iter().flat_map(|limit| [(0.0, limit), (end, limit)]));
    Some(chart)
}

fn seconds(nanos: u64) -> f64 {
    nanos as f64 / 1e9
}
