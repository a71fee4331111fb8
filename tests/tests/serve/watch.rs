//! `qualify --watch`, as an operator sees it.

use std::fs;
use std::time::Duration;

use fastrand::Rng;

use crate::rig::{Place, Rig, seeds, until};

const PLAN: &str = "version = 2\n[[step]]\nkind = 'write-verify'\nsize = '64KiB'\n\
                    [[step]]\nkind = 'self-test'";

#[test]
fn status_shows_each_bay_of_a_line_as_drives_come_and_go() {
    let spec = "sim,ports=3,sectors=2048,serial=A,empty@2,self-test-time=2s";
    let rig = Rig::polling(spec, Some(Duration::from_secs(60)));
    let mut table = [0; 512];
    table[510..].copy_from_slice(b"\x55\xaa");
    rig.sim.with_drive(1, |drive| drive.poke(0, &table).unwrap()).unwrap();
    fs::write(rig.place.path("plan.toml"), PLAN).unwrap();
    let ends = |port, serial: &str, text: &str| {
        until(|| {
            let bay = rig.bay(port);
            let job = bay.job.and_then(|job| Some(format!("{}: {}", job.step, job.outcome?)));
            bay.serial_number.as_deref() == Some(serial) && job.as_deref() == Some(text)
        });
    };

    let command = "qualify plan.toml sim0 --watch --out line --destroy all";
    let line = rig.uahci(command).spawn();
    until(|| rig.bay(0).job.is_some_and(|job| job.step_number == Some(2)));
    ends(0, "A", "qualify: passed");
    ends(1, "A-1", "it holds an MBR partition table: left alone");
    rig.uahci("status").ok().prints("qualify: passed");
    rig.uahci("report sim0/0").ok();
    rig.uahci("inject sim0 plug@2 fault@0=swap").ok();
    ends(2, "A-2", "qualify: passed");
    ends(0, "A-32", "qualify: passed");
    rig.uahci("inject sim0 fault@2=pull").ok();
    until(|| rig.bay(2).job.is_none());
    line.signal("INT");
    line.wait().exited(130).prints("A-1: LEFT ALONE").prints("4 drives: 1 incomplete, 3 passed");

    let plain = "qualify plan.toml sim0 --out line --destroy all --resume";
    rig.uahci(plain).exits(2).complains("add --watch");

    let line = rig.uahci(&format!("{command} --resume --overwrite --json")).spawn();
    ends(0, "A-32", "tested earlier: passed");
    ends(1, "A-1", "qualify: passed");
    line.signal("INT");
    assert_eq!(line.wait().exited(0).json_lines().len(), 2);
    rig.uahci("results line --out all").ok().prints("4 drives: 4 passed");

    rig.uahci("report sim0/0").ok();
    rig.uahci("bench sim0/1 --rw write --size 4k --destroy all").ok();
    assert_eq!([0, 1].map(|port| rig.bay(port).job.is_some()), [true, false]);
}

#[test]
fn a_bay_that_is_waited_for_goes_on_showing_its_fill() {
    let rig = Rig::polling("sim,filling", Some(Duration::from_secs(60)));
    until(|| rig.bay(0).job.is_some());
    let mut line = rig.uahci("qualify quick sim0 --watch --out line").spawn();
    line.wait_until(|it| it.stderr().contains("waiting"));
    line.signal("INT");
    line.wait().exited(130).prints("1 not reached");
    until(|| rig.bay(0).job.is_some_and(|job| job.step == "write-same"));
}

#[test]
fn a_line_needs_no_server() {
    let place = Place::new();
    fs::write(place.path("faults"), "").unwrap();
    let command = "qualify quick sim,sectors=2048,faults-from=faults --watch --retry --out line";
    let mut line = place.uahci(command).spawn();
    let page = || fs::read_to_string(place.path("line/report.html")).unwrap_or_default();
    line.wait_until(|_| page().contains("1 drive: 1 passed"));
    fs::write(place.path("faults"), "swap\n").unwrap();
    line.wait_until(|_| page().contains("2 drives: 2 passed"));
    line.signal("TERM");
    line.wait().exited(0).prints("2 drives: 2 passed");
}

#[test]
fn a_line_whose_server_is_killed_passes_nothing_and_goes_on_under_the_next() {
    let (place, drives) = (Place::new(), "sim,sectors=2048,image=disk,self-test-time");
    let server = place.serve(&format!("{drives}=1h"));
    fs::write(place.path("plan.toml"), PLAN).unwrap();
    let command = "qualify plan.toml sim0 --watch --out line --destroy all";
    let mut line = place.uahci(command).spawn();
    line.wait_until(|_| place.bay(0).job.is_some_and(|job| job.step_number == Some(2)));
    drop(server);
    let ran = line.wait().exited(3);
    ran.prints("2 drives: 1 incomplete, 1 not reached").complains("it has stopped");

    let _server = place.serve(&format!("{drives}=1s"));
    let mut line = place.uahci(&format!("{command} --resume")).spawn();
    line.wait_until(|it| it.stdout().contains("PASSED"));
    line.signal("INT");
    line.wait().exited(0).prints("1 drive: 1 passed");
}

/// Drives come and go at any command, and the watcher is killed at any time. The images judge.
#[test]
fn a_line_harms_no_data_and_passes_no_drive_untested_whatever_befalls_it() {
    const BAYS: usize = 3;
    const FLAWED_BAY: usize = 1;
    const ACTS: usize = 14;
    const BYTES: usize = 1 << 20;
    for seed in seeds() {
        let (mut random, images) = (Rng::with_seed(seed), Place::new());
        // The simulator numbers the drives of a bay in steps of 32.
        let suffix =
            |mark, drive| if drive == 0 { String::new() } else { format!("{mark}{drive}") };
        let image = |drive: usize| images.path(&format!("disk{}", suffix('.', drive)));
        let drives = (0..=ACTS).flat_map(|swaps| (0..BAYS).map(move |bay| 32 * swaps + bay));
        let mut precious = vec![0; BYTES];
        precious[510..512].copy_from_slice(b"\x55\xaa");
        let (with_data, blank): (Vec<_>, Vec<_>) = drives.partition(|_| random.u8(..3) == 0);
        with_data.iter().for_each(|&drive| fs::write(image(drive), &precious).unwrap());
        blank.iter().for_each(|&drive| fs::write(image(drive), vec![0; BYTES]).unwrap());
        let number = |serial: &str| serial.strip_prefix("A-").map_or(0, |it| it.parse().unwrap());
        let check_pass = |serial: &str| {
            let (drive, has_data) = (number(serial), |sector: &[u8]| sector != [0; 512]);
            assert!(blank.contains(&drive) && drive % 32 != FLAWED_BAY, "{seed}: {serial}");
            assert!(fs::read(image(drive)).unwrap().chunks(512).all(has_data), "{seed}: {serial}");
        };

        let options = format!("serial=A,latency=3ms,corrupt@{FLAWED_BAY}=2000,self-test-time=0");
        let spec = format!("sim:ssd,ports={BAYS},{options},image={}", image(0).display());
        let rig = Rig::polling(&spec, random.bool().then_some(Duration::from_millis(300)));
        let plan = "version = 2\n[[step]]\nkind = 'write-verify'\n[[step]]\nkind = 'scan'";
        fs::write(rig.place.path("plan.toml"), plan).unwrap();
        let command = "qualify plan.toml sim0 --watch --out line --destroy all";
        let mut line = rig.uahci(command).spawn();
        line.wait_until(|_| rig.place.path("line/report.html").exists());
        let resume = || rig.uahci(&format!("{command} --resume")).spawn();
        for _ in 0..ACTS {
            std::thread::sleep(Duration::from_millis(random.u64(..700)));
            let (bay, after) = (random.usize(..BAYS), random.u32(..60) * random.u32(..2));
            let act = ["swap", "swap", "pull", "replug", "phy-change", "plug", "plug", "kill"];
            let request = match random.choice(act).unwrap() {
                "kill" => {
                    drop(line);
                    line = resume();
                    "kill".into()
                }
                "plug" => format!("plug@{bay}"),
                fault => format!("fault@{bay}={fault}:{after}"),
            };
            eprintln!("seed {seed}: {request}");
            // It refuses to pull from an empty bay, and the like.
            let _ = rig.sim.request(&request);
            for bay in rig.monitor.status() {
                if bay.job.is_some_and(|job| job.outcome.as_deref() == Some("passed")) {
                    check_pass(&bay.serial_number.unwrap());
                }
            }
        }

        // Whatever went before, the next drive in each bay gets what it deserves.
        let last = [0, 1, 2].map(|bay: u8| {
            rig.sim.disarm(bay).unwrap();
            rig.sim.request(&format!("fault@{bay}=swap")).unwrap();
            rig.sim.with_drive(bay, |drive| drive.serial().to_owned()).unwrap()
        });
        for (bay, serial) in (0..).zip(last) {
            let outcome = || {
                let status = rig.bay(bay);
                status.job.filter(|_| status.serial_number.as_ref() == Some(&serial))?.outcome
            };
            line.wait_until(|_| outcome().is_some());
            let deserved = match with_data.contains(&number(&serial)) {
                true => "left alone",
                false if usize::from(bay) == FLAWED_BAY => "failed",
                false => "passed",
            };
            assert_eq!(outcome().unwrap(), deserved, "{seed}: {serial}: {}", line.stdout());
        }
        line.signal("INT");
        line.wait();
        for drive in rig.uahci("results line --out all --json").run().json_lines() {
            if drive["verdict"] == "passed" {
                check_pass(drive["serial_number"].as_str().unwrap());
            }
        }
        with_data.iter().for_each(|&it| assert!(fs::read(image(it)).unwrap() == precious, "{it}"));
    }
}
