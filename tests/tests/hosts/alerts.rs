//! `deploy/prometheus/`, judged by promtool and against what uahci really exports.

use std::collections::BTreeSet;
use std::fs;
use std::io::{Read, Write};
use std::net::TcpStream;

use serde_json::{Value, json};
use uahci_tests::{Uahci, uahci};

use crate::lab::until;
use crate::report::Copies;
use crate::{in_repository, installed};

fn promtool(words: &str) -> Uahci {
    let promtool = Uahci::new(installed("prometheus/usr/bin/promtool"));
    promtool.words(words).within(in_repository("deploy/prometheus"))
}

fn text(file: &str) -> String {
    fs::read_to_string(in_repository("deploy/prometheus").join(file)).unwrap()
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_')
}

#[test]
fn promtool_accepts_the_configuration_and_each_rule_passes_its_test() {
    promtool("check config prometheus.yml").ok().prints("rules found");
    promtool("test rules rules.test.yml").ok();
    let (rules, tests) = (text("rules.yml"), text("rules.test.yml"));
    for alert in rules.lines().filter_map(|line| line.trim().strip_prefix("- alert: ")) {
        assert!(tests.contains(&format!("- alertname: {alert}\n")), "{alert} has no test");
    }
}

/// Those of a server and of a collected report, with a failed, an unfinished and a missing drive.
fn exported() -> String {
    let copies = Copies::new();
    let socket = copies.path("socket");
    let served = |command: Uahci| command.env("UAHCI_SOCKET", &socket).within(copies.path("."));
    let mut server =
        served(uahci!("serve sim:ssd,sectors=64,ports=2,unc@0=7,no-sct@1 --json --http 0")).spawn();
    server.wait_until(|it| it.stdout().contains('\n'));
    let first: Value = serde_json::from_str(server.stdout().lines().next().unwrap()).unwrap();
    let plan =
        "version = 2\n[[step]]\nkind = 'scan'\n[[step]]\nkind = 'erc'\nread = '7s'\nwrite = '7s'";
    fs::write(copies.path("plan.toml"), plan).unwrap();
    served(uahci!("qualify plan.toml sim0 --out c --expect 3")).exits(3);
    let mut live = String::new();
    until("the server has the verdicts and a temperature", || {
        let mut stream = TcpStream::connect(first["http"].as_str().unwrap()).unwrap();
        stream.write_all(b"GET /metrics HTTP/1.0\r\n\r\n").unwrap();
        live.clear();
        stream.read_to_string(&mut live).unwrap();
        ["\"failed\"", "\"incomplete\"", "temperature{", "smart_status{"]
            .iter()
            .all(|it| live.contains(it))
    });

    copies
        .results(&[copies.vouched("c"), json!({ "name": "d", "folder": "d", "answer": "none" })])
        .exits(1);
    let collected = copies.text("out/metrics.prom");
    promtool("check metrics").stdin(collected.clone()).ok();
    live + &collected
}

#[test]
fn every_metric_and_label_that_a_rule_names_is_exported() {
    let (exported, rules) = (exported(), text("rules.yml"));
    let mut checked = BTreeSet::new();
    for rule in rules.split("- alert: ").skip(1) {
        let expression = rule.split_once("expr:").unwrap().1.split("labels:").next().unwrap();
        let mut samples = Vec::new();
        // Functions, keywords and Prometheus's own `up` have no underscore.
        for metric in words(expression)
            .filter(|it| it.contains('_') && !expression.contains(&format!("{it}=")))
        {
            let own = exported.lines().filter(|line| line.starts_with(&format!("{metric}{{")));
            let before = samples.len();
            samples.extend(own);
            assert!(samples.len() > before, "{metric} is not exported");
            checked.insert(metric);
        }
        let shown = rule.split("$labels.").skip(1).filter_map(|rest| words(rest).next());
        let shown = shown.map(|label| format!("{label}=\""));
        let selectors = expression.split('{').skip(1).filter_map(|rest| rest.split('}').next());
        // A value stands as it is. Of a pattern, only the label can be looked for.
        let selected = selectors.map(|it| it.split('~').next().unwrap().to_owned());
        for label in
            shown.chain(selected).filter(|it| !["instance=\"", "job="].contains(&it.as_str()))
        {
            assert!(samples.iter().any(|sample| sample.contains(&label)), "no {label} for {rule}");
        }
    }
    assert!(checked.len() >= 9, "{checked:?}");
}
