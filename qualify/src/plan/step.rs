//! The steps of a plan.

use std::time::Duration;

use uahci::SelfTest;
use uahci::ata::sct::{ErcLimit, ErcTimer};
use uahci_bench::{Pattern, Workload};

use super::Arrival;
use super::limits::{self, LoadLimits, time_with_unit};
use super::program::{self, Exec, PowerCycle};
use super::reader::{self, Section, choice, flag};
use super::refit::{self, Firmware};
use super::span::{self, Span, whole_sectors};
use crate::counters::{Family, Selector};
use crate::erase::{Choices, Method};
use crate::findings::MOST_BAD_LBAS;
use uahci_text::parse::{self, Parsed};

#[derive(Clone, Debug, PartialEq)]
pub struct Step {
    pub name: String,
    /// As in the plan, or `limit`.
    pub kind: String,
    pub action: Action,
    pub need: Need,
}

/// Whether a drive can pass without a step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Need {
    Required,
    /// Only if it lacks the feature. This is the rule of version 1.
    UnlessLacking,
    /// Also if the step does not fit it.
    Optional,
}

impl Need {
    pub fn may_be_optional(version: u32) -> Parsed<()> {
        (version > 1).then_some(()).ok_or("it needs `version = 2` at the top of the plan".into())
    }
}

impl Step {
    /// A limit, until the reader of a `[[step]]` gives it its kind.
    pub fn new(name: impl Into<String>, action: Action) -> Self {
        Self { name: name.into(), kind: "limit".into(), action, need: Need::Required }
    }

    pub fn needed(self, version: u32, optional: bool) -> Self {
        let need = match version {
            _ if optional => Need::Optional,
            1 if !self.action.wipes() && !self.action.refits() => Need::UnlessLacking,
            _ => self.need,
        };
        Self { need, ..self }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Action {
    Health,
    SelfTest { test: SelfTest, timeout: Option<Duration>, fallback: bool },
    Erc(Vec<(ErcTimer, ErcLimit)>),
    WriteSame(Fill),
    Scan(Sweep),
    WriteVerify(Sweep),
    Bench(Bench),
    Exec(Exec),
    Erase(Choices),
    PowerCycle(PowerCycle),
    Firmware(Firmware),
    Format { sector_size: u32 },
    Cdl(uahci_health::cdl::Change),
    Arrival(Arrival),
    Temperature { limit: i8 },
    Growth { counter: Selector, limit: u64 },
}

impl Action {
    pub fn destroys(&self) -> bool {
        match self {
            Self::WriteSame(_) | Self::WriteVerify(_) | Self::PowerCycle(_) => true,
            Self::Erase(_) | Self::Firmware(_) | Self::Format { .. } => true,
            Self::Bench(bench) => bench.workload.writes(),
            Self::Exec(exec) => exec.writes,
            Self::Cdl(_) => false,
            Self::Health | Self::SelfTest { .. } | Self::Erc(_) | Self::Scan(_) => false,
            Self::Arrival(_) | Self::Temperature { .. } | Self::Growth { .. } => false,
        }
    }

    /// Whether it changes what the drive says of itself.
    pub fn refits(&self) -> bool {
        matches!(self, Self::Firmware(_) | Self::Format { .. })
    }

    /// Whether someone may count on it to have erased the drive.
    fn wipes(&self) -> bool {
        match self {
            Self::WriteSame(_) | Self::WriteVerify(_) | Self::Erase(_) => true,
            Self::Bench(it) => it.workload.pattern() == Pattern::Write && it.span.is_whole(),
            _ => false,
        }
    }

    pub fn wipes_all(&self) -> bool {
        match self {
            Self::WriteSame(fill) => fill.span.is_whole(),
            Self::WriteVerify(sweep) => sweep.span.is_whole(),
            _ => self.wipes(),
        }
    }

    pub fn needs_smart(&self) -> bool {
        match self {
            Self::Health | Self::SelfTest { .. } => true,
            Self::Growth { counter, .. } => counter.family == Family::Attribute,
            Self::Arrival(arrival) => arrival.needs_smart(),
            _ => false,
        }
    }

    pub fn needs_medium(&self) -> bool {
        match self {
            Self::WriteSame(_) | Self::Scan(_) | Self::WriteVerify(_) | Self::PowerCycle(_) => true,
            Self::Bench(bench) => bench.workload.pattern().is_media(),
            _ => self.refits(),
        }
    }

    /// Whether it only judges, and so is due even after a step has failed.
    pub fn is_limit(&self) -> bool {
        self.is_arrival() || self.sums_up()
    }

    pub fn is_arrival(&self) -> bool {
        matches!(self, Self::Arrival(_))
    }

    /// Whether it is a limit on all that the steps have done.
    pub fn sums_up(&self) -> bool {
        matches!(self, Self::Temperature { .. } | Self::Growth { .. })
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Fill {
    pub span: Span,
    pub pattern: u32,
    pub give_up_after: u64,
    pub fallback: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Bench {
    pub workload: Workload,
    pub span: Span,
    pub limits: LoadLimits,
}

/// A pass over a span in ascending order.
#[derive(Clone, Debug, PartialEq)]
pub struct Sweep {
    pub span: Span,
    pub block: u64,
    pub depth: u32,
    pub limits: LoadLimits,
    /// The errors that it bears, which are never fewer than its limit allows.
    pub give_up_after: u64,
}

impl Sweep {
    /// The whole drive, with nothing asked of it but to have no error.
    pub fn plain() -> Self {
        let (span, limits) = (Span::WHOLE, LoadLimits::default());
        Self { span, block: 128 << 10, depth: 4, limits, give_up_after: GIVE_UP_AFTER }
    }
}

const GIVE_UP_AFTER: u64 = 1000;
/// With loops unrolled.
const MOST_STEPS: usize = 10_000;
const LOOP: &str = "loop";

/// Reads the keys of one kind of step. Returns the step with its default name.
type Reader = fn(&mut Section<'_>) -> Option<Step>;

const KINDS: [(&str, Reader); 14] = [
    ("health", |_| named("health", Action::Health)),
    ("self-test", self_test),
    ("erc", erc),
    ("write-same", write_same),
    ("scan", |section| named("surface scan", Action::Scan(sweep(section)))),
    ("write-verify", |section| named("write and verify", Action::WriteVerify(sweep(section)))),
    ("erase", erase),
    ("bench", bench),
    ("exec", program::exec),
    ("power-cycle", program::power_cycle),
    ("firmware", refit::firmware),
    ("format", refit::format),
    ("cdl", refit::cdl),
    (LOOP, |_| None),
];

/// The steps of a plan or of a loop.
pub fn read_all(parent: &mut Section<'_>, version: u32) -> Vec<Step> {
    let mut steps = Vec::new();
    for section in parent.sections("step") {
        steps.extend(read(section, version));
        if steps.len() > MOST_STEPS {
            parent.object(too_many());
            return Vec::new();
        }
    }
    steps
}

fn too_many() -> String {
    format!("with its loops, the plan has more than {MOST_STEPS} steps")
}

fn read(mut section: Section<'_>, version: u32) -> Vec<Step> {
    let kind = section.get("kind", |text| Ok((text.trim().to_lowercase(), choice(text, &KINDS)?)));
    let Some((kind, read_keys)) = kind else {
        section.abandon("kind", "a step");
        return Vec::new();
    };
    let name = section.get("name", reader::name);
    let optional = section.get("optional", |it| Need::may_be_optional(version).and(flag(it)));
    let steps = match read_keys(&mut section) {
        Some(step) => vec![Step { name: name.unwrap_or(step.name), kind: kind.clone(), ..step }],
        None if kind == LOOP => unroll(&mut section, version, name.as_deref().unwrap_or("round")),
        None => Vec::new(),
    };
    section.finish(format_args!("the {kind} step"));
    steps.into_iter().map(|step| step.needed(version, optional == Some(true))).collect()
}

fn unroll(section: &mut Section<'_>, version: u32, name: &str) -> Vec<Step> {
    let body = read_all(section, version);
    let times = section.require("times", |text| match parse::number::<usize>(text)? {
        0 => Err("it cannot be 0".into()),
        times if times.saturating_mul(body.len().max(1)) > MOST_STEPS => Err(too_many()),
        times => Ok(times),
    });
    let times = times.unwrap_or(0);
    let round = |round| {
        let rename = move |it: &Step| format!("{} ({name} {round} of {times})", it.name);
        body.iter().map(move |step| Step { name: rename(step), ..step.clone() })
    };
    (1..=times).flat_map(round).collect()
}

fn named(name: impl Into<String>, action: Action) -> Option<Step> {
    Some(Step::new(name, action))
}

fn self_test(section: &mut Section<'_>) -> Option<Step> {
    let tests = [
        ("short", SelfTest::Short),
        ("extended", SelfTest::Extended),
        ("long", SelfTest::Extended),
        ("conveyance", SelfTest::Conveyance),
    ];
    let test = section.get("test", |text| choice(text, &tests)).unwrap_or(SelfTest::Short);
    let timeout = section.get("timeout", positive_time);
    let fallback = section.get("fallback", |text| match flag(text)? {
        true if test != SelfTest::Extended => Err("only the extended test has one".into()),
        fallback => Ok(fallback),
    });
    let fallback = fallback == Some(true);
    let (name, _) = tests.iter().find(|(_, known)| *known == test)?;
    named(format!("{name} self-test"), Action::SelfTest { test, timeout, fallback })
}

fn erc(section: &mut Section<'_>) -> Option<Step> {
    let timers = [("read", ErcTimer::Read), ("write", ErcTimer::Write)];
    let limits = timers.map(|(key, timer)| Some((timer, section.require(key, erc_limit)?)));
    named("set ERC", Action::Erc(limits.into_iter().collect::<Option<_>>()?))
}

fn write_same(section: &mut Section<'_>) -> Option<Step> {
    let pattern = section.get("pattern", parse::number).unwrap_or(0xA5A5_A5A5);
    let (span, give_up_after) = (span::read(section), give_up_after(section));
    let fallback = section.get("fallback", flag) == Some(true);
    named("SCT Write Same", Action::WriteSame(Fill { span, pattern, give_up_after, fallback }))
}

fn erase(section: &mut Section<'_>) -> Option<Step> {
    let methods = Method::ALL.iter().map(|&method| (method.name(), Some(method)));
    let methods: Vec<_> = [("auto", None)].into_iter().chain(methods).collect();
    let method = section.get("method", |text| choice(text, &methods)).flatten();
    let sample = section.get("sample", str::parse);
    let allow_hidden = section.get("allow-hidden", flag) == Some(true);
    named("erase", Action::Erase(Choices { method, sample, allow_hidden }))
}

pub fn sweep(section: &mut Section<'_>) -> Sweep {
    let limits = limits::read(section);
    Sweep {
        span: span::read(section),
        block: section.get("bs", block).unwrap_or(Sweep::plain().block),
        depth: section.get("iodepth", depth).unwrap_or(Sweep::plain().depth),
        give_up_after: give_up_after(section).max(limits.errors),
        limits,
    }
}

/// Each bad sector costs a real drive seconds, so a ruined one would be read for years.
fn give_up_after(section: &mut Section<'_>) -> u64 {
    let errors = section.get("give-up-after", |text| match parse::number::<u64>(text)? {
        errors if errors <= MOST_BAD_LBAS as u64 => Ok(errors),
        _ => Err(format!("the most is {MOST_BAD_LBAS}")),
    });
    errors.unwrap_or(GIVE_UP_AFTER)
}

fn bench(section: &mut Section<'_>) -> Option<Step> {
    /// Applies a key's value, if the key is there.
    fn with<T>(workload: Workload, value: Option<T>, set: fn(Workload, T) -> Workload) -> Workload {
        value.into_iter().fold(workload, set)
    }

    let pattern = section.require("rw", pattern);
    let mut workload = Workload::new(pattern.unwrap_or(Pattern::RandRw));
    workload = with(workload, section.get("bs", block), Workload::block_size);
    workload = with(workload, section.get("iodepth", depth), Workload::depth);
    workload = with(workload, section.get("runtime", positive_time), Workload::runtime);
    workload = with(workload, section.get("number-ios", parse::number), Workload::commands);
    workload = with(workload, section.get("loops", parse::number), Workload::passes);
    workload = with(workload, section.get("rwmixread", parse::number), Workload::read_percent);
    workload = with(workload, section.get("rate-iops", parse::number), Workload::rate);
    workload = with(workload, section.get("randseed", parse::number), Workload::seed);
    workload =
        with(workload, section.get("cdl", uahci_health::cdl::index), Workload::duration_limit);
    let mut switch = |key| section.get(key, flag).filter(|&is_on| is_on);
    workload = with(workload, switch("verify"), |it, _| it.verify());
    workload = with(workload, switch("fua"), |it, _| it.fua());
    workload = with(workload, switch("priority"), |it, _| it.high_priority());
    let (span, limits) = (span::read(section), limits::read(section));

    // Check it with a range like the one that a drive will get.
    let bytes = Some(span.on(u64::MAX)).filter(|_| !span.is_whole());
    let ranged = with(workload.clone(), bytes, |it, bytes| it.size(bytes.end - bytes.start));
    if let Err(error) = ranged.check() {
        section.object(error);
    }
    // One pass in small blocks takes a disk months, which nobody should get without asking.
    let ends = ["runtime", "number-ios", "loops", "size"];
    if pattern.is_some_and(Pattern::is_media) && !ends.iter().any(|key| section.has(key)) {
        section
            .object("it has no end; give `runtime` or `number-ios`, or `loops = 1` for one pass");
    }
    named(format!("bench {}", pattern?), Action::Bench(Bench { workload, span, limits }))
}

fn pattern(text: &str) -> Parsed<Pattern> {
    let names =
        ["read", "write", "randread", "randwrite", "randrw", "smart", "sct-status", "log:ADDRESS"];
    text.parse().map_err(|_| reader::unknown(text, &names))
}

fn block(text: &str) -> Parsed<u64> {
    const LARGEST: u64 = 32 << 20;
    match whole_sectors(text)? {
        bytes @ 1..=LARGEST => Ok(bytes),
        _ => Err(format!("`{text}` is not between 512 and 32MiB")),
    }
}

fn depth(text: &str) -> Parsed<u32> {
    match parse::number(text)? {
        depth @ 1..=32 => Ok(depth),
        depth => Err(format!("{depth} is not between 1 and 32")),
    }
}

pub fn positive_time(text: &str) -> Parsed<Duration> {
    Some(parse::duration(text)?).filter(|time| !time.is_zero()).ok_or("it cannot be 0".into())
}

fn erc_limit(text: &str) -> Parsed<ErcLimit> {
    // smartctl and the drive itself count in tenths, so that is what a bare 70 will have meant.
    if let Ok(tenths @ 1..) = text.trim().parse::<u16>() {
        let seconds = f64::from(tenths) / 10.0;
        return Err(match tenths {
            ..=20 => format!(
                "it needs a unit, like \"{tenths}s\"; smartctl's {tenths} is \"{seconds}s\""
            ),
            _ => format!("it needs a unit; smartctl's {tenths} is tenths, so \"{seconds}s\""),
        });
    }
    let millis = time_with_unit(text, "s")?.as_millis();
    match u16::try_from(millis / 100) {
        Ok(tenths) if millis.is_multiple_of(100) => Ok(ErcLimit(tenths)),
        _ => Err(format!("`{text}` is not whole tenths of a second up to 6553.5s")),
    }
}
