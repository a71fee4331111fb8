//! A monotonic time that is one machine word, and that a simulator can make up.

use std::mem::MaybeUninit;
use std::ops::Add;
use std::time::Duration;

const NANOS_PER_SECOND: u64 = 1_000_000_000;

/// A moment on a controller's clock. Arithmetic saturates.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Timestamp(u64);

impl Timestamp {
    /// A moment that never comes.
    pub const NEVER: Self = Self(u64::MAX);

    /// Reads `CLOCK_MONOTONIC`, which the vDSO serves without a system call.
    #[inline]
    pub fn now() -> Self {
        let mut time = MaybeUninit::uninit();
        // SAFETY: Linux always has this clock, so the call fills `time` in.
        let time: libc::timespec = unsafe {
            libc::clock_gettime(libc::CLOCK_MONOTONIC, time.as_mut_ptr());
            time.assume_init()
        };
        Self(time.tv_sec as u64 * NANOS_PER_SECOND + time.tv_nsec as u64)
    }

    /// The moment `nanos` after the clock's origin.
    #[inline]
    pub const fn from_nanos(nanos: u64) -> Self {
        Self(nanos)
    }

    /// Nanoseconds since the clock's origin.
    #[inline]
    pub const fn as_nanos(self) -> u64 {
        self.0
    }

    /// The time since `earlier`, or zero if that is later.
    #[inline]
    pub const fn since(self, earlier: Self) -> Duration {
        #[cold]
        #[inline(never)]
        const fn divided(nanos: u64) -> Duration {
            Duration::from_nanos(nanos)
        }
        // Nearly every latency is under a second, and then needs no division.
        match self.0.saturating_sub(earlier.0) {
            nanos @ ..NANOS_PER_SECOND => Duration::new(0, nanos as u32),
            nanos => divided(nanos),
        }
    }
}

impl Add<Duration> for Timestamp {
    type Output = Self;

    #[inline]
    fn add(self, time: Duration) -> Self {
        Self(self.0.saturating_add(u64::try_from(time.as_nanos()).unwrap_or(u64::MAX)))
    }
}
