//! The step that runs a program with the drive served to it.

use std::fs::{self, File};
use std::process::ExitStatus;

use uahci::ata::Identify;
use uahci::{Access, AsyncDrive};
use uahci_sat::{Ending, Error, Event, Policy, Program, Refusal, WipeError};
use uahci_text::units;

use super::cut::{CHECK_HOST, insist};
use super::evidence::file_name;
use super::{Cause, Cut, Ended, Going, Trial};
use crate::plan::Exec;

pub const MEND_PROGRAM: &str = "see to the program, then resume";
/// What a shell exits with when it cannot run a program.
const NOT_RUN: [i32; 2] = [126, 127];

impl Trial<'_> {
    pub(super) async fn exec(&mut self, drive: &mut AsyncDrive, exec: &Exec) -> Ended {
        let (output, path) = self.output_file()?;
        let words = exec.words.about(&self.history.info.target, drive.queue().port());
        // A time-out fails the drive, so it has to be the run's and not the program's.
        let mut policy = Policy::default();
        policy.own_timeouts = true;
        let program = Program::new(words, exec.timeout).policy(policy).output(output);

        let (access, setting, mut refused) = (drive.queue().access(), self.recorder.setting, None);
        if !exec.writes {
            drive.queue_mut().set_access(Access::ReadOnly);
        }
        let report = |event| {
            if let Event::Refused(refusal @ Refusal::Destructive(..)) = event {
                refused.get_or_insert(refusal);
            }
        };
        let ending = program.run(drive, || setting.halted(), report).await;
        self.thermometer.follows_writes |= exec.writes;
        self.watch().await?;
        self.require_same_drive(drive)?;
        drive.queue_mut().set_access(access);

        let name = exec.words.program();
        let status = match ending.map_err(|error| Cut::held(error, MEND_PROGRAM))? {
            Ending::Exited(status) => status,
            Ending::Failed(_, errors) => return Err(trouble(errors)),
            Ending::Stopped(_) => return Err(Cut::Halted),
            _ => {
                let reason = format!("{name} still ran after {}", units::duration(exec.timeout));
                return Err(Cut::held(reason, MEND_PROGRAM));
            }
        };
        if drive.queue().has_unflushed_writes() {
            drive.flush().await?;
        }
        if let Some(refusal) = refused {
            let advice = "test the drive in a new folder, with `writes = true` in this step";
            return Err(Cut::held(format!("{name} could not do its work: {refusal}"), advice));
        }
        let message = format!("{name} {}; its output is in {path}", ended_with(status));
        match status.code().filter(|code| !NOT_RUN.contains(code)) {
            Some(code) if exec.passing.iter().any(|&it| code == i32::from(it)) => {}
            Some(_) => return Err(Cut::Failed(Cause::ProgramFailure, message)),
            None => return Err(Cut::held(message, MEND_PROGRAM)),
        }
        let now = insist(drive, AsyncDrive::spin_up).await?;
        require_unchanged(self.identity()?, &now)?;
        Ok(message)
    }

    /// A file for what a program prints, and its path from the journal. A resume adds to it.
    pub(super) fn output_file(&self) -> Going<(File, String)> {
        let (root, folder) =
            (self.recorder.setting.folder, format!("output/{}", file_name(&self.id())));
        let path = format!("{folder}/step-{}.txt", self.step);
        fs::create_dir_all(root.join(folder))
            .and_then(|()| File::options().append(true).create(true).open(root.join(&path)))
            .map_err(|error| Cut::held(format!("cannot write {path}: {error}"), CHECK_HOST))
            .map(|file| (file, path))
    }
}

pub fn ended_with(status: ExitStatus) -> String {
    status
        .code()
        .map_or_else(|| format!("was ended by {status}"), |code| format!("exited with {code}"))
}

/// The steps so far would vouch for sectors or firmware that they never saw.
pub fn require_unchanged(old: &Identify, new: &Identify) -> Going {
    let facts = |it: &Identify| {
        (it.model().to_owned(), it.firmware().to_owned(), it.sectors(), it.logical_sector_size())
    };
    let reason = "the drive's model, firmware, capacity or sector size has changed";
    match facts(old) == facts(new) {
        true => Ok(()),
        false => Err(Cut::held(reason, "test it anew, in another folder")),
    }
}

fn trouble(errors: Vec<Error>) -> Cut {
    match errors.into_iter().next() {
        Some(Error::Drive(error)) => error.into(),
        Some(Error::Wipe(error @ WipeError::Ended(code)))
            if code != uahci::ata::SctCode::INTERRUPTED =>
        {
            Cut::Failed(Cause::WriteError, error.to_string())
        }
        error => Cut::held(error.map(|it| it.to_string()).unwrap_or_default(), "resume"),
    }
}
