//! `uahci results --hosts`, and a report that is too large for one page.

use std::fs;
use std::path::PathBuf;

use serde_json::{Value, json};
use tempfile::TempDir;
use uahci_tests::{Uahci, read_json_lines, scratch, uahci};

/// A folder with the runs `a` and `b`, each of one drive that has passed.
pub struct Copies(TempDir);

impl Copies {
    pub fn new() -> Self {
        let copies = Self(scratch());
        fs::write(copies.path("plan.toml"), "[[step]]\nkind = 'scan'").unwrap();
        ["a", "b"].iter().for_each(|run| drop(copies.qualify(run, "").ok()));
        copies
    }

    pub fn qualify(&self, run: &str, options: &str) -> Uahci {
        uahci!("qualify plan.toml sim:ssd,sectors=64,serial={run}{options} --out {run}")
            .within(&self.0)
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn text(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// What a host says of the run that it has.
    pub fn vouched(&self, run: &str) -> Value {
        let journal = self.path(run).join("results.jsonl");
        let (stamp, bytes) =
            (&read_json_lines(&journal)[0]["stamp"], journal.metadata().unwrap().len());
        json!({ "name": run, "folder": run, "answer": "run", "stamp": stamp, "bytes": bytes })
    }

    pub fn results(&self, hosts: &[Value]) -> Uahci {
        let list = json!({ "version": 1, "time": "2026-01-31T12:00:00Z", "hosts": hosts });
        fs::write(self.path("hosts.json"), list.to_string()).unwrap();
        uahci!("results --hosts").arg(self.path("hosts.json")).arg("--out").arg(self.path("out"))
    }
}

#[test]
fn a_host_without_a_current_copy_is_missing_in_every_report() {
    let copies = Copies::new();
    let (a, b) = (copies.vouched("a"), copies.vouched("b"));
    copies.results(&[a.clone(), b.clone()]).ok().prints("2 drives: 2 passed\n");
    assert!(copies.text("out/ocp.jsonl").contains(r#""result":"PASS""#));
    let journal = copies.text("b/results.jsonl");
    let header = journal.split_inclusive('\n').next().unwrap();
    for (folder, text) in [("damaged", format!("{header}x\n")), ("bare", header.into())] {
        fs::create_dir(copies.path(folder)).unwrap();
        fs::write(copies.path(folder).join("results.jsonl"), text).unwrap();
    }

    for (changes, state) in [
        (json!({ "answer": "none", "remark": "<b>no\nroute\u{1b}" }), "unreachable"),
        (json!({ "answer": "none", "folder": "nowhere" }), "unreachable"),
        (json!({ "answer": "no-run", "folder": "nowhere" }), "not-started"),
        (json!({ "folder": "bare", "bytes": header.len() }), "not-started"),
        (json!({ "answer": "no-run" }), "other-run"),
        (json!({ "answer": "other-run" }), "other-run"),
        (json!({ "stamp": 7 }), "other-run"),
        (json!({ "folder": "a", "stamp": a["stamp"], "bytes": a["bytes"] }), "other-run"),
        (json!({ "bytes": journal.len() + 1 }), "stale"),
        (json!({ "folder": "nowhere" }), "stale"),
        (json!({ "folder": "damaged" }), "stale"),
    ] {
        let mut b = b.clone();
        b.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
        let hosts = [a.clone(), b];
        copies
            .results(&hosts)
            .exits(1)
            .prints("1 passed; 1 of 2 hosts missing")
            .prints(&format!("MISSING b: {state}"));
        let lines = copies.results(&hosts).arg("--json").exits(1).json_lines();
        assert_eq!(lines.iter().filter(|it| it["verdict"] == "passed").count(), 1, "{changes}");
        assert_eq!(
            ["verdict", "host", "state"].map(|key| &lines.last().unwrap()[key]),
            ["missing", "b", state]
        );

        let page = copies.text("out/report.html");
        assert!(
            page.contains(&format!(">{}</span>", state.replace('-', " ")))
                && !page.contains("<b>no")
        );
        let metrics = copies.text("out/metrics.prom");
        assert!(
            metrics
                .contains(&format!("uahci_qualify_host_missing{{host=\"b\",state=\"{state}\"}} 1"))
        );
        assert!(!metrics.contains(r#"verdict="passed",run="b"} 1"#));
        assert!(
            copies.text("out/ocp.jsonl").contains(r#""status":"ERROR","result":"NOT_APPLICABLE""#)
        );

        let junit = copies.text("out/junit.xml");
        let junit = roxmltree::Document::parse(&junit).unwrap();
        let count = |node: roxmltree::Node, tag| {
            node.descendants().filter(|it| it.has_tag_name(tag)).count()
        };
        let root = junit.root_element();
        assert_eq!(
            root.children().filter(|it| it.is_element() && count(*it, "error") == 0).count(),
            1
        );
        for (total, tag) in [("errors", "error"), ("tests", "testcase")] {
            assert_eq!(root.attribute(total).unwrap(), count(root, tag).to_string());
        }
        assert!(junit.descendants().any(|it| it.attribute("type") == Some(state)));
    }
}

#[test]
fn the_failures_of_a_lost_host_stand() {
    let copies = Copies::new();
    copies.qualify("c", ",unc=7").exits(1);
    let lost = json!({ "name": "c", "folder": "c", "answer": "none" });
    copies.results(&[lost]).exits(1).prints("1 drive: 1 failed; 1 of 1 host missing");
}

#[test]
fn a_drive_that_was_not_reached_has_a_line_of_json() {
    let copies = Copies::new();
    copies.qualify("c", " --expect 2").exits(3);
    let lines = copies.results(&[copies.vouched("c")]).arg("--json").exits(1).json_lines();
    assert_eq!([&lines[1]["verdict"], &lines[1]["run"]], ["unreachable", "c"]);
}

#[test]
fn a_wrong_list_is_refused() {
    let copies = Copies::new();
    let a = copies.vouched("a");
    copies.results(&[]).exits(2).complains("names no host");
    copies.results(&[a.clone(), a]).exits(2).complains("used twice");
    let unproven = json!({ "name": "a", "folder": "a", "answer": "run" });
    copies.results(&[unproven]).exits(2).complains("missing field `stamp`");
    assert!(!copies.path("out").exists());
}

#[test]
fn a_large_report_has_pages_and_every_link_leads_to_its_drive() {
    let copies = Copies::new();
    let journal = copies.text("a/results.jsonl");
    let (header, rest) = journal.split_once('\n').unwrap();
    let drives: String = (0..501).map(|n| rest.replace(r#""a""#, &format!(r#""S{n}""#))).collect();
    fs::write(copies.path("a/results.jsonl"), format!("{header}\n{drives}")).unwrap();
    copies.results(&[copies.vouched("a")]).ok().prints("501 passed");

    let front = copies.text("out/report.html");
    let links: Vec<_> = front.split(r#"<td class="name"><a href=""#).skip(1).collect();
    assert!(links.len() == 501 && !front.contains("<svg"));
    for link in links {
        let (url, rest) = link.split_once("\">").unwrap();
        let ((page, id), serial) = (url.split_once('#').unwrap(), rest.split('<').next().unwrap());
        assert!(
            copies.text(&format!("out/{page}")).contains(&format!(r#"id="{id}"><h2>{serial} "#))
        );
    }
    copies.results(&[copies.vouched("b")]).ok();
    assert_eq!(fs::read_dir(copies.path("out")).unwrap().count(), 4);
}
