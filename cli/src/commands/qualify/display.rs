//! The progress of a run: a board on a terminal, and plain lines elsewhere.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use uahci_qualify::{Activity, DriveReport, Live, News, Outcome, Run, Verdict};
use uahci_text::units;

use crate::error::{Error, Exit};
use crate::terminal::board::{Board, Entry};
use crate::terminal::progress::{Progress, rate_and_time_left};
use crate::terminal::{output, style};
use crate::views::verdicts;

/// Drives report five times a second each, which is too often to lay out a whole rack.
const REDRAW_EVERY: Duration = Duration::from_millis(100);

/// What is shown of each drive.
#[derive(Debug)]
pub struct Display {
    board: Option<Board>,
    drawn: Instant,
    heading: String,
    entries: Vec<Option<Entry>>,
    lines: HashMap<String, Progress>,
    /// The worst of the errors that were shown.
    exit: Exit,
}

impl Display {
    pub fn new() -> Self {
        let (heading, entries, lines, exit) = Default::default();
        Self { board: Board::new(), drawn: Instant::now(), heading, entries, lines, exit }
    }

    /// Clears the screen, and gives the worst of the errors that were shown.
    pub fn finish(self) -> Exit {
        self.exit
    }

    /// Shows the state of a watched bay in which no drive is at work.
    /// One that is `urgent` is the last to give way on a crowded board.
    pub fn rest(&mut self, place: usize, name: &str, [brief, detail]: [&str; 2], urgent: bool) {
        let (name, brief, detail) = (name.into(), brief.into(), style::printable(detail));
        self.put(place, Entry { name, brief, detail, urgency: 4 * u8::from(urgent) });
        self.redraw();
    }

    pub fn sum_up(&mut self, run: &Run) {
        self.heading = style::heading(run.outlook());
    }

    fn put(&mut self, place: usize, entry: Entry) {
        self.entries.resize_with(self.entries.len().max(place + 1), || None);
        self.entries[place] = Some(entry);
    }

    fn redraw(&mut self) {
        if let Some(board) = &self.board {
            board.show(&self.heading, self.entries.iter().flatten().collect());
            self.drawn = Instant::now();
        }
    }

    /// `place` is the drive's among the entries of the board.
    pub fn show(&mut self, place: usize, drive: DriveReport<'_>, news: News) {
        match news {
            News::Warning(text) => output::warn(format_args!("{}: {text}", drive.place())),
            News::NotFlushed(error) => {
                self.exit = self.exit.max(Error::from(error).about(drive.place()).report());
            }
            _ if self.board.is_some() => self.draw(place, drive, &news),
            News::Left => drop(self.lines.remove(drive.id())),
            _ => self.print(drive, &news),
        }
    }

    fn draw(&mut self, position: usize, drive: DriveReport<'_>, news: &News) {
        let (steps, verdict) = (drive.steps().count(), drive.verdict());
        let (state, detail) = match *news {
            News::Started(step) | News::Ended(step) => {
                (format!("{step}/{steps}"), name(drive, step).into())
            }
            News::Advanced(live @ Live { step, .. }) => {
                let percent = drive.percent().unwrap_or(0);
                let detail = format!("{}: {}", name(drive, step), detail(drive, live));
                (format!("{step}/{steps} {percent:2}%"), detail)
            }
            News::Left => (verdicts::painted(verdict), drive.reason()),
            _ => return,
        };
        let failed = verdict == Verdict::Failed;
        let mut brief =
            if failed && !matches!(news, News::Left) { style::bad(state) } else { state };
        let (bad, warnings) = (drive.bad_sectors(), drive.warnings().len());
        brief.extend((bad > 0).then(|| style::bad(format!(" {} bad", units::grouped(bad)))));
        brief.extend((warnings > 0).then(|| style::warning(format!(" {warnings} warn"))));
        let place = drive.place().replace(" (simulated)", "");
        let entry = Entry {
            name: drive.bay().unwrap_or(place.trim_start_matches("0000:")).into(),
            brief,
            detail: style::printable(&detail),
            urgency: u8::from(failed || bad > 0) * 2 + u8::from(!matches!(news, News::Left)),
        };
        self.put(position, entry);
        if !matches!(news, News::Advanced(_)) || self.drawn.elapsed() >= REDRAW_EVERY {
            self.sum_up(drive.run());
            self.redraw();
        }
    }

    fn print(&mut self, drive: DriveReport<'_>, news: &News) {
        let label = || format!("{} {}", drive.place(), drive.serial_number());
        let line = self.lines.entry(drive.id().into());
        let line = line.or_insert_with(|| Progress::new(label().trim_end()));
        let title = |step| format!("step {step}/{}, {}", drive.steps().count(), name(drive, step));
        match *news {
            News::Started(step) => line.announce(format_args!("{}: started", title(step))),
            News::Advanced(live) => line.update(drive.percent().unwrap_or(0).into(), 100, || {
                let seen = [
                    (drive.bad_sectors(), "bad sector"),
                    (drive.warnings().len() as u64, "warning"),
                ];
                let seen = seen.into_iter().filter(|(count, _)| *count > 0);
                let seen: String =
                    seen.map(|(n, noun)| format!(", {}", units::count(n, noun))).collect();
                format!("{}: {}{seen}", title(live.step), detail(drive, live))
            }),
            News::Ended(number) => {
                if let Some(step) = drive.step(number) {
                    let outcome = step.outcome().map_or("incomplete", Outcome::name);
                    line.announce(format_args!("{}: {outcome}: {}", title(number), step.message()));
                }
            }
            _ => {}
        }
    }
}

fn name(drive: DriveReport<'_>, step: usize) -> &str {
    drive.step(step).map_or("", |step| step.name())
}

fn detail(drive: DriveReport<'_>, live: Live) -> String {
    let activity = match live.activity {
        Activity::Pass { direction, done, left, elapsed } => {
            format!("{direction}, {}", rate_and_time_left(done, left, elapsed))
        }
        Activity::Load { phase, iops } => format!("{phase}, {} IOPS", units::grouped(iops)),
        Activity::Erase(phase) => phase.to_string(),
        Activity::SelfTest { percent_left } => format!("{percent_left}% left"),
        _ => "running".into(),
    };
    activity
        + &drive.temperature().map(|it| format!(", {}", units::celsius(it))).unwrap_or_default()
}
