//! The figures beside their targets, in Markdown.

use std::collections::BTreeMap;

use crate::figures::{Accesses, Bare, Figures, GuestFigures, Instructions, Scale, Series, Served};
use crate::load::Load;

const MOST_READS: f64 = 1.2;
const MOST_DEEP_ACCESSES: f64 = 1.0;
const MOST_INSTRUCTIONS_SINGLY: f64 = 300.0;
const MOST_INSTRUCTIONS_BATCHED: f64 = 180.0;
const MOST_OVER_BARE: f64 = 1.2;
const LEAST_OVER_CRC: f64 = 2.0;
const LEAST_OF_MEMORY: f64 = 0.75;
const MOST_COST_AT_SCALE: f64 = 1.5;
const MOST_COST_OF_BORROWING: f64 = 0.1;
/// How commands fall into batches differs from run to run.
const COUNT_NOISE: f64 = 0.02;
const MOST_MIB_AT_SCALE: f64 = 64.0;

#[derive(Debug, Default)]
struct Row {
    name: String,
    linux: String,
    uahci: String,
    target: String,
    /// None where nothing was measured, or the target is not meant for this machine.
    met: Option<bool>,
}

impl Row {
    fn new(name: &str, target: impl Into<String>) -> Self {
        let uahci = "only in the guest".into();
        Self { name: name.into(), uahci, target: target.into(), ..Self::default() }
    }

    fn measured(self, linux: impl Into<String>, uahci: String, met: bool) -> Self {
        Self { linux: linux.into(), uahci, met: Some(met), ..self }
    }
}

pub fn markdown(figures: &Figures) -> String {
    let scale = figures.guest.as_ref().map(|guest| &guest.scale);
    let Instructions { batched, singly, smart, .. } = figures.instructions;
    let stamps = |name, ours, theirs, least| stamps(&figures.stamps, name, ours, theirs, least);
    let rows = [
        registers(figures, Load::Smart, "Register reads / writes, non-queued command", 1.0),
        registers(figures, Load::Shallow, "The same, NCQ at depth 1", 2.0),
        registers_at_depth(figures, Load::Deep, "All register accesses per command at depth 32"),
        registers_at_depth(figures, Load::Batched, "The same, with fio batching"),
        none("System calls per polled command", Some(figures.rounds.system_calls)),
        none("Allocations per polled command", Some(figures.rounds.allocations)),
        interrupts(figures),
        instructions(
            "Instructions per 4 KiB read, with a poll and a doorbell for each",
            singly,
            MOST_INSTRUCTIONS_SINGLY,
        ),
        instructions("The same in batches of 32", batched, MOST_INSTRUCTIONS_BATCHED),
        Row { uahci: format!("{smart:.0}"), ..Row::new("The same for SMART READ DATA", "none") },
        stamps("Stamping sectors, in cache", "stamp-cache", "crc32c", LEAST_OVER_CRC),
        stamps("Checking them", "check-cache", "crc32c", LEAST_OVER_CRC),
        stamps("Stamping 192 MiB", "stamp-memory", "memset", LEAST_OF_MEMORY),
        stamps("Checking them", "check-memory", "read", LEAST_OF_MEMORY),
        over_bare(figures, "SMART READ DATA against a bare loop: latency", |it| &it.reported),
        // The loop has no such span: it builds nothing, and reads the clock half as often.
        Row {
            target: "none".into(),
            met: None,
            ..over_bare(figures, "The same, from before `submit` to after `poll`", |it| &it.whole)
        },
        timing(figures, Load::Smart, "SMART READ DATA, median", 8.0),
        timing(figures, Load::Shallow, "4 KiB read at depth 1, median", 4.0),
        timing(figures, Load::Deep, "4 KiB reads at depth 32, rate", 10.0),
        timing(figures, Load::Batched, "The same, with fio batching", 10.0),
        same_job(figures, Load::Shallow, "The same fio job on both sides: depth 1, median"),
        same_job(figures, Load::Deep, "The same at depth 32, rate"),
        same_job(figures, Load::Batched, "The same, with fio batching"),
        cost_at_scale(scale),
        memory_at_scale(scale),
        client_counts(figures),
        borrowing(figures, "time that a card adds to one `uahci raw`", |it| &it.served),
        borrowing(figures, "that time, at 1 ns an instruction", |it| &it.served_by_instructions),
    ];
    let mut text =
        "| | Linux, or as named | uahci | Target | Result |\n|---|---|---|---|---|\n".to_owned();
    for Row { name, linux, uahci, target, met } in rows {
        let result = met.map_or("", |met| if met { "met" } else { "**missed**" });
        text += &format!("| {name} | {linux} | {uahci} | {target} | {result} |\n");
    }
    text
}

/// Counts are judged as they are shown, so that noise from opening and closing decides nothing.
fn rounded(count: f64) -> f64 {
    (count * 100.0).round() / 100.0
}

fn both(figures: &Figures, load: Load) -> Option<[Accesses; 2]> {
    let guest = figures.guest.as_ref()?;
    Some([*guest.linux.get(&load)?, *guest.uahci.get(&load)?])
}

fn registers(figures: &Figures, load: Load, name: &str, most_writes: f64) -> Row {
    let row = Row::new(name, format!("at most {MOST_READS} / {most_writes}"));
    let Some([linux, uahci]) = both(figures, load) else { return row };
    let shown = |it: Accesses| format!("{:.2} / {:.2}", it.reads, it.writes);
    let met = rounded(uahci.reads) <= MOST_READS && rounded(uahci.writes) <= most_writes;
    row.measured(shown(linux), shown(uahci), met)
}

fn registers_at_depth(figures: &Figures, load: Load, name: &str) -> Row {
    let row = Row::new(name, format!("at most {MOST_DEEP_ACCESSES}"));
    let Some(sides) = both(figures, load) else { return row };
    let [linux, uahci] = sides.map(|it| rounded(it.reads + it.writes));
    row.measured(format!("{linux:.2}"), format!("{uahci:.2}"), uahci <= MOST_DEEP_ACCESSES)
}

fn none(name: &str, count: Option<f64>) -> Row {
    let row = Row::new(name, "0");
    match count.map(rounded) {
        Some(count) => row.measured("", format!("{count:.2}"), count == 0.0),
        None => row,
    }
}

fn interrupts(figures: &Figures) -> Row {
    let most =
        |side: &BTreeMap<Load, Accesses>| side.values().map(|it| it.interrupts).fold(0.0, f64::max);
    let guest = figures.guest.as_ref();
    Row {
        linux: guest.map(|guest| format!("{:.2}", most(&guest.linux))).unwrap_or_default(),
        ..none("Interrupts per polled command", guest.map(|guest| most(&guest.uahci)))
    }
}

fn instructions(name: &str, count: f64, most: f64) -> Row {
    Row::new(name, format!("at most {most}")).measured("", format!("{count:.0}"), count <= most)
}

/// Judged by the best round of each: fio's goes by the wall clock, and a busy machine lowers it.
fn stamps(all: &BTreeMap<String, Series>, name: &str, ours: &str, other: &str, least: f64) -> Row {
    let row = Row { uahci: String::new(), ..Row::new(name, format!("at least {least} times")) };
    let Some((ours, theirs)) = all.get(ours).zip(all.get(other)) else { return row };
    let [ours, theirs] = [ours, theirs].map(Series::spread);
    let shown = |[worst, _, best]: [f64; 3]| format!("{best:.1} GB/s (down to {worst:.1})");
    let ratio = ours[2] / theirs[2];
    let uahci = format!("{}: {ratio:.2} times", shown(ours));
    row.measured(format!("{}, {other}", shown(theirs)), uahci, ratio >= least)
}

fn over_bare(figures: &Figures, name: &str, ours: fn(&Bare) -> &Series) -> Row {
    let row = Row::new(name, format!("at most {MOST_OVER_BARE} times"));
    let Some(bare) = figures.guest.as_ref().map(|guest| &guest.bare) else { return row };
    let [least, ratio, most] = ours(bare).over(&bare.floor).spread();
    let uahci = format!("{}: {ratio:.2} times ({least:.2} to {most:.2})", spread(ours(bare), "µs"));
    row.measured(format!("{}, bare", spread(&bare.floor, "µs")), uahci, ratio <= MOST_OVER_BARE)
}

fn timing(figures: &Figures, load: Load, name: &str, least_gain: f64) -> Row {
    let (better, unit) = if load.is_deep() { ("higher", "kIOPS") } else { ("lower", "µs") };
    let row = Row::new(name, format!("{least_gain} times {better}, in the guest"));
    let sides = figures.rounds.best_of_linux(load).zip(figures.rounds.uahci.get(&load));
    let Some(((way, linux), uahci)) = sides else { return row };
    let gain = load.gain(uahci.median(), linux.median());
    let shown = |series| spread(series, unit);
    Row {
        linux: format!("{}, {way}", shown(linux)),
        uahci: format!("{}: {gain:.2} times {better}", shown(uahci)),
        met: figures.guest.as_ref().map(|_| gain >= least_gain),
        ..row
    }
}

fn same_job(figures: &Figures, load: Load, name: &str) -> Row {
    let (better, unit) = if load.is_deep() { ("higher", "kIOPS") } else { ("lower", "µs") };
    let row = Row::new(name, "none");
    let io_uring = figures.rounds.linux.get(&load).and_then(|ways| ways.get("io_uring"));
    let Some((linux, uahci)) = io_uring.zip(figures.rounds.engine.get(&load)) else { return row };
    let gain = load.gain(uahci.median(), linux.median());
    Row {
        linux: format!("{}, io_uring", spread(linux, unit)),
        uahci: format!("{}: {gain:.2} times {better}", spread(uahci, unit)),
        ..row
    }
}

fn cost_at_scale(scale: Option<&Scale>) -> Row {
    let target = format!("at most {MOST_COST_AT_SCALE} times");
    let Some(Scale { drives, controllers, one, all, .. }) = scale else {
        return Row::new("Many drives from one thread: cost per command", target);
    };
    let name =
        format!("{drives} drives on {controllers} controllers, one thread: cost per command");
    let ratio = all.median() / one.median();
    let (all, one) = (spread(all, "µs"), spread(one, "µs"));
    let shown = format!("{all}: {ratio:.2} times one drive's {one}");
    Row::new(&name, target).measured("", shown, ratio <= MOST_COST_AT_SCALE)
}

fn memory_at_scale(scale: Option<&Scale>) -> Row {
    let name = "The same: memory beyond data buffers";
    let row = Row::new(name, format!("under {MOST_MIB_AT_SCALE} MiB"));
    let Some(scale) = scale else { return row };
    let mib = scale.overhead_bytes as f64 / f64::from(1 << 20);
    row.measured("", format!("{mib:.1} MiB"), mib < MOST_MIB_AT_SCALE)
}

fn client_counts(figures: &Figures) -> Row {
    let name = "A client of `uahci serve`: registers of the first three rows; system calls; instructions in batches";
    let row = Row::new(name, "as with no server");
    let Some(guest) = &figures.guest else { return row };
    let counts = |accesses: &BTreeMap<Load, Accesses>, calls, instructions| {
        let of = |load| accesses.get(&load).map_or([f64::NAN; 2], |it| [it.reads, it.writes]);
        let [[a, b], [c, d], [e, f]] = [Load::Smart, Load::Shallow, Load::Deep].map(of);
        [a, b, c, d, e + f, calls, instructions].map(rounded)
    };
    let Instructions { batched, served, .. } = figures.instructions;
    let theirs = counts(&guest.uahci, figures.rounds.system_calls, batched);
    let ours = counts(&guest.client, guest.client_system_calls, served);
    let show = |[a, b, c, d, deep, calls, instructions]: [f64; 7]| {
        format!("{a:.2} / {b:.2}, {c:.2} / {d:.2}, {deep:.2}; {calls:.2}; {instructions:.0}")
    };
    let is_same = |(ours, theirs): (f64, f64)| ours - theirs <= COUNT_NOISE * theirs.max(1.0);
    let is_met = ours.into_iter().zip(theirs).all(is_same);
    row.measured(format!("{}, no server", show(theirs)), show(ours), is_met)
}

fn borrowing(figures: &Figures, name: &str, clock: fn(&GuestFigures) -> &Served) -> Row {
    let row =
        Row::new(&format!("The same: {name}"), format!("under {MOST_COST_OF_BORROWING} times"));
    let Some(served) = figures.guest.as_ref().map(clock) else { return row };
    let ratio = served.borrowing.median() / served.opening.median();
    let millis =
        |series: &Series| spread(&Series(series.0.iter().map(|it| it / 1e3).collect()), "ms");
    let (with, without) = (millis(&served.borrowing), millis(&served.opening));
    let shown = format!("{with}: {ratio:.3} times the {without} with no server");
    row.measured("", shown, ratio < MOST_COST_OF_BORROWING)
}

/// In thousands: `12.3 µs (11.0 to 15.1)`.
fn spread(series: &Series, unit: &str) -> String {
    let [least, median, greatest] = series.spread().map(|value| match value / 1e3 {
        value @ ..9.995 => format!("{value:.2}"),
        value @ ..99.95 => format!("{value:.1}"),
        value => format!("{value:.0}"),
    });
    format!("{median} {unit} ({least} to {greatest})")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::figures::Rounds;

    /// Each figure of uahci's is `factor` times its limit.
    fn figures(factor: f64) -> Figures {
        let accesses = |reads, writes| Accesses { reads, writes, interrupts: factor - 1.0 };
        let deep = (0.5, 0.5, 10.0);
        let limits = [(1.2, 1.0, 1.0 / 8.0), (1.2, 2.0, 1.0 / 4.0), deep, deep];
        let mut rounds =
            Rounds { system_calls: factor - 1.0, allocations: factor - 1.0, ..Rounds::default() };
        let mut counts = BTreeMap::new();
        for (load, (reads, writes, time)) in Load::ALL.into_iter().zip(limits) {
            counts.insert(load, accesses(reads * factor, writes));
            rounds.linux.insert(load, [("any".to_owned(), Series(vec![1.0]))].into());
            let worse = if load.is_deep() { time / factor } else { time * factor };
            rounds.uahci.insert(load, Series(vec![worse]));
        }
        let scale = Scale {
            one: Series(vec![1.0]),
            all: Series(vec![1.5 * factor]),
            overhead_bytes: (63.9 * factor) as u64 * 1024 * 1024,
            ..Scale::default()
        };
        let served =
            || Served { opening: Series(vec![1.0]), borrowing: Series(vec![0.099 * factor]) };
        let (linux, client) = (counts.clone(), counts.clone());
        let one = |value| Series(vec![value]);
        let bare = Bare { floor: one(1.0), reported: one(1.2 * factor), whole: one(1.2 * factor) };
        let theirs = ["crc32c", "memset", "read"].map(|name| (name, factor));
        let cached = ["stamp-cache", "check-cache"].map(|name| (name, 2.0));
        let beyond = ["stamp-memory", "check-memory"].map(|name| (name, 0.75));
        let stamps = theirs.into_iter().chain(cached).chain(beyond);
        Figures {
            instructions: Instructions {
                batched: 180.0 * factor,
                singly: 300.0 * factor,
                smart: 0.0,
                served: 180.0 * factor * factor,
            },
            stamps: stamps.map(|(name, rate)| (name.to_owned(), one(rate))).collect(),
            rounds,
            guest: Some(GuestFigures {
                linux,
                uahci: counts,
                scale,
                bare,
                client,
                client_system_calls: 0.0,
                served: served(),
                served_by_instructions: served(),
            }),
        }
    }

    #[test]
    fn every_target_is_met_at_its_limit_and_missed_beyond_it() {
        assert_eq!(markdown(&figures(1.0)).matches("| met |").count(), 23);
        assert_eq!(markdown(&figures(1.05)).matches("**missed**").count(), 23);
    }
}
