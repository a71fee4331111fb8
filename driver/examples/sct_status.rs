//! Reads SCT Status, and limits error recovery to 7 seconds, as an array wants it.
//!
//! `cargo run --example sct_status` uses the simulator.

use uahci::Controller;
use uahci::ata::sct::{ErcLimit, ErcScope, ErcTimer};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // On hardware: Controller::open("0000:03:00.0".parse()?)?
    let hba = Controller::new("sim:hdd".parse::<uahci_sim::Spec>()?.build()?)?;
    let mut drive = hba.drive(0)?;

    let status = drive.sct_status()?;
    match status.temperature() {
        Some(celsius) => println!("{}, at {celsius} °C", status.state()),
        None => println!("{}, with no temperature", status.state()),
    }

    for timer in [ErcTimer::Read, ErcTimer::Write] {
        let before = drive.erc(timer, ErcScope::Current)?;
        drive.set_erc(timer, ErcScope::Current, ErcLimit(70))?;
        println!("{timer:?} recovery: {before}, now {}", drive.erc(timer, ErcScope::Current)?);
    }
    Ok(())
}
