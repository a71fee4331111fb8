//! Stamps, and what a wrong one is called.

use uahci_bench::{Damage, Pattern, Results, RunId, Workload};

use crate::Rig;

fn verifying(pattern: Pattern) -> Workload {
    Workload::new(pattern).depth(8).verify()
}

fn findings(results: &Results) -> Vec<(u64, &'static str)> {
    let found = results.mismatches().first().iter();
    let mut found: Vec<_> = found.map(|it| (it.lba.get(), it.damage.name())).collect();
    found.sort_unstable();
    found
}

#[test]
fn each_kind_of_damage_is_told_from_the_others() {
    let flaws = "corrupt=9,misplaced=20,lost-write=30,lost-write=41:1";
    let mut rig = Rig::new(&format!("sim:ssd,sectors=64,{flaws}"));
    let first = rig.run(verifying(Pattern::Write));
    assert_eq!(findings(&first), [(9, "corrupt"), (20, "misplaced"), (30, "blank")]);
    let misplaced = first.mismatches().first().iter().find(|it| it.lba.get() == 20).unwrap();
    assert!(
        matches!(misplaced.damage, Damage::Misplaced { belongs_at, .. } if belongs_at.get() == 21)
    );
    assert_eq!(first.verified(), 64);

    let second = rig.run(verifying(Pattern::RandWrite));
    assert_eq!(
        findings(&second),
        [(9, "corrupt"), (20, "misplaced"), (30, "blank"), (41, "stale")]
    );
}

#[test]
fn a_write_lost_in_a_later_pass_leaves_the_pass_before() {
    let results =
        Rig::new("sim:ssd,sectors=64,lost-write=5:2").run(verifying(Pattern::Write).passes(3));
    let [found] = results.mismatches().first() else { panic!("{:?}", findings(&results)) };
    assert!(matches!(found.damage, Damage::Stale { pass: 2, .. }), "{found:?}");
    assert_eq!(results.verified(), 3 * 64);
}

#[test]
fn a_mix_on_a_few_blocks_out_of_order_raises_no_false_alarm() {
    for (seed, blocks) in [1, 2, 7, 40].into_iter().enumerate() {
        let mut rig = Rig::new(&format!("sim:ssd,jitter=100us,seed={seed}"));
        let workload = verifying(Pattern::RandRw).depth(32).size(blocks * 4096).commands(300);
        for workload in [workload.clone(), workload.without_read_back()] {
            let results = rig.run(workload.seed(seed as u64));
            assert_eq!(findings(&results), [], "{blocks} blocks");
            assert!(results.verified() >= 100 * 8);
        }
    }
}

#[test]
fn a_later_read_finds_stale_sectors_with_or_without_being_told_the_run() {
    // The first sector is stale before any other has shown what the latest run is.
    let mut rig = Rig::new("sim:ssd,sectors=64,lost-write=0:1,lost-write=33:1");
    let (old, new) = (RunId::new(), RunId::new());
    for run in [old, new] {
        assert_eq!(rig.run(verifying(Pattern::Write).run(run).without_read_back()).verified(), 0);
    }
    let read = verifying(Pattern::Read).depth(1);
    for workload in [read.clone().run(new), read] {
        assert_eq!(findings(&rig.run(workload)), [(0, "stale"), (33, "stale")]);
    }
}

#[test]
fn runs_that_lie_side_by_side_are_not_stale() {
    let mut rig = Rig::new("sim:ssd,sectors=64");
    for offset in [16384, 0] {
        rig.run(verifying(Pattern::Write).offset(offset).size(16384));
    }
    let results = rig.run(verifying(Pattern::RandRead));
    assert_eq!((findings(&results), results.verified()), (vec![], 64));
}

#[test]
fn findings_beyond_the_first_thousand_are_only_counted() {
    let results = Rig::new("sim:ssd,sectors=4096").run(verifying(Pattern::Read));
    assert_eq!((results.mismatches().first().len(), results.mismatches().count()), (1000, 4096));
}
