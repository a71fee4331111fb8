//! The functions that C calls. `uahci.h` is generated from this file.
//!
//! No panic leaves one. A failure is told to the session's callback, and returned as an `errno`.

#![allow(unsafe_code)]

use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::fmt::Display;
use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::error::{Error, Result};
use crate::{Job, Session};

/// What a command does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(C)]
#[allow(dead_code, reason = "C builds these")]
pub enum Action {
    Read,
    Write,
    Trim,
    Flush,
}

/// A command. A flush has only its action, and a TRIM no data.
#[derive(Debug)]
#[repr(C)]
pub struct Request {
    pub action: Action,
    /// In bytes.
    pub offset: u64,
    /// In bytes.
    pub len: u64,
    /// The start of the slot's buffer.
    pub data: *const c_void,
    pub fua: bool,
    pub high_priority: bool,
    /// Whether a TRIM may run beside other commands, on a drive that can do that.
    pub queue_trim: bool,
}

/// What a poll found.
#[derive(Debug, Default)]
#[repr(C)]
pub struct Polled {
    /// Whether a command has ended. If not, an error means that none ever will.
    pub ended: bool,
    /// The slot of that command, which is free again.
    pub slot: u32,
    /// 0, or an `errno`.
    pub error: c_int,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Voice(unsafe extern "C" fn(*const c_char));

impl Voice {
    pub(crate) fn say(self, line: impl Display) {
        let line = CString::new(line.to_string().replace(char::is_control, " "));
        let line = line.unwrap_or_default();
        // SAFETY: the caller of `uahci_session_new` vouched for the function.
        unsafe { (self.0)(line.as_ptr()) }
    }

    fn errno(self, target: &str, result: Result<()>) -> c_int {
        let Err(error) = result else { return 0 };
        self.say(format_args!("{target}: {}", error.message));
        error.errno
    }
}

fn contained(call: impl FnOnce() -> Result<()>) -> Result<()> {
    catch_unwind(AssertUnwindSafe(call)).unwrap_or_else(|_| Err(Error::internal()))
}

fn with(job: &mut Job, call: impl FnOnce(&mut Job) -> Result<()>) -> c_int {
    let result = contained(|| call(job));
    job.voice.errno(&job.target, result)
}

/// Makes a session, which opens each controller and drive once for all its jobs. It lasts as long
/// as the process, and any thread may use it.
///
/// # Safety
/// `say` must take a line for the user, with no line break, on any thread and at any time.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn uahci_session_new(
    say: unsafe extern "C" fn(line: *const c_char),
) -> *mut Session {
    Box::into_raw(Box::new(Session::new(Voice(say))))
}

/// Opens the drive that `target` names, for a job with so many `slots`. The job may change data
/// only if `destroy`, a list with commas, has the drive's serial number or `all`. Returns 0 and
/// sets `job`, or an `errno`. A job is for one thread at a time, and does not survive a fork.
///
/// # Safety
/// `target` and `destroy` must be strings. No pointer may be null, here or below.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn uahci_job_open(
    session: &Session,
    target: *const c_char,
    destroy: *const c_char,
    slots: u32,
    job: &mut *mut Job,
) -> c_int {
    // SAFETY: the caller vouches for both.
    let (target, destroy) = unsafe { (CStr::from_ptr(target), CStr::from_ptr(destroy)) };
    let result = contained(|| {
        let target = target.to_str().map_err(Error::invalid)?.trim();
        let opened = Job::open(session, target, &destroy.to_string_lossy(), slots)?;
        *job = Box::into_raw(Box::new(opened));
        Ok(())
    });
    session.voice.errno(&target.to_string_lossy(), result)
}

/// The drive's capacity in bytes.
#[unsafe(no_mangle)]
pub extern "C" fn uahci_job_bytes(job: &Job) -> u64 {
    job.bytes()
}

/// Gives each slot `len` bytes that the controller can reach, in place of any that it had. Those
/// of slot N start at `*first + N * len`, and last until the job is closed. Returns 0 or an `errno`.
#[unsafe(no_mangle)]
pub extern "C" fn uahci_job_allocate(job: &mut Job, len: usize, first: &mut *mut c_void) -> c_int {
    with(job, |job| job.allocate(len).map(|start| *first = start))
}

/// Returns 0 if the job may send such a command, or an `errno`. `data` is not looked at.
#[unsafe(no_mangle)]
pub extern "C" fn uahci_job_check(job: &mut Job, request: &Request) -> c_int {
    with(job, |job| job.check(request).map(drop))
}

/// Puts a command in a free slot, whose buffer must then be left alone until it has ended.
/// Returns 0, or an `errno` if it was not accepted.
#[unsafe(no_mangle)]
pub extern "C" fn uahci_job_submit(job: &mut Job, slot: u32, request: &Request) -> c_int {
    with(job, |job| job.submit(slot, request))
}

/// Sends the commands that were submitted. Returns 0 or an `errno`.
#[unsafe(no_mangle)]
pub extern "C" fn uahci_job_ring(job: &mut Job) -> c_int {
    with(job, Job::ring)
}

/// Looks for one command that has ended, and never blocks. Time-outs and recovery happen in here.
#[unsafe(no_mangle)]
pub extern "C" fn uahci_job_poll(job: &mut Job) -> Polled {
    let mut polled = Polled::default();
    let error = with(job, |job| {
        job.poll()?.map_or(Ok(()), |(slot, result)| {
            (polled.ended, polled.slot) = (true, slot);
            result
        })
    });
    Polled { error, ..polled }
}

/// Waits for the job's commands, flushes unless another job is running on the drive, and frees the
/// job. Returns 0, or an `errno` if what was written may not be on the medium.
///
/// # Safety
/// `job` must have come from `uahci_job_open`, and must not be used again.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn uahci_job_close(job: *mut Job) -> c_int {
    // SAFETY: the caller gives up a pointer that `uahci_job_open` made from a box.
    let job = unsafe { Box::from_raw(job) };
    let (voice, target) = (job.voice, job.target.clone());
    voice.errno(&target, contained(|| job.close()))
}
