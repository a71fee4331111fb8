//! The files that are derived from the journal.

use std::fs;

use roxmltree::Document;

use crate::{Lab, SMALL};

const SERIAL: &str = r#"../<b>&"'\/.."#;
const MODEL: &str = r#"<script>alert("&amp;")</script>"#;

fn hostile() -> Lab {
    let lab = Lab::step(
        "health",
        "[[step]]\nkind = 'scan'\nname = \"]]><i>\\uffff\"\n[[step]]\nkind = 'health'",
    );
    lab.qualify(&format!("{SMALL},unc=9,serial={SERIAL},name={MODEL} {SMALL}")).exits(1);
    lab
}

#[test]
fn junit_has_a_suite_for_each_drive_and_a_case_for_each_step() {
    let text = hostile().text("out/junit.xml");
    let xml = Document::parse(&text).unwrap();
    let suites: Vec<_> = xml.root_element().children().filter(|it| it.is_element()).collect();
    assert_eq!((suites.len(), suites[0].attribute("name")), (2, Some(SERIAL)));
    let counts = ["tests", "failures", "skipped"].map(|name| suites[0].attribute(name).unwrap());
    assert_eq!(counts, ["3", "1", "1"]);
    let cases = suites[0].children().filter(|it| it.has_tag_name("testcase"));
    let results: Vec<_> = cases.map(|case| case.first_element_child().unwrap()).collect();
    let kinds: Vec<_> = results.iter().map(|result| result.tag_name().name()).collect();
    assert_eq!(kinds, ["system-out", "failure", "skipped"]);
    assert_eq!(results[1].attribute("type"), Some("unreadable-sector"));
    assert!(xml.descendants().any(|it| it.attribute("value") == Some(MODEL)));
}

#[test]
fn junit_is_not_clean_for_a_drive_that_could_do_no_step() {
    let lab = Lab::new("version = 2\n[[step]]\nkind = 'scan'\noffset = '1TiB'\noptional = true");
    assert_eq!(lab.drive(SMALL, 1)["verdict"], "incomplete");
    let text = lab.text("out/junit.xml");
    let xml = Document::parse(&text).unwrap();
    assert_eq!(xml.root_element().attribute("errors"), Some("1"));
    let error = xml.descendants().find(|it| it.has_tag_name("error")).unwrap();
    assert!(error.attribute("message").unwrap().starts_with("no step could be done"));
}

#[test]
fn a_drives_strings_stay_text_in_html_labels_and_file_names() {
    let lab = hostile();
    let page = lab.text("out/report.html");
    assert!(page.contains("&lt;script&gt;alert(&quot;&amp;amp;&quot;)&lt;/script&gt;"));
    assert!(!["<script", "<b>&", "<i>", "src=", "href=\"http"].iter().any(|it| page.contains(it)));
    assert!(page.find("<table").unwrap() < page.find("<svg").unwrap());

    let metrics = lab.text("out/metrics.prom");
    let line = r#"uahci_qualify_drive_failed{drive="../<b>&\"'\\/..",simulated="true"} 1"#;
    assert!(metrics.lines().any(|found| found == line), "{metrics}");

    let names = |folder| -> Vec<_> {
        fs::read_dir(lab.path(folder)).unwrap().map(|entry| entry.unwrap().file_name()).collect()
    };
    assert_eq!(names("out/evidence"), ["____b________"]);
    assert_eq!((names("").len(), names("out").len()), (2, 6));
}

#[test]
fn drives_that_share_a_serial_number_are_kept_apart() {
    let lab = Lab::step("scan", "");
    let drives = lab
        .qualify(&format!("{SMALL},serial=X {SMALL},serial=X,unc=1 --json"))
        .exits(1)
        .json_lines();
    assert_eq!([&drives[0]["verdict"], &drives[1]["verdict"]], ["passed", "failed"]);
    assert_eq!(drives[1]["drive"], "X at sim:hdd#2");
}

#[test]
fn the_journal_alone_gives_the_reports() {
    let lab = hostile();
    let cases = |lab: &Lab| lab.text("out/junit.xml").lines().skip(2).collect::<String>();
    let before = cases(&lab);
    fs::remove_file(lab.path("out/junit.xml")).unwrap();
    lab.qualify(&format!("{SMALL},serial={SERIAL},name={MODEL} {SMALL} --resume")).exits(1);
    assert_eq!(cases(&lab), before);
}
