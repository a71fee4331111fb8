//! A power supply that all drives share. It is cycled only when none of them is at work.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::Going;

#[derive(Debug, Default)]
pub struct Supply(Mutex<State>);

#[derive(Debug, Default)]
struct State {
    /// For each outlet, the step at which its drive waits. After a resume they may differ.
    waits_at: BTreeMap<usize, Option<usize>>,
    is_switching: bool,
    switched: BTreeMap<usize, Going>,
}

/// What a waiting drive is to do.
pub enum Turn {
    Wait,
    /// Run the command, and then call [`Outlet::switched`].
    Switch,
    Done(Going),
}

/// One drive's share in it. Once this is dropped, nobody waits for that drive.
pub struct Outlet<'a> {
    supply: &'a Supply,
    number: usize,
}

impl Supply {
    pub fn outlet(&self) -> Outlet<'_> {
        let waits_at = &mut self.state().waits_at;
        let number = waits_at.last_key_value().map_or(0, |(last, _)| last + 1);
        waits_at.insert(number, None);
        Outlet { supply: self, number }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Outlet<'_> {
    pub fn wait_at(&self, step: usize) -> Turn {
        let mut state = self.supply.state();
        let done = state.switched.get(&step).cloned();
        state.waits_at.insert(self.number, done.is_none().then_some(step));
        // A drive that is at work comes before any step.
        let is_next = state.waits_at.values().min() == Some(&Some(step));
        match done {
            Some(result) => Turn::Done(result),
            None if is_next && !std::mem::replace(&mut state.is_switching, true) => Turn::Switch,
            None => Turn::Wait,
        }
    }

    pub fn switched(&self, step: usize, result: Going) {
        let mut state = self.supply.state();
        state.switched.insert(step, result);
        state.is_switching = false;
    }
}

impl Drop for Outlet<'_> {
    fn drop(&mut self) {
        self.supply.state().waits_at.remove(&self.number);
    }
}
