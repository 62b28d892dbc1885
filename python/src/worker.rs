//! Runs work away from the interpreter's thread, which stays free to see Ctrl-C and to answer calls back into Python.

use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::time::Duration;

use crossmix::internal::{on_threads, panic_message};
use crossmix::{Error, ErrorKind, Watch};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

pyo3::import_exception!(crossmix._errors, CrossmixError);

pub trait OrRaise<T> {
    fn or_raise(self) -> PyResult<T>;
}

impl<T> OrRaise<T> for crossmix::Result<T> {
    fn or_raise(self) -> PyResult<T> {
        self.map_err(|error| CrossmixError::new_err((error.to_string(), format!("{:?}", error.kind()).to_lowercase())))
    }
}

type Call = Box<dyn FnOnce(Python) -> PyResult<()> + Send>;

pub struct Bridge {
    pub watch: Watch,
    calls: Sender<Call>,
}

impl Bridge {
    /// Runs `call` on the thread that started the work. If it raises, the work ends and that exception is raised.
    pub fn ask<T: Send + 'static>(
        &self,
        call: impl FnOnce(Python) -> PyResult<T> + Send + 'static,
    ) -> crossmix::Result<T> {
        let (reply, replied) = channel();
        _ = self.calls.send(Box::new(move |py| call(py).map(|value| _ = reply.send(value))));
        replied.recv().map_err(|_| Error::new(ErrorKind::Cancelled, "cancelled"))
    }
}

pub fn run<T: Send>(
    py: Python,
    threads: Option<usize>,
    work: impl FnOnce(&Bridge) -> crossmix::Result<T> + Send,
) -> PyResult<T> {
    py.detach(|| {
        let ((calls, called), watch) = (channel::<Call>(), Watch::default());
        let bridge = Bridge { watch: watch.clone(), calls };
        std::thread::scope(|scope| {
            let worker = scope.spawn(move || on_threads(threads, move || work(&bridge)));
            let mut raised = None;
            loop {
                let outcome = match called.recv_timeout(Duration::from_millis(50)) {
                    Err(RecvTimeoutError::Disconnected) => break,
                    _ if raised.is_some() => continue,
                    Err(RecvTimeoutError::Timeout) => Python::attach(|py| py.check_signals()),
                    Ok(call) => Python::attach(call),
                };
                raised = outcome.err().inspect(|_| watch.cancel());
            }
            match (raised, worker.join()) {
                (Some(exception), _) => Err(exception),
                (None, Ok(result)) => result.or_raise(),
                (None, Err(panic)) => Err(PyRuntimeError::new_err(panic_message(&*panic))),
            }
        })
    })
}
