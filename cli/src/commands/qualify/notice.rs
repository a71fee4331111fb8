//! The progress of a run, for `uahci status`.

use uahci_qualify::{DriveReport, Live, News, Verdict};
use uahci_serve::{Job, Notice};

pub fn post(notice: &Notice, drive: DriveReport<'_>, news: &News) {
    let job = match *news {
        News::Started(number) | News::Ended(number) | News::Advanced(Live { step: number, .. }) => {
            let mut job = job(drive, drive.step(number).map_or("", |it| it.name()));
            job.step_number = number.try_into().ok();
            job.percent = drive.percent().map(f64::from);
            job
        }
        News::Left => verdict(drive, "qualify"),
        _ => return,
    };
    drive.temperature().into_iter().for_each(|degrees| notice.temperature(degrees));
    notice.job(&job);
}

/// A job that has ended with the drive's verdict.
pub fn verdict(drive: DriveReport<'_>, step: &str) -> Job {
    let mut job = job(drive, step);
    job.outcome = Some(drive.verdict().name().into());
    job
}

fn job(drive: DriveReport<'_>, step: &str) -> Job {
    let mut job = Job::new(step);
    job.steps = drive.steps().count().try_into().ok();
    // A drive that has failed in some other way must not show a zero.
    job.errors = drive.bad_sectors().max((drive.verdict() == Verdict::Failed).into());
    job
}
