//! A watch on a thread of its own, and what it says.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::mpsc::{self, Receiver};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use uahci::{Controller, Options};
use uahci_qualify::{Bay, BayNews, Consent, DriveReport, News, Plan, Run, Watch};
use uahci_sim::{Simulator, Spec};

pub const WRITE: &str = "[[step]]\nkind = 'write-verify'\nsize = '64KiB'";
pub const SCAN: &str = "[[step]]\nkind = 'scan'\nsize = '64KiB'\n[[step]]\nkind = 'health'";

pub fn simulator(spec: &str) -> Simulator {
    spec.parse::<Spec>().unwrap().build().unwrap()
}

/// New, or resumed if the folder has a run. It may destroy blank drives.
pub fn watch(plan: &str, folder: &Path) -> Watch {
    let plan = Plan::parse("test", &format!("version = 2\n{plan}")).unwrap();
    let mut watch = match folder.join("results.jsonl").exists() {
        true => Watch::resume(plan, folder).unwrap(),
        false => Watch::new(plan, folder).unwrap(),
    };
    watch.set_consent(Consent::BlankOr(Vec::new()));
    watch
}

pub struct Line {
    sims: Vec<Simulator>,
    stop: Arc<AtomicBool>,
    thread: JoinHandle<Run>,
    news: Receiver<(usize, String)>,
    unread: Vec<(usize, String)>,
}

impl Line {
    pub fn start(mut watch: Watch, sims: &[&Simulator]) -> Self {
        for (number, &sim) in sims.iter().enumerate() {
            let controller = Controller::new(sim.clone()).unwrap();
            for port in controller.ports() {
                watch.add(Bay::new(&format!("{number}/{port}"), &controller, port, Options::new()));
            }
        }
        let (stop, (sender, news)) = (Arc::<AtomicBool>::default(), mpsc::channel());
        let tell = move |bay, news: BayNews<'_>| {
            let about = |it: DriveReport<'_>| {
                format!("{} {}: {}", it.id(), it.verdict().name(), it.reason())
            };
            let text = match news {
                BayNews::Testing(_, News::Started(step)) => format!("started {step}"),
                BayNews::Testing(..) | BayNews::Looking => return,
                BayNews::Finished(drive) => format!("finished {}", about(drive)),
                BayNews::Returned(drive) => format!("returned {}", about(drive)),
                BayNews::LeftAlone(_, why) => format!("left alone: {why}"),
                other => format!("{other:?}").to_lowercase(),
            };
            sender.send((bay, text)).unwrap();
        };
        let asked = stop.clone();
        let thread = thread::spawn(move || watch.run(|| asked.load(SeqCst), tell).unwrap());
        let sims = sims.iter().map(|&it| it.clone()).collect();
        Self { sims, stop, thread, news, unread: Vec::new() }
    }

    /// The bay's next news that begins with one of these.
    #[track_caller]
    pub fn next(&mut self, bay: usize, starts: &[&str]) -> String {
        loop {
            let known = self.unread.iter().position(|it| it.0 == bay);
            let (from, text) = match known {
                Some(place) => self.unread.remove(place),
                None => self.news.recv_timeout(Duration::from_secs(120)).unwrap(),
            };
            if from != bay {
                self.unread.push((from, text));
            } else if starts.iter().any(|start| text.starts_with(start)) {
                return text;
            }
        }
    }

    /// Asserts how the bay's next drive ends.
    #[track_caller]
    pub fn ends(&mut self, bay: usize, start: &str) -> String {
        let text = self.next(bay, &["finished", "returned", "left alone", "lost"]);
        assert!(text.starts_with(start), "bay {bay}: {text:?} is not {start:?}");
        text
    }

    /// A bay of the first controller.
    #[track_caller]
    pub fn pull(&mut self, bay: usize) {
        self.sims[0].request(&format!("fault@{bay}=pull")).unwrap();
        self.next(bay, &["empty"]);
    }

    pub fn stop(self) -> Run {
        self.stop.store(true, SeqCst);
        let run = self.thread.join().unwrap();
        self.sims.iter().for_each(|sim| assert_eq!(sim.violations(), []));
        run
    }
}
