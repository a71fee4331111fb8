//! A line for each command, in the format of fio's latency logs.
//!
//! A job only puts numbers in a queue of fixed size. Another thread formats and writes them, so a
//! slow file never shows up as latency.

use std::io::{self, BufWriter, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::thread;
use std::time::Duration;

use crate::ThreadError;

/// Over a second of the fastest SATA drive.
const ROOM: usize = 1 << 17;
const WRITE_EVERY: Duration = Duration::from_millis(10);

#[derive(Clone, Copy, Debug)]
pub(crate) struct Line {
    /// Nanoseconds from the start of the run to the completion.
    pub ended: u64,
    pub latency: u64,
    pub offset: u64,
    pub bytes: u32,
    pub write: bool,
    pub high_priority: bool,
}

/// The job's end of a log.
#[derive(Debug)]
pub(crate) struct Logger {
    lines: SyncSender<Line>,
    missed: Arc<AtomicU64>,
}

impl Logger {
    pub(crate) fn new() -> (Self, LatencyLog) {
        let ((lines, receiver), missed) = (mpsc::sync_channel(ROOM), Arc::default());
        (Self { lines, missed: Arc::clone(&missed) }, LatencyLog { lines: receiver, missed })
    }

    #[inline(never)]
    pub(crate) fn log(&self, line: Line) {
        if self.lines.try_send(line).is_err() {
            self.missed.fetch_add(1, Ordering::Relaxed);
        }
    }
}

/// The commands of a job that succeed, from [`Job::log_latencies`](crate::Job::log_latencies).
#[derive(Debug)]
pub struct LatencyLog {
    lines: Receiver<Line>,
    missed: Arc<AtomicU64>,
}

/// Why a log is not whole.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum LogError {
    /// Its file failed.
    #[error(transparent)]
    Write(#[from] io::Error),
    /// So many commands found the queue full.
    #[error("{0} commands are missing, which ended faster than they could be written")]
    Missed(u64),
}

impl LatencyLog {
    /// Calls `run`, while a thread writes each log to its file. Gives what became of each log too.
    ///
    /// A line has the time of completion in ms, the latency in ns, 0 for a read or 1 for a write,
    /// the size and the offset in bytes, and 1 for high priority or else 0.
    pub fn write_during<T>(
        logs: Vec<(Self, &mut (dyn Write + Send))>,
        run: impl FnOnce() -> T,
    ) -> Result<(T, Vec<Result<(), LogError>>), ThreadError> {
        if logs.is_empty() {
            return Ok((run(), Vec::new()));
        }
        thread::scope(|scope| {
            // Nothing is sent: the channel closes when `run` ends.
            let (running, ended) = mpsc::channel();
            let writer = thread::Builder::new()
                .name("log".into())
                .spawn_scoped(scope, move || write_until(&ended, logs))
                .map_err(ThreadError::system("start a thread"))?;
            let outcome = run();
            drop(running);
            Ok((outcome, writer.join().map_err(|_| ThreadError::Died)?))
        })
    }

    fn write_waiting(&self, out: &mut impl Write) -> io::Result<()> {
        for line in self.lines.try_iter().take(ROOM) {
            let Line { latency, bytes, offset, .. } = line;
            let [direction, priority] = [line.write, line.high_priority].map(u8::from);
            let time = line.ended / 1_000_000;
            writeln!(out, "{time}, {latency}, {direction}, {bytes}, {offset}, {priority}")?;
        }
        Ok(())
    }
}

fn write_until(
    ended: &Receiver<()>,
    logs: Vec<(LatencyLog, &mut (dyn Write + Send))>,
) -> Vec<Result<(), LogError>> {
    let mut logs: Vec<_> =
        logs.into_iter().map(|(log, out)| (log, BufWriter::new(out), Ok(()))).collect();
    let mut running = true;
    while running {
        running = ended.recv_timeout(WRITE_EVERY) == Err(RecvTimeoutError::Timeout);
        for (log, out, state) in logs.iter_mut().filter(|(.., state)| state.is_ok()) {
            *state = log.write_waiting(out);
        }
    }
    let finish = |(log, mut out, state): (LatencyLog, BufWriter<_>, io::Result<()>)| {
        state.and_then(|()| out.flush())?;
        match log.missed.load(Ordering::Relaxed) {
            0 => Ok(()),
            missed => Err(LogError::Missed(missed)),
        }
    };
    logs.into_iter().map(finish).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lines_beyond_the_queues_room_are_counted_and_fail_the_log() {
        let (logger, log) = Logger::new();
        let (write, high_priority) = (true, false);
        let line =
            Line { ended: 2_999_999, latency: 7, offset: 512, bytes: 4, write, high_priority };
        (0..ROOM + 3).for_each(|_| logger.log(line));
        let mut text = Vec::new();
        let ((), logs) = LatencyLog::write_during(vec![(log, &mut text)], || ()).unwrap();
        assert!(matches!(logs[..], [Err(LogError::Missed(3))]), "{logs:?}");
        assert!(text == b"2, 7, 1, 4, 512, 0\n".repeat(ROOM));
    }
}
