//! VFIO's request interrupt: the kernel wants the device back, and waits until it is closed.

use std::io;
use std::mem::MaybeUninit;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle};

use vfio_bindings::bindings::vfio::VFIO_PCI_REQ_IRQ_INDEX;
use vfio_ioctls::VfioDevice;
use vmm_sys_util::eventfd::EventFd;

use crate::InterruptLine;

const STACK_SIZE: usize = 64 << 10;

/// A thread that sleeps on the interrupt, so that a poll loop need only load a flag.
pub(super) struct RemovalWatch {
    shared: Arc<Shared>,
    thread: Option<JoinHandle<()>>,
}

struct Shared {
    event: EventFd,
    requested: AtomicBool,
}

impl RemovalWatch {
    /// Starts watching. A request also raises `line`, to wake those who sleep on it.
    pub(super) fn start(device: &VfioDevice, line: InterruptLine) -> io::Result<Self> {
        let event = EventFd::new(libc::EFD_CLOEXEC)?;
        device.enable_irq(VFIO_PCI_REQ_IRQ_INDEX, vec![&event]).map_err(io::Error::other)?;
        let shared = Arc::new(Shared { event, requested: AtomicBool::new(false) });
        let watched = Arc::clone(&shared);
        let builder = thread::Builder::new().name("uahci-removal".into()).stack_size(STACK_SIZE);
        let thread = builder.spawn(move || {
            block_signals();
            if watched.event.read().is_ok() {
                watched.requested.store(true, Ordering::Release);
                line.raise();
            }
        })?;
        Ok(Self { shared, thread: Some(thread) })
    }

    #[inline]
    pub(super) fn requested(&self) -> bool {
        self.shared.requested.load(Ordering::Acquire)
    }
}

impl Drop for RemovalWatch {
    fn drop(&mut self) {
        if let (Ok(()), Some(thread)) = (self.shared.event.write(1), self.thread.take()) {
            let _ = thread.join();
        }
    }
}

/// Leaves the program's signals to the program's own threads.
fn block_signals() {
    let mut all = MaybeUninit::uninit();
    // SAFETY: sigfillset fills in the set before pthread_sigmask reads it.
    unsafe {
        libc::sigfillset(all.as_mut_ptr());
        libc::pthread_sigmask(libc::SIG_BLOCK, all.as_ptr(), std::ptr::null_mut());
    }
}
