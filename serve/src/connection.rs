//! Connections, each on a thread of its own, so that none can hold up another.

use std::io::ErrorKind;
use std::net::Shutdown;
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::sync::mpsc::{self, Receiver, SyncSender, TrySendError};
use std::sync::{Arc, Mutex};
use std::time::Duration;
use std::{iter, thread};

use uahci::hal::protocol::{Answer, Channel, Frame, Mark, Refusal, Reply, Request, blob};

use crate::Monitor;
use crate::card::Card;
use crate::peer::Peer;
use crate::session::Session;

const MOST_CONNECTIONS: usize = 1024;
const MOST_VISITORS: usize = 8;
/// For the first request to come, for any to be completed, and for a reply to be taken.
const PROMPTLY: Duration = Duration::from_secs(2);

type Conversation = Box<dyn FnOnce() + Send>;

/// The threads of the connections. One stays on after its own, since starting and ending a thread
/// is much of what a short command costs the server.
#[derive(Debug)]
pub struct Crowd {
    /// Counts the connections by its clones.
    places: Arc<()>,
    /// Holds nothing, so only a thread that is waiting can be handed a conversation.
    to_spare: SyncSender<Conversation>,
    spare: Arc<Mutex<Receiver<Conversation>>>,
}

impl Crowd {
    pub fn new() -> Self {
        let (to_spare, spare) = mpsc::sync_channel(0);
        Self { places: Arc::default(), to_spare, spare: Arc::new(spare.into()) }
    }

    pub fn admit(&self, stream: UnixStream, monitor: &Monitor) {
        if Arc::strong_count(&self.places) > MOST_CONNECTIONS {
            let full = format!("it has {MOST_CONNECTIONS} connections, and takes no more");
            send(&Channel(stream), Err(Refusal::Other(full)), Duration::ZERO);
            return;
        }
        let (place, monitor) = (Arc::clone(&self.places), monitor.clone());
        let conversation = Box::new(move || {
            converse(&Arc::new(Peer::new(stream)), &monitor);
            drop(place);
        });
        let Err(TrySendError::Full(first)) = self.to_spare.try_send(conversation) else { return };
        let spare = Arc::clone(&self.spare);
        // Without a thread the stream is closed, which is refusal enough.
        let _ = thread::Builder::new().spawn(move || {
            first();
            let next = || spare.try_lock().ok()?.recv().ok();
            iter::from_fn(next).for_each(|conversation| conversation());
        });
    }
}

fn converse(peer: &Arc<Peer>, monitor: &Monitor) {
    let channel = &peer.channel;
    let Some(first) = receive(channel) else { return };
    let (session, reply) = open(first, peer, monitor);
    let is_heard = send(channel, reply, PROMPTLY);
    let Some(mut session) = session.filter(|_| is_heard) else { return };
    while channel.has_news(None)
        && let Some(request) = receive(channel)
    {
        let (is_posted, reply) = (request.is_posted(), session.handle(request));
        if !is_posted && !send(channel, reply, PROMPTLY) {
            break;
        }
    }
    // A client that has lost the thread may still have the registers, and be using them.
    if session.holds_ports() {
        let _ = channel.0.shutdown(Shutdown::Write);
        channel.wait_until_closed();
    }
}

/// Carries out the first request of a connection.
pub fn open(request: Request, peer: &Arc<Peer>, monitor: &Monitor) -> (Option<Session>, Reply) {
    let card = |name: &str| {
        monitor.cards().into_iter().find(|card| card.name == name).ok_or(Refusal::NotServed)
    };
    let mut session = None;
    let reply = || match request {
        Request::Attach(name) => {
            let (begun, greeting) = Session::begin(&card(&name)?, peer)?;
            session = Some(begun);
            Ok(greeting)
        }
        Request::Status => {
            Ok(Answer::default().with_fd(blob(&serde_json::to_vec(&monitor.status())?)?))
        }
        Request::Inject(text) => {
            let (name, request) = text.split_once(' ').unwrap_or((&text, ""));
            let simulator = card(name)?.simulator.clone().ok_or(Refusal::NotServed)?;
            simulator.request(request).map(|()| Answer::default()).map_err(Refusal::Other)
        }
        Request::Visit(port, name) => visit(&*card(&name)?, port, peer),
        _ => Err(Refusal::Other("a controller has to be named first".into())),
    };
    let reply = { reply }();
    (session, reply)
}

/// Connects a visitor with a port's holder, and has no further part in it.
fn visit(card: &Card, port: u8, visitor: &Peer) -> Reply {
    let lender = card.lender().ok_or(Refusal::NotServed)?;
    card.with_bay(&lender, port.into(), |bay| {
        let holder = bay.holder().ok_or(Refusal::Busy)?.process();
        if !lender.common().has(port, Mark::Admits) {
            return Err(Refusal::Held(holder));
        }
        bay.visitors.retain(|(channel, _)| !channel.is_closed());
        if bay.visitors.len() >= MOST_VISITORS {
            return Err(Refusal::Other(format!("{MOST_VISITORS} others are waiting for {holder}")));
        }
        let (ours, theirs) = UnixStream::pair()?;
        bay.visitors.push_back((Channel(theirs), visitor.process()));
        lender.common().mark(port, Mark::Knocked, true);
        Ok(Answer::naming(&holder).with_fd(ours))
    })
}

/// Gives `None`, after saying why, if the client can no longer be understood.
fn receive(channel: &Channel) -> Option<Request> {
    let problem = match channel.receive(PROMPTLY).map(|(frame, _)| Request::from_frame(&frame)) {
        Ok(Some(request)) => return Some(request),
        Ok(None) => "there is no such request".into(),
        Err(error) if error.kind() == ErrorKind::TimedOut => {
            format!("a request may take {} s to arrive", PROMPTLY.as_secs())
        }
        Err(error) => error.to_string(),
    };
    send(channel, Err(Refusal::Other(problem)), Duration::ZERO);
    None
}

fn send(channel: &Channel, reply: Reply, time: Duration) -> bool {
    let (frame, fd) = Frame::from_reply(reply);
    channel.send(&frame, fd.as_ref().map(AsFd::as_fd), time).is_ok()
}
