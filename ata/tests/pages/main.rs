//! The page decoders, on pages put together byte by byte from the published layouts.

mod error_logs;
mod identify;
mod logs;
mod sct;
mod smart;

use uahci_ata::{PAGE_SIZE, Page};

/// A page of zeros with bytes at some offsets.
fn page(fields: &[(usize, &[u8])]) -> Page {
    let mut page = [0; PAGE_SIZE];
    for (offset, bytes) in fields {
        page[*offset..][..bytes.len()].copy_from_slice(bytes);
    }
    page
}

/// Sets the last byte so that the page sums to zero.
fn sealed(mut page: Page) -> Page {
    page[511] = page[..511].iter().fold(0u8, |sum, byte| sum.wrapping_sub(*byte));
    page
}
