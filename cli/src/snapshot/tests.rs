use fastrand::Rng;
use uahci::ata::sct::FeatureCode;

use super::*;
use crate::pages::random;

fn random_snapshot(rng: &mut Rng) -> Snapshot {
    let mut logs = Vec::new();
    for address in [0, 0, 1, 3, 4, 6, 7, 0x0c, 0x11, 0x24].map(LogAddress) {
        let route = if rng.bool() { Route::Gpl } else { Route::Smart };
        if rng.bool() {
            logs.push(Log { route, address, bytes: random::log(rng, address) });
        }
    }
    let mut history = random::page(rng);
    if rng.bool() {
        let size = rng.u16(1..=478);
        history[30..34]
            .copy_from_slice([size, rng.u16(..size)].map(u16::to_le_bytes).as_flattened());
    }
    let feature = FeatureState::new(FeatureCode(rng.u16(..5)), rng.u16(..5));
    Snapshot {
        identity: Identify::parse(&random::page(rng)),
        health: rng.bool().then(|| Health::from_signature(rng.u16(..))),
        smart_data: Some(random::page(rng)),
        thresholds: rng.bool().then(|| random::page(rng)),
        sct_status: random::log(rng, LogAddress::SCT_COMMAND).first_chunk().copied(),
        history: Some(history),
        erc: Some([ErcLimit(rng.u16(..)); 2]),
        features: vec![(feature, Persistence::Persistent)],
        logs,
        gaps: Vec::new(),
        fault: None,
    }
}

#[test]
fn any_pages_make_a_report_that_cannot_steer_a_terminal() {
    for seed in 0..300 {
        let snapshot = random_snapshot(&mut Rng::with_seed(seed));
        random::assert_harmless(&snapshot.text(), seed);
        let json = snapshot.json();
        for key in ["model_name", "serial_number", "firmware_version"] {
            let string = json[key].as_str().unwrap();
            assert!(!string.contains(char::is_control), "seed {seed}: {string:?}");
        }
    }
}

#[test]
fn a_failed_command_is_not_taken_for_a_failed_drive() {
    let blank = Snapshot {
        identity: Identify::parse(&[0; 512]),
        gaps: vec![Gap { what: "log 04h".into(), why: Why::Failed("link error".into()) }],
        health: Some(Health::Passed),
        smart_data: None,
        sct_status: None,
        history: None,
        logs: Vec::new(),
        ..random_snapshot(&mut Rng::with_seed(0))
    };
    assert!(blank.verdict().failed());
    assert_eq!(blank.json()["verdict"]["result"], "incomplete");
    let failing = Snapshot { health: Some(Health::Failed), ..blank };
    assert_eq!(failing.json()["verdict"]["result"], "failed");
}
