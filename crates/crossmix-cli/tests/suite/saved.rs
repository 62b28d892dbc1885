//! Model files of each released version open whole, and predict as they did.

use serde_json::Value;

use crate::{assert_alike, root, rows, run};

const FOLDER: &str = "crates/crossmix-cli/tests/expected/version-1";
const MODELS: [&str; 7] = ["factors", "contrasts", "poly", "decompose", "offsets", "nesting", "boundary"];

fn read(name: &str) -> String {
    std::fs::read_to_string(root().join(FOLDER).join(name)).unwrap()
}

#[test]
fn version_one_files_predict_what_their_release_did() {
    let numbers = |csv: &str| rows(csv).iter().flatten().map(|field| field.parse::<f64>().ok()).collect::<Value>();
    for name in MODELS {
        let predicted = run(&["predict", &format!("{FOLDER}/{name}.json"), &format!("{FOLDER}/new.csv")]).text();
        assert_alike(&numbers(&predicted), &numbers(&read(&format!("{name}.csv"))), 1e-10, name);
    }
    assert!(read("boundary.json").contains("\"boundary\":true"));
}

#[test]
fn version_one_files_are_written_back_to_the_byte() {
    for name in MODELS {
        let text = read(&format!("{name}.json"));
        assert_eq!(crossmix::Model::from_json(&text).unwrap().to_json(), text, "{name}");
    }
}
