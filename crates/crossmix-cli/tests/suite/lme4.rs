//! Against lme4 and lmerTest, whose values expected/make.R records.

use serde_json::Value;

use crate::{Scratch, number, rows, run};

fn named<'v>(list: &'v Value, key: &str, name: &str) -> Option<&'v Value> {
    list.as_array().unwrap().iter().find(|item| item[key] == name)
}

#[test]
fn names_estimates_tests_effects_and_profiles_match() {
    let cases: Vec<Value> =
        include_str!("../expected/lme4.jsonl").lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(cases.len() > 60);
    let scratch = Scratch::new();
    let (model, effects) = (scratch.path("model.json"), scratch.path("effects.csv"));
    for case in &cases {
        let [file, formula, method] = ["file", "formula", "method"].map(|key| case[key].as_str().unwrap());
        let close = |what: &str, ours: f64, theirs: &Value, allowed: f64| {
            assert!((ours - number(theirs)).abs() <= allowed, "{formula} by {method}: {what} is {ours}, not {theirs}");
        };
        let mut arguments =
            vec!["fit", file, formula, "--method", method, "--json", "--save", &model, "--effects", &effects];
        arguments.extend(case["flags"].as_array().unwrap().iter().map(|flag| flag.as_str().unwrap()));
        let fit = run(&arguments).json();
        for key in ["log_likelihood", "aic", "bic", "observations"] {
            close(key, number(&fit[key]), &case[key], 1e-6);
        }
        let fixed = fit["fixed"].as_array().unwrap();
        assert_eq!(fixed.iter().map(|c| c["term"].clone()).collect::<Value>(), case["names"], "{formula}");
        for (ours, theirs) in fixed.iter().zip(case["fixed"].as_array().unwrap()) {
            close("an estimate", number(&ours["estimate"]), &theirs[0], 1e-4 * number(&theirs[1]));
            close("a standard error", number(&ours["std_error"]), &theirs[1], 1e-4 * number(&theirs[1]));
            close("a df", number(&ours["df"]), &theirs[2], 2e-3 * number(&theirs[2]));
        }
        let noise = number(&case["variances"]["Residual"]);
        for (group, theirs) in case["variances"].as_object().unwrap() {
            close(
                group,
                number(&named(&fit["random"], "group", group).unwrap()["variance"]),
                theirs,
                1e-4 * number(theirs).max(noise),
            );
        }
        for (term, theirs) in case["tests"].as_object().into_iter().flatten().filter(|(_, test)| test[0].is_number()) {
            let ours = named(&fit["tests"], "term", term).unwrap();
            for (i, key, tolerance) in [(0, "f", 1e-4), (1, "df1", 0.0), (2, "df2", 2e-3)] {
                close(&format!("{key} of {term}"), number(&ours[key]), &theirs[i], tolerance * number(&theirs[i]));
            }
        }
        // The level that this subset leaves out cannot be predicted.
        let has_all_levels = !arguments.contains(&"f != \"low\" & x < 3");
        let (written, predicted) = (std::fs::read_to_string(&effects).unwrap(), run(&["predict", &model, file]));
        assert_eq!(predicted.status == 0, has_all_levels, "{}", predicted.errors);
        for theirs in case["effects"].as_array().unwrap() {
            let ours =
                rows(&written).into_iter().find(|row| theirs["group"] == row[0] && theirs["level"] == row[1]).unwrap();
            close("an effect", ours[2].parse().unwrap(), &theirs["estimate"], 1e-4 * noise.sqrt());
            close("its deviation", ours[3].parse().unwrap(), &theirs["sd"], 1e-4 * noise.sqrt());
        }
        for (row, theirs) in case["fitted"].as_object().unwrap().iter().filter(|_| has_all_levels) {
            close(
                "a fit",
                rows(&predicted.out)[row.parse::<usize>().unwrap() - 1][0].parse().unwrap(),
                theirs,
                1e-4 * noise.sqrt(),
            );
        }
        if let Some(profiles) = case["profile"].as_object() {
            let fit = run(&["fit", file, formula, "--intervals", "profile", "--json"]).json();
            for (name, theirs) in profiles {
                let ours = named(&fit["fixed"], "term", name).or(named(&fit["random"], "group", name)).unwrap();
                let allowed = 1e-4 * (number(&theirs[1]) - number(&theirs[0]));
                close(name, number(&ours["lower"]), &theirs[0], allowed);
                close(name, number(&ours["upper"]), &theirs[1], allowed);
            }
        }
    }
}
