//! Real Ansible over real ssh, against two hosts whose systemd boots the units.

use std::fs;
use std::os::unix::fs::FileExt;

use serde_json::{Value, json};
use uahci_tests::{Ran, Uahci, read_json_lines, scratch};

use crate::lab::{Host, Lab, until};
use crate::{PROGRAM, in_repository, installed};

/// Whatever systemd, a shell or Jinja could take for something else.
const ODD: &str = r#"50%n $HOME "a\b" 'c' `id`"#;
const LOT: &str = "--x %i ${HOME}; {{ 7 * 7 }}";
const PLAN_FILE: &str = "my 100%h plan.toml";
const RESULTS: &str = "all 100% results";
const RUNNER: &str = "/usr/local/libexec/uahci-run";
const RUN: &str = "week-51";

/// Each drive is written, waits for the test's word, and is then read.
const PLAN: &str = r#"
version = 2
[[step]]
kind = "write-verify"
[[step]]
kind = "exec"
command = ["sh", "-c", "until [ -e /root/go ]; do sleep 0.2; done"]
[[step]]
kind = "scan"
"#;

fn ansible(command: Uahci, home: &std::path::Path) -> Uahci {
    let path = format!("{}:/usr/bin:/bin", installed("ansible/bin").display());
    let command = command.env("PATH", path).env("HOME", home).env("LC_ALL", "C.UTF-8");
    command.env("ANSIBLE_CONFIG", in_repository("deploy/ansible/ansible.cfg"))
}

fn prepare(lab: &Lab) {
    // Debugging information would only be copied, and summed at each run.
    Uahci::new("strip").arg("-o").arg(lab.path("uahci")).arg(PROGRAM).ok();
    fs::write(lab.path(PLAN_FILE), PLAN).unwrap();
    let simulator =
        |serial| format!("sim:ssd,ports=2,sectors=2048,serial={serial},image=/root/{ODD}");
    let literal = |text| json!({ "__ansible_unsafe": text });
    let inventory = json!({ "uahci": {
        "vars": {
            "ansible_user": "root",
            "ansible_python_interpreter": "/usr/bin/python3",
            "ansible_ssh_common_args": lab.ssh_options(),
            "uahci_binary": "uahci",
            "uahci_results": RESULTS,
            "uahci_run": RUN,
            "uahci_plan": PLAN_FILE,
            "uahci_lot": literal(LOT),
        },
        "hosts": {
            "one": {
                "ansible_host": "192.0.2.1",
                "uahci_simulators": [simulator("A %n $x")],
                "uahci_expect": ["A %n $x", "A %n $x-1"],
                "uahci_bays": { "sim0/0": "top, left" },
            },
            "two": { "ansible_host": "192.0.2.2", "uahci_simulators": [simulator("B")], "uahci_expect": 2 },
        },
    }});
    fs::write(lab.path("inventory.json"), inventory.to_string()).unwrap();
}

fn play(lab: &Lab, words: &str) -> Uahci {
    let playbook = lab.run(installed("ansible/bin/ansible-playbook"));
    let playbook = playbook.arg(in_repository("deploy/ansible/qualify.yml"));
    ansible(playbook.words("-i inventory.json").words(words), &lab.path("home"))
}

/// The report's lines: a drive's host and verdict, or a missing host and its state.
fn verdicts(lab: &Lab, results: &str) -> Vec<String> {
    let line = |it: Value| {
        let what = it.get("state").unwrap_or(&it["verdict"]);
        format!("{} {}", it["host"].as_str().unwrap(), what.as_str().unwrap())
    };
    let lines = read_json_lines(lab.path(&format!("{results}/{RUN}/verdicts.jsonl")));
    lines.into_iter().map(line).collect()
}

fn report(lab: &Lab, file: &str) -> String {
    fs::read_to_string(lab.path(&format!("{RESULTS}/{RUN}/{file}"))).unwrap()
}

fn journal(host: &Host<'_>) -> String {
    fs::read_to_string(host.path(&format!("var/lib/uahci/{RUN}/out/results.jsonl"))).unwrap()
}

/// How often the drives have begun this step.
fn begun(host: &Host<'_>, step: u8) -> usize {
    let (journal, end) = (journal(host), format!(r#""step":{step}}}"#));
    journal.lines().filter(|it| it.contains(r#""type":"begin""#) && it.ends_with(&end)).count()
}

fn unit(host: &Host<'_>, property: &str) -> String {
    host.ssh(&format!("systemctl show --value -p {property} uahci-run@{RUN}"))
        .ok()
        .stdout
        .trim()
        .into()
}

fn processes(host: &Host<'_>) -> String {
    host.ssh(&format!("systemctl show -p MainPID uahci uahci-run@{RUN}")).ok().stdout
}

#[track_caller]
fn assert_unchanged(ran: &Ran) {
    assert_eq!(ran.stdout.matches("changed=0").count(), 2, "{ran}");
}

#[test]
#[cfg_attr(no_hosts, ignore = "THE PLAYBOOK IS NOT TESTED: making its hosts needs root")]
fn a_run_outlasts_reboots_and_a_lost_host_is_never_a_pass() {
    let lab = Lab::new();
    prepare(&lab);
    let (one, two) = (lab.boot("one", 1), lab.boot("two", 2));
    one.ssh("test $(cat /proc/1/comm) = systemd && ! touch /usr/x && ! mknod /dev/x b 7 0").ok();

    // Nothing is destroyed unasked, and `bind` finds no bus. The report has both reasons.
    let controllers = "{{ ['0000:ff:1f.7'] if inventory_hostname == 'two' else [] }}";
    play(&lab, "-e")
        .arg(json!({ "uahci_controllers": controllers }).to_string())
        .exits(2)
        .prints("0 drives; 2 of 2 hosts missing");
    assert_eq!(verdicts(&lab, RESULTS), ["one not-started", "two not-started"]);
    let page = report(&lab, "report/report.html");
    assert!(page.contains("destroys data") && page.contains("cannot read /sys/bus"), "{page}");
    let image = format!("root/{ODD}");
    assert!(fs::read(one.path(&image)).unwrap().iter().all(|&byte| byte == 0));

    // The run outlives the playbook, and a second playbook leaves it alone.
    play(&lab, "-t start -e uahci_destroy=all").ok();
    until("all drives wait", || begun(&one, 2) + begun(&two, 2) == 4);
    let before = [&one, &two].map(processes);
    assert_unchanged(&play(&lab, "-e uahci_destroy=all").exits(2));
    one.ssh(&format!("touch /etc/default/uahci && {RUNNER} renew")).ok().prints("busy");
    for (key, value, complaint) in [
        ("lot", json!("next"), "the run week-51 has not ended"),
        ("fetched", json!(true), "is not begun again"),
        ("destroy", json!(true), "uahci_destroy takes"),
        ("expect", json!([123_456]), "each in quotes"),
    ] {
        let job = fs::read(one.path(&format!("var/lib/uahci/{RUN}/job.json"))).unwrap();
        let mut job: Value = serde_json::from_slice(&job).unwrap();
        job[key] = value;
        one.ssh(&format!("{RUNNER} start other"))
            .stdin(job.to_string())
            .exits(2)
            .complains(complaint);
    }
    assert_eq!([&one, &two].map(processes), before);
    assert_eq!(
        verdicts(&lab, RESULTS),
        ["one incomplete", "one incomplete", "two incomplete", "two incomplete"]
    );

    // One host is rebooted and goes on by itself. The other is lost while the playbook waits for it.
    let written = fs::read(one.path(&image)).unwrap();
    one.shut_down();
    let one = lab.boot("one", 1);
    until("the run is resumed", || begun(&one, 2) == 4);
    let mut waiting = play(
        &lab,
        "-t collect -e uahci_wait=300 -e ansible_ssh_extra_args=-oServerAliveCountMax=1",
    )
    .spawn();
    waiting.wait_until(|it| it.stdout().contains("RETRYING: [two]"));
    two.cut_power();
    fs::write(one.path("root/go"), "").unwrap();
    waiting.wait().exited(2).prints("1 of 2 hosts missing");
    assert_eq!(
        verdicts(&lab, RESULTS),
        ["one passed", "one passed", "two incomplete", "two incomplete", "two unreachable"]
    );
    assert!(begun(&one, 1) == 2 && fs::read(one.path(&image)).unwrap() == written);
    let drive: Value =
        serde_json::from_str(report(&lab, "verdicts.jsonl").lines().next().unwrap()).unwrap();
    assert_eq!(
        ["serial_number", "lot", "bay"].map(|key| &drive[key]),
        ["A %n $x", LOT, "top, left"]
    );
    assert!(report(&lab, "report/junit.xml").contains("my 100%h plan"));
    assert_eq!(unit(&one, "UnitFileState"), "disabled");

    // It comes back with other drives in its bays. `all` does not reach those.
    let (settings, medium) = (lab.path("two/etc/default/uahci"), lab.path("two").join(&image));
    let served = fs::read_to_string(&settings).unwrap();
    fs::write(&settings, served.replace("serial=B", "serial=C")).unwrap();
    fs::File::options().write(true).open(&medium).unwrap().write_all_at(b"precious", 0).unwrap();
    let two = lab.boot("two", 2);
    until("the resume is refused", || unit(&two, "ActiveState") == "failed");
    two.ssh("journalctl -o cat").ok().prints("--destroy does not name");
    assert!(fs::read(&medium).unwrap().starts_with(b"precious"));

    // With its own drives again, it finishes.
    fs::write(&settings, served).unwrap();
    fs::write(two.path("root/go"), "").unwrap();
    two.ssh(&format!("systemctl restart uahci && systemctl start uahci-run@{RUN}")).ok();
    let finished = journal(&one);
    assert_unchanged(&play(&lab, "-e uahci_destroy=all -e uahci_wait=300").ok());
    assert_eq!(verdicts(&lab, RESULTS), ["one passed", "one passed", "two passed", "two passed"]);
    assert_eq!((journal(&one), begun(&two, 1)), (finished.clone(), 2));

    // Those passes are not the results of a later run that takes the same name, nor of a host that
    // is left out. A change of options does restart a server that is idle.
    let again = "-e uahci_results=later -e uahci_destroy=all --limit one";
    let again = play(&lab, again).arg("-e").arg(r#"{"uahci_serve_options": ["--poll", "off"]}"#);
    again.exits(2).prints("choose another uahci_run");
    assert_eq!(verdicts(&lab, "later"), ["one other-run", "two unreachable"]);
    one.ssh("cat /proc/$(systemctl show --value -p MainPID uahci)/cmdline")
        .ok()
        .prints("--poll\0off");
    assert_eq!(journal(&one), finished);

    // With every host gone there is still a report, and it has no pass.
    one.cut_power();
    two.cut_power();
    play(&lab, "-e ansible_control_path=none")
        .exits(2)
        .prints("4 drives: 4 incomplete; 2 of 2 hosts missing");
}

#[test]
fn ansible_lint_accepts_the_playbook_and_the_role() {
    // It leaves a cache beside what it reads.
    let copy = scratch();
    Uahci::new("cp").arg("-rL").arg(in_repository("deploy/ansible")).arg(copy.path()).ok();
    let lint = Uahci::new(installed("ansible/bin/ansible-lint"))
        .words("--offline --strict --profile production");
    ansible(lint.within(copy.path().join("ansible")), copy.path()).ok();
}
