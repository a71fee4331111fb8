//! The threads that visits run on. Each polls all of its own, and sleeps while it has none.

use std::future::poll_fn;
use std::sync::mpsc::{self, Receiver, Sender};
use std::task::Poll;
use std::thread::Scope;

use uahci::executor::Executor;

use super::visit::Visit;

/// Any of them may get an SSD.
const BAYS_PER_THREAD: usize = 8;

pub struct Hands<'a>(Vec<Sender<Visit<'a>>>);

impl<'a> Hands<'a> {
    pub fn new<'s>(scope: &'s Scope<'s, '_>, executor: &'s Executor, bays: usize) -> Self
    where
        'a: 's,
    {
        let most = crate::crew::most_threads(executor);
        let spawn = |_| {
            let (sender, visits) = mpsc::channel();
            scope.spawn(move || work(&visits, executor));
            sender
        };
        Self((0..bays.div_ceil(BAYS_PER_THREAD).clamp(1, most)).map(spawn).collect())
    }

    /// Says whether the bay's thread is there to take it.
    pub fn give(&self, bay: usize, visit: Visit<'a>) -> bool {
        self.0[bay % self.0.len()].send(visit).is_ok()
    }
}

fn work(visits: &Receiver<Visit<'_>>, executor: &Executor) {
    while let Ok(first) = visits.recv() {
        let mut running = vec![Box::pin(first.run())];
        executor.block_on(poll_fn(|context| {
            running.extend(visits.try_iter().map(|visit| Box::pin(visit.run())));
            running.retain_mut(|visit| visit.as_mut().poll(context).is_pending());
            if running.is_empty() { Poll::Ready(()) } else { Poll::Pending }
        }));
    }
}
