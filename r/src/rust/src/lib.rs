//! The R package's bridge: texts and columns in, texts and numbers out. It keeps no object that R could fail to save.

mod commands;

use std::sync::Arc;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use commands::Reply;
use crossmix::internal::{Column, Dictionary, Labels, MISSING, panic_message};
use crossmix::{Table, Watch};
use savvy::{IntegerSexp, ListSexp, OwnedListSexp, OwnedRealSexp, OwnedStringSexp, RealSexp, StringSexp, savvy};

unsafe extern "C" {
    safe fn crossmix_interrupted() -> std::ffi::c_int;
}

/// A factor's codes count from 1, and its missing code is negative.
fn labels(codes: &IntegerSexp, levels: &StringSexp) -> Labels {
    let mut dictionary = Dictionary::default();
    let recode: Vec<u32> = levels.iter().map(|level| dictionary.intern(level)).collect();
    let codes =
        codes.iter().map(|&code| recode.get((code as usize).wrapping_sub(1)).copied().unwrap_or(MISSING)).collect();
    Labels { codes, dictionary: Arc::new(dictionary), ordered: true }
}

/// Runs `work` on another thread, while this one watches for an interrupt. A failure is a kind and a message.
fn guarded(work: impl FnOnce(&Watch) -> crossmix::Result<Reply> + Send) -> Result<Reply, [String; 2]> {
    let (watch, (running, finished)) = (&Watch::default(), channel::<()>());
    std::thread::scope(|scope| {
        let worker = scope.spawn(move || {
            let _running = running;
            work(watch)
        });
        while finished.recv_timeout(Duration::from_millis(50)) == Err(RecvTimeoutError::Timeout) {
            if crossmix_interrupted() != 0 {
                watch.cancel();
            }
        }
        match worker.join() {
            Ok(result) => result.map_err(|error| [format!("{:?}", error.kind()).to_lowercase(), error.to_string()]),
            Err(panic) => Err(["internal".to_owned(), panic_message(&*panic)]),
        }
    })
}

/// Gives a list: the failure's kind and message if there was one, the reply's texts, then its numeric vectors.
#[savvy]
fn engine(
    command: &str,
    texts: StringSexp,
    numbers: ListSexp,
    codes: ListSexp,
    levels: ListSexp,
) -> savvy::Result<savvy::Sexp> {
    let numbers: Vec<(&str, RealSexp)> =
        numbers.iter().map(|(name, values)| Ok((name, values.try_into()?))).collect::<savvy::Result<_>>()?;
    let mut columns: Vec<Column> = numbers
        .iter()
        .map(|(name, values)| Column { name: (*name).into(), numbers: Some(values.as_slice().into()), labels: None })
        .collect();
    for ((name, codes), levels) in codes.iter().zip(levels.values_iter()) {
        let labels = Some(labels(&codes.try_into()?, &levels.try_into()?));
        match columns.iter_mut().find(|column| column.name == name) {
            Some(column) => column.labels = labels,
            None => columns.push(Column { name: name.into(), numbers: None, labels }),
        }
    }
    let texts = texts.to_vec();
    let work = |watch: &Watch| {
        commands::run(command, &texts, &columns.into_iter().try_fold(Table::new(), Table::with_column)?, watch)
    };
    let (failure, reply) =
        guarded(work).map_or_else(|failure| (failure.to_vec(), Reply::default()), |reply| (Vec::new(), reply));

    let mut list = OwnedListSexp::new(2 + reply.numbers.len(), false)?;
    list.set_value(0, OwnedStringSexp::try_from_slice(failure)?)?;
    list.set_value(1, OwnedStringSexp::try_from_slice(reply.texts)?)?;
    for (i, values) in reply.numbers.iter().enumerate() {
        list.set_value(2 + i, OwnedRealSexp::try_from_slice(values)?)?;
    }
    list.into()
}
