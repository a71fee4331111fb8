//! Target strings.

use std::collections::HashSet;

use uahci_sim::{Error, Simulator, Spec};

fn build(target: &str) -> Simulator {
    target.parse::<Spec>().unwrap().build().unwrap()
}

#[test]
fn only_sim_itself_starts_a_target() {
    for target in ["sim", "SIM", "sim:ssd", "sim,ports=2", "sim:"] {
        assert!(Spec::is_target(target), "{target}");
    }
    for other in ["", "si", "simple", "0000:03:00.0", "sié"] {
        assert!(!Spec::is_target(other), "{other}");
    }
}

#[test]
fn every_port_has_a_drive_with_its_own_serial() {
    let sim = build("sim:ssd,ports=32");
    let serial = |port| sim.with_drive(port, |drive| drive.serial().to_owned()).unwrap();
    assert_eq!((0..32).map(serial).collect::<HashSet<_>>().len(), 32);
}

#[test]
fn an_aimed_option_reaches_one_port_and_beats_a_shared_one() {
    let sim = build("sim:ssd,sectors@1=500,sectors=1000,model@2=4kn,empty@3,ports=4");
    let shape = |port| sim.with_drive(port, |drive| (drive.sectors(), drive.sector_size()));
    assert_eq!([0, 1, 2].map(|port| shape(port).unwrap()), [(1000, 512), (500, 512), (1000, 4096)]);
    assert!(matches!(shape(3), Err(Error::NoDrive(3))));
    assert!(matches!(shape(4), Err(Error::NoPort(4))));
}

#[test]
fn a_mistake_is_named_with_its_remedy() {
    for (target, message) in [
        ("sim:", "write sim, sim:hdd"),
        ("sim,prots=2", "did you mean ports?"),
        ("sim,xyzzy", "no option \"xyzzy\""),
        ("sim,ports=33", "from 1 to 32"),
        ("sim,ports", "write it as ports=N"),
        ("sim,dma32=yes", "write it as dma32"),
        ("sim,ports=2,unc@2=1", "the ports are 0, 1"),
        ("sim,unc@x=1", "a port from 0 to 31"),
        ("sim,slots@0=1", "leave out the @"),
        ("sim,fault=fire", "one of crc, link-error"),
        ("sim,fis-lag=soon", "such as 100us"),
        ("sim,chip=asm1061,ports=3", "holds only 2 ports"),
        ("sim,ports=2,image=a,serial@1=B", "its own image@1"),
    ] {
        let error = target.parse::<Spec>().unwrap_err().to_string();
        assert!(error.contains(message), "{target}: {error}");
    }
}

#[test]
fn no_option_hides_another() {
    let mut names = HashSet::new();
    for option in Spec::options() {
        assert!(names.insert(option.name()), "{option} is there twice");
    }
}

#[test]
fn no_jumble_of_options_panics() {
    let names: Vec<_> = Spec::options().map(|option| option.name()).collect();
    let tails =
        ["", "=", "=0", "=1", "=31", "=32", "=0xffffffff", "=-1", "=é", "@0", "@31=1", "=1s"];
    let mut rng = fastrand::Rng::with_seed(1);
    let mut valid = 0;
    for _ in 0..20_000 {
        let mut target = "sim".to_owned();
        for _ in 0..rng.usize(1..4) {
            target += &format!(",{}{}", rng.choice(&names).unwrap(), rng.choice(tails).unwrap());
        }
        valid += usize::from(target.parse::<Spec>().is_ok());
    }
    assert!(valid > 100, "only {valid} targets got through the whole parser");
}
