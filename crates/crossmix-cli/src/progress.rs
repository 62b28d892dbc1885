//! A progress bar for work that takes over a second, on a terminal only.

use std::io::IsTerminal;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use crossmix::Watch;
use indicatif::{ProgressBar, ProgressStyle};

pub fn shown<T>(watch: &Watch, work: impl FnOnce() -> T) -> T {
    if !std::io::stderr().is_terminal() {
        return work();
    }
    std::thread::scope(|scope| {
        let (_running, finished) = channel::<()>();
        scope.spawn(move || {
            let runs_for = |milliseconds| {
                finished.recv_timeout(Duration::from_millis(milliseconds)) == Err(RecvTimeoutError::Timeout)
            };
            if !runs_for(1000) {
                return;
            }
            let style = ProgressStyle::with_template("{msg:10} {bar:30} {percent:>3}% {elapsed}")
                .unwrap_or_else(|_| ProgressStyle::default_bar());
            let bar = ProgressBar::new(1000).with_style(style).with_elapsed(Duration::from_secs(1));
            while runs_for(100) {
                let progress = watch.progress();
                bar.set_message(progress.stage);
                bar.set_position((progress.fraction * 1000.0) as u64);
            }
            bar.finish_and_clear();
        });
        work()
    })
}
