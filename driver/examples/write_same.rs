//! Has a simulated drive erase itself in the background, and follows it to its verdict.
//!
//! `cargo run --example write_same`

use std::time::Duration;

use uahci::ata::sct::{FillData, FillRange};
use uahci::{Access, Controller};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let hba = Controller::new("sim:hdd".parse::<uahci_sim::Spec>()?.build()?)?;
    let mut drive = hba.drive(0)?;
    println!("erasing {}", drive.identify()?.serial());
    drive.queue_mut().set_access(Access::ReadWrite);

    // `drive` is gone until the run is over: any other command would end it.
    let mut fill = drive.start_write_same(FillRange::WholeDrive, FillData::Pattern(0))?;
    while fill.progress()?.is_running() {
        let progress = fill.last_progress();
        println!("{} of {} sectors", progress.done(), progress.total());
        fill.pause(Duration::from_millis(500));
    }

    let mut drive = fill.finish()?; // an error unless the verdict is 0000h
    println!("every sector was written: {}", drive.sct_status()?.segment_initialized());
    Ok(())
}
