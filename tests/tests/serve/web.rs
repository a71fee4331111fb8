//! The page in Chromium, the metrics in Prometheus, and the unit in systemd's own checker.

use std::fs;
use std::io::{Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread;
use std::time::Duration;

use serde_json::Value;
use uahci_tests::{Running, Uahci};

use crate::rig::{Place, program, until};

const MARKUP: &str = r#"<b>"a\"</b>&amp;"#;

/// Four bays: one has passed, one has failed, one is failing and has a model that looks like markup,
/// and one is empty.
struct Rack {
    _server: Running,
    place: Place,
    http: SocketAddr,
}

impl Rack {
    fn new() -> Self {
        let place = Place::new();
        let spec = format!(
            "sim:ssd,sectors=4096,ports=4,unc@1=7,name@2={MARKUP},temperature@2=41,failing@2,empty@3"
        );
        let mut server = place.uahci("serve --json --http 0").arg(spec).spawn();
        server.wait_until(|it| it.stdout().contains('\n'));
        let first: Value = serde_json::from_str(server.stdout().lines().next().unwrap()).unwrap();
        fs::write(place.path("plan.toml"), "[[step]]\nkind = 'scan'").unwrap();
        place.uahci("qualify plan.toml sim0/0 sim0/1 --out out").exits(1);
        until(|| (0..2).all(|port| place.bay(port).job.is_some_and(|it| it.outcome.is_some())));
        until(|| place.bay(2).temperature.is_some());
        Self { _server: server, place, http: first["http"].as_str().unwrap().parse().unwrap() }
    }

    /// The page after ten seconds. Once it has loaded, `then` runs, and says if the server answers.
    fn browse(&self, then: impl Fn() -> bool + Sync) -> String {
        let relay = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = relay.local_addr().unwrap();
        let (loaded, done) = (AtomicBool::new(false), AtomicBool::new(false));
        let pass_on = |mut stream: TcpStream| {
            let mut head = [0; 4096];
            let len = stream.read(&mut head).unwrap_or(0);
            let head = String::from_utf8_lossy(&head[..len]);
            let is_again = head.starts_with("GET / ") && loaded.swap(true, SeqCst);
            if len > 0 && (!is_again || then()) {
                let _ = stream.write_all(ask(self.http, &head).as_bytes());
            }
        };
        thread::scope(|scope| {
            scope.spawn(|| {
                for stream in relay.incoming().flatten().take_while(|_| !done.load(SeqCst)) {
                    scope.spawn(move || pass_on(stream));
                }
            });
            let mut chromium = Uahci::new("chromium")
                .words("--headless --disable-gpu --disable-quic --no-first-run --disable-sync")
                .words("--disable-background-networking --disable-component-update")
                .arg("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
                .arg(format!("--user-data-dir={}", self.place.path("browser").display()))
                .words(&format!("--virtual-time-budget=10000 --dump-dom http://{address}/"));
            if rustix::process::geteuid().is_root() {
                chromium = chromium.arg("--no-sandbox");
            }
            let page = scope.spawn(|| chromium.ok().stdout).join();
            done.store(true, SeqCst);
            drop(TcpStream::connect(address));
            page.expect("the tests need chromium on the PATH")
        })
    }
}

/// The reply, as far as it came.
fn ask(address: SocketAddr, request: &str) -> String {
    let (mut reply, Ok(mut stream)) = (Vec::new(), TcpStream::connect(address)) else {
        return String::new();
    };
    stream.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
    let _ = stream.write_all(request.as_bytes());
    let _ = stream.read_to_end(&mut reply);
    String::from_utf8(reply).unwrap()
}

fn get(address: SocketAddr, path: &str) -> String {
    let reply = ask(address, &format!("GET {path} HTTP/1.0\r\n\r\n"));
    reply.split_once("\r\n\r\n").unwrap_or_default().1.into()
}

#[test]
fn the_page_follows_the_rack_and_says_when_it_cannot() {
    let rack = Rack::new();
    assert!(rack.http.ip().is_loopback());
    let cut_off = rack.browse(|| false);
    assert!(cut_off.contains(r#"role="alert">No answer from the server since"#), "{cut_off}");
    assert!(cut_off.contains(r#"<li class="good"><h2>sim0/0"#), "{cut_off}");
    assert!(cut_off.contains(r#"<li class="bad"><h2>sim0/1"#), "{cut_off}");
    assert!(cut_off.contains(r#"<li class="bad"><h2>sim0/2"#), "{cut_off}");
    assert!(cut_off.contains(r#"<bdi>&lt;b&gt;"a\"&lt;/b&gt;&amp;amp;</bdi>"#), "{cut_off}");

    let pulled = std::sync::Once::new();
    let live = rack.browse(|| {
        pulled.call_once(|| drop(rack.place.uahci("inject sim0 fault@0=pull").ok()));
        until(|| rack.place.bay(0).job.is_none());
        true
    });
    assert!(live.contains(r#"<li class="empty"><h2>sim0/0"#) && !live.contains("good"), "{live}");
}

#[test]
fn prometheus_scrapes_it_under_smartctl_exporters_names() {
    let rack = Rack::new();
    let tools = program().parent().unwrap().with_file_name("prometheus/usr/bin");
    assert!(tools.exists(), "run tests/setup");
    let promtool = Uahci::new(tools.join("promtool")).words("check metrics");
    // The one name that it frowns on is the exporter's.
    let lint = promtool.stdin(get(rack.http, "/metrics")).run().stderr;
    assert!(lint.lines().all(|it| it.starts_with("smartctl_device_power_cycle_count ")), "{lint}");

    let job = format!("{{job_name: rack, static_configs: [{{targets: ['{}']}}]}}", rack.http);
    let config = format!("global: {{scrape_interval: 1s}}\nscrape_configs: [{job}]");
    fs::write(rack.place.path("prometheus.yml"), config).unwrap();
    let mut prometheus = Uahci::new(tools.join("prometheus"))
        .words("--config.file=prometheus.yml --storage.tsdb.path=data --web.listen-address=127.0.0.1:0")
        .within(rack.place.path("."))
        .spawn();
    let address = |it: &Running| {
        let log = it.stderr();
        let line = log.lines().find(|line| line.contains("Listening on"))?;
        line.split_once("address=")?.1.split(' ').next()?.parse::<SocketAddr>().ok()
    };
    prometheus.wait_until(|it| address(it).is_some());
    let query = |query: &str| {
        let reply = get(address(&prometheus).unwrap(), &format!("/api/v1/query?query={query}"));
        serde_json::from_str::<Value>(&reply).unwrap_or_default()["data"]["result"][0].clone()
    };
    until(|| !query("smartctl_devices").is_null());
    for (series, value) in [
        ("smartctl_devices", "3"),
        ("smartctl_device_temperature{device='sim0/2',temperature_type='current'}", "41"),
        ("smartctl_device_capacity_bytes{device='sim0/0'}", "2097152"),
        ("smartctl_device_block_size{device='sim0/0',blocks_type='logical'}", "512"),
        ("smartctl_device_smart_status{device='sim0/2'}", "0"),
        ("count(uahci_bay_smart_age_seconds{device='sim0/2'})", "1"),
        ("uahci_job_errors{device='sim0/1'}", "1"),
        ("uahci_job_info{device='sim0/1',outcome='failed'}", "1"),
        ("uahci_bay_info{device='sim0/3',state='empty'}", "1"),
    ] {
        assert_eq!(query(series)["value"][1], value, "{series}");
    }
    assert_eq!(query("smartctl_device{device='sim0/2'}")["metric"]["model_name"], MARKUP);
}

/// The exporter makes its series from smartctl's JSON, as this does.
#[test]
fn the_smart_series_are_those_that_the_exporter_would_make() {
    let place = Place::new();
    let mut server = place.uahci("serve --json --http 0 sim:hdd,ports=2,model@1=ssd").spawn();
    server.wait_until(|it| it.stdout().contains('\n'));
    let first: Value = serde_json::from_str(server.stdout().lines().next().unwrap()).unwrap();
    until(|| (0..2).all(|port| place.bay(port).smart_status.is_some()));
    let metrics = get(first["http"].as_str().unwrap().parse().unwrap(), "/metrics");
    for device in ["sim0/0", "sim0/1"] {
        let json =
            place.uahci(&format!("exec {device} -- smartctl --json=c -HA -d sat {{}}")).ok().json();
        let has = |name: &str, labels: &str, value: u64| {
            let line = format!("smartctl_device_{name}{{device=\"{device}\"{labels}}} {value}\n");
            assert!(metrics.contains(&line), "{line}{metrics}");
        };
        has("smart_status", "", json["smart_status"]["passed"].as_bool().unwrap().into());
        has("power_on_seconds", "", json["power_on_time"]["hours"].as_u64().unwrap() * 3600);
        has("power_cycle_count", "", json["power_cycle_count"].as_u64().unwrap());
        for row in json["ata_smart_attributes"]["table"].as_array().unwrap() {
            let all = "prefailure updated_online performance error_rate event_count auto_keep";
            let long: Vec<_> = all.split(' ').filter(|it| row["flags"][it] == true).collect();
            let short = row["flags"]["string"].as_str().unwrap().trim();
            let (id, name, long) = (&row["id"], &row["name"], long.join(","));
            for kind in ["value", "worst", "thresh", "raw"] {
                let labels = format!(
                    ",attribute_id=\"{id}\",attribute_name={name},attribute_flags_short=\"{short}\",\
                     attribute_flags_long=\"{long}\",attribute_value_type=\"{kind}\""
                );
                has(
                    "attribute",
                    &labels,
                    row[kind].as_u64().or(row[kind]["value"].as_u64()).unwrap(),
                );
            }
        }
    }
}

#[test]
fn bad_requests_are_refused_and_hold_up_no_bay() {
    let rack = Rack::new();
    let long = format!("GET / HTTP/1.1\r\nx: {}\r\n\r\n", "x".repeat(17 << 10));
    for (request, status) in [
        ("POST / HTTP/1.1\r\ncontent-length: 99999999999\r\n\r\n", " 405 "),
        ("GET /../etc/passwd HTTP/1.1\r\n\r\n", " 404 "),
        ("\0\r\n\r\n", " 400 "),
        (&long, " 431 "),
    ] {
        assert!(ask(rack.http, request).contains(status), "{status}");
    }

    let silent: Vec<_> = (0..100).map(|_| TcpStream::connect(rack.http).unwrap()).collect();
    rack.place.uahci("sct status sim0/0").ok();
    let refused = silent.into_iter().filter(|mut stream| {
        let mut reply = String::new();
        stream.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        stream.read_to_string(&mut reply).expect("the server ends a silent connection");
        reply.contains(" 503 ")
    });
    assert!((1..=40).contains(&refused.count()));
    until(|| get(rack.http, "/").contains("4 bays"));

    let other = Place::new();
    other.uahci(&format!("serve sim --http {}", rack.http)).exits(2).complains("cannot serve HTTP");
    other.uahci("serve sim --http rack:80").exits(2).complains("an IP address and a port");
}

#[test]
fn systemd_accepts_the_unit() {
    let (place, deploy) = (Place::new(), Path::new(env!("CARGO_MANIFEST_DIR")).join("../deploy"));
    let unit = fs::read_to_string(deploy.join("uahci.service")).unwrap();
    let unit = unit.replace("/usr/local/bin/uahci", program().to_str().unwrap());
    fs::write(place.path("uahci.service"), unit).unwrap();
    let ran = Uahci::new("systemd-analyze").arg("verify").arg(place.path("uahci.service")).ok();
    assert!(!ran.stderr.contains("uahci.service"), "{ran}");
}
