//! Ctrl-C and SIGTERM as a request, so that drives are drained, flushed and closed in order.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock, Once};

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

use crate::error::{Error, Result};
use crate::output;

static REQUESTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);
static SIGNAL: LazyLock<Arc<AtomicUsize>> = LazyLock::new(|| Arc::new((SIGINT as usize).into()));

/// From now on a first signal only sets [`requested`]; a second ends the process at once.
pub fn catch_signals() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        for signal in [SIGINT, SIGTERM] {
            // Handlers run in this order, so the first one sees the flag of an earlier signal.
            let caught = flag::register_conditional_default(signal, REQUESTED.clone())
                .and_then(|_| flag::register_usize(signal, SIGNAL.clone(), signal as usize))
                .and_then(|_| flag::register(signal, REQUESTED.clone()));
            if let Err(error) = caught {
                output::warn(format_args!("cannot catch signal {signal}: {error}"));
            }
        }
    });
}

/// Whether the user has asked to stop. Every long loop looks at this.
pub fn requested() -> bool {
    REQUESTED.load(Ordering::Relaxed)
}

/// [`requested`], for `?`.
pub fn check() -> Result<()> {
    if requested() { Err(Error::interrupted("interrupted")) } else { Ok(()) }
}

/// The number of the signal that asked.
pub fn signal() -> u8 {
    SIGNAL.load(Ordering::Relaxed) as u8
}
