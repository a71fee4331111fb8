//! One connection: a request, its reply, and the end. No step blocks.

use std::io::{self, ErrorKind, Read, Write};
use std::net::TcpStream;
use std::time::{Duration, Instant, SystemTime};

use httparse::{EMPTY_HEADER, Error, Request, Status};
use rustix::event::{PollFd, PollFlags};

use super::Reply;

const LONGEST_HEAD: usize = 16 << 10;
const MOST_HEADERS: usize = 100;
/// For a request's head to arrive, and for its reply to be taken as well.
const HEAD_TIME: Duration = Duration::from_secs(2);
const WHOLE_TIME: Duration = Duration::from_secs(10);

const HEADERS: &str = "allow: GET, HEAD\r\n\
    cache-control: no-store\r\n\
    connection: close\r\n\
    content-security-policy: \
        default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'\r\n\
    x-content-type-options: nosniff\r\n";

pub struct Visit {
    stream: TcpStream,
    began: Instant,
    head: Vec<u8>,
    /// The reply, and how much of it is sent.
    reply: Option<(String, usize)>,
}

impl Visit {
    pub fn new(stream: TcpStream) -> Self {
        Self { stream, began: Instant::now(), head: Vec::new(), reply: None }
    }

    pub fn awaited(&self) -> PollFd<'_> {
        PollFd::new(&self.stream, if self.reply.is_some() { PollFlags::OUT } else { PollFlags::IN })
    }

    /// Goes as far as the client lets it, and says whether there is more to wait for.
    pub fn advance(&mut self, find: impl Fn(&str) -> Reply) -> bool {
        // The clock comes first, so that being late ourselves never fails the other end.
        let age = self.began.elapsed();
        self.converse(find).is_err_and(|error| error.kind() == ErrorKind::WouldBlock)
            && age < if self.reply.is_some() { WHOLE_TIME } else { HEAD_TIME }
    }

    fn converse(&mut self, find: impl Fn(&str) -> Reply) -> io::Result<()> {
        loop {
            let moved = match &mut self.reply {
                Some((reply, sent)) if *sent == reply.len() => 0,
                Some((reply, sent)) => {
                    self.stream.write(&reply.as_bytes()[*sent..]).inspect(|more| *sent += more)?
                }
                None => {
                    let mut room = [0; LONGEST_HEAD];
                    let len = self.stream.read(&mut room[self.head.len()..])?;
                    self.head.extend(&room[..len]);
                    self.reply = answer(&self.head, &find).map(|reply| (reply, 0));
                    len
                }
            };
            if moved == 0 {
                return Ok(());
            }
        }
    }
}

/// The whole reply, or `None` while it takes more of the head to tell.
fn answer(head: &[u8], find: impl Fn(&str) -> Reply) -> Option<String> {
    let mut headers = [EMPTY_HEADER; MOST_HEADERS];
    let mut request = Request::new(&mut headers);
    let Reply { status, kind, body } = match (request.parse(head), request.method) {
        (Ok(Status::Partial), _) if head.len() < LONGEST_HEAD => return None,
        (Ok(Status::Partial) | Err(Error::TooManyHeaders), _) => {
            Reply::refusal("431 Request Header Fields Too Large", "the request is too long")
        }
        (Err(_), _) => Reply::refusal("400 Bad Request", "that is not HTTP/1"),
        (_, Some("GET" | "HEAD")) => find(path(request.path.unwrap_or_default())),
        _ => Reply::refusal("405 Method Not Allowed", "this server is read-only"),
    };
    let (date, len) = (httpdate::fmt_http_date(SystemTime::now()), body.len());
    let body = if request.method == Some("HEAD") { "" } else { &body };
    Some(format!(
        "HTTP/1.1 {status}\r\ndate: {date}\r\ncontent-type: {kind}\r\ncontent-length: {len}\r\n\
         {HEADERS}\r\n{body}"
    ))
}

/// Without the query, and without the scheme and host that a proxy may put before it.
fn path(target: &str) -> &str {
    let target = target.split(['?', '#']).next().unwrap_or_default();
    match target.split_once("://").filter(|_| !target.starts_with('/')) {
        Some((_, rest)) => rest.find('/').map_or("/", |at| &rest[at..]),
        None => target,
    }
}

#[cfg(test)]
mod tests {
    use std::net::TcpListener;

    use super::*;

    fn echo(path: &str) -> Reply {
        Reply { status: "200 OK", kind: "text/plain", body: path.into() }
    }

    /// The forms of a target are those of RFC 9112, section 3.2.
    #[test]
    fn a_target_may_have_a_query_or_a_host_and_head_gets_no_body() {
        for (start, len, body) in [
            ("GET /metrics?a=http://b/c", 8, "/metrics"),
            ("GET http://rack:9633/metrics", 8, "/metrics"),
            ("GET http://rack?a=/b", 1, "/"),
            ("GET /a://b/metrics", 14, "/a://b/metrics"),
            ("HEAD /metrics", 8, ""),
        ] {
            let request = format!("{start} HTTP/1.1\r\nhost: rack\r\n\r\n").into_bytes();
            let reply = answer(&request, echo).unwrap();
            assert!(reply.contains(&format!("\r\ncontent-length: {len}\r\n")), "{reply}");
            assert_eq!(reply.split_once("\r\n\r\n").unwrap().1, body);
            assert!((0..request.len()).all(|cut| answer(&request[..cut], echo).is_none()));
        }
    }

    #[test]
    fn a_long_reply_goes_out_whole_unless_its_reader_is_too_slow() {
        const LONG: usize = 32 << 20;
        let long = |_: &str| Reply { body: "x".repeat(LONG), ..echo("") };
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let mut client = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
        let mut visit = Visit::new(listener.accept().unwrap().0);
        visit.stream.set_nonblocking(true).unwrap();
        client.write_all(b"GET / HTTP/1.1\r\n\r\n").unwrap();
        while visit.reply.is_none() {
            visit.began = Instant::now();
            assert!(visit.advance(long));
        }
        visit.began -= WHOLE_TIME;
        assert!(!visit.advance(long));

        let reader = std::thread::spawn(|| io::read_to_string(client).unwrap());
        visit.stream.set_nonblocking(false).unwrap();
        assert!(!visit.advance(long));
        drop(visit);
        assert_eq!(reader.join().unwrap().split_once("\r\n\r\n").unwrap().1.len(), LONG);
    }
}
