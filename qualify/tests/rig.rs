//! A plan run from Rust.

#![allow(clippy::unwrap_used)]

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use uahci::{Access, Controller, Options};
use uahci_qualify::{Candidate, Cause, ErrorKind, News, Outcome, Plan, Qualification, Verdict};

fn add(qualification: &mut Qualification, target: &str, access: Access) {
    let hba = Controller::new(target.parse::<uahci_sim::Spec>().unwrap().build().unwrap()).unwrap();
    for port in hba.occupied_ports().unwrap() {
        let drive = hba.drive_with(port, &Options::new().access(access)).unwrap();
        qualification.add(Candidate::new(&format!("bay {port}"), drive.into_async()));
    }
}

fn step(kind: &str) -> Plan {
    Plan::parse("test", &format!("[[step]]\nkind = '{kind}'")).unwrap()
}

#[test]
fn a_rig_gets_typed_verdicts_and_hears_of_each_step() {
    let folder = tempfile::tempdir().unwrap();
    let mut qualification = Qualification::new(step("scan"), &folder).unwrap();
    add(&mut qualification, "sim,ports=2,sectors=512,unc@1=77,virtual-clock", Access::ReadOnly);
    let mut heard = Vec::new();
    let listen = |drive: uahci_qualify::DriveReport<'_>, news| {
        if drive.place() == "bay 1" && !matches!(news, News::Advanced(_)) {
            heard.push(format!("{news:?}"));
        }
    };
    let run = qualification.run(|| false, listen).unwrap();

    assert_eq!(heard, ["Started(1)", "Ended(1)", "Left"]);
    let verdicts: Vec<_> = run.drives().map(|it| (it.verdict(), it.cause())).collect();
    assert_eq!(
        verdicts,
        [(Verdict::Passed, None), (Verdict::Failed, Some(Cause::UnreadableSector))]
    );
    assert_eq!(run.drives().flat_map(|it| it.steps()).last().unwrap().bad_lbas(), [77]);
    assert!(run.page().unwrap().exists());
}

#[test]
fn a_run_that_is_stopped_can_be_resumed() {
    let (folder, stop) = (tempfile::tempdir().unwrap(), AtomicBool::new(false));
    let mut first = Qualification::new(step("self-test"), &folder).unwrap();
    add(&mut first, "sim,serial=A,self-test-time=1h", Access::ReadOnly);
    let run = first.run(|| stop.load(SeqCst), |_, _| stop.store(true, SeqCst)).unwrap();
    assert_eq!(run.count(Verdict::Incomplete), 1);

    let mut second = Qualification::resume(step("self-test"), &folder).unwrap();
    add(&mut second, "sim,serial=A,virtual-clock", Access::ReadOnly);
    let run = second.run(|| false, |_, _| {}).unwrap();
    let outcomes: Vec<_> = run.drives().flat_map(|it| it.steps()).map(|it| it.outcome()).collect();
    assert_eq!(outcomes, [Some(Outcome::Passed)]);
}

#[test]
fn a_destructive_plan_needs_drives_that_are_open_for_writing() {
    let run = |access| {
        let folder = tempfile::tempdir().unwrap();
        let mut qualification = Qualification::new(step("write-verify"), &folder).unwrap();
        add(&mut qualification, "sim,sectors=512,virtual-clock", access);
        qualification.run(|| false, |_, _| {})
    };
    assert_eq!(run(Access::ReadOnly).unwrap_err().kind(), ErrorKind::ReadOnly);
    assert_eq!(run(Access::ReadWrite).unwrap().count(Verdict::Passed), 1);
}

#[test]
fn a_damaged_journal_cannot_steer_the_terminal() {
    let folder = tempfile::tempdir().unwrap();
    let line = r#"{"version":1,"time":"","type":"\u001b[2J"}"#;
    std::fs::write(folder.path().join("results.jsonl"), format!("{line}\n")).unwrap();
    let message = uahci_qualify::Run::read(&folder).unwrap_err().to_string();
    assert!(message.contains("`\u{fffd}[2J`"), "{message:?}");
}

#[test]
#[should_panic = "the rig's own bug"]
fn a_callback_that_panics_does_not_hang_the_run() {
    let folder = tempfile::tempdir().unwrap();
    let mut qualification = Qualification::new(step("scan"), &folder).unwrap();
    add(&mut qualification, "sim,sectors=512,virtual-clock", Access::ReadOnly);
    drop(qualification.run(|| false, |_, _| unreachable!("the rig's own bug")));
}

#[test]
#[should_panic = "the rig's own bug"]
fn a_callback_that_panics_stops_the_drives() {
    let folder = tempfile::tempdir().unwrap();
    let mut qualification = Qualification::new(step("self-test"), &folder).unwrap();
    add(&mut qualification, "sim,self-test-time=1h", Access::ReadOnly);
    drop(qualification.run(|| false, |_, _| unreachable!("the rig's own bug")));
}
