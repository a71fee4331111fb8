//! The command as a process: its arguments, its end, its signals and its children.

use std::fs::{self, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::Path;

use uahci_tests::{Running, Uahci, scratch};

use crate::{IDENTIFY, READ_8_AT_96, exec, script};

const UAHCI: &str = env!("CARGO_BIN_EXE_uahci-under-test");

fn once_it_says(word: &str, command: Uahci) -> Running {
    let mut running = command.spawn();
    running.wait_until(|running| running.stderr().contains(word));
    running
}

#[test]
fn each_drive_has_a_path_in_the_order_of_the_targets() {
    let text = r#"test "$*" = "$UAHCI_DEVICES"; test "<{}>" = "<$*>"
        for drive; do sg_inq $drive | grep -o 'SIM [A-Z4]*'; done; echo $1 >&2"#;
    let ran = script("sim:ssd sim:hdd,ports=2 sim:4kn", text).ok();
    assert_eq!(ran.stdout, "SIM SSD\nSIM HDD\nSIM HDD\nSIM 4KN\n");
    ran.complains("sim:ssd (simulated)");
    let path = Path::new(ran.stderr.lines().last().unwrap());
    assert!(path.is_absolute() && !path.parent().unwrap().exists(), "{ran}");
}

#[test]
fn the_command_does_not_run_if_a_drive_is_missing() {
    let ran = exec("sim sim:hdd,empty").words("echo ran").exits(3);
    assert_eq!(ran.complains("the command was not run").stdout, "");
}

#[test]
fn the_exit_status_is_the_commands() {
    script("sim", "exit 77").exits(77);
    script("sim", "kill -KILL $$").exits(128 + 9);
    exec("sim").words("no-such-tool").exits(127).complains("cannot run no-such-tool");
    exec("sim").words("/dev/null").exits(126);
    assert_eq!(exec("sim").words("cat").stdin("passed on").ok().stdout, "passed on");
}

#[test]
fn signals_reach_the_command_which_is_still_served() {
    for signal in ["HUP", "INT", "QUIT", "TERM", "USR1", "USR2"] {
        // A test runner in the background of a shell has the keys' signals ignored.
        let mut command = Uahci::new("env").arg("--default-signal").arg(UAHCI);
        let text = format!(
            "trap 'sg_turs {{}} && exit 42' {signal}; echo ready >&2; while :; do sleep 0.05; done"
        );
        command = command.words("exec sim -- sh -c").arg(text);
        let running = once_it_says("ready", command);
        running.signal(signal);
        running.wait().exited(42);
    }
}

#[test]
fn a_signal_that_is_ignored_stays_so_and_no_descriptor_is_added() {
    // The last seven digits leave out the C library's own signals.
    let look = "grep -E '^Sig(Ign|Blk)' /proc/self/status | grep -oE '.{7}$'; ls /proc/self/fd";
    let without = Uahci::new("nohup").words("sh -c").arg(look).ok();
    let within = Uahci::new("nohup").arg(UAHCI).words("exec sim -- sh -c").arg(look).ok();
    assert_eq!(within.stdout, without.stdout);
}

#[test]
fn the_command_does_not_outlive_a_killed_uahci() {
    let running = once_it_says("ready", script("sim", "echo $$ $1 ready >&2; exec sleep 1000"));
    let said = running.stderr();
    let words: Vec<_> = said.lines().last().unwrap().split(' ').collect();
    running.signal("KILL");
    let is_alive = format!("grep -qs '^State:.[^Z]' /proc/{}/status", words[0]);
    Uahci::new("sh").arg("-c").arg(format!("while {is_alive}; do sleep 0.05; done")).ok();
    fs::remove_dir_all(Path::new(words[1]).parent().unwrap()).unwrap();
}

#[test]
fn what_the_command_leaves_running_is_served_to_its_end() {
    let text = "(while kill -0 $$ 2>/dev/null; do sleep 0.05; done; sg_inq $1) & exit 5";
    script("sim", text).exits(5).prints("UAHCI SIM HDD");
}

#[test]
fn a_slow_drive_holds_up_no_other_and_two_signals_end_the_wait_for_it() {
    // The reader is in its ioctl once the IDENTIFY for the sector size is in the trace.
    let text = format!(
        "sg_raw -t 9999 -r 4096 $1 {READ_8_AT_96} &
        until grep -q '\"command\":236' trace; do sleep 0.05; done
        sg_raw -r 512 $2 {IDENTIFY}; echo $1 >path; kill -KILL $!"
    );
    let folder = scratch();
    let command = script("sim:hdd,slow=100:2h sim:ssd --trace trace", &text).within(&folder);
    let mut running = once_it_says("waiting for the drives to finish", command);
    assert!(running.stderr().contains("Received 512 bytes"));
    let path = fs::read_to_string(folder.path().join("path")).unwrap();
    running.wait_until(|running| {
        let is_tidy = !Path::new(&path).parent().unwrap().exists();
        if !is_tidy {
            running.signal("TERM");
        }
        is_tidy
    });
    assert_eq!(running.wait().code, None);
}

#[test]
fn the_path_takes_no_ordinary_write() {
    exec("sim --destroy all")
        .words("dd if=/dev/zero of={} count=1")
        .exits(1)
        .complains("not permitted");
}

#[test]
fn exec_within_exec_says_what_to_do() {
    exec("sim").arg(UAHCI).words("exec sim -- true").exits(3).complains("one `uahci exec`");
}

#[test]
fn no_privilege_is_needed() {
    let folder = scratch();
    let copy = folder.path().join("uahci");
    // Not copied here: a child forked meanwhile would keep the file open for writing.
    Uahci::new("install").arg(UAHCI).arg(&copy).ok();
    fs::set_permissions(&folder, Permissions::from_mode(0o755)).unwrap();
    let is_root = folder.path().metadata().unwrap().uid() == 0;
    let drop_root = if is_root { "--reuid 65534 --regid 65534 --clear-groups" } else { "--nnp" };
    let user = Uahci::new("setpriv").words(drop_root).arg(&copy).within(&folder);
    user.words("exec sim -- /usr/sbin/smartctl -H {}").ok().prints("PASSED");
}
