//! A tool must never see success where there was none.

use uahci_tests::{read_json_lines, scratch};

use crate::{IDENTIFY, READ_8_AT_96, exec, script};

#[test]
fn the_tools_time_out_holds_unless_timeout_is_given() {
    let drive = "sim:hdd,slow=100:100s,virtual-clock";
    let read = |options: &str, seconds: u32| {
        exec(&format!("{drive} {options}"))
            .words(&format!("sg_raw -t {seconds} -r 4096 {{}}"))
            .words(READ_8_AT_96)
    };
    read("", 200).ok();
    read("", 50).exits(99).complains("DID_TIME_OUT");
    read("--timeout 200s", 50).ok();
}

#[test]
fn smartctl_and_hdparm_see_every_fault_as_a_failure() {
    let faults = ["crc", "link-error", "host-bus-error", "short", "hang-until-comreset", "pull"];
    for fault in faults {
        // After the guard's read, and the IDENTIFY that each of these tools starts with.
        let drive = format!("sim:hdd,virtual-clock,fault={fault}:2");
        let ran = exec(&drive).words("hdparm --read-sector 0 {}").run();
        assert!(ran.code != Some(0) && !ran.stdout.contains("succeeded"), "{fault}: {ran}");
        exec(&drive).words("smartctl -d sat -A {}").exits(4).prints("Read SMART Data failed");
    }
}

#[test]
fn a_drive_in_device_fault_can_be_asked_why() {
    let text = "! sg_turs $1; sg_raw $1 85 07 20 00 00 00 00 00 00 00 00 00 00 40 0b 00";
    script("sim:hdd,device-fault", text).exits(3).complains("lba=0x000000044400");
}

#[test]
fn the_drives_own_sense_comes_with_a_failure_even_before_any_identify() {
    let read_no_such_log = "85 09 0e 00 00 00 01 00 77 00 00 00 00 00 2f 00";
    let read = |drive| exec(drive).words("sg_raw -r 512 {}").words(read_no_such_log).run();
    read("sim:hdd,sense-on").complains("Invalid field in cdb").complains("status=0x53");
    read("sim:hdd").complains("Aborted Command").complains("status=0x51");
}

#[test]
fn sense_without_an_error_is_passed_on_with_the_data() {
    let read = exec("sim:hdd,sense-on,weak=100").words("sg_raw -r 4096 {}").words(READ_8_AT_96);
    read.run().complains("data auto-reallocated").complains("status=0x52").complains("4096 bytes");
}

#[test]
fn a_controller_that_is_asked_back_is_closed_while_the_command_runs() {
    let text = format!(
        "sg_raw -r 512 $1 {IDENTIFY} || true
        until grep -q 'asked for the controller back' /proc/self/fd/2; do sleep 0.05; done
        sg_turs $1 || sg_turs $2"
    );
    script("sim:hdd,fault=removal-request:1 sim:ssd", &text).exits(3).complains("No such device");
}

#[test]
fn a_drive_that_takes_anothers_place_is_not_written() {
    let text = "! hdparm --read-sector 0 $1; until sg_turs $1; do sleep 0.05; done
        hdparm --yes-i-know-what-i-am-doing --write-sector 0 $1";
    script("sim:hdd,fault=swap:2 --destroy all", text).exits(1).complains("refused WRITE SECTORS");
}

#[test]
fn a_failed_flush_at_the_end_overrides_the_commands_success() {
    let write = "hdparm --yes-i-know-what-i-am-doing --write-sector 0 {}";
    let ran = exec("sim:hdd,flush-fails --destroy all").words(write).exits(1);
    ran.prints("succeeded").complains("may not have reached the medium");
}

#[test]
fn a_sleeping_drive_is_woken_without_a_time_out() {
    let folder = scratch();
    let ran = script("sim --trace trace", "hdparm -Y $1; hdparm -C $1").within(&folder).ok();
    ran.prints("drive state is:  standby");
    let trace = read_json_lines(folder.path().join("trace"));
    assert!(trace.iter().all(|line| line["failure"].is_null()), "{trace:?}");
}
