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

/// Every value of the old file is in the same place in the new.
fn assert_kept(old: &Value, new: &Value, place: &str) {
    match old {
        Value::Object(fields) => fields.iter().for_each(|(key, old)| assert_kept(old, &new[key], key)),
        Value::Array(items) => {
            assert_eq!(Some(items.len()), new.as_array().map(Vec::len), "{place}");
            items.iter().enumerate().for_each(|(i, old)| assert_kept(old, &new[i], place));
        }
        _ => assert!(old == new || place == "version", "{place}: {old} became {new}"),
    }
}

#[test]
fn version_one_files_are_written_back_whole() {
    for name in MODELS {
        let old = read(&format!("{name}.json"));
        let new = crossmix::Model::from_json(&old).unwrap().to_json();
        assert_kept(&serde_json::from_str(&old).unwrap(), &serde_json::from_str(&new).unwrap(), name);
    }
}
