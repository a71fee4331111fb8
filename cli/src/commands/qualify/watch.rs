//! `uahci qualify --watch`: the production line.

use std::path::Path;

use uahci_qualify::{Bay, BayNews, DriveReport, ErrorKind, Lab, News, Plan, Verdict, Watch};
use uahci_serve::Job;

use super::display::Display;
use super::{Args, describe, notice};
use crate::args::Global;
use crate::error::{Error, Exit, Result};
use crate::session::{Label, Session, stop};
use crate::terminal::output::{self, outln};
use crate::terminal::style;
use crate::views::verdicts;

pub fn run(args: &Args, plan: &Plan, folder: &Path, lab: Lab, global: &Global) -> Result<Exit> {
    let mut watch =
        match (args.resume || args.retry).then(|| Watch::resume(plan.clone(), folder)) {
            // Here --retry is a rule for the line, and so may begin one.
            Some(Err(error)) if error.kind() == ErrorKind::NoJournal && !args.resume => None,
            resumed => resumed,
        }
        .unwrap_or_else(|| Watch::new(plan.clone(), folder))?;
    if let Some(journal) = watch.mended_journal() {
        output::note(format_args!("{}: dropping an unfinished last line", journal.display()));
    }
    watch.describe_with(describe);
    watch.set_consent(args.destroy.consent(args.overwrite));
    watch.set_retry(args.retry);
    watch.set_interrupt(args.connect.interrupt);

    let (disks, ports) = Session::new(global, &args.connect).ports(&args.targets)?;
    disks.missing.iter().for_each(|(label, error)| watch.add_unreachable(label, error));
    let mut signs = Vec::new();
    for (label, controller, port, options) in ports {
        let (bay, own) = (Bay::new(label.name(), &controller, port, options), label.clone());
        watch.add(match label.is_simulated() {
            true => bay.simulated(move || own.simulator_failed()),
            false => bay,
        });
        let name = lab.bay(label.name()).map(String::from);
        if let Some(file) = args.lab.bays.as_ref().filter(|_| name.is_none()) {
            label.warn(format_args!("{} has no bay for it", file.display()));
        }
        let name = name.unwrap_or_else(|| label.name().trim_start_matches("0000:").into());
        signs.push(Sign { label, name, last: None });
    }
    watch.set_lab(lab);
    output::note("watching for drives; Ctrl-C ends the run, and --resume goes on with it");

    let (mut display, mut exit) = (Display::new(), Exit::Fine);
    let ended = watch.run(stop::poll, |bay, news| {
        exit = exit.max(signs[bay].show(bay, news, &mut display, global.json));
    });
    let exit = disks.finish(display.finish().max(exit));
    let Some(run) = ended.as_ref().map_or_else(|error| error.run(), Some) else {
        return ended.map(|_| Exit::Fine).map_err(Error::from);
    };
    if !global.json {
        verdicts::print(std::slice::from_ref(run), &run.tally(), run.page(), false);
    }
    if let Some(omission) = run.omission() {
        output::note(omission);
    }
    let exit = exit.max(Exit::failed_if(run.count(Verdict::Failed) > 0));
    let unfinished = run.count(Verdict::Incomplete) + run.unreachable().count() > 0;
    Ok(exit.max(match ended {
        Err(error) => Error::from(error).report(),
        Ok(_) if stop::requested() && unfinished => {
            stop::interrupted("interrupted").hint("to go on, add --resume").report()
        }
        Ok(_) => Exit::failed_if(unfinished),
    }))
}

/// What is shown of one bay, here and in `uahci status`.
struct Sign {
    label: Label,
    name: String,
    /// How its drive has ended: the job, the state, and its name with the reason.
    last: Option<(Job, String, String)>,
}

impl Sign {
    fn show(&mut self, bay: usize, news: BayNews<'_>, display: &mut Display, json: bool) -> Exit {
        let mut state = |brief: &str, trouble: &str| {
            display.rest(bay, &self.name, [brief, trouble], !trouble.is_empty());
        };
        let notice = self.label.notice();
        let (drive, step, outcome) = match news {
            BayNews::Empty => {
                state(&style::dim("empty"), "");
                return Exit::Fine;
            }
            BayNews::Waiting(reason) => {
                state("waiting", reason);
                output::note(format_args!("{}: waiting: {reason}", self.label));
                return Exit::Fine;
            }
            BayNews::Looking => {
                state("identifying", "");
                notice.inspect(|it| it.job(&Job::new("identifying")));
                return Exit::Fine;
            }
            BayNews::Lost(reason) => {
                state(&style::bad("lost"), reason);
                return Error::unreachable(reason).about(&self.label).report();
            }
            BayNews::Testing(drive, news) => {
                let going = notice.filter(|_| !matches!(news, News::Left));
                going.inspect(|it| notice::post(it, drive, &news));
                display.show(bay, drive, news);
                return Exit::Fine;
            }
            BayNews::Finished(drive) => (drive, "qualify", None),
            BayNews::Returned(drive) => (drive, "tested earlier", None),
            BayNews::LeftAlone(drive, why) => (drive, why, Some("left alone")),
            _ => {
                self.repeat(bay, display);
                return Exit::Fine;
            }
        };
        // A failure outranks the reason why nothing more was done.
        let outcome = outcome.filter(|_| drive.verdict() != Verdict::Failed);
        let mut job = notice::verdict(drive, step);
        job.outcome = outcome.map(Into::into).or(job.outcome);
        let brief = outcome.map_or_else(
            || verdicts::painted(drive.verdict()),
            |it| style::warning(it.to_uppercase()),
        );
        self.print(drive, &brief, step == "tested earlier", json);
        let reason = if outcome.is_some() { step.into() } else { drive.reason() };
        self.last = Some((job, brief, format!("{}  {reason}", drive.id())));
        display.sum_up(drive.run());
        self.repeat(bay, display);
        Exit::Fine
    }

    fn repeat(&self, bay: usize, display: &mut Display) {
        if let Some((job, brief, detail)) = &self.last {
            self.label.notice().inspect(|notice| notice.job(job));
            display.rest(bay, &self.name, [brief, detail], true);
        }
    }

    fn print(&self, drive: DriveReport<'_>, brief: &str, is_old: bool, json: bool) {
        if json {
            return output::json(&serde_json::json!(drive));
        }
        let (when, reason) = (if is_old { " earlier" } else { "" }, drive.reason());
        let [id, reason] = [drive.id(), &reason].map(style::printable);
        let gap = if reason.is_empty() { "" } else { ": " };
        outln!("{} {id}: {brief}{when}{gap}{reason}", self.label);
    }
}
