//! The entry point of the fuzz target.

// A panic is how a fuzz target reports.
#![allow(clippy::expect_used)]

use std::os::unix::net::UnixStream;
use std::sync::{Arc, mpsc};

use uahci::hal::protocol::{Frame, Request};
use uahci_sim::Spec;

use crate::card::Card;
use crate::peer::Peer;
use crate::{Monitor, connection};

/// Takes the bytes as what a client sends. A frame that starts with any other byte than the
/// protocol's is in a short form, which random bytes get through: kind, arguments and text.
pub fn requests(mut bytes: &[u8]) {
    let spec: Spec = "sim:ssd,ports=2,sectors=4096,virtual-clock".parse().expect("a target");
    let simulator = spec.build().expect("a simulator");
    let card = Card::new(
        "sim0".into(),
        simulator.clone(),
        Some(simulator.clone()),
        Default::default(),
        mpsc::sync_channel(1).0,
    );
    let monitor = Monitor::default();
    monitor.add(card.expect("a card"));
    let (stream, _client) = UnixStream::pair().expect("a socket");
    let peer = Arc::new(Peer::new(stream));
    let (session, _) = connection::open(Request::Attach("sim0".into()), &peer, &monitor);
    let mut session = session.expect("a session");
    while let Some(frame) = next_frame(&mut bytes) {
        let Some(request) = Request::from_frame(&frame) else { continue };
        let reply = match request {
            Request::Status | Request::Inject(_) | Request::Visit(..) => {
                connection::open(request, &peer, &monitor).1
            }
            request => session.handle(request),
        };
        let (frame, _) = Frame::from_reply(reply);
        Frame::read(&frame.to_bytes()[..]).expect("a reply is a frame");
    }
    let status = serde_json::to_string(&monitor.status()).expect("a status");
    assert!(!status.contains("\\u001b"), "a control character in {status}");
    drop(session);
    assert!(monitor.status().iter().all(|bay| bay.holder.is_none()), "a port was not taken back");
}

fn next_frame(bytes: &mut &[u8]) -> Option<Frame> {
    if bytes.starts_with(b"u") {
        return Frame::read(bytes).ok();
    }
    let &[kind, low, high, a, b, c, d, len] = bytes.split_off(..8)? else { return None };
    let (kind, has_value) = (u16::from(kind % 21), matches!(kind % 21, 7 | 14 | 17));
    let (small, large) = (u16::from_le_bytes([low, high]), u32::from_le_bytes([a, b, c, d]));
    let len = if len == u8::MAX { 512 } else { len.into() };
    let text = bytes.split_off(..len)?.to_vec();
    Some(Frame { kind, small: small.into(), large: if has_value { large.into() } else { 0 }, text })
}

#[test]
fn no_run_of_requests_upsets_the_server() {
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..100 {
        let mut bytes = Vec::new();
        for _ in 0..200 {
            let kind = if random.bool() { 7 } else { random.u8(..21) };
            let small =
                if matches!(kind, 6 | 7) { 4 * random.u16(..0x80) } else { random.u16(..3) };
            let value = if random.bool() { random.u32(..2) } else { random.u32(..) };
            bytes.extend([&[kind][..], &small.to_le_bytes(), &value.to_le_bytes(), &[0]].concat());
        }
        requests(&bytes);
    }
}
