//! The charts of `--plot`.

use uahci_bench::{Interval, Stats};

use super::{Args, Run, text};
use crate::chart::{self, Axis, Chart, Stack};

const MOST_NINES: f64 = 5.0;
const POINTS_PER_NINE: f64 = 20.0;

pub fn svg(runs: &[Run], args: &Args) -> String {
    let workload = runs.first().map(|run| text::workload(run, args)).unwrap_or_default();
    let latency = || Axis::logarithmic("Latency").labelled(chart::seconds);
    let time = || Axis::linear("Time").labelled(chart::seconds);
    let percentile = Axis::logarithmic("Percentile").labelled(percent);

    let mut tail = Chart::new(&format!("Latency by percentile: {workload}"), percentile, latency());
    let mut course = Chart::new("Latency over time", time(), latency());
    let mut rate = Chart::new("Rate over time", time(), Axis::linear("IOPS").with_zero());
    for run in runs {
        let label = &run.label;
        for (name, stats) in run.directions() {
            tail = tail.line(&format!("{label}, {name}"), tail_points(stats));
        }
        let over_time = |value: fn(&Interval) -> f64| {
            let point = move |it: Interval| (it.start.as_secs_f64(), value(&it));
            run.results().timeline().map(point)
        };
        course = course.line(&format!("{label}, max"), over_time(|it| it.max.as_secs_f64()));
        if runs.len() == 1 {
            course = course.line(&format!("{label}, mean"), over_time(|it| it.mean.as_secs_f64()));
        }
        rate = rate.line(&label.to_string(), rate_points(run));
    }
    Stack(&[tail, course, rate]).to_string()
}

/// A percentile lies at the number of commands among which one is slower, so that on a
/// logarithmic axis each further nine takes the same room.
fn tail_points(stats: &Stats) -> impl Iterator<Item = (f64, f64)> {
    let nines = (stats.commands() as f64).log10().min(MOST_NINES);
    (0..=(nines * POINTS_PER_NINE) as u32).map(|index| {
        let one_in = 10_f64.powf(f64::from(index) / POINTS_PER_NINE);
        (one_in, stats.latency().percentile(100.0 - 100.0 / one_in).as_secs_f64())
    })
}

fn percent(one_in: f64) -> String {
    format!("{}%", chart::number(100.0 - 100.0 / one_in.max(1.0)))
}

/// A stall shows as zero. The last interval is left out, since the run ended inside it.
fn rate_points(run: &Run) -> Vec<(f64, f64)> {
    let intervals: Vec<_> = run.results().timeline().collect();
    let mut points = Vec::new();
    for (this, next) in intervals.iter().zip(intervals.iter().skip(1)) {
        points.push((this.start, this.commands as f64 / this.length.as_secs_f64()));
        if this.start + this.length < next.start {
            points.extend([(this.start + this.length, 0.0), (next.start - next.length, 0.0)]);
        }
    }
    points.into_iter().map(|(time, rate)| (time.as_secs_f64(), rate)).collect()
}
