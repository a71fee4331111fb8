//! Clients, servers and controllers that end without warning.
//!
//! The simulator objects to memory that is unmapped while a port can reach it, and to a command
//! for a drive that still holds others. What a client wrote is read back by a later process.

use std::time::Duration;

use fastrand::Rng;
use uahci_serve::State;
use uahci_sim::{Cure, Fault};

use crate::rig::{Place, Rig, seeds, until};

const WRITE: &str = "--rw randwrite --iodepth 32 --verify --destroy all";

#[test]
fn killed_clients_are_stopped_before_their_memory_goes_and_the_others_lose_nothing() {
    let faults = [
        Fault::Abort,
        Fault::Crc,
        Fault::LinkError,
        Fault::PhyChange,
        Fault::Replug,
        Fault::Hang(Cure::Comreset),
        Fault::StuckEngine(Cure::Comreset),
    ];
    for seed in seeds() {
        let mut random = Rng::with_seed(seed);
        let quirk = random.choice(["", ",fis-lag=1ms", ",staggered", ",chip=asm1061"]).unwrap();
        let spec =
            format!("sim:ssd,ports=2,sectors=8192,latency=5ms,jitter=20ms,seed={seed}{quirk}");
        let rig = Rig::new(&spec);
        let wait = random.choice(["spin", "interrupt"]).unwrap();
        let bystander =
            rig.start(&format!("bench sim0/1 {WRITE} --runtime 1h --wait {wait}"), 1, 10);
        for _ in 0..3 {
            let load = random.choice([WRITE, "--rw randread --iodepth 32", "--rw smart"]).unwrap();
            let line = format!("bench sim0/0 {load} --runtime 1h --wait {wait}");
            let victim = rig.start(&line, 0, random.u64(1..60));
            let fault = random.choice(faults).filter(|_| random.bool());
            eprintln!("seed {seed}: {spec}: {line}: {fault:?}");
            fault.inspect(|&fault| rig.sim.inject(0, fault).unwrap());
            std::thread::sleep(Duration::from_millis(random.u64(..80)));
            drop(victim);
            until(|| rig.bay(0).holder.is_none());
            rig.sim.disarm(0).unwrap();
            rig.uahci(&format!("bench sim0/0 {WRITE} --size 256k")).ok();
        }
        bystander.signal("INT");
        let ran = bystander.wait().exited(130);
        assert!(!ran.stderr.contains("warning") && !ran.stdout.contains("mismatch"), "{ran}");
        assert_eq!((rig.counters(1).comresets, rig.sim.counters().hba_resets), (0, 0));
        until(|| rig.sim.counters().dma_maps == rig.sim.counters().dma_unmaps);
    }
}

#[test]
fn the_commands_of_a_killed_client_end_by_themselves_and_its_drive_is_not_reset() {
    let rig = Rig::new("sim:hdd,latency=400ms");
    let victim = rig.start("bench sim0 --rw randread --iodepth 32 --runtime 1h", 0, 20);
    drop(victim);
    // With no wait for the server to notice.
    rig.uahci("raw sim0 --command check-power-mode").ok();
    assert_eq!(rig.counters(0).comresets, 0);
    until(|| rig.has_told("ended without closing the port"));
}

#[test]
fn memory_is_withheld_for_as_long_as_an_engine_will_not_stop() {
    let rig = Rig::new("sim:hdd,ports=2,latency=100ms");
    let victim = rig.start("bench sim0/0 --rw randread --iodepth 32 --runtime 1h", 0, 20);
    rig.sim.inject(0, Fault::StuckEngine(Cure::HbaReset)).unwrap();
    let before = rig.sim.counters().dma_unmaps;
    drop(victim);
    until(|| rig.bay(0).state == State::Stuck && rig.has_told("withheld"));
    assert_eq!(rig.sim.counters().dma_unmaps, before);
    rig.uahci("sct status sim0/1").ok();
    rig.uahci("sct status sim0/0 --recovery controller-reset").ok();
    until(|| rig.sim.counters().dma_maps == rig.sim.counters().dma_unmaps);
    assert_eq!(rig.bay(0).state, State::Idle);
}

#[test]
fn no_client_claims_more_than_it_did_when_its_server_or_controller_goes() {
    for seed in seeds() {
        let (mut random, place) = (Rng::with_seed(seed), Place::new());
        let drives = "sim:ssd,ports=2,sectors=16384,image=disk,latency=20ms";
        let server = place.serve(drives);
        let sizes = [random.u32(1..64) * 4, 8192];
        let writer = |port: usize| {
            let size = sizes[port];
            place
                .uahci(&format!(
                    "bench sim0/{port} --rw write --iodepth 4 --size {size}k --verify --destroy all"
                ))
                .spawn()
        };
        let clients = [0, 1].map(writer);
        until(|| place.bay(1).holder.is_some() && place.bay(1).serial_number.is_some());
        std::thread::sleep(Duration::from_millis(random.u64(..400)));
        match seed % 4 {
            0 => server.signal("KILL"),
            1 => server.signal("TERM"),
            2 => drop(place.uahci("inject sim0 fault@0=vanish").ok()),
            _ => drop(place.uahci("inject sim0 fault@0=removal-request").ok()),
        }
        let [short, long] = clients.map(|client| client.wait());
        long.exited(3).complains(
            ["it has stopped", "it is stopping", "no longer answers", "has lost the controller"]
                [seed as usize % 4],
        );
        if seed % 4 >= 2 {
            until(|| place.bay(0).state == State::Removed);
            place.uahci("report sim0/0").exits(3);
            server.signal("TERM");
        }
        assert_eq!(server.wait().code, (seed % 4 != 0).then_some(0));

        // A dead server's socket is no obstacle.
        let _server = place.serve(drives);
        match short.code {
            Some(0) => drop(
                place.uahci(&format!("bench sim0/0 --rw read --size {}k --verify", sizes[0])).ok(),
            ),
            _ => drop(short.exited(3)),
        }
    }
}
