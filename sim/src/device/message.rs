//! The messages of vfio-user: a header, and a body that is mostly one of VFIO's structures.
//!
//! The `vfio_user` crate has a server too, but one that trusts its client: it panics on a bad
//! VERSION, allocates whatever a length asks for, and waits for ever.

use std::fs::File;
use std::io;

use rustix::io::Errno;
use vfio_bindings::bindings::vfio::{
    VFIO_DEVICE_FLAGS_PCI, VFIO_DEVICE_FLAGS_RESET, VFIO_PCI_NUM_IRQS, VFIO_PCI_NUM_REGIONS,
    VFIO_REGION_INFO_FLAG_READ, VFIO_REGION_INFO_FLAG_WRITE,
};

use super::dma::Rights;
use super::function::Function;
use super::socket::Exchange;

const VERSION: u32 = 1;
const DMA_MAP: u32 = 2;
const DMA_UNMAP: u32 = 3;
const DEVICE_INFO: u32 = 4;
const REGION_INFO: u32 = 5;
const IRQ_INFO: u32 = 7;
const SET_IRQS: u32 = 8;
const READ: u32 = 9;
const WRITE: u32 = 10;
const RESET: u32 = 13;

const REPLY: u32 = 1;
const NO_REPLY: u32 = 1 << 4;
const FAILED: u32 = 1 << 5;

const HEADER: usize = 16;
/// The body of a read or write, without its data.
const ACCESS: usize = 16;
const LONGEST_ACCESS: u32 = 4096;
const LONGEST_MESSAGE: usize = HEADER + ACCESS + (1 << 20);
/// Version 0.0, and our limits. A client's own do not matter to a device that only answers.
const GREETING: &[u8] =
    b"\0\0\0\0{\"capabilities\":{\"max_msg_fds\":1,\"max_data_xfer_size\":1048576}}\0";

pub struct Message {
    /// The client's number for it, with the command in the upper half.
    label: u32,
    flags: u32,
    body: Vec<u8>,
    file: Option<File>,
}

impl Message {
    pub fn receive(mut from: Exchange<'_>) -> io::Result<Self> {
        let mut header = [[0; 4]; 4];
        from.read(header.as_flattened_mut())?;
        let [label, size, flags, _] = header.map(u32::from_le_bytes);
        if !(HEADER..=LONGEST_MESSAGE).contains(&(size as usize)) {
            return Err(io::Error::other(format!("it sent a message of {size} bytes")));
        }
        let mut body = vec![0; size as usize - HEADER];
        from.read(&mut body)?;
        Ok(Self { label, flags, body, file: from.descriptor.map(File::from) })
    }

    pub fn is_greeting(&self) -> bool {
        self.command() == VERSION
    }

    fn command(&self) -> u32 {
        self.label >> 16
    }

    /// Does what it asks, and gives the body of the reply.
    pub fn carry_out(&mut self, function: &mut Function<'_>) -> Result<Vec<u8>, Errno> {
        match self.command() {
            VERSION if !self.body.starts_with(&[0, 0]) => Err(Errno::NOTSUP),
            VERSION..=REGION_INFO | IRQ_INFO..=WRITE | RESET => {
                self.perform(function).ok_or(Errno::INVAL)
            }
            _ => Err(Errno::NOTSUP),
        }
    }

    fn perform(&mut self, function: &mut Function<'_>) -> Option<Vec<u8>> {
        let (fields, data) = match self.command() {
            _ if self.flags & !NO_REPLY != 0 => return None,
            VERSION => return Some(GREETING.to_vec()),
            WRITE => self.body.split_at_checked(ACCESS)?,
            _ => (&self.body[..], &[][..]),
        };
        let (words, []) = fields.as_chunks() else { return None };
        let words: Vec<_> = words.iter().map(|&word| u32::from_le_bytes(word)).collect();
        let wide = |low: u32, high: u32| u64::from(high) << 32 | u64::from(low);
        // Most bodies begin with their own size, which says nothing that the header has not.
        let size = fields.len() as u32;
        match (self.command(), &words[..]) {
            (DMA_MAP, &[_, rights, o0, o1, a0, a1, l0, l1]) => {
                let (offset, address, len) = (wide(o0, o1), wide(a0, a1), wide(l0, l1));
                function.dma_map(Rights(rights), offset, address, len, self.file.take())?;
                Some(Vec::new())
            }
            (DMA_UNMAP, &[_, flags, a0, a1, l0, l1]) => {
                function.dma_unmap(flags, wide(a0, a1), wide(l0, l1)).map(|()| fields.to_vec())
            }
            (DEVICE_INFO, [_, _, _, _]) => {
                let flags = VFIO_DEVICE_FLAGS_PCI | VFIO_DEVICE_FLAGS_RESET;
                Some(bytes(&[size, flags, VFIO_PCI_NUM_REGIONS, VFIO_PCI_NUM_IRQS]))
            }
            (REGION_INFO, &[_, _, index @ ..VFIO_PCI_NUM_REGIONS, _, _, _, _, _]) => {
                let len = function.size(index);
                let open = VFIO_REGION_INFO_FLAG_READ | VFIO_REGION_INFO_FLAG_WRITE;
                Some(bytes(&[size, if len == 0 { 0 } else { open }, index, 0, len, 0, 0, 0]))
            }
            (IRQ_INFO, &[_, _, index @ ..VFIO_PCI_NUM_IRQS, _]) => {
                let (flags, count) = function.describe_interrupt(index);
                Some(bytes(&[size, flags, index, count]))
            }
            (SET_IRQS, &[_, flags, index, 0, count]) => {
                function.set_interrupt(index, flags, count, self.file.take()).map(|()| Vec::new())
            }
            (READ, &[o0, o1, region, count @ ..=LONGEST_ACCESS]) => {
                let mut data = vec![0; count as usize];
                function.read(region, wide(o0, o1), &mut data).map(|()| [fields, &data].concat())
            }
            (WRITE, &[o0, o1, region, count @ ..=LONGEST_ACCESS])
                if count as usize == data.len() =>
            {
                function.write(region, wide(o0, o1), data).map(|()| fields.to_vec())
            }
            (RESET, []) => {
                function.reset();
                Some(Vec::new())
            }
            _ => None,
        }
    }

    /// The reply that tells of this result, if the client wants one.
    pub fn reply(&self, result: Result<Vec<u8>, Errno>) -> Option<Vec<u8>> {
        let (flags, errno, body) = match result {
            Ok(body) => (REPLY, 0, body),
            Err(errno) => (REPLY | FAILED, errno.raw_os_error().unsigned_abs(), Vec::new()),
        };
        let header = bytes(&[self.label, (HEADER + body.len()) as u32, flags, errno]);
        (self.flags & NO_REPLY == 0).then(|| [header, body].concat())
    }
}

fn bytes(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}
