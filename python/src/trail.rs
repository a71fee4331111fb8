//! The last commands and events of a port, which can be read while another thread works it.

use std::collections::VecDeque;
use std::sync::Arc;

use parking_lot::Mutex;
use uahci::{CommandError, Event, Options, Origin, Record};

use crate::outcome::Outcome;

const EVENTS_KEPT: usize = 64;

#[derive(Clone, Default)]
pub struct Trail(Arc<Mutex<Entries>>);

#[derive(Default)]
struct Entries {
    commands: VecDeque<Record>,
    events: VecDeque<Event>,
    last_failure: Option<Record>,
}

impl Trail {
    pub fn observe(&self, options: Options, commands_kept: usize) -> Options {
        let (for_commands, for_events) = (self.0.clone(), self.0.clone());
        let options = options.on_command(move |record| {
            let mut entries = for_commands.lock();
            keep(&mut entries.commands, *record, commands_kept);
            if record.result.is_err() && record.origin == Origin::Caller {
                entries.last_failure = Some(*record);
            }
        });
        options.on_event(move |event| {
            if !event.is_routine() {
                keep(&mut for_events.lock().events, *event, EVENTS_KEPT);
            }
        })
    }

    pub fn commands(&self) -> Vec<Outcome> {
        self.0.lock().commands.iter().map(Outcome::recorded).collect()
    }

    pub fn events(&self) -> Vec<String> {
        self.0.lock().events.iter().map(Event::to_string).collect()
    }

    /// The whole of the command that has just failed so, if it was sent.
    pub fn outcome_of(&self, error: CommandError) -> Option<Outcome> {
        let is_it =
            |it: CommandError| (it.opcode(), it.failure()) == (error.opcode(), error.failure());
        let record = self.0.lock().last_failure.filter(|it| it.result.is_err_and(is_it))?;
        Some(Outcome::new(record.command, Err(error), error.sense(), record.latency))
    }
}

fn keep<T>(entries: &mut VecDeque<T>, entry: T, most: usize) {
    entries.push_back(entry);
    if entries.len() > most {
        entries.pop_front();
    }
}
