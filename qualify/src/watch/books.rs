//! Which drive is in which bay, and what is to be done about it.
//!
//! A bay's occupant stands until the bay is seen empty or another drive answers in it. So a link
//! that bounces, or a reset, costs a look at the drive and changes nothing.

use std::sync::mpsc::Receiver;
use std::time::{Duration, Instant};

use uahci::lending;
use uahci_bench::Pool;

use super::likeness::Sighting;
use super::shelf::Shelf;
use super::{Bay, Policy};
use crate::journal::Journal;
use crate::record::{DriveInfo, Hold, InStep, Record, Seen};
use crate::run::History;
use crate::trial::{CHECK_HOST, Cut, Going};
use crate::{Lab, Plan, Result, Run, Verdict};

/// The drives that stay in memory and in the reports, besides one for each bay.
const KEPT: usize = 100;
/// A drive's contacts bounce as it slides in.
const SETTLE: Duration = Duration::from_millis(500);
const ASK_AGAIN: Duration = Duration::from_secs(2);
/// How long a bay may take to notice that its drive has gone to another.
const MOVE_TIME: Duration = Duration::from_secs(5);
/// For all that is done again unasked, so that a flapping link or host cannot keep it up for ever.
const MOST_TRIES: usize = 3;

/// What a visit wants done at the books.
pub type Errand = Box<dyn FnOnce(&mut Books<'_>) -> Result<()> + Send>;

pub enum Course {
    Test { id: String, is_retry: bool },
    Close(Ending),
}

/// What the run may know of a drive, by its serial number.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Acquaintance {
    Stranger,
    Known,
    /// It has passed, and has been out of sight since.
    Passed,
}

/// How a visit ends.
pub enum Ending {
    /// Somebody else is using the drive.
    Busy(String),
    /// Nothing is known of the drive, for this reason.
    Mute(String),
    /// Another bay still claims it.
    Contested,
    /// There is nothing more to be done for the drive.
    Over(Tidings),
    /// It may not be tested. The rest is what its port has seen.
    LeftAlone { hold: Hold, events: Vec<String>, fault: Going },
}

/// A [`BayNews`](super::BayNews) that waits for the journal.
pub enum Tidings {
    Empty,
    Waiting(String),
    Looking,
    Stayed,
    Finished,
    Returned,
    LeftAlone(String),
    Lost(String),
}

#[derive(Default)]
pub struct Seat {
    target: String,
    /// `None` once the bay is lost, which lets go of its controller.
    pub place: Option<(Bay, Pool)>,
    pub occupant: Option<String>,
    /// The line to the visit that is under way.
    pub errands: Option<Receiver<Errand>>,
    /// Whether this process has yet to find out what the bay had when it began.
    pub is_first: bool,
    /// Whether an earlier process may have left a fill running here.
    pub was_filling: bool,
    /// `None` until the first look.
    is_filled: Option<bool>,
    due: Option<Instant>,
    /// The length of the journal when the visit began.
    began_at: u64,
    /// Why the drive has not been looked at.
    obstacle: Option<String>,
    contested_since: Option<Instant>,
    mute_visits: usize,
    /// How often the occupant has gone on after a fault of the host.
    take_ups: usize,
}

impl Seat {
    /// `filling` has the targets on which an earlier process may have left a fill running.
    pub fn new(place: (Bay, Pool), filling: &[String]) -> Self {
        let target = place.0.target.clone();
        let was_filling = filling.contains(&target);
        Self { target, place: Some(place), is_first: true, was_filling, ..Self::default() }
    }

    fn hold(&mut self, occupant: Option<String>) {
        (self.occupant, self.is_first, self.take_ups) = (occupant, false, 0);
        (self.obstacle, self.contested_since, self.mute_visits) = (None, None, 0);
    }
}

pub struct Books<'a> {
    pub plan: &'a Plan,
    pub policy: &'a Policy,
    pub lab: &'a Lab,
    pub journal: Journal,
    pub run: Run,
    pub shelf: Shelf,
    pub seats: Vec<Seat>,
    /// For the journal, and then for the caller.
    pub outbox: Vec<Record>,
    pub tidings: Vec<(usize, Tidings)>,
}

impl Books<'_> {
    /// Gives a free bay if it is time for a visit.
    pub fn look(&mut self, number: usize) -> Option<(Bay, Pool)> {
        let seat = &self.seats[number];
        let (bay, _) = seat.place.as_ref().filter(|_| seat.errands.is_none())?;
        if let Some(reason) = bay.loss() {
            self.lose(number, reason);
            return None;
        }
        let is_present = self.glance(number)?;
        let seat = &mut self.seats[number];
        seat.due.take_if(|due| *due <= Instant::now())?;
        // A disk may take long to spin up, and must not show the last one's verdict meanwhile.
        let is_news = is_present && seat.obstacle.is_none();
        self.tidings.extend(is_news.then_some((number, Tidings::Looking)));
        seat.began_at = self.journal.length();
        seat.place.clone()
    }

    /// Takes in what a free bay's registers show, and says whether that is a drive.
    fn glance(&mut self, number: usize) -> Option<bool> {
        let (seat, now) = (&mut self.seats[number], Instant::now());
        let (bay, _) = seat.place.as_ref()?;
        // A simulator in this process takes its cues when its clock is read.
        bay.controller.now();
        let glance = lending::glance(&bay.controller, bay.port)?;
        let was_exchanged = lending::take_exchange(&bay.controller, bay.port);
        // A silenced port shows its drive only once it has been opened.
        let is_filled = glance.present || glance.silenced;
        let was_filled = seat.is_filled.replace(is_filled);
        if !is_filled {
            seat.hold(None);
            seat.due = None;
            self.tidings.extend((was_filled != Some(false)).then_some((number, Tidings::Empty)));
        } else if was_filled != Some(true) || was_exchanged || glance.exchanged {
            seat.due.get_or_insert(now + SETTLE);
        } else if glance.silenced {
            seat.due.get_or_insert(now + ASK_AGAIN);
        }
        Some(glance.present)
    }

    pub fn lose(&mut self, bay: usize, reason: String) {
        let seat = &mut self.seats[bay];
        (seat.place, seat.obstacle, seat.occupant) = (None, None, None);
        self.outbox
            .push(Record::Unreachable { target: seat.target.clone(), reason: reason.clone() });
        self.tidings.push((bay, Tidings::Lost(reason)));
    }

    pub fn introduce(&mut self, bay: usize, serial: &str) -> Result<Acquaintance> {
        self.tidings.push((bay, Tidings::Looking));
        let seat = &self.seats[bay];
        let may_have_stayed = seat.occupant.is_some() || seat.is_first && self.run.resumes > 0;
        let is_known = self.shelf.fetch(&mut self.run, serial)?;
        let has_left = |it: &&History| seat.occupant.as_ref() != Some(&it.info.id);
        let mut verdicts = self.namesakes(serial).filter(has_left).map(|it| self.run.verdict(it));
        Ok(match is_known || may_have_stayed && serial.is_empty() {
            true if verdicts.any(|it| it == Verdict::Passed) => Acquaintance::Passed,
            true => Acquaintance::Known,
            false => Acquaintance::Stranger,
        })
    }

    pub fn admit(&mut self, bay: usize, seen: Sighting) -> Result<Course> {
        let cut_off = || Ok(Course::Close(Ending::Mute("its link or its host failed".into())));
        if let Some(known) = self.occupant(bay) {
            if seen.is_cut_off && (!seen.is_identified || seen.looks_like(known, self.plan)) {
                return cut_off();
            }
            let has_stayed =
                if seen.is_identified { self.is(&seen, known) } else { self.may_be_mute(known) };
            if has_stayed {
                return Ok(self.stay(bay, seen));
            }
            self.seats[bay].occupant = None;
        }

        let serial = &seen.info.serial_number;
        let second = format!("{serial} #2");
        let is_known = self.shelf.fetch(&mut self.run, serial)?;
        let is_shared = serial.is_empty() || self.shelf.fetch(&mut self.run, &second)?;
        let (seat, is_seated) = (&self.seats[bay], |it: &History| self.is_seated(&it.info.id));
        let is_here = |it: &&History| seat.is_first && it.info.target == seat.target;
        let known = match is_shared {
            true => self.run.drives.iter().rfind(is_here).filter(|_| seen.is_identified),
            false => self.run.history(serial),
        };
        match known.filter(|it| seen.looks_like(it, self.plan)) {
            Some(known) if is_seated(known) => {
                let since = self.seats[bay].contested_since.get_or_insert_with(Instant::now);
                if since.elapsed() < MOVE_TIME && !seen.is_blamed {
                    return Ok(Course::Close(Ending::Contested));
                }
            }
            Some(_) if seen.is_cut_off => return cut_off(),
            Some(known) if seen.is_spoilt && self.run.verdict(known) == Verdict::Passed => {}
            // A resume believes a drive that has not moved: a power cut can set its counters back.
            Some(known)
                if self.is(&seen, known) || !is_shared && is_here(&known) && !seen.is_blamed =>
            {
                let id = known.info.id.clone();
                return Ok(self.take_back(bay, id, seen));
            }
            _ => {}
        }
        // The link may have gone down under the drive before it, or as this one slid in.
        if seen.is_cut_off && self.seats[bay].mute_visits + 1 < MOST_TRIES {
            return cut_off();
        }

        let id = match (is_known, is_shared) {
            (false, false) => serial.clone(),
            (true, false) => second,
            (_, true) => self.numbered(serial)?,
        };
        let worst = self.namesakes(serial).map(|it| self.run.verdict(it)).min();
        let remark = worst.filter(|_| !serial.is_empty()).map(|verdict| match verdict {
            Verdict::Failed => "an earlier drive with this serial number FAILED".into(),
            _ => "an earlier drive has this serial number".into(),
        });
        self.enter(bay, DriveInfo { id: id.clone(), ..seen.info });
        self.note_insertion(bay, seen.wwn, remark);
        Ok(Course::Test { id, is_retry: false })
    }

    /// The occupant is about to start again.
    pub fn retry(&mut self, bay: usize) -> Result<()> {
        if let Some(known) = self.occupant(bay) {
            let History { info, wwn, remark, .. } = known.clone();
            self.outbox.push(Record::Retry { drive: info.id });
            self.note_insertion(bay, wwn, remark);
        }
        Ok(())
    }

    pub fn end(&mut self, bay: usize, ending: Ending) -> Result<()> {
        match ending {
            Ending::Busy(reason) => self.wait(bay, reason, ASK_AGAIN),
            Ending::Contested => self.wait(bay, "another bay has its serial number".into(), SETTLE),
            Ending::Mute(reason) => self.bear_with(bay, reason)?,
            Ending::Over(tidings) => self.conclude(bay, tidings),
            Ending::LeftAlone { hold, events, fault } => self.leave_alone(bay, hold, events, fault),
        }
        Ok(())
    }

    fn conclude(&mut self, bay: usize, tidings: Tidings) {
        (self.seats[bay].obstacle, self.seats[bay].mute_visits) = (None, 0);
        self.tidings.push((bay, tidings));
    }

    /// The visit is over, and its lines are in the journal.
    pub fn settle(&mut self, bay: usize) -> Result<()> {
        let goes_on = self.goes_on(bay);
        let seat = &mut self.seats[bay];
        seat.errands = None;
        if goes_on {
            seat.due.get_or_insert(Instant::now() + ASK_AGAIN);
        }
        if let Some(id) = &seat.occupant {
            self.shelf.note(id, seat.began_at..self.journal.length());
        }
        let seats = &self.seats;
        let is_seated = |id: &str| seats.iter().any(|it| it.occupant.as_deref() == Some(id));
        self.shelf.trim(&mut self.run, KEPT + seats.len(), is_seated)
    }

    /// A drive that was never got at must not be left out in silence.
    pub fn close(&mut self) {
        for bay in 0..self.seats.len() {
            self.glance(bay);
            // Whatever else the bay last had keeps the run from passing as it is.
            let verdict = self.occupant(bay).map(|known| self.run.verdict(known));
            let seat = &mut self.seats[bay];
            let is_new = match verdict {
                None => seat.is_filled == Some(true),
                Some(verdict) => verdict == Verdict::Passed && seat.due.is_some(),
            };
            let unseen = is_new.then(|| "the run ended before its drive was looked at".into());
            let reason = seat.obstacle.take().or(unseen).filter(|_| seat.place.is_some());
            let target = seat.target.clone();
            self.outbox.extend(reason.map(|reason| Record::Unreachable { target, reason }));
        }
    }

    fn occupant(&self, bay: usize) -> Option<&History> {
        self.run.history(self.seats[bay].occupant.as_ref()?)
    }

    /// The drives in memory that have this serial number.
    fn namesakes(&self, serial: &str) -> impl Iterator<Item = &History> {
        self.run.drives.iter().filter(move |it| it.info.serial_number == serial)
    }

    fn is_seated(&self, id: &str) -> bool {
        self.seats.iter().any(|seat| seat.occupant.as_deref() == Some(id))
    }

    /// A pass is not shown for a drive that has just shown a fault.
    fn is(&self, seen: &Sighting, known: &History) -> bool {
        let verdict = self.run.verdict(known);
        seen.looks_like(known, self.plan)
            && seen.continues(known, verdict, self.plan)
            && (verdict == Verdict::Failed || !seen.is_blamed || self.next_step(known).is_some())
    }

    /// Whether it would be no news if this drive did not answer.
    fn may_be_mute(&self, known: &History) -> bool {
        known.info.capacity_bytes == 0 || self.run.verdict(known) == Verdict::Failed
    }

    fn next_step(&self, known: &History) -> Option<usize> {
        let mut order = self.plan.order().into_iter().map(|(number, _)| number);
        order.find(|number| !known.results.contains_key(number))
    }

    /// Whether only the host has stopped the occupant, and not too often.
    fn goes_on(&self, bay: usize) -> bool {
        let is_held = |it: &History| it.holds.values().any(|hold| hold.way_on == CHECK_HOST);
        self.seats[bay].take_ups < MOST_TRIES && self.occupant(bay).is_some_and(is_held)
    }

    fn stay(&mut self, bay: usize, seen: Sighting) -> Course {
        match self.occupant(bay).filter(|_| self.goes_on(bay)).map(|it| it.info.clone()) {
            Some(DriveInfo { id, origin, .. }) => {
                // It may have been refitted meanwhile.
                let info = DriveInfo { id: id.clone(), origin, ..seen.info };
                self.outbox.extend(seen.is_identified.then_some(Record::Drive(info)));
                self.seats[bay].take_ups += 1;
                Course::Test { id, is_retry: false }
            }
            None => Course::Close(Ending::Over(Tidings::Stayed)),
        }
    }

    fn take_back(&mut self, bay: usize, id: String, seen: Sighting) -> Course {
        let known = self.run.history(&id).cloned().unwrap_or_default();
        let may_retry = self.seats[bay].is_first || known.attempts.len() < MOST_TRIES;
        let is_retry =
            self.policy.retries && may_retry && self.run.verdict(&known) == Verdict::Failed;
        if !is_retry && self.next_step(&known).is_none() {
            self.seats[bay].hold(Some(id));
            self.note_insertion(bay, seen.wwn, known.remark);
            return Course::Close(Ending::Over(Tidings::Returned));
        }
        self.enter(bay, DriveInfo { id: id.clone(), ..seen.info });
        self.note_insertion(bay, seen.wwn, known.remark);
        Course::Test { id, is_retry }
    }

    /// A name that no drive has, for one whose serial number does not tell it from others.
    fn numbered(&mut self, serial: &str) -> Result<String> {
        let name = if serial.is_empty() { "unidentified" } else { serial };
        let mut number = self.run.drives.len() + self.run.unlisted() + 1;
        while self.shelf.fetch(&mut self.run, &format!("{name} #{number}"))? {
            number += 1;
        }
        Ok(format!("{name} #{number}"))
    }

    fn enter(&mut self, bay: usize, mut info: DriveInfo) {
        let was = self.run.history(&info.id).map(|it| (it.info.target.as_str(), &it.info.origin));
        info.origin = self.lab.origin(&info.target, was);
        self.seats[bay].hold(Some(info.id.clone()));
        self.outbox.push(Record::Drive(info));
    }

    fn note_insertion(&mut self, bay: usize, wwn: Option<String>, remark: Option<String>) {
        let Seat { occupant, target, .. } = &self.seats[bay];
        let line = |drive| Record::Inserted { drive, target: target.clone(), wwn, remark };
        self.outbox.extend(occupant.clone().map(line));
    }

    fn wait(&mut self, bay: usize, reason: String, time: Duration) {
        let seat = &mut self.seats[bay];
        seat.due = Some(Instant::now() + time);
        if seat.obstacle.replace(reason.clone()).as_ref() != Some(&reason) {
            self.tidings.push((bay, Tidings::Waiting(reason)));
        }
    }

    /// A drive that cannot be got at is tried again, and then stands in the results with no name.
    fn bear_with(&mut self, bay: usize, reason: String) -> Result<()> {
        let seat = &mut self.seats[bay];
        let Some((place, _)) = &seat.place else { return Ok(()) };
        let glance = lending::glance(&place.controller, place.port);
        if !glance.is_some_and(|it| it.present) || place.loss().is_some() {
            // The next look tells, and takes any drive for a new arrival.
            seat.is_filled = seat.is_filled.filter(|_| glance.is_some_and(|it| it.silenced));
            return Ok(());
        }
        let (target, simulated) = (seat.target.clone(), place.broke_down.is_some());
        seat.mute_visits += 1;
        if seat.mute_visits < MOST_TRIES {
            (seat.due, seat.obstacle) = (Some(Instant::now() + SETTLE), Some(reason));
        } else if self.occupant(bay).is_some_and(|known| self.may_be_mute(known)) {
            self.seats[bay].take_ups = MOST_TRIES;
            self.conclude(bay, Tidings::Stayed);
        } else {
            let id = self.numbered("")?;
            self.enter(bay, DriveInfo { id, target, simulated, ..DriveInfo::default() });
            let hold = Hold::new(reason, "check the drive and its bay, and insert it again");
            self.leave_alone(bay, hold, Vec::new(), Ok(()));
        }
        Ok(())
    }

    /// What the port has seen meanwhile counts as it would in the drive's next step.
    fn leave_alone(&mut self, bay: usize, hold: Hold, events: Vec<String>, fault: Going) {
        let next = self.occupant(bay).map_or(Some(1), |known| self.next_step(known));
        let id = self.seats[bay].occupant.clone().unwrap_or_default();
        let (drive, step) = (|| id.clone(), next.unwrap_or(1));
        let event = |message| Record::Event { drive: drive(), step, message };
        self.outbox.extend(events.into_iter().map(event));
        let hold = match fault {
            Err(Cut::Held(of_host)) => of_host,
            Err(Cut::Failed(cause, message)) => {
                let hold = Hold::new(&message, "resume with --retry");
                let what = Seen { cause, message, findings: Default::default() };
                let seen = InStep { drive: drive(), step, what };
                self.outbox.extend(next.map(|_| Record::Seen(seen)));
                hold
            }
            _ => hold,
        };
        self.conclude(bay, Tidings::LeftAlone(hold.reason.clone()));
        let what = Hold { reason: format!("the drive was left alone: {}", hold.reason), ..hold };
        self.outbox.extend(next.map(|step| Record::Hold(InStep { drive: drive(), step, what })));
    }
}
