//! `crossmix means`. expected/means.R records emmeans' values.

use serde_json::Value;

use crate::{Scratch, assert_alike, codes, number, rows, run};

const FOLDER: &str = "crates/crossmix-cli/tests/expected";
const DESIGN: &str = "crates/crossmix-cli/tests/expected/design.csv";
const OUTCOMES: &str = "crates/crossmix-cli/tests/expected/outcomes.csv";
const CROSSED: &str = "y ~ f * g + x + (1|a) + (1|b)";

#[test]
fn means_trends_and_differences_are_emmeans_s() {
    for line in include_str!("../expected/means.jsonl").lines() {
        let case: Value = serde_json::from_str(line).unwrap();
        let file = format!("{FOLDER}/{}", case["file"].as_str().unwrap());
        let mut arguments = vec!["means", &file, case["formula"].as_str().unwrap(), "--pairs", "--json"];
        arguments.extend(case["flags"].as_array().unwrap().iter().map(|flag| flag.as_str().unwrap()));
        let found = run(&arguments).json();
        for (ours, theirs) in [(&found["means"], &case["means"]), (&found["contrasts"], &case["pairs"])] {
            let (ours, theirs) = (ours.as_array().unwrap(), theirs.as_array().unwrap());
            assert_eq!(ours.len(), theirs.len(), "{arguments:?}");
            for (ours, theirs) in ours.iter().zip(theirs) {
                let fields = ["estimate", "std_error", "df", "lower", "upper", "p_value"];
                for (field, value) in fields.into_iter().zip(theirs.as_array().unwrap()) {
                    let allowed = || match field {
                        "df" => 1e-3 * number(value),
                        "p_value" => 1e-4,
                        // R finds the quantile of the range to four decimals.
                        "lower" | "upper" => 5e-4 * number(&theirs[1]),
                        _ => 1e-4 * number(&theirs[1]),
                    };
                    let is_close = |ours: f64| (ours - number(value)).abs() <= allowed();
                    let agrees = ours[field].as_f64().map_or(value.is_null(), is_close);
                    assert!(agrees, "{arguments:?}: {field} of {ours} is not {value}");
                }
            }
        }
    }
}

#[test]
fn a_population_mean_is_the_integral_over_the_effects() {
    let model = [OUTCOMES, "right ~ x + f + (x|a) + (1|b)", "--family", "binomial", "--json"];
    let ask = |command: &str, flags: &[&str]| run(&[&[command], &model[..], flags].concat()).json();
    let (fit, of) = (ask("fit", &[]), ["--of", "f", "--at", "x=1.5"]);
    let (links, averages) = (ask("means", &of), ask("means", &[&of[..], &["--scale", "population"]].concat()));
    let variance = |k: usize| number(&fit["random"][k]["variance"]);
    let covariance = number(&fit["correlations"][0]["covariance"]);
    let spread = (variance(0) + 3.0 * covariance + 2.25 * variance(1) + variance(2)).sqrt();
    for (link, average) in links["means"].as_array().unwrap().iter().zip(averages["means"].as_array().unwrap()) {
        let term = |z: f64| (-0.5 * z * z).exp() / (1.0 + (-number(&link["estimate"]) - spread * z).exp());
        let integral =
            (-800..=800).map(|i| 0.01 * term(0.01 * f64::from(i))).sum::<f64>() / std::f64::consts::TAU.sqrt();
        assert!((number(&average["estimate"]) - integral).abs() < 1e-8, "{average} is not {integral}");
        assert!(number(&average["lower"]) < integral && integral < number(&average["upper"]));
    }
}

#[test]
fn a_random_term_s_means_are_the_intercept_plus_its_effects() {
    let scratch = Scratch::new();
    let (effects, formula) = (scratch.path("effects.csv"), "y ~ (1|a) + (1|b)");
    let fit = run(&["fit", DESIGN, formula, "--json", "--effects", &effects]).json();
    let (means, effects) =
        (run(&["means", DESIGN, formula, "--of", "a", "--json"]).json(), std::fs::read_to_string(effects));
    let means = means["means"].as_array().unwrap();
    assert_eq!(means.len(), 9);
    for (mean, effect) in means.iter().zip(rows(&effects.unwrap())) {
        let expected = number(&fit["fixed"][0]["estimate"]) + effect[2].parse::<f64>().unwrap();
        assert!(mean["level"] == effect[1] && (number(&mean["estimate"]) - expected).abs() < 1e-9, "{mean}");
    }
}

#[test]
fn a_robust_difference_is_its_coefficient_in_memory_and_from_a_stream() {
    let model = [DESIGN, "y ~ g + x + (1|a) + (1|b)", "--intervals", "robust", "--json"];
    let ask = |flags: &[&str]| run(&[&["means", "--of", "g", "--pairs"], &model[..], flags].concat()).json();
    let (fit, means) = (run(&[&["fit"], &model[..]].concat()).json(), ask(&[]));
    for field in ["std_error", "df", "p_value"] {
        assert_alike(&means["contrasts"][0][field], &fit["fixed"][1][field], 1e-9, field);
    }
    assert_alike(&fit["tests"][0]["p_value"], &fit["fixed"][1]["p_value"], 1e-9, "the test");
    assert_alike(&ask(&["--stream", "--threads", "3"]), &means, 1e-9, "the stream");
}

#[test]
fn what_has_no_answer_is_said() {
    let ask = |flags: &[&str]| run(&[&["means", DESIGN, CROSSED], flags].concat());
    ask(&["--of", "ff"]).fails(1, &["`ff`", "`f`"]);
    ask(&["--of", "x", "--pairs"]).fails(2, &["no pairs"]);
    ask(&["--of", "f", "--at", "z=1"]).fails(1, &["`z`"]);
    ask(&["--of", "a", "--intervals", "robust"]).fails(1, &["no robust intervals"]);
    ask(&["--of", "x", "--by", "a"]).fails(1, &["`a` is a random term"]);
    run(&["means", DESIGN, "y ~ f + (1|a) + (1|a:f)", "--of", "a", "--by", "f"]).fails(1, &["effects of `a:f`"]);
    run(&["means", DESIGN, "y ~ I(x > 2) + (1|a)", "--of", "x"]).fails(1, &["flat in `x`"]);
    run(&["means", DESIGN, "log(y) ~ f + (1|a)", "--of", "f", "--scale", "response"])
        .fails(2, &["not transformed back"]);
    let holed = ask(&["--of", "f", "--subset", "f != 'top' | g != 'no'", "--json"]).json();
    assert!(codes(&holed).contains(&"not_estimable") && codes(&holed).contains(&"interaction"), "{holed}");
}
