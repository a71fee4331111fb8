//! Ports lent one by one, and drives that keep their state from one command line to the next.

use serde_json::json;
use uahci::ata::Command;
use uahci::{Error, Options, Recovery, Wait};
use uahci_serve::{Job, Notice, State};

use crate::rig::{Place, Rig, until};

#[test]
fn a_drive_gets_each_command_line_s_commands_and_nothing_between_them() {
    let rig = Rig::new("sim:hdd,ports=2,sense-on,unc=9,self-test-time=1h");
    let before = rig.sim.counters();
    rig.uahci("sct erc sim0/1 --set 70,80").ok();
    rig.uahci("self-test sim0/1 --start short --no-wait").ok();
    rig.commands(1);
    rig.uahci("raw sim0/1 --command 0x42 --lba 9 --count 1 --leave-sense").exits(1);
    // UNRECOVERED READ ERROR is 03h/11h/00h in SPC.
    assert_eq!(rig.uahci("sense sim0/1 --json").run().json()["lba"], 0x03_11_00);
    assert_eq!(rig.commands(1), [0x42, 0x0b]);

    let limits = rig.uahci("sct erc sim0/1 --json").ok().json();
    assert_eq!((&limits["target"], &limits["simulated"]), (&json!("sim0/1"), &json!(true)));
    assert_eq!(limits["ata_sct_erc"]["write"]["deciseconds"], 80);
    rig.uahci("self-test sim0/1").ok().prints("in progress");
    let all = rig.sim.counters().since(before);
    assert_eq!((all.comresets, all.hba_resets, rig.counters(0).commands), (0, 0, 0));
    until(|| rig.sim.counters().dma_maps == rig.sim.counters().dma_unmaps);
}

#[test]
fn a_held_port_names_its_holder_and_the_next_is_free() {
    let rig = Rig::new("sim:ssd,ports=2,latency=1ms");
    let bench = rig.start("bench sim0/0 --rw randread --runtime 1h", 0, 10);
    let holder = format!("process {} (uahci-under-test bench)", bench.id());
    rig.uahci("report sim0/0").exits(3).complains(&holder);
    rig.uahci("sct status sim0").exits(3).prints("sim0/1").complains(&holder);
    let status = rig.uahci("status --json").ok().json_lines();
    assert_eq!(
        status[0]["holder"],
        json!({"pid": bench.id(), "command": "uahci-under-test bench"})
    );
    assert_eq!(status[0]["model_name"], "UAHCI SIM SSD 960GB");
    assert_eq!((&status[1]["target"], &status[1]["holder"]), (&json!("sim0/1"), &json!(null)));
    rig.uahci("status").ok().prints("held").prints(&bench.id().to_string());
    rig.uahci("bench sim0/1 --rw write --size 64k").exits(2).complains("--destroy");
}

#[test]
fn every_protocol_and_the_interrupt_work_for_two_clients_at_once() {
    let rig = Rig::new("sim:hdd,ports=2,latency=1ms");
    let _bench = rig.start("bench sim0/0 --rw randread --runtime 1h --wait interrupt", 0, 10);
    let check = rig.uahci("check sim0/1").ok();
    check.prints("an MSI came for each");
    rig.uahci("exec sim0/1 -- /usr/sbin/smartctl -i {}").ok().prints("UAHCI SIM HDD");

    let deaf = Rig::new("sim:hdd,no-msi");
    let opened = deaf.place.controller().queue_with(0, &Options::new().wait(Wait::Interrupt));
    assert!(matches!(opened, Err(Error::Hal(uahci::hal::Error::Missing(_)))));
    deaf.uahci("report sim0").ok();
}

#[test]
fn a_served_command_takes_the_register_accesses_of_any_other() {
    let rig = Rig::new("sim:ssd");
    let mut drive = rig.place.controller().drive(0).unwrap();
    let before = rig.counters(0);
    for _ in 0..100 {
        drive.execute(Command::check_power_mode(), uahci::Payload::None).unwrap().result.unwrap();
    }
    assert_eq!(rig.counters(0).since(before).register_writes, 100);
}

#[test]
fn a_detached_fill_runs_on_and_is_guarded() {
    let rig = Rig::new("sim:hdd,ports=2,sectors=4096,fill-time@0=1h,fill-time@1=2s");
    rig.uahci("sct write-same sim0/0 --all --detach").exits(2).complains("--destroy");
    rig.uahci("sct write-same sim0 --all --pattern 0x5a5a5a5a --detach --destroy all").ok();
    assert_eq!(rig.bay(0).state, State::Filling);
    rig.uahci("report sim0/0").exits(2).complains("--interrupt");
    let is_filling = |port| rig.sim.with_drive(port, |it| it.write_same_lba().is_some()).unwrap();
    assert!(is_filling(0));

    let code = || rig.uahci("sct status sim0/1 --json").ok().json()["ata_sct_status"].clone();
    until(|| code()["extended_status"]["value"] == 0);
    let mut last = [0; 512];
    rig.sim.with_drive(1, |drive| drive.peek(4095, &mut last)).unwrap().unwrap();
    assert_eq!(last, [0x5a; 512]);

    rig.uahci("report sim0/0 --interrupt").ok();
    assert_eq!((is_filling(0), rig.bay(0).state), (false, State::Idle));
    let alone = rig.uahci("sct write-same sim --all --detach --destroy all --trace sent").exits(2);
    alone.complains("`uahci serve`");
    assert_eq!(std::fs::read(rig.place.path("sent")).unwrap(), b"");
}

#[test]
fn a_controller_reset_under_another_client_or_a_fill_needs_consent() {
    let rig = Rig::new("sim:hdd,ports=2,latency@1=50ms,fill-time=1h");
    let reset = |step| rig.place.controller().queue(0).unwrap().reset(step);
    let resets = || rig.sim.counters().hba_resets;
    reset(Recovery::ControllerReset).unwrap();
    assert_eq!(resets(), 1);

    let bench = "bench sim0/1 --rw randwrite --iodepth 32 --size 8M --verify --destroy all";
    let other = rig.start(bench, 1, 40);
    assert!(reset(Recovery::ControllerReset).is_err());
    assert_eq!(resets(), 1);
    reset(Recovery::SharedControllerReset).unwrap();
    assert_eq!(resets(), 2);
    // The reset cleared PxSACT, which must not pass for the end of its commands.
    other.wait().exited(1).complains("controller was reset");
    until(|| rig.has_told("resetting the controller for process"));

    rig.uahci("sct write-same sim0/1 --all --detach --destroy all").ok();
    assert!(reset(Recovery::ControllerReset).is_err());
    assert_eq!(resets(), 2);
}

#[test]
fn drives_come_and_go_and_a_finished_job_leaves_with_its_drive() {
    let rig = Rig::polling(
        "sim:hdd,ports=2,empty@1,staggered",
        Some(std::time::Duration::from_secs(600)),
    );
    rig.uahci("report sim0/1").exits(3).complains("empty");
    rig.uahci("inject sim0 plug@1").ok();
    until(|| rig.bay(1).temperature.is_some());
    assert_eq!(rig.place.controller().occupied_ports().unwrap().len(), 2);

    let queue = rig.place.controller().queue(1).unwrap();
    let mut job = Job::new("scan\x1b[2J");
    (job.percent, job.errors, job.outcome) = (Some(140.0), 3, Some("failed".into()));
    Notice::of(&queue).job(&job);
    drop(queue);
    let shown = &rig.uahci("status --json").ok().json_lines()[1]["job"];
    assert_eq!(
        [&shown["step"], &shown["percent"], &shown["errors"]],
        [&json!("scan\u{fffd}[2J"), &json!(100.0), &json!(3)]
    );

    let old = rig.bay(1).serial_number;
    rig.uahci("inject sim0 fault@1=swap").ok();
    until(|| rig.bay(1).serial_number.is_some_and(|new| Some(new) != old));
    assert_eq!(rig.bay(1).job, None);
    rig.uahci("inject sim0 fault@1=pull").ok();
    until(|| rig.bay(1).state == State::Empty);
    assert_eq!(rig.bay(1).serial_number, None);
    rig.uahci("inject sim0 plug@0").exits(2).complains("has a drive already");
    rig.uahci("inject sim1 plug@0").exits(3);
}

#[test]
fn what_cannot_be_served_or_found_says_why() {
    let place = Place::new();
    place.uahci("status").exits(3).complains("no server is listening").complains("uahci serve");
    place.uahci("report sim0/1").exits(3).complains("no server is listening");
    place.uahci("report sim").ok();
    place.uahci("serve sim:hdd,virtual-clock").exits(2).complains("virtual-clock");
    place.uahci("serve 03:00.0/1").exits(2).complains("whole controllers");
    place.uahci("serve sim --group no-such-group").exits(2).complains("no such group");
    assert!(!place.socket().exists());

    let _server = place.serve("sim sim:ssd,ports=2");
    place.uahci("report sim2").exits(3).complains("no such simulator");
    place.uahci("report sim1/2").exits(3).complains("no port 2");
    let elsewhere = Place::new();
    elsewhere.uahci("report sim1/1 --socket").arg(place.socket()).ok().prints("SIM SSD");
}

#[test]
fn status_has_the_verdict_of_an_erase_or_a_self_test() {
    let rig = Rig::new("sim:ssd,ports=2,sectors=128,erase-time=1s,erase-fails@1,self-test-fails@0");
    let shows = |port, text: &str| {
        until(|| rig.bay(port).job.is_some_and(|job| job.to_string() == text));
    };
    rig.uahci("erase sim0 --out out --method block --destroy all").exits(1);
    shows(0, "erase: passed");
    shows(1, "erase: failed");
    rig.uahci("self-test sim0/0 --start short").exits(1);
    shows(0, "self-test: failed");
}

#[test]
fn a_detached_fill_that_has_failed_fails_sct_status() {
    let rig = Rig::new("sim:hdd,ports=2,sectors=8192,fill-time=1s,unc@1=8000");
    rig.uahci("sct write-same sim0 --all --detach --destroy all").run();
    for (port, code) in [(0, 0), (1, 1)] {
        until(|| rig.sim.with_drive(port, |it| it.write_same_lba().is_none()).unwrap());
        rig.uahci(&format!("sct status sim0/{port}")).exits(code);
    }
    // With no server the status is as it was released: that of the SMART verdict alone.
    let ended = "sct status sim:hdd,filling,sectors=8192,fill-time=1ns,unc=8000 --json";
    let status = &rig.uahci(ended).ok().json()["ata_sct_status"];
    assert_eq!(status["extended_status"]["value"], 0x0009, "{status}");
}

#[test]
fn a_drive_does_not_get_the_verdict_of_the_one_whose_place_it_took() {
    let rig =
        Rig::polling("sim,serial=A,self-test-time=1h", Some(std::time::Duration::from_millis(100)));
    std::fs::write(rig.place.path("plan.toml"), "[[step]]\nkind = 'self-test'").unwrap();
    let mut run = rig.uahci("qualify plan.toml sim0 --out out").spawn();
    run.wait_until(|it| it.stderr().contains("started"));
    rig.sim.inject(0, uahci_sim::Fault::Swap).unwrap();
    run.wait().exited(1);
    until(|| {
        rig.bay(0).serial_number.as_deref() == Some("A-32") && rig.bay(0).smart_status.is_some()
    });
    assert_eq!(rig.bay(0).job, None);
}
