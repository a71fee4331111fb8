//! Self-tests and off-line data collection, and the logs of their results.

use std::collections::VecDeque;
use std::ops::Range;
use std::time::Duration;

use uahci_hal::Timestamp;

use super::Drive;
use super::decode::SMART_KEY;
use super::flaws::FlawKind;
use super::page::Page;
use super::reply::{Exit, Reply, Sense, Step, valid};
use super::smart::THRESHOLD_EXCEEDED;

const SHORT_TIME: Duration = Duration::from_millis(500);
const OFFLINE: u8 = 0;
pub const EXTENDED: u8 = 2;
const SELECTIVE: u8 = 4;
const ABORT: u8 = 0x7f;
/// Added to a test's number: the command ends only when the test does.
const CAPTIVE: u8 = 0x80;
/// The entries in logs 06h and 07h.
const SMART_ENTRIES: usize = 21;
const GPL_ENTRIES: usize = 19;

/// The high half of the self-test status byte.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Passed = 0,
    Aborted = 1,
    Reset = 2,
    ElectricalFailure = 5,
    ReadFailure = 7,
    Running = 15,
}

#[derive(Clone, Copy, Debug)]
struct Run {
    number: u8,
    started: Timestamp,
    /// What the whole test would take.
    length: Duration,
    ends: Timestamp,
    verdict: Verdict,
    bad_lba: Option<u64>,
}

#[derive(Clone, Copy, Debug)]
struct Entry {
    number: u8,
    status: u8,
    hours: u64,
    bad_lba: Option<u64>,
}

#[derive(Debug, Default)]
pub struct SelfTests {
    pub offline_status: u8,
    /// Log 09h, once the host has written it.
    pub selection: Option<Page>,
    run: Option<Run>,
    /// Newest first.
    entries: VecDeque<Entry>,
    total: usize,
}

impl Run {
    /// The verdict, and the tenths of the test that are left.
    fn status(&self, verdict: Verdict, now: Timestamp) -> u8 {
        let left = (self.started + self.length).since(now).as_nanos() * 10;
        (verdict as u8) << 4 | left.div_ceil(self.length.as_nanos().max(1)).min(9) as u8
    }
}

impl SelfTests {
    /// The drive state that SCT Status shows for what is running.
    pub fn activity(&self) -> Option<u8> {
        self.run.map(|run| if run.number == OFFLINE { 4 } else { 3 })
    }

    pub fn selection_page(&self) -> Page {
        self.selection.clone().unwrap_or_else(|| {
            let mut page = Page::ZERO;
            page.0[0] = 1;
            page.sealed()
        })
    }

    /// Log 06h.
    pub fn smart_page(&self) -> Page {
        let (mut page, newest) = self.ring(SMART_ENTRIES, 2, 24, 4);
        page.put(508, 1, newest);
        page.sealed()
    }

    /// Log 07h.
    pub fn gpl_page(&self) -> Page {
        let (mut page, newest) = self.ring(GPL_ENTRIES, 4, 26, 6);
        page.put(2, 2, newest);
        page.sealed()
    }

    /// A page with a ring of entries, and the place of the newest, counting from 1.
    fn ring(&self, slots: usize, first_at: usize, size: usize, lba_size: usize) -> (Page, u64) {
        let mut page = Page::ZERO;
        page.0[0] = 1;
        for (age, entry) in self.entries.iter().take(slots).enumerate() {
            let at = first_at + (self.total - 1 - age) % slots * size;
            page.put_bytes(at, &[entry.number, entry.status]);
            page.put(at + 2, 2, entry.hours);
            page.put(at + 5, lba_size, entry.bad_lba.unwrap_or(u64::MAX));
        }
        (page, self.total.checked_sub(1).map_or(0, |last| (last % slots + 1) as u64))
    }
}

impl Drive {
    /// SMART EXECUTE OFF-LINE IMMEDIATE.
    pub(super) fn execute_offline(&mut self, number: u8) -> Step<()> {
        // A capture's logs could not show the result.
        valid(self.capture.is_none() && !self.awaits_spin_up)?;
        valid(matches!(number, 0..=4 | ABORT | 0x81..=0x84))?;
        let spans = match number & !CAPTIVE {
            OFFLINE | EXTENDED => Vec::from([Range { start: 0, end: self.sectors() }]),
            SELECTIVE => self.selected_spans()?,
            // The quick tests look only at the sectors that are under suspicion.
            _ => self.health.pending.iter().map(|&(lba, _)| lba..lba + 1).collect(),
        };
        if self.config.self_test_ignored && number != ABORT {
            return Ok(());
        }
        self.stop_self_test(Verdict::Aborted);
        if number == ABORT {
            return Ok(());
        }
        self.wake();
        let length = self.short_test_time() * if number & !CAPTIVE == EXTENDED { 2 } else { 1 };
        let bad_lba = spans.iter().find_map(|span| self.flaws.first(span, FlawKind::is_unreadable));
        let (verdict, share) = match bad_lba {
            Some(lba) => {
                (Verdict::ReadFailure, (lba as f64 / self.sectors() as f64).clamp(0.1, 1.0))
            }
            None if self.config.self_test_fails => (Verdict::ElectricalFailure, 0.5),
            None => (Verdict::Passed, 1.0),
        };
        let ends = self.now + if share < 1.0 { length.mul_f64(share) } else { length };
        self.self_tests.run =
            Some(Run { number, started: self.now, length, ends, verdict, bad_lba });
        if number == OFFLINE {
            self.self_tests.offline_status = 0x03;
        }
        if number & CAPTIVE != 0 { Err(Exit::BusyUntil(ends)) } else { Ok(()) }
    }

    pub(super) fn captive_result(&self) -> Reply {
        if self.self_test_status() == 0 {
            Reply { lba: u64::from(SMART_KEY) << 8, ..Reply::DONE }
        } else {
            Reply { lba: u64::from(THRESHOLD_EXCEEDED) << 8, ..Reply::abort(Sense::ABORTED) }
        }
    }

    pub(super) fn short_test_time(&self) -> Duration {
        self.config.self_test_time.unwrap_or(SHORT_TIME)
    }

    pub(super) fn self_test_status(&self) -> u8 {
        match self.self_tests.run.filter(|run| run.number != OFFLINE) {
            Some(run) => run.status(Verdict::Running, self.now),
            None => self.self_tests.entries.front().map_or(0, |entry| entry.status),
        }
    }

    pub(super) fn advance_self_test(&mut self) {
        if let Some(run) = self.self_tests.run.take_if(|run| run.ends <= self.now) {
            if let Some(lba) = run.bad_lba {
                self.note_unreadable(lba);
            }
            self.log_self_test(run, 0x02);
        }
    }

    pub(super) fn stop_self_test(&mut self, verdict: Verdict) {
        if let Some(run) = self.self_tests.run.take() {
            self.log_self_test(Run { verdict, ends: self.now, bad_lba: None, ..run }, 0x05);
        }
    }

    fn log_self_test(&mut self, run: Run, offline_status: u8) {
        let (hours, tests) = (self.power_on_hours(), &mut self.self_tests);
        if run.number == OFFLINE {
            tests.offline_status = offline_status;
            return;
        }
        let status = run.status(run.verdict, run.ends);
        tests.entries.push_front(Entry { number: run.number, status, hours, bad_lba: run.bad_lba });
        tests.entries.truncate(SMART_ENTRIES);
        tests.total += 1;
    }

    fn selected_spans(&self) -> Result<Vec<Range<u64>>, Reply> {
        let page = self.self_tests.selection_page();
        let spans = (0..5).map(|span| (page.get(2 + 16 * span, 8), page.get(10 + 16 * span, 8)));
        spans
            .filter(|&span| span != (0, 0))
            .map(|(first, last)| {
                valid(first <= last && last < self.sectors()).map(|()| first..last + 1)
            })
            .collect()
    }
}
