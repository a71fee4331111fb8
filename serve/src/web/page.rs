//! The page: a tile for each bay, whose colour and one large word say what to do about it.

use std::collections::BTreeMap;

use maud::{DOCTYPE, Markup, html};
use uahci_text::units;

use crate::{BayStatus, Job, State};

/// How a tile looks. Only a job's own `passed` or `done` is green.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Tone {
    Bad,
    Doubtful,
    Busy,
    Good,
    Plain,
    Empty,
}

impl Tone {
    fn class(self) -> &'static str {
        match self {
            Self::Bad => "bad",
            Self::Doubtful => "doubtful",
            Self::Busy => "busy",
            Self::Good => "good",
            Self::Plain => "plain",
            Self::Empty => "empty",
        }
    }
}

pub fn render(bays: &[BayStatus]) -> String {
    let mut tally = BTreeMap::<_, usize>::new();
    bays.iter().for_each(|bay| *tally.entry(standing(bay)).or_default() += 1);
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { "uahci" }
                link rel="stylesheet" href="page.css";
                script src="page.js" defer {}
            }
            body {
                p #lost role="alert" hidden {}
                main {
                    h1 {
                        (units::count(bays.len() as u64, "bay"))
                        @for ((tone, word), count) in tally { span.(tone.class()) { (count) " " (word) } }
                    }
                    ul.crowded[bays.len() > 16] { @for bay in bays { (tile(bay)) } }
                }
            }
        }
    };
    page.into_string()
}

fn standing(bay: &BayStatus) -> (Tone, String) {
    let (tone, word) = match (bay.state, &bay.job) {
        (State::Stuck | State::Removed, _) => return (Tone::Bad, bay.state.to_string()),
        (State::Empty, _) => return (Tone::Empty, bay.state.to_string()),
        _ if bay.smart_status.is_some_and(|it| !it.passed) => (Tone::Bad, "failing"),
        (_, Some(Job { outcome: Some(word), errors, .. })) => match (word.as_str(), errors) {
            ("failed", _) | (_, 1..) => (Tone::Bad, word.as_str()),
            // Green says that the drive may be pulled.
            _ if bay.state == State::Held => (Tone::Busy, "busy"),
            ("passed" | "done", 0) => (Tone::Good, word.as_str()),
            _ => (Tone::Doubtful, word.as_str()),
        },
        (_, Some(Job { errors: 1.., .. })) => (Tone::Bad, "with errors"),
        (State::Held | State::Filling, _) => (Tone::Busy, "busy"),
        (state, _) => return (Tone::Plain, state.to_string()),
    };
    (tone, word.into())
}

fn tile(bay: &BayStatus) -> Markup {
    let (tone, word) = standing(bay);
    let percent = bay.job.as_ref().filter(|it| it.outcome.is_none()).and_then(|it| it.percent);
    html! {
        li.(tone.class()) {
            h2 { (bay.target) @if let Some(reading) = bay.temperature { span { (reading) } } }
            strong {
                @match percent {
                    Some(percent) if bay.state != State::Removed => { (percent.floor()) "%" }
                    _ => (word),
                }
            }
            @if let Some(percent) = percent { progress max="100" value=(percent) {} }
            @if let Some(job) = &bay.job {
                p { (job) }
                @if job.errors > 0 { p.errors { (units::count(job.errors, "error")) } }
            }
            @if bay.smart_status.is_some_and(|it| !it.passed) { p.errors { "SMART: failing" } }
            @for text in [&bay.serial_number, &bay.model_name].into_iter().flatten() {
                p.small { bdi { (text) } }
            }
            @if let Some(holder) = &bay.holder { p.small { (holder) } }
            @if bay.simulated { p.small { "simulated" } }
        }
    }
}
