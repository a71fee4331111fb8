//! The status over HTTP. Nothing here can change anything, or reach a drive.
//!
//! It has a thread of its own, and takes a card's lock only to copy its bays.

mod metrics;
mod page;

use std::convert::Infallible;
use std::io;
use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;
use std::time::Duration;

use hyper::header::{self, HeaderValue};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Method, Request, Response, StatusCode};
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::net::TcpStream;
use tokio::time::{sleep, timeout};

use crate::{Error, Monitor, Result};

const MOST_CONNECTIONS: usize = 64;
const LONGEST_HEAD: usize = 16 << 10;
/// For a request's head to arrive, and for its reply to be taken as well.
const HEAD_TIME: Duration = Duration::from_secs(2);
const WHOLE_TIME: Duration = Duration::from_secs(10);
const TICK: Duration = Duration::from_millis(250);

const TOO_MANY: &[u8] = b"HTTP/1.1 503 Too many connections\r\ncontent-length: 0\r\n\r\n";
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'";
const HTML: &str = "text/html; charset=utf-8";
const TEXT: &str = "text/plain; charset=utf-8";

#[derive(Debug)]
pub struct Web {
    pub address: SocketAddr,
    listener: TcpListener,
}

impl Web {
    pub fn bind(address: SocketAddr) -> Result<Self> {
        let bind = || {
            let listener = TcpListener::bind(address)?;
            listener.set_nonblocking(true)?;
            Ok(Self { address: listener.local_addr()?, listener })
        };
        bind().map_err(|source| Error::Http { address, source })
    }

    pub fn run(self, monitor: &Monitor, stop: impl Fn() -> bool) -> io::Result<()> {
        tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
            let (listener, crowd) =
                (tokio::net::TcpListener::from_std(self.listener)?, Arc::new(()));
            while !stop() {
                match timeout(TICK, listener.accept()).await {
                    Ok(Ok((stream, _))) if Arc::strong_count(&crowd) > MOST_CONNECTIONS => {
                        let _ = stream
                            .into_std()
                            .and_then(|mut it| io::Write::write(&mut it, TOO_MANY));
                    }
                    Ok(Ok((stream, _))) => {
                        tokio::spawn(converse(stream, monitor.clone(), crowd.clone()));
                    }
                    // Out of descriptors, most likely.
                    Ok(Err(_)) => sleep(TICK).await,
                    Err(_) => {}
                }
            }
            Ok(())
        })
    }
}

/// One request. hyper itself refuses what is malformed or too large.
async fn converse(stream: TcpStream, monitor: Monitor, _place: Arc<()>) {
    let service =
        service_fn(|request| std::future::ready(Ok::<_, Infallible>(reply(&request, &monitor))));
    let connection = http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(HEAD_TIME)
        .max_buf_size(LONGEST_HEAD)
        .keep_alive(false)
        .half_close(true)
        .serve_connection(TokioIo::new(stream), service);
    let _ = timeout(WHOLE_TIME, connection).await;
}

fn reply<T>(request: &Request<T>, monitor: &Monitor) -> Response<String> {
    let found = |kind, body: String| (StatusCode::OK, kind, body);
    let (status, kind, body) = match request.uri().path() {
        _ if !matches!(*request.method(), Method::GET | Method::HEAD) => {
            (StatusCode::METHOD_NOT_ALLOWED, TEXT, "this server is read-only\n".into())
        }
        "/" => found(HTML, page::render(&monitor.status())),
        "/page.css" => found("text/css", include_str!("page.css").into()),
        "/page.js" => found("text/javascript", include_str!("page.js").into()),
        "/metrics" => found("text/plain; version=0.0.4; charset=utf-8", metrics::render(monitor)),
        _ => (StatusCode::NOT_FOUND, TEXT, "there is / and /metrics\n".into()),
    };
    let mut response = Response::new(body);
    *response.status_mut() = status;
    for (name, value) in [
        (header::CONTENT_TYPE, kind),
        (header::ALLOW, "GET, HEAD"),
        (header::CACHE_CONTROL, "no-store"),
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    ] {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}
