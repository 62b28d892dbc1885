//! The docs' commands run, and print what the docs say they print.

use std::path::Path;
use std::process::Command;

use crate::{Scratch, root};

/// In a `console` block, a line that starts with `$ ` is a command, and the lines under it are among its output.
#[test]
fn console_blocks_are_true() {
    let pages = root()
        .join("docs")
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.extension().is_some_and(|end| end == "md"));
    let binaries = Path::new(env!("CARGO_BIN_EXE_crossmix")).parent().unwrap();
    let mut commands = 0;
    for page in pages.chain([root().join("README.md")]) {
        let (text, scratch) = (std::fs::read_to_string(&page).unwrap(), Scratch::new());
        assert!(
            Command::new("cp").arg("-R").arg(root().join("examples")).arg(scratch.path("")).status().unwrap().success()
        );
        for block in text.split("```console").skip(1).map(|rest| rest.split("```").next().unwrap().replace("\\\n", ""))
        {
            for (command, shown) in
                block.split("\n$ ").skip(1).map(|entry| entry.split_once('\n').unwrap_or((entry, "")))
            {
                let script =
                    format!("set -o pipefail; exec 2>&1; {}", command.replace("cargo run --release --", "crossmix"));
                let path = format!("{}:{}", binaries.display(), std::env::var("PATH").unwrap());
                let output = Command::new("bash")
                    .args(["-c", &script])
                    .env("PATH", path)
                    .current_dir(scratch.path(""))
                    .output()
                    .unwrap();
                let printed = String::from_utf8(output.stdout).unwrap();
                assert!(output.status.success(), "{}: {command}\n{printed}", page.display());
                for line in shown.lines().filter(|line| *line != "...") {
                    assert!(
                        line.is_empty() || printed.lines().any(|ours| ours == line),
                        "{}: {command}\nno line `{line}` in:\n{printed}",
                        page.display()
                    );
                }
                commands += 1;
            }
        }
    }
    assert!(commands >= 15, "only {commands} commands were found");
}
