//! Ordering between DMA memory and registers.
//!
//! Rust's fences order accesses only among CPUs (`dmb ish` on aarch64). A PCI device sits in the
//! outer shareable domain, so it takes `dmb osh`. x86-64 keeps these orders by itself.

#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
compile_error!("uahci has DMA barriers for x86-64 and aarch64 only");

macro_rules! barrier {
    ($(#[$doc:meta])* $name:ident, $aarch64:literal) => {
        $(#[$doc])*
        #[inline(always)]
        pub(crate) fn $name() {
            #[cfg(target_arch = "x86_64")]
            std::sync::atomic::compiler_fence(std::sync::atomic::Ordering::SeqCst);
            #[cfg(target_arch = "aarch64")]
            // SAFETY: a barrier changes no register, flag or memory.
            unsafe {
                std::arch::asm!($aarch64, options(nostack, preserves_flags));
            }
        }
    };
}

barrier! {
    /// Earlier accesses to memory end before a later register write. Loads count too: the
    /// program may just have read the buffer that the doorbell hands back to the device.
    before_register_write, "dmb osh"
}
barrier! {
    /// A register read ends before later accesses to the memory that it says is ready.
    after_register_read, "dmb oshld"
}
barrier! {
    /// An atomic exchange ends before a later register read. `xchg` is a full fence on x86-64.
    after_exchange, "dmb osh"
}
