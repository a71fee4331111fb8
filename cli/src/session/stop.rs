//! Ctrl-C, SIGTERM and SIGHUP as a request, so that drives are drained, flushed and closed in order.

use std::ffi::c_int;
use std::fmt::Display;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock, Once, OnceLock};
use std::time::{Duration, Instant};
use std::{fs, io};

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::flag;

use super::shield;
use crate::error::{Error, Exit, Result};
use crate::terminal::output;

static REQUESTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);
static SIGNAL: LazyLock<Arc<AtomicUsize>> = LazyLock::new(|| Arc::new((SIGINT as usize).into()));

/// From now on a first signal only sets [`requested`]; a second ends the process at once, unless
/// the [`shield`] is up.
pub fn catch_signals() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        // Under `nohup` the work is to go on.
        let hang_up = Some(SIGHUP).filter(|&signal| !is_ignored(signal));
        let signals: Vec<_> = [SIGINT, SIGTERM].into_iter().chain(hang_up).collect();
        for &signal in &signals {
            if let Err(error) = catch(signal) {
                output::warn(format_args!("cannot catch signal {signal}: {error}"));
            }
        }
        shield::count_signals(signals);
    });
}

fn catch(signal: c_int) -> io::Result<()> {
    // One hang-up often comes twice, from the shell and from the kernel: that is not impatience.
    if signal != SIGHUP {
        // Handlers run in the order of registration, so this sees only an earlier signal.
        flag::register_conditional_default(signal, shield::NEXT_IS_FATAL.clone())?;
    }
    flag::register_usize(signal, SIGNAL.clone(), signal as usize)?;
    flag::register(signal, REQUESTED.clone()).map(drop)
}

/// Whether this process was told to ignore the signal, as `nohup` does.
pub fn is_ignored(signal: c_int) -> bool {
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    mask.and_then(|mask| u128::from_str_radix(mask.trim(), 16).ok())
        .is_some_and(|mask| mask >> (signal - 1) & 1 != 0)
}

/// Whether the user has asked to stop. Every long loop looks at this.
pub fn requested() -> bool {
    REQUESTED.load(Ordering::Relaxed)
}

/// [`requested`], and says once why Ctrl-C seems to do nothing if it is still asked a second later.
pub fn poll() -> bool {
    static NOTICED: OnceLock<Instant> = OnceLock::new();
    static SAID: Once = Once::new();
    if requested() && NOTICED.get_or_init(Instant::now).elapsed() >= Duration::from_secs(1) {
        SAID.call_once(|| {
            output::note(match shield::is_up() {
                true => shield::REASON,
                false => "waiting for a drive to finish; press Ctrl-C again to quit",
            })
        });
    }
    requested()
}

/// Work that explains such a delay by itself.
pub async fn patiently<T>(work: impl Future<Output = T>) -> T {
    let mut work = std::pin::pin!(work);
    std::future::poll_fn(|context| {
        poll();
        work.as_mut().poll(context)
    })
    .await
}

/// [`requested`], for `?`.
pub fn check() -> Result<()> {
    if requested() { Err(interrupted("interrupted")) } else { Ok(()) }
}

/// The exit status for the signal that asked.
pub fn exit() -> Exit {
    Exit::Interrupted(SIGNAL.load(Ordering::Relaxed) as u8)
}

/// An error that ends the command with that status.
pub fn interrupted(message: impl Display) -> Error {
    Error::new(exit(), message)
}
