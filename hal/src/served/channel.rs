//! Frames on a Unix socket, each within a deadline and with one descriptor at most.
//!
//! A frame is `uahc`, then little-endian: version (16 bits), kind (16), length of the text (32),
//! a small argument (32) and a large one (64), then the text. Its first six bytes will never change,
//! so any two versions can tell each other apart.

use std::fs::File;
use std::io::{self, ErrorKind, IoSlice, IoSliceMut, Read, Write};
use std::mem::MaybeUninit;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::fs::FileExt;
use std::os::unix::net::UnixStream;
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec};
use rustix::fs::MemfdFlags;
use rustix::io::Errno;
use rustix::net::{
    RecvAncillaryBuffer, RecvAncillaryMessage, RecvFlags, SendAncillaryBuffer,
    SendAncillaryMessage, SendFlags,
};

/// Covers the frames, the messages in them and the layout of [`Common`](super::common::Common).
pub const VERSION: u16 = 1;
/// The most bytes that follow a header.
pub const LONGEST_TEXT: usize = 4096;
/// How long a client waits for the server.
pub const PATIENCE: Duration = Duration::from_secs(15);

const MAGIC: [u8; 4] = *b"uahc";
const PREAMBLE: usize = 6;
const HEADER: usize = 24;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Frame {
    pub kind: u16,
    pub small: u32,
    pub large: u64,
    pub text: Vec<u8>,
}

impl Frame {
    pub fn to_bytes(&self) -> Vec<u8> {
        let text = &self.text[..self.text.len().min(LONGEST_TEXT)];
        let (kind, len) = (self.kind.to_le_bytes(), (text.len() as u32).to_le_bytes());
        let (small, large) = (self.small.to_le_bytes(), self.large.to_le_bytes());
        [&MAGIC[..], &VERSION.to_le_bytes(), &kind, &len, &small, &large, text].concat()
    }

    /// Reads one frame, and waits for no more of it once something is wrong.
    pub fn read(mut source: impl Read) -> io::Result<Self> {
        let invalid = |problem: String| Err(io::Error::new(ErrorKind::InvalidData, problem));
        let mut header = [0; HEADER];
        let field = |header: &[u8], at: usize, len: usize| {
            header[at..at + len].iter().rfold(0, |value, &byte| value << 8 | u64::from(byte))
        };
        let begun = source.read(&mut header)?;
        source.read_exact(&mut header[begun.min(PREAMBLE)..PREAMBLE])?;
        let version = field(&header, 4, 2);
        if !header.starts_with(&MAGIC) {
            return invalid("this is not uahci's protocol".into());
        } else if version != u64::from(VERSION) {
            return invalid(format!(
                "protocol version {version} has met version {VERSION}; use one release of uahci \
                 for server and clients"
            ));
        }
        source.read_exact(&mut header[begun.max(PREAMBLE)..])?;
        let len = field(&header, 8, 4);
        if len > LONGEST_TEXT as u64 {
            return invalid(format!(
                "a message of {len} bytes is over the limit of {LONGEST_TEXT}"
            ));
        }
        let mut text = vec![0; len as usize];
        source.read_exact(&mut text)?;
        let (kind, small) = (field(&header, 6, 2) as u16, field(&header, 12, 4) as u32);
        Ok(Self { kind, small, large: field(&header, 16, 8), text })
    }
}

#[derive(Debug)]
pub struct Channel(pub UnixStream);

impl Channel {
    pub fn send(
        &self,
        frame: &Frame,
        fd: Option<BorrowedFd<'_>>,
        time: Duration,
    ) -> io::Result<()> {
        let (bytes, end) = (frame.to_bytes(), Instant::now() + time);
        let (mut rest, mut fds) = (&bytes[..], fd.as_slice());
        while !rest.is_empty() {
            let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(1))];
            let mut control = SendAncillaryBuffer::new(&mut space);
            if !fds.is_empty() {
                control.push(SendAncillaryMessage::ScmRights(fds));
            }
            let flags = SendFlags::DONTWAIT | SendFlags::NOSIGNAL;
            match rustix::net::sendmsg(&self.0, &[IoSlice::new(rest)], &mut control, flags) {
                Ok(sent) => (rest, fds) = (&rest[sent..], &[]),
                Err(Errno::AGAIN) => self.wait(PollFlags::OUT, Some(end))?,
                Err(error) => return Err(error.into()),
            }
        }
        Ok(())
    }

    pub fn receive(&self, time: Duration) -> io::Result<(Frame, Option<OwnedFd>)> {
        let mut inflow = Inflow { channel: self, end: Instant::now() + time, fd: None };
        Ok((Frame::read(&mut inflow)?, inflow.fd))
    }

    /// Waits until a frame has begun or the other end has closed: for `time`, or without limit.
    pub fn has_news(&self, time: Option<Duration>) -> bool {
        self.wait(PollFlags::IN, time.map(|time| Instant::now() + time)).is_ok()
    }

    /// Whether the other end is closed. To have stopped writing is not that.
    pub fn is_closed(&self) -> bool {
        self.wait(PollFlags::empty(), Some(Instant::now())).is_ok()
    }

    /// Whether all that the other end will ever send has been read.
    pub fn is_at_end(&self) -> bool {
        let peeked = rustix::net::recv(&self.0, &mut [0], RecvFlags::PEEK | RecvFlags::DONTWAIT);
        !matches!(peeked, Ok((1, _)) | Err(Errno::AGAIN))
    }

    pub fn wait_until_closed(&self) {
        while self.wait(PollFlags::empty(), None).is_err() {}
    }

    fn wait(&self, events: PollFlags, end: Option<Instant>) -> io::Result<()> {
        loop {
            let left = end.map(|end| end.saturating_duration_since(Instant::now()));
            let left = left.and_then(|left| Timespec::try_from(left).ok());
            match rustix::event::poll(&mut [PollFd::new(&self.0, events)], left.as_ref()) {
                Ok(0) => return Err(ErrorKind::TimedOut.into()),
                Ok(_) => return Ok(()),
                Err(Errno::INTR) => {}
                Err(error) => return Err(error.into()),
            }
        }
    }
}

/// What comes on a channel until `end`, and the latest descriptor that has come with it.
struct Inflow<'a> {
    channel: &'a Channel,
    end: Instant,
    fd: Option<OwnedFd>,
}

impl Read for Inflow<'_> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        loop {
            let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(1))];
            let mut control = RecvAncillaryBuffer::new(&mut space);
            let flags = RecvFlags::DONTWAIT | RecvFlags::CMSG_CLOEXEC;
            let into = &mut [IoSliceMut::new(into)];
            let got = rustix::net::recvmsg(&self.channel.0, into, &mut control, flags);
            for message in control.drain() {
                if let RecvAncillaryMessage::ScmRights(mut fds) = message {
                    self.fd = fds.next();
                }
            }
            match got.map(|message| message.bytes) {
                Ok(0) => return Err(ErrorKind::UnexpectedEof.into()),
                Err(Errno::AGAIN) => self.channel.wait(PollFlags::IN, Some(self.end))?,
                got => return Ok(got?),
            }
        }
    }
}

/// Bytes as a descriptor. However many they are, sending that waits for no reader.
pub fn blob(bytes: &[u8]) -> io::Result<OwnedFd> {
    let mut file = File::from(rustix::fs::memfd_create("uahci", MemfdFlags::CLOEXEC)?);
    file.write_all(bytes)?;
    Ok(file.into())
}

pub fn read_blob(fd: Option<OwnedFd>, most: usize) -> io::Result<Vec<u8>> {
    let file = File::from(fd.ok_or(ErrorKind::InvalidData)?);
    let len = usize::try_from(rustix::fs::fstat(file.as_fd())?.st_size).ok();
    let mut bytes = vec![0; len.filter(|&len| len <= most).ok_or(ErrorKind::FileTooLarge)?];
    file.read_exact_at(&mut bytes, 0)?;
    Ok(bytes)
}
