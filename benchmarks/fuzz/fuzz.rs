//! Fuzzes the formula parser, the format detector, the model-file reader, folders or Arrow batches, as `FUZZ` says.
//! Whatever is accepted is then used, since a panic further on is as bad.

#![no_main]

mod parts;

use std::sync::LazyLock;

use crossmix::{Formula, Model, Options, ReliabilityRequest, Table};
use crossmix_io::ReadOptions;

static ROWS: LazyLock<Table> = LazyLock::new(|| {
    let mut options = ReadOptions::default();
    options.max_rows = Some(50);
    let formula = Formula::parse("y ~ x + z + f + g + k + (1|a) + (1|b) + (1|c)").unwrap();
    crossmix_io::read("crates/crossmix-cli/tests/expected/design.csv", &[formula], &options).unwrap()
});

fn formula(bytes: &[u8]) -> crossmix::Result<()> {
    let fit = crossmix::fit(&*ROWS, &Formula::parse(&String::from_utf8_lossy(bytes))?, &Options::default())?;
    assert!(!fit.results().to_string().contains("NaN") || bytes.windows(3).any(|word| word == b"NaN"));
    Model::from_json(fit.model()?.to_json()).expect("a saved model can be read").predict(&ROWS, 0.9).map(drop)
}

fn file(bytes: &[u8]) -> crossmix::Result<()> {
    let path = std::env::temp_dir().join(format!("crossmix-fuzz-{}", std::process::id()));
    std::fs::write(&path, bytes).unwrap();
    let (formula, mut options) = ([Formula::parse("y ~ x + (1|a)")?], ReadOptions::default());
    options.wide = bytes.len().is_multiple_of(4);
    crossmix::fit(&crossmix_io::read(path, &formula, &options)?, &formula[0], &Options::default()).map(drop)
}

fn model(bytes: &[u8]) -> crossmix::Result<()> {
    let model = Model::from_json(bytes)?;
    _ = (model.results().to_string(), model.effects(), model.predict(&ROWS, 0.9), model.residuals(&ROWS));
    model.reliability(&ReliabilityRequest::new("a")).map(drop)
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    _ = match std::env::var("FUZZ").as_deref() {
        Ok("formula") => formula(bytes),
        Ok("file") => file(bytes),
        Ok("folder") => parts::folder(bytes),
        Ok("batches") => parts::batches(bytes),
        _ => model(bytes),
    };
});
