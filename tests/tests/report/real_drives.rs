//! Pages from real drives, against what smartctl decodes from the same bytes.

use std::fs;
use std::path::PathBuf;

use serde_json::Value;
use uahci_tests::{scratch, shared, uahci};

use crate::anonymous;

fn folders() -> Vec<PathBuf> {
    let entries = fs::read_dir(shared("drives")).into_iter().flatten().flatten();
    let folders: Vec<_> = entries.map(|entry| entry.path()).filter(|it| it.is_dir()).collect();
    assert!(!folders.is_empty(), "no captures in {}", shared("drives").display());
    folders
}

/// Notes each place where `ours` lacks or contradicts `theirs`.
fn compare(path: &str, theirs: &Value, ours: &Value, differences: &mut Vec<String>) {
    match (theirs, ours) {
        (Value::Object(members), Value::Object(_)) => {
            for (key, member) in members {
                compare(&format!("{path}.{key}"), member, &ours[key], differences);
            }
        }
        (Value::Array(theirs), Value::Array(ours)) if theirs.len() == ours.len() => {
            for (index, (theirs, ours)) in theirs.iter().zip(ours).enumerate() {
                compare(&format!("{path}[{index}]"), theirs, ours, differences);
            }
        }
        _ if theirs == ours => {}
        _ => differences.push(format!("{path}: smartctl {theirs}, uahci {ours}")),
    }
}

#[test]
#[cfg_attr(not(shared_data), ignore = "needs UAHCI_SHARED")]
fn every_report_agrees_with_smartctl() {
    let mut differences = Vec::new();
    for folder in folders() {
        let expected = fs::read(folder.join("expected.json")).unwrap();
        let expected = &serde_json::from_slice::<Value>(&expected).unwrap()["smartctl"];
        let name = folder.display().to_string();
        let ran = uahci!("report --json", format!("sim:{name}")).run();
        let report = ran.json();
        assert!(expected["model_name"].is_string(), "{name}");
        compare(&name, expected, &report, &mut differences);

        // What smartctl leaves out as unknown must not be made up.
        let thresholds = |report: &Value| {
            let table = report["ata_smart_attributes"]["table"].as_array().cloned();
            table.into_iter().flatten().map(|row| row["thresh"].clone()).collect::<Vec<_>>()
        };
        assert_eq!(thresholds(&report), thresholds(expected), "{name}");
        for key in ["wwn", "user_capacity", "rotation_rate", "form_factor", "ata_sct_status"] {
            assert_eq!(report[key].is_null(), expected[key].is_null(), "{name}: {key}");
        }
        ran.exited((report["smart_status"]["passed"] == false).into());
    }
    assert!(differences.is_empty(), "{}", differences.join("\n"));
}

#[test]
#[cfg_attr(not(shared_data), ignore = "needs UAHCI_SHARED")]
fn a_capture_of_every_capture_gives_the_same_report() {
    for folder in folders() {
        let (target, copy) = (format!("sim:{}", folder.display()), scratch());
        uahci!("capture", &target, "copy").within(&copy).ok();
        let original = uahci!("report --json", &target).run().json();
        let played = uahci!("report --json sim:copy").within(&copy).run().json();
        assert_eq!(anonymous(played), anonymous(original), "{target}");
    }
}

#[test]
#[cfg_attr(not(shared_data), ignore = "needs UAHCI_SHARED")]
fn only_a_pre_failure_attribute_at_its_threshold_fails_a_drive() {
    let report = |name: &str| uahci!("report sim:{name}").within(shared("drives"));
    report("wdc-wd20ears-00mvwb0").exits(1).prints("Health: FAILED").prints("Attribute 5 ");
    report("st9100821as").ok().prints("Attribute 4 (Start/stop cycles) is worn out");
    report("st320410a").ok().prints("Attribute 10 (Spin-up retries) has failed before");
    report("kingston-sa400s37480g").ok().prints("PASSED\n").prints("may hold several numbers");
}
