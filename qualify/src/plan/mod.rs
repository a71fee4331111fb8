//! A plan: its steps and limits, all checked before any drive is touched.

mod arrival;
mod limits;
mod program;
mod reader;
mod refit;
mod span;
mod step;

use std::path::Path;
use std::time::Duration;

use toml::de::DeTable;
use uahci_text::{input, units};

pub use self::arrival::{Arrival, Gauge};
pub use self::limits::{LoadLimits, Percentile};
pub use self::program::{Exec, PowerCycle};
use self::reader::{Problems, Section};
pub use self::refit::Firmware;
pub use self::span::{Sectors, Span};
pub use self::step::{Action, Bench, Fill, Need, Step, Sweep};
use crate::record::{Header, StepName};
use crate::{Error, Result};
use uahci_text::parse::{self, Parsed};

const VERSION: u32 = 2;
const SIZE_LIMIT: u64 = 1 << 20;
const PROBLEMS_SHOWN: usize = 20;
const BUILT_IN: [(&str, &str); 2] =
    [("quick", include_str!("quick.toml")), ("burn-in", include_str!("burn-in.toml"))];
/// What those were at version 1. A run that began with one goes on with it.
const FORMER: [&str; 2] = [include_str!("v1/quick.toml"), include_str!("v1/burn-in.toml")];

/// Steps and limits, all checked. `docs/qualify.md` has the format.
#[derive(Clone, Debug)]
pub struct Plan {
    /// What to call it if it has no name.
    source: String,
    text: String,
    version: u32,
    pub(crate) name: Option<String>,
    pub(crate) on_failure: OnFailure,
    pub(crate) sample_interval: Duration,
    /// The plan's own steps, with loops unrolled, then one for each limit.
    pub(crate) steps: Vec<Step>,
}

/// What a drive does after a step that failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OnFailure {
    Stop,
    Continue,
}

impl Plan {
    /// The names of the built-in plans.
    pub fn built_in() -> impl Iterator<Item = &'static str> {
        BUILT_IN.into_iter().map(|(name, _)| name)
    }

    /// A built-in plan by its name, or else a file of up to 1 MiB.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let name = path.as_ref().display().to_string();
        let text = match BUILT_IN.iter().find(|(built_in, _)| *built_in == name) {
            Some((_, text)) => (*text).into(),
            None => input::read_text(path.as_ref(), SIZE_LIMIT).map_err(Error::input)?,
        };
        Self::parse(&name, &text)
    }

    /// Checks a plan's text. The error gives each mistake with its line.
    pub fn parse(name: &str, text: &str) -> Result<Self> {
        let problems = Problems::new(text);
        let plan = match DeTable::parse(text) {
            Ok(top) => Some(read_plan(Section::new(top.get_ref(), 0..0, &problems), name, text)),
            Err(error) => {
                let place = error.span().unwrap_or_default();
                let above = text.bytes().take(place.start).filter(|&b| b == b'\n').count();
                let line = text.lines().nth(above).unwrap_or_default();
                problems.add(&place, syntax_advice(error.message(), line));
                None
            }
        };
        let count = problems.count();
        plan.filter(|_| count == 0).ok_or_else(|| {
            let count = units::count(count as u64, "problem");
            let error = Error::input(format!("the plan {name} has {count}:"));
            problems.into_lines().take(PROBLEMS_SHOWN).fold(error, Error::with_line)
        })
    }

    /// The text that it was read from.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// The name of the first step that changes data.
    pub fn destructive_step(&self) -> Option<&str> {
        self.steps.iter().find(|step| step.action.destroys()).map(|step| step.name.as_str())
    }

    pub(crate) fn action(&self, step: usize) -> Option<&Action> {
        self.steps.get(step.wrapping_sub(1)).map(|step| &step.action)
    }

    pub(crate) fn refits_in(&self, step: usize) -> bool {
        self.action(step).is_some_and(Action::refits)
    }

    /// Whether a drive that has passed holds nothing. A program of the user's may write anything.
    pub(crate) fn leaves_blank(&self) -> bool {
        let mut actions = self.steps.iter().map(|step| &step.action);
        !actions.clone().any(|it| matches!(it, Action::Exec(exec) if exec.writes))
            && actions.any(Action::wipes_all)
    }

    /// The plan to go on with in a run that began with `first`, if this one can stand for that.
    pub(crate) fn resuming(self, first: Self) -> Option<Self> {
        let is_successor = |(now, former): (&(&str, &str), &str)| {
            self.text == now.1
                && Self::parse("", former).is_ok_and(|it| it.does_the_same_as(&first))
        };
        let fits = self.does_the_same_as(&first) || BUILT_IN.iter().zip(FORMER).any(is_successor);
        fits.then_some(first)
    }

    /// However the two are spelled.
    fn does_the_same_as(&self, other: &Self) -> bool {
        (&self.name, self.on_failure, self.sample_interval, &self.steps)
            == (&other.name, other.on_failure, other.sample_interval, &other.steps)
    }

    /// The steps with their numbers, in the order in which they are taken. The limits on arrival
    /// come before anything can change the drive.
    pub(crate) fn order(&self) -> Vec<(usize, &Step)> {
        let looks = self.steps.iter().take_while(|step| step.action == Action::Health).count();
        let mut order: Vec<_> = (1..).zip(&self.steps).collect();
        order.sort_by_key(|(number, step)| (*number > looks, !step.action.is_arrival()));
        order
    }

    /// The first line of a new journal.
    pub(crate) fn header(&self) -> Header {
        let name = |it: &Step| StepName { name: it.name.clone(), kind: it.kind.clone() };
        Header {
            uahci: env!("CARGO_PKG_VERSION").into(),
            plan: self.name.clone().unwrap_or_else(|| uahci_text::printable(&self.source)),
            plan_text: self.text.clone(),
            command_line: String::new(),
            plan_version: self.version,
            steps: self.steps.iter().map(name).collect(),
            temperature_limit: self.temperature_limit(),
            stamp: uahci_bench::RunId::new().get(),
        }
    }

    /// The bytes that are certain to get a stamp on a drive of this capacity, at the least.
    pub fn stamped_bytes(&self, capacity: u64) -> u64 {
        let stamped = self.steps.iter().filter_map(|step| match &step.action {
            Action::WriteVerify(sweep) | Action::PowerCycle(PowerCycle { sweep, .. }) => {
                Some(sweep.span.on(capacity))
            }
            _ => None,
        });
        stamped.map(|bytes| bytes.end - bytes.start).max().unwrap_or(0)
    }

    pub(crate) fn temperature_limit(&self) -> Option<i8> {
        self.steps.iter().find_map(|step| match step.action {
            Action::Temperature { limit } => Some(limit),
            _ => None,
        })
    }
}

fn read_plan(mut top: Section<'_>, source: &str, text: &str) -> Plan {
    let version = top.get("version", version).unwrap_or(1);
    let failure_choices = [("stop", OnFailure::Stop), ("continue", OnFailure::Continue)];
    let mut plan = Plan {
        source: source.into(),
        text: text.into(),
        version,
        name: top.get("name", reader::name),
        on_failure: top
            .get("on-failure", |text| reader::choice(text, &failure_choices))
            .unwrap_or(OnFailure::Stop),
        sample_interval: top.get("sample-interval", interval).unwrap_or(Duration::from_secs(10)),
        steps: step::read_all(&mut top, version),
    };
    refit::require_first(&plan.steps, &top);
    plan.steps.extend(top.section("limits").into_iter().flat_map(|it| limits::of_run(it, version)));
    top.finish("a plan");
    plan
}

fn version(text: &str) -> Parsed<u32> {
    match parse::number(text)? {
        version @ 1..=VERSION => Ok(version),
        other => Err(format!("this uahci reads plans of version 1 or {VERSION}, not {other}")),
    }
}

fn interval(text: &str) -> Parsed<Duration> {
    let time = parse::duration(text)?;
    if time < Duration::from_millis(10) { Err("the shortest is 10ms".into()) } else { Ok(time) }
}

/// Adds a suggestion to the syntax errors that plans invite. `line` is where the error is.
fn syntax_advice(message: &str, line: &str) -> String {
    let code = line.split('#').next().unwrap_or_default();
    let advice = if code.contains(char::REPLACEMENT_CHARACTER) {
        reader::NOT_UNICODE
    } else if code.contains('\u{a0}') {
        "the line has a non-breaking space; type an ordinary one"
    } else if code.starts_with("```") {
        "delete this line of Markdown"
    } else if message.contains("dotted key") {
        "put a key with a dot in quotes, like \"p99.9\""
    } else if message.contains("duplicate key") {
        "each step starts with a [[step]] of its own"
    } else {
        "text, and a number with a unit, go in straight quotes, like \"30s\""
    };
    format!("not valid TOML: {}; {advice}", message.replace('\n', "; "))
}
