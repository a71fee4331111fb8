//! fio's coarse histogram: the percentage of commands below each bound, and not below the last.

use serde::{Serialize, Serializer};
use uahci_text::json::Known;
use uahci_text::units::nanos;

use crate::Stats;

const BOUNDS: [u64; 10] = [2, 4, 10, 20, 50, 100, 250, 500, 750, 1000];
const LAST_BOUND_MS: u64 = 2000;

/// A JSON object whose keys are data, in this order.
#[derive(Clone, Debug, Default)]
pub(crate) struct Pairs<T>(pub Vec<(String, T)>);

impl<T> Known for Pairs<T> {}

impl<T: Serialize> Serialize for Pairs<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(key, value)| (key, value)))
    }
}

/// A part for each unit of time.
pub(crate) fn of(directions: [&Stats; 2]) -> Pairs<Pairs<f64>> {
    let all = directions.iter().map(|it| it.commands()).sum::<u64>().max(1);
    let mut taken = 0;
    let mut share = |below: u64| {
        let counts = directions.iter().flat_map(|it| it.latency().counts());
        let count: u64 = counts.filter(|it| nanos(it.0) < below).map(|it| it.1).sum();
        100.0 * (count - std::mem::replace(&mut taken, count)) as f64 / all as f64
    };
    let [ns, us, mut ms] = [1, 1000, 1_000_000]
        .map(|unit| Pairs(BOUNDS.map(|bound| (bound.to_string(), share(bound * unit))).into()));
    ms.0.push((LAST_BOUND_MS.to_string(), share(LAST_BOUND_MS * 1_000_000)));
    ms.0.push((format!(">={LAST_BOUND_MS}"), share(u64::MAX)));
    Pairs(vec![("latency_ns".into(), ns), ("latency_us".into(), us), ("latency_ms".into(), ms)])
}
