//! Drives that come, go and come back.

use std::fs;
use std::path::Path;

use tempfile::tempdir;
use uahci::Controller;
use uahci::ata::Lba;
use uahci::executor::Executor;
use uahci_health::{Extent, Snapshot};
use uahci_qualify::{
    Bay, BayNews, Consent, ErrorKind, News, Plan, Qualification, Run, Verdict, Watch,
};
use uahci_sim::Simulator;

use crate::line::{Line, SCAN, WRITE, simulator, watch};

const LONG: &str = "[[step]]\nkind = 'health'\n[[step]]\nkind = 'self-test'";

fn ask(sim: &Simulator, request: &str) {
    sim.request(request).unwrap();
}

/// Two captures of one drive, which has read a sector in between. Other simulated drives differ in
/// their World Wide Names, whatever their serial numbers.
fn younger_and_older(folder: &Path) -> [String; 2] {
    let controller = Controller::new(simulator("sim,sectors=8192")).unwrap();
    let mut drive = controller.drive(0).unwrap().into_async();
    ["younger", "older"].map(|name| {
        Executor::new([&controller]).block_on(async {
            let snapshot = Snapshot::gather(&mut drive, Extent::Report, || false).await.unwrap();
            snapshot.save(&folder.join(name)).unwrap();
            drive.read(Lba::from_register(0), &mut [0; 512]).await.unwrap();
        });
        format!("sim:{},serial=A", folder.join(name).display())
    })
}

#[test]
fn a_drive_that_is_put_back_keeps_its_verdict_and_a_new_one_gets_its_own() {
    let (folder, sim) = (tempdir().unwrap(), simulator("sim,ports=3,serial=A,unc@1=7,empty@2"));
    let mut line = Line::start(watch(SCAN, folder.path()), &[&sim]);
    line.ends(0, "finished A passed");
    line.ends(1, "finished A-1 failed");
    sim.with_drive(1, |drive| drive.set_bad_sector(7, false).unwrap()).unwrap();
    for (bay, verdict) in [(0, "returned A passed"), (1, "returned A-1 failed")] {
        line.pull(bay);
        ask(&sim, &format!("plug@{bay}"));
        line.ends(bay, verdict);
    }
    ask(&sim, "plug@2");
    line.ends(2, "finished A-2 passed");
    // The bay is never seen empty.
    ask(&sim, "fault@0=swap");
    line.ends(0, "finished A-32 passed");
    assert_eq!(line.stop().tally(), "4 drives: 1 failed, 3 passed");
}

#[test]
fn a_drive_that_is_pulled_midway_fails_until_it_is_retried() {
    let (folder, sim) = (tempdir().unwrap(), simulator("sim,serial=A,self-test-time=3s"));
    let mut line = Line::start(watch(LONG, folder.path()), &[&sim]);
    line.next(0, &["started 2"]);
    line.pull(0);
    ask(&sim, "plug");
    line.ends(0, "returned A failed: drive lost");
    line.stop();

    let mut again = watch(LONG, folder.path());
    again.set_retry(true);
    let mut line = Line::start(again, &[&sim]);
    line.ends(0, "finished A passed: attempt 1 failed: drive lost");
    line.stop();
}

#[test]
fn a_drive_that_takes_the_place_of_one_at_work_is_tested_from_the_start() {
    let (folder, sim) = (tempdir().unwrap(), simulator("sim,serial=A,self-test-time=3s"));
    let mut line = Line::start(watch(LONG, folder.path()), &[&sim]);
    line.next(0, &["started 2"]);
    ask(&sim, "fault=swap");
    line.ends(0, "finished A failed: drive lost");
    line.next(0, &["started 1"]);
    line.ends(0, "finished A-32 passed");
    line.stop();
}

#[test]
fn a_drive_is_not_failed_for_the_leaving_of_the_one_before_it() {
    let (folder, sim) = (tempdir().unwrap(), simulator("sim,serial=A,fault=swap:1"));
    let mut line = Line::start(watch(SCAN, folder.path()), &[&sim]);
    line.ends(0, "finished A-32 passed");
    line.stop();
}

#[test]
fn a_bounce_changes_nothing_for_a_finished_drive_even_with_retry() {
    let (folder, sim) = (tempdir().unwrap(), simulator("sim,ports=2,unc@1=7"));
    let mut retrying = watch(SCAN, folder.path());
    retrying.set_retry(true);
    let mut line = Line::start(retrying, &[&sim]);
    for bay in [0, 1] {
        line.ends(bay, "finished");
        ask(&sim, &format!("fault@{bay}=phy-change"));
        // A look may catch the link down, and then the drive has been put back.
        if line.next(bay, &["stayed", "empty", "started"]) != "empty" {
            let journal = fs::read_to_string(folder.path().join("results.jsonl")).unwrap();
            assert!(!journal.contains(r#""type":"retry""#));
        }
    }
    assert_eq!(line.stop().drives().count(), 2);
}

#[test]
fn a_drive_goes_on_by_itself_after_a_controller_reset() {
    let (folder, sim) = (tempdir().unwrap(), simulator("sim,serial=A,self-test-time=3s"));
    let mut line = Line::start(watch(LONG, folder.path()), &[&sim]);
    line.next(0, &["started 2"]);
    ask(&sim, "fault=function-reset");
    line.ends(0, "finished A incomplete");
    assert_eq!(line.next(0, &["started"]), "started 2");
    line.ends(0, "finished A passed");
    line.stop();
}

#[test]
fn a_run_ends_when_its_controller_is_gone() {
    let (folder, sim) = (tempdir().unwrap(), simulator("sim,serial=A,self-test-time=1h"));
    let mut line = Line::start(watch(LONG, folder.path()), &[&sim]);
    line.next(0, &["started 2"]);
    ask(&sim, "fault=vanish");
    line.ends(0, "finished A incomplete");
    line.ends(0, "lost");
    assert_eq!(line.stop().tally(), "2 drives: 1 incomplete, 1 not reached");
}

#[test]
fn a_run_that_is_stopped_goes_on_where_it_was_in_any_bay() {
    let (folder, sim) = (tempdir().unwrap(), simulator("sim,serial=A,self-test-time=5s"));
    let mut line = Line::start(watch(LONG, folder.path()), &[&sim]);
    line.next(0, &["started 2"]);
    assert_eq!(line.stop().tally(), "1 drive: 1 incomplete");

    let other = simulator("sim,ports=2,empty@0,serial=B");
    let mut line = Line::start(watch(LONG, folder.path()), &[&other, &sim]);
    assert_eq!(line.next(2, &["started"]), "started 2");
    line.ends(2, "finished A passed");
    line.ends(1, "finished B");
    assert_eq!(line.stop().tally(), "2 drives: 2 passed");
}

#[test]
fn a_failure_follows_its_drive_to_another_bay() {
    let folder = tempdir().unwrap();
    let captures = tempdir().unwrap();
    let [younger, older] = younger_and_older(captures.path());
    let (here, there) = (simulator(&format!("{younger},unc=7")), simulator(&older));
    ask(&there, "fault=pull");
    let mut line = Line::start(watch(SCAN, folder.path()), &[&here, &there]);
    line.ends(0, "finished A failed");
    ask(&here, "fault=pull");
    ask(&there, "plug");
    line.ends(1, "returned A failed");
    assert_eq!(line.stop().tally(), "1 drive: 1 failed");
}

#[test]
fn two_drives_with_one_serial_number_each_get_their_own_verdict() {
    let folder = tempdir().unwrap();
    let (good, bad) = (simulator("sim,serial=A"), simulator("sim,serial=A,unc=7"));
    let mut line = Line::start(watch(SCAN, folder.path()), &[&good, &bad]);
    assert!(line.ends(0, "finished A").contains(" passed"));
    assert!(line.ends(1, "finished A").contains(" failed"));
    line.stop();

    let mut line = Line::start(watch(SCAN, folder.path()), &[&good, &bad]);
    assert!(line.ends(0, "returned A").contains(" passed"));
    assert!(line.ends(1, "returned A").contains(" failed"));
    assert_eq!(line.stop().tally(), "2 drives: 1 failed, 1 passed");
}

#[test]
fn a_double_that_comes_later_does_not_inherit_a_pass() {
    let captures = tempdir().unwrap();
    let [younger, older] = younger_and_older(captures.path());
    for (first, double) in [("sim,serial=A", "sim,serial=A"), (&older, &younger)] {
        let folder = tempdir().unwrap();
        let (good, bad) = (simulator(first), simulator(&format!("{double},unc=7")));
        ask(&bad, "fault=pull");
        let mut line = Line::start(watch(SCAN, folder.path()), &[&good, &bad]);
        line.ends(0, "finished A passed");
        line.pull(0);
        ask(&bad, "plug");
        let verdict = line.ends(1, "finished A #2 failed");
        assert!(verdict.ends_with("an earlier drive has this serial number"), "{verdict}");
        line.stop();
    }
}

#[test]
fn a_pass_does_not_vouch_for_a_drive_that_comes_back_with_data_or_failing() {
    let (folder, sim) = (tempdir().unwrap(), simulator("sim,ports=3,sectors=2048,serial=A"));
    let plan = "[[step]]\nkind = 'write-verify'\n[[step]]\nkind = 'health'";
    let mut line = Line::start(watch(plan, folder.path()), &[&sim]);
    (0..3).for_each(|bay| assert!(line.ends(bay, "finished").contains(" passed")));
    sim.with_drive(0, |drive| drive.poke(0, &b"XFSB".repeat(128)).unwrap()).unwrap();
    ask(&sim, "failing@1");
    for (bay, end) in [(0, "left alone"), (1, "finished A-1 #2 failed"), (2, "returned A-2 passed")]
    {
        line.pull(bay);
        ask(&sim, &format!("plug@{bay}"));
        line.ends(bay, end);
    }
    // It is now the failure of the second that a reader has to know of.
    line.pull(1);
    ask(&sim, "plug@1");
    assert!(line.ends(1, "finished A-1 #").ends_with("serial number FAILED"));
    assert_eq!(line.stop().tally(), "6 drives: 2 failed, 1 incomplete, 3 passed");
}

#[test]
fn a_drive_that_has_just_taken_the_place_of_a_passed_one_is_not_left_out() {
    let (folder, sim) = (tempdir().unwrap(), simulator("sim"));
    let mut line = Line::start(watch(SCAN, folder.path()), &[&sim]);
    line.ends(0, "finished");
    ask(&sim, "fault=swap");
    assert!(line.stop().tally().starts_with("2 drives"));
}

#[test]
fn a_drive_whose_refit_the_journal_has_missed_is_still_known() {
    let files = tempdir().unwrap();
    let image = files.path().join("image");
    fs::write(&image, b"firmware".repeat(512)).unwrap();
    let firmware = format!("kind = 'firmware'\nfile = {image:?}\nmodel = ['*']\nrevision = 'NEW'");
    for step in [&firmware, "kind = 'format'\nsector-size = 4096"] {
        let (folder, sim) = (tempdir().unwrap(), simulator("sim:hdd,serial=A,new-firmware=NEW"));
        let (plan, journal) =
            (format!("[[step]]\n{step}\n{SCAN}"), folder.path().join("results.jsonl"));
        let mut line = Line::start(watch(&plan, folder.path()), &[&sim]);
        line.ends(0, "finished A passed");
        line.stop();
        // As a kill within the step leaves it.
        let text = fs::read_to_string(&journal).unwrap();
        let begun = text.find(r#""type":"begin""#).unwrap();
        fs::write(&journal, &text[..=begun + text[begun..].find('\n').unwrap()]).unwrap();

        let mut line = Line::start(watch(&plan, folder.path()), &[&sim]);
        line.ends(0, "finished A passed");
        line.pull(0);
        ask(&sim, "plug");
        line.ends(0, "returned A passed");
        assert_eq!(line.stop().tally(), "1 drive: 1 passed");
    }
}

#[test]
fn only_a_watch_goes_on_with_a_watch() {
    let folder = tempdir().unwrap();
    Line::start(watch(WRITE, folder.path()), &[&simulator("sim,empty")]).stop();
    let plan = || Plan::parse("test", &format!("version = 2\n{WRITE}")).unwrap();
    for resumed in [Qualification::resume(plan(), &folder), Qualification::retry(plan(), &folder)] {
        assert_eq!(resumed.unwrap_err().kind(), ErrorKind::Watched);
    }
}

#[test]
fn a_drive_that_never_answers_is_listed_once() {
    let (folder, sim) = (tempdir().unwrap(), simulator("sim,ports=2,device-fault@0,atapi@1"));
    let mut line = Line::start(watch(WRITE, folder.path()), &[&sim]);
    assert!(line.ends(0, "finished unidentified #").contains("failed: device fault"));
    line.ends(1, "left alone: port 1 has an ATAPI device");
    ask(&sim, "fault@0=phy-change");
    let may_be_new = line.next(0, &["stayed", "empty"]) == "empty";
    assert!(line.stop().tally() == "2 drives: 1 failed, 1 incomplete" || may_be_new);
}

#[test]
fn a_fill_that_is_not_the_runs_is_waited_for() {
    let (folder, sim) = (tempdir().unwrap(), simulator("sim,filling"));
    let mut line = Line::start(watch(SCAN, folder.path()), &[&sim]);
    line.next(0, &["waiting"]);
    assert_eq!(line.stop().tally(), "1 drive: 1 not reached");
    assert!(sim.with_drive(0, |drive| drive.write_same_lba()).unwrap().is_some());
}

#[test]
fn only_the_named_drives_are_written() {
    let (folder, sim) = (tempdir().unwrap(), simulator("sim,ports=2,serial=A"));
    let mut named = watch(WRITE, folder.path());
    named.set_consent(Consent::Serials(vec!["A-1".into()]));
    let mut line = Line::start(named, &[&sim]);
    line.ends(0, "left alone: --destroy does not name it");
    line.ends(1, "finished A-1 passed");
    line.stop();
}

#[test]
fn a_shared_power_cycle_is_refused() {
    let text = "version = 2\n[[step]]\nkind = 'power-cycle'\ncommand = ['relay']";
    let refused = Watch::new(Plan::parse("test", text).unwrap(), tempdir().unwrap());
    assert_eq!(refused.unwrap_err().kind(), ErrorKind::Input);
}

#[test]
fn a_drive_that_has_left_memory_is_still_counted_and_known() {
    const PLAN: &str = "[[step]]\nkind = 'scan'\nsize = '4KiB'";
    let folder = tempdir().unwrap();
    let (first, rack) = (simulator("sim,serial=A,unc=1"), simulator("sim:ssd,ports=32"));
    let mut line = Line::start(watch(PLAN, folder.path()), &[&first, &rack]);
    line.ends(0, "finished A failed");
    line.pull(0);
    for round in 0..6 {
        (0..32).filter(|_| round > 0).for_each(|port| ask(&rack, &format!("fault@{port}=swap")));
        (1..=32).for_each(|bay| assert!(line.ends(bay, "finished").contains(" passed")));
    }
    let (run, all) = (line.stop(), "193 drives: 1 failed, 192 passed");
    assert_eq!((run.tally().as_str(), run.drives().count()), (all, 133));
    assert!(run.drive("A").is_none());
    for report in ["report.html", "junit.xml"] {
        let text = fs::read_to_string(folder.path().join(report)).unwrap();
        assert!(text.contains("not listed: 1 failed, 59 passed"), "{report}");
    }

    let mut line = Line::start(watch(PLAN, folder.path()), &[&first, &rack]);
    (1..=32).for_each(|bay| drop(line.ends(bay, "returned")));
    ask(&first, "plug");
    line.ends(0, "returned A failed: unreadable sector");
    assert_eq!(line.stop().tally(), all);
    let whole = Run::read(&folder).unwrap();
    assert_eq!((whole.drives().count(), whole.count(Verdict::Failed)), (193, 1));
    assert!(!folder.path().join(".index").exists());
}

#[test]
#[should_panic = "the rig's own bug"]
fn a_callback_that_panics_ends_the_watch_and_its_tests() {
    let folder = tempfile::tempdir().unwrap();
    let mut watch = watch("[[step]]\nkind = 'self-test'", folder.path());
    let controller = uahci::Controller::new(simulator("sim,self-test-time=1h")).unwrap();
    watch.add(Bay::new("bay", &controller, controller.ports()[0], uahci::Options::new()));
    let listen = |_, news: BayNews<'_>| {
        assert!(!matches!(news, BayNews::Testing(_, News::Started(_))), "the rig's own bug");
    };
    drop(watch.run(|| false, listen));
}
