//! The socket, and clients that get the protocol wrong.

use std::fs;
use std::io::{Read, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::os::unix::net::UnixStream;
use std::time::Duration;

use uahci::hal::protocol::{Channel, Connection, PATIENCE, Refusal, Reply, Request};
use uahci::hal::{Iova, Offset};

use crate::rig::{Place, Rig, mode, until};

fn refusal(rig: &Rig, bytes: &[u8]) -> String {
    let (mut stream, mut answer) = (UnixStream::connect(rig.place.socket()).unwrap(), Vec::new());
    // The server may have closed before it has all of this.
    let _ = stream.write_all(bytes);
    let _ = stream.read_to_end(&mut answer);
    String::from_utf8_lossy(&answer).into_owned()
}

fn attach(rig: &Rig) -> Channel {
    Connection::once(&rig.place.socket(), &Request::Attach("sim0".into())).unwrap().unwrap().0
}

fn ask(channel: &Channel, request: Request) -> Reply {
    channel.send(&request.to_frame(), None, PATIENCE).unwrap();
    channel.receive(PATIENCE).map(|(frame, fd)| frame.into_reply(fd)).unwrap()
}

#[test]
fn the_socket_is_its_owner_s_alone_unless_a_group_is_named() {
    let place = Place::new();
    let server = place.serve("sim");
    assert_eq!(mode(&place.socket()), 0o600);
    place.uahci("serve sim").exits(2).complains("already listening");
    server.signal("TERM");
    server.wait().exited(0).prints("Serving 1 port at");
    assert!(!place.socket().exists());

    let group = place.path("").metadata().unwrap().gid();
    let server = place.serve(&format!("sim --group {group}"));
    assert_eq!((mode(&place.socket()), place.socket().metadata().unwrap().gid()), (0o660, group));
    drop(server);

    fs::write(place.path("file"), "mine").unwrap();
    place.uahci("serve sim --socket file").exits(2).complains("other than a socket");
    assert_eq!(fs::read(place.path("file")).unwrap(), b"mine");
    fs::create_dir(place.path("open")).unwrap();
    fs::set_permissions(place.path("open"), fs::Permissions::from_mode(0o777)).unwrap();
    place.uahci("serve sim --socket open/socket").exits(2).complains("other users");
}

#[test]
fn a_malformed_oversized_or_slow_request_is_refused_with_the_reason() {
    let rig = Rig::new("sim:hdd");
    let good = Request::Status.to_frame().to_bytes();
    let with = |at: usize, byte| [&good[..at], &[byte], &good[at + 1..]].concat();
    for (bytes, reason) in [
        (b"GET / HTTP/1.1\r\n\r\n".to_vec(), "not uahci's protocol"),
        (vec![0xff; 4 << 20], "not uahci's protocol"),
        (with(4, 2), "protocol version 2 has met version 1"),
        (with(6, 99), "no such request"),
        (with(12, 1), "no such request"),
        (with(11, 0x7f), "over the limit of 4096"),
        (good[..10].to_vec(), "may take 2 s"),
        (Vec::new(), "may take 2 s"),
        (Request::Claim(0).to_frame().to_bytes(), "named first"),
    ] {
        let answer = refusal(&rig, &bytes);
        assert!(answer.contains(reason), "{reason}: {answer}");
    }
    rig.uahci("report sim0").ok();
}

#[test]
fn a_client_gets_no_more_than_its_share_and_no_say_in_another_s_port() {
    let rig = Rig::new("sim:hdd,ports=2");
    let mut drive = rig.place.controller().drive(0).unwrap();
    let (other, before) = (attach(&rig), rig.sim.counters());
    for request in [
        Request::Release(0),
        Request::Reset { port: 0, shared: true },
        Request::Claim(0),
        Request::Claim(200),
    ] {
        assert!(ask(&other, request).is_err());
    }
    // Stop port 0, reset the controller, and free the other's first mapping.
    for posted in [
        Request::Write(Offset(0x118), 0),
        Request::Write(Offset(4), 1),
        Request::Unmap(Iova(0x10_0000)),
    ] {
        other.send(&posted.to_frame(), None, PATIENCE).unwrap();
    }
    ask(&other, Request::Abandon).unwrap();
    let since = rig.sim.counters().since(before);
    assert_eq!((since.register_writes, since.dma_unmaps), (0, 0));

    let too_much = |reply: Reply| matches!(reply, Err(Refusal::Other(it)) if it.contains("2 GiB"));
    assert!(too_much(ask(&other, Request::Map(u32::MAX))));
    assert!((0..1024).all(|_| ask(&other, Request::Map(1)).is_ok()));
    assert!(too_much(ask(&other, Request::Map(1))));
    drive.identify().unwrap();
}

#[test]
fn a_port_stays_with_a_client_that_is_not_understood_until_that_has_gone() {
    let rig = Rig::new("sim:hdd");
    let mut client = attach(&rig);
    ask(&client, Request::Claim(0)).unwrap();
    client.0.write_all(b"nonsense").unwrap();
    client.0.read_to_end(&mut Vec::new()).unwrap();
    rig.uahci("report sim0").exits(3).complains("is held by");
    drop(client);
    rig.uahci("report sim0").ok();
}

#[test]
fn too_many_connections_are_refused_and_the_bays_go_on() {
    let mut files = rustix::process::getrlimit(rustix::process::Resource::Nofile);
    files.current = files.maximum;
    rustix::process::setrlimit(rustix::process::Resource::Nofile, files).unwrap();
    let rig = Rig::new("sim:hdd");
    let mut drive = rig.place.controller().drive(0).unwrap();
    let crowd: Vec<_> = (1..1024).map(|_| attach(&rig)).collect();
    rig.uahci("status").exits(3).complains("1024 connections");
    drive.identify().unwrap();
    drop(crowd);
    until(|| rig.uahci("status").run().code == Some(0));
}

#[test]
fn a_request_may_come_in_two_pieces_wherever_it_is_cut() {
    let rig = Rig::new("sim:hdd");
    let bytes = Request::Attach("sim0".into()).to_frame().to_bytes();
    for cut in 1..bytes.len() {
        let mut client = Channel(UnixStream::connect(rig.place.socket()).unwrap());
        client.0.write_all(&bytes[..cut]).unwrap();
        assert!(!client.has_news(Some(Duration::from_millis(20))), "answered {cut} bytes");
        client.0.write_all(&bytes[cut..]).unwrap();
        let (frame, fd) = client.receive(PATIENCE).unwrap();
        assert!(frame.into_reply(fd).unwrap().fd.is_some());
    }
}
