//! The one thread that waits for the disk and for the caller, so that no drive's latency does.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender, TryRecvError};
use std::time::{Duration, Instant};

use uahci::executor::{note_work, yield_now};
use uahci_health::Snapshot;

use crate::journal::Journal;
use crate::record::{Line, Record};
use crate::trial::Supply;
use crate::{DriveReport, News, Plan, Result, Run};

const FIRST_REPORT: Duration = Duration::from_secs(1);
const REPORT_EVERY: Duration = Duration::from_secs(5);
/// The reports of a large run are written less often, to take one part in this many of the time.
const TIME_PER_REPORT: u32 = 50;

/// What all the drives of a run share.
pub struct Setting<'a> {
    pub plan: &'a Plan,
    pub folder: &'a Path,
    pub describe: Option<fn(&Snapshot) -> String>,
    pub supply: Supply,
    /// Whether all time is made up, so that the host can take as long as it likes.
    pub is_virtual: bool,
    stop: &'a (dyn Fn() -> bool + Sync),
    stopped: AtomicBool,
    failed: AtomicBool,
}

impl<'a> Setting<'a> {
    pub fn new(
        plan: &'a Plan,
        folder: &'a Path,
        stop: &'a (dyn Fn() -> bool + Sync),
        describe: Option<fn(&Snapshot) -> String>,
        is_virtual: bool,
    ) -> Self {
        let (supply, stopped, failed) = Default::default();
        Self { plan, folder, describe, supply, is_virtual, stop, stopped, failed }
    }

    /// Whether all work should end: the caller has asked, or nothing can be recorded any more.
    pub fn halted(&self) -> bool {
        if (self.stop)() {
            self.halt();
        }
        self.stopped.load(SeqCst) || self.has_failed()
    }

    pub fn halt(&self) {
        self.stopped.store(true, SeqCst);
    }

    pub fn has_failed(&self) -> bool {
        self.failed.load(SeqCst)
    }
}

enum Message {
    /// Makes a line on the scribe's thread, where it may write files first. The receipt is dropped
    /// once the line is on the medium, or will never be.
    Line(Box<dyn FnOnce() -> Line + Send>, Option<Sender<()>>),
    News(String, News),
}

/// The sending end. The scribe leaves early only after a failure, which the setting tells.
#[derive(Clone)]
pub struct Recorder<'a> {
    sender: Sender<Message>,
    pub setting: &'a Setting<'a>,
}

/// The receiving end.
pub struct Scribe<'a> {
    receiver: Receiver<Message>,
    setting: &'a Setting<'a>,
    next_report: Instant,
    written: Result<()>,
}

pub fn channel<'a>(setting: &'a Setting<'a>) -> (Recorder<'a>, Scribe<'a>) {
    let (sender, receiver) = mpsc::channel();
    let (next_report, written) = (Instant::now() + FIRST_REPORT, Ok(()));
    (Recorder { sender, setting }, Scribe { receiver, setting, next_report, written })
}

impl Recorder<'_> {
    pub fn record(&self, record: Record) {
        let line = Line::now(record);
        let _ = self.sender.send(Message::Line(Box::new(|| line), None));
    }

    /// Records it, and waits until that and all before it is synced.
    pub async fn commit(&self, record: Record) {
        self.commit_with(Box::new(|| record)).await;
    }

    /// The same for what `make` returns on the scribe's thread.
    pub async fn commit_with(&self, make: Box<dyn FnOnce() -> Record + Send>) {
        let (receipt, synced) = mpsc::channel();
        let _ = self.sender.send(Message::Line(Box::new(|| Line::now(make())), Some(receipt)));
        self.receive(synced).await;
    }

    /// Waits for another thread, while this one's other drives work.
    pub async fn receive<T>(&self, receiver: Receiver<T>) -> Option<T> {
        let received = loop {
            match receiver.try_recv() {
                // Made-up time would race meanwhile, and no two runs would be alike.
                Err(TryRecvError::Empty) if self.setting.is_virtual => break receiver.recv().ok(),
                Err(TryRecvError::Empty) => yield_now().await,
                received => break received.ok(),
            }
        };
        note_work().await;
        received
    }

    /// Tells the caller, once all that was recorded before is synced.
    pub fn tell(&self, drive: String, news: News) {
        let _ = self.sender.send(Message::News(drive, news));
    }
}

impl Scribe<'_> {
    /// Writes what has come, or comes within `wait`. `run` gets only what the journal has taken.
    /// Says whether any recorder is left.
    pub fn round(
        &mut self,
        journal: &mut Journal,
        run: &mut Run,
        wait: Duration,
        progress: &mut dyn FnMut(DriveReport<'_>, News),
    ) -> bool {
        let first = match self.receiver.recv_timeout(wait) {
            Err(RecvTimeoutError::Disconnected) => return false,
            received => received.ok(),
        };
        let halted = self.setting.halted();
        let (mut lines, mut receipts, mut all_news) = (Vec::new(), Vec::new(), Vec::new());
        for message in first.into_iter().chain(self.receiver.try_iter()) {
            match message {
                Message::Line(make, receipt) if self.written.is_ok() => {
                    lines.push(make());
                    receipts.push(receipt);
                }
                Message::Line(..) => {}
                Message::News(drive, news) => all_news.push((drive, news)),
            }
        }
        if !lines.is_empty() {
            self.written = journal.append(&lines);
            self.setting.failed.store(self.written.is_err(), SeqCst);
        }
        drop(receipts);
        lines.into_iter().filter(|_| self.written.is_ok()).for_each(|line| run.apply(line));
        for (drive, news) in all_news {
            run.hear(&drive, &news);
            run.drive(&drive).into_iter().zip([news]).for_each(|(it, news)| progress(it, news));
        }
        if Instant::now() >= self.next_report && !halted {
            // These are for whoever looks in meanwhile. A failure at the end is reported.
            let began = Instant::now();
            let _ = run.write_reports(self.setting.folder);
            self.next_report = began + REPORT_EVERY.max(began.elapsed() * TIME_PER_REPORT);
        }
        true
    }

    /// Says whether the journal has taken everything.
    pub fn finish(mut self) -> Result<()> {
        std::mem::replace(&mut self.written, Ok(()))
    }
}

/// If the caller's callback panics, the drives must not go on with nothing recorded.
impl Drop for Scribe<'_> {
    fn drop(&mut self) {
        self.setting.failed.store(true, SeqCst);
    }
}
