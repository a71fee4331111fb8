//! Living with Python's threads, signals and forks.
//!
//! A thread never waits for a drive's lock while it has the GIL, so the holder of that lock may
//! take the GIL to run signal handlers.

use std::cell::RefCell;
use std::future::poll_fn;
use std::pin::pin;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::task::Poll;
use std::time::{Duration, Instant};

use parking_lot::ReentrantMutex;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use pyo3::types::IntoPyDict;
use uahci::executor::Executor;

/// How often a wait looks for Ctrl-C. Most operations end sooner, and so are never cut short.
pub const SIGNAL_PERIOD: Duration = Duration::from_millis(50);

/// Runs Python's signal handlers now and then, on a thread that has released the GIL.
#[derive(Default)]
pub struct Signals(Option<Instant>);

impl Signals {
    pub fn check(&mut self) -> PyResult<()> {
        let now = Instant::now();
        if now.duration_since(*self.0.get_or_insert(now)) < SIGNAL_PERIOD {
            return Ok(());
        }
        self.0 = Some(now);
        Python::try_attach(|py| py.check_signals()).unwrap_or(Ok(()))
    }
}

/// Runs `work` to its end, or drops it when a signal handler raises.
pub fn block_on<T>(executor: &Executor, work: impl Future<Output = T>) -> PyResult<T> {
    let (mut work, mut signals) = (pin!(work), Signals::default());
    executor.block_on(poll_fn(|context| match work.as_mut().poll(context) {
        Poll::Ready(value) => Poll::Ready(Ok(value)),
        Poll::Pending => signals.check().map_or_else(|it| Poll::Ready(Err(it)), |()| Poll::Pending),
    }))
}

/// A value that threads take turns at.
pub struct Turns<T>(ReentrantMutex<RefCell<T>>);

impl<T> Turns<T> {
    pub fn new(value: T) -> Self {
        Self(ReentrantMutex::new(RefCell::new(value)))
    }

    /// Call this with the GIL released.
    pub fn take<R>(&self, work: impl FnOnce(&mut T) -> PyResult<R>) -> PyResult<R> {
        let mut signals = Signals::default();
        loop {
            if let Some(turn) = self.0.try_lock_for(SIGNAL_PERIOD) {
                let busy =
                    |_| PyRuntimeError::new_err("a signal has interrupted a call on this drive");
                return work(&mut *turn.try_borrow_mut().map_err(busy)?);
            }
            signals.check()?;
        }
    }

    pub fn get_mut(&mut self) -> &mut T {
        self.0.get_mut().get_mut()
    }
}

/// The forks that lie between this process and the one that imported the module.
static FORKS: AtomicU32 = AtomicU32::new(0);

pub fn count_forks(module: &Bound<'_, PyModule>) -> PyResult<()> {
    #[pyfunction]
    fn forked() {
        FORKS.fetch_add(1, Relaxed);
    }
    let py = module.py();
    let hook = [("after_in_child", wrap_pyfunction!(forked, module)?)].into_py_dict(py)?;
    py.import("os")?.call_method("register_at_fork", (), Some(&hook)).map(drop)
}

/// The process that opened something. A forked child shares its registers and not its DMA memory,
/// so it must neither use nor close it.
#[derive(Clone, Copy)]
pub struct Owner(u32);

impl Owner {
    pub fn this_process() -> Self {
        Self(FORKS.load(Relaxed))
    }

    pub fn is_here(self) -> bool {
        self.0 == FORKS.load(Relaxed)
    }

    pub fn check(self) -> PyResult<()> {
        let foreign = || PyRuntimeError::new_err("this was opened before a fork, by the parent");
        self.is_here().then_some(()).ok_or_else(foreign)
    }
}
