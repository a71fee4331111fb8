//! The calls on one drive's path, from the first until the drive has nothing more to do.

use std::ffi::{c_int, c_ulong};
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::Duration;

use rustix::io::Errno;
use uahci::Drive;
use uahci::executor::yield_now;

use crate::bridge::Bridge;
use crate::sys::Call;
use crate::{Error, Event, Policy, sg_io};

const SG_IO: u32 = 0x2285;
const SG_GET_VERSION_NUM: u32 = 0x2282;
const HDIO_GETGEO: u32 = 0x0301;
const BLKFLSBUF: u32 = 0x1261;

/// The ioctls that are served. hdparm needs the last two to read or write a sector.
pub const REQUESTS: [u32; 4] = [SG_IO, SG_GET_VERSION_NUM, HDIO_GETGEO, BLKFLSBUF];

/// A port that is left alone notices neither a pulled drive nor a request for its controller.
const IDLE_POLL: Duration = Duration::from_millis(100);

/// Where the calls on one of a [`Server`](crate::Server)'s paths arrive.
#[derive(Debug)]
pub struct Endpoint(pub(crate) Receiver<Call>);

impl Endpoint {
    /// Serves `drive` until the server dismisses it or its controller is lost, and then stays with
    /// a wipe until that ends or `stop` says so. This blocks: give each drive a thread.
    #[must_use = "these failures override the program's success"]
    pub fn serve(
        self,
        drive: &mut Drive,
        policy: Policy,
        stop: impl Fn() -> bool,
        mut report: impl FnMut(Event),
    ) -> Vec<Error> {
        drive.run(async |drive| {
            self.work(&mut Bridge::new(drive, policy, &mut report), Some(IDLE_POLL), stop).await
        })
    }

    /// Between calls this sleeps for `nap` at a time, or without one, yields.
    pub(crate) async fn work(
        self,
        bridge: &mut Bridge<'_>,
        nap: Option<Duration>,
        stop: impl Fn() -> bool,
    ) -> Vec<Error> {
        let mut failures = Vec::new();
        while failures.is_empty() {
            match self.0.recv_timeout(nap.unwrap_or_default()) {
                Ok(call) => {
                    let result = serve(bridge, &call).await;
                    call.answer(result);
                }
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => break,
            }
            // A removal waits until every port is closed, and must not wait for the program's end.
            failures.extend(bridge.keep_watch().err());
            if nap.is_none() {
                yield_now().await;
            }
        }
        drop(self);
        failures.extend(bridge.finish(stop).await);
        failures
    }
}

async fn serve(bridge: &mut Bridge<'_>, call: &Call) -> Result<(), Errno> {
    /// What Linux says for a disk: 3.5.27.
    const SG_VERSION: c_int = 30527;
    match call.request() {
        SG_IO => sg_io::serve(call, async |task| bridge.perform(task).await).await,
        SG_GET_VERSION_NUM => call.write(call.argument(), &SG_VERSION.to_ne_bytes()),
        HDIO_GETGEO => {
            let sectors = bridge.identity().map_or(0, |drive| drive.capacity() / 512);
            call.write(call.argument(), &geometry(sectors))
        }
        // There is no page cache to flush.
        BLKFLSBUF => Ok(()),
        _ => Err(Errno::NOTTY),
    }
}

/// `struct hd_geometry` with the customary 255 heads and 63 sectors, and 0 as the start: what
/// hdparm wants to know is that this is no partition.
fn geometry(sectors: u64) -> [u8; 2 * size_of::<c_ulong>()] {
    let cylinders = u16::try_from(sectors / (255 * 63)).unwrap_or(u16::MAX).to_ne_bytes();
    let mut geometry = [0; 2 * size_of::<c_ulong>()];
    geometry[..4].copy_from_slice(&[255, 63, cylinders[0], cylinders[1]]);
    geometry
}
