//! Binary and count responses, through each command. expected/families.R records glmmTMB's values.

use serde_json::Value;

use crate::{Ran, Scratch, assert_alike, codes, fit_text, number, root, rows, run, run_with};

const DATA: &str = "crates/crossmix-cli/tests/expected/outcomes.csv";
const BINARY: &str = "right ~ x + f + (1|a) + (1|b)";
const BINOMIAL: [&str; 2] = ["--family", "binomial"];

fn binomial(arguments: &[&str]) -> Ran {
    run(&[arguments, &BINOMIAL].concat())
}

fn message<'v>(result: &'v Value, code: &str) -> &'v str {
    let note = result["diagnostics"].as_array().unwrap().iter().find(|note| note["code"] == code);
    note.unwrap_or_else(|| panic!("no {code} in {}", result["diagnostics"]))["message"].as_str().unwrap()
}

#[test]
fn estimates_wald_intervals_effects_and_predictions_are_glmm_tmb_s() {
    let scratch = Scratch::new();
    let (model, effects) = (scratch.path("model.json"), scratch.path("effects.csv"));
    for line in include_str!("../expected/glmmTMB.jsonl").lines() {
        let case: Value = serde_json::from_str(line).unwrap();
        let [formula, family, link] = ["formula", "family", "link"].map(|key| case[key][0].as_str().unwrap());
        let close = |what: &str, ours: f64, theirs: &Value, allowed: f64| {
            assert!((ours - number(theirs)).abs() <= allowed, "{formula}, {link}: {what} is {ours}, not {theirs}");
        };
        let mut arguments =
            vec!["fit", DATA, formula, "--family", family, "--link", link, "--intervals", "wald", "--json"];
        arguments.extend(["--save", &model, "--effects", &effects]);
        arguments.extend(case["weights"][0].as_str().into_iter().flat_map(|column| ["--weights", column]));
        let fit = run(&arguments).json();
        for key in ["log_likelihood", "aic"] {
            close(key, number(&fit[key]), &case[key][0], 1e-6);
        }

        // glmmTMB gives a row of two ends and an estimate for each parameter.
        let all = |ours: Vec<[f64; 3]>, key: &str| {
            assert_eq!(ours.len(), case[key].as_array().unwrap().len(), "{formula}: {key}");
            for (ours, theirs) in ours.iter().zip(case[key].as_array().unwrap()) {
                (0..3).for_each(|k| close(key, ours[k], &theirs[k], 2e-4 * (ours[1] - ours[0])));
            }
        };
        let listed = |key: &str, estimate: &str, scale: fn(f64) -> f64| {
            let row = |item: &Value| ["lower", "upper", estimate].map(|field| scale(number(&item[field])));
            fit[key].as_array().unwrap().iter().map(row).collect::<Vec<_>>()
        };
        all(listed("fixed", "estimate", |value| value), "coefficients");
        all(listed("random", "variance", f64::sqrt), "deviations");
        all(listed("correlations", "estimate", |value| value), "correlations");
        let theta = || ["dispersion_lower", "dispersion_upper", "dispersion"].map(|key| number(&fit[key]));
        all(Vec::from_iter((family == "negative-binomial").then(theta)), "dispersion");

        close(
            "an effect",
            rows(&std::fs::read_to_string(&effects).unwrap())[0][2].parse().unwrap(),
            &case["effect"][0],
            1e-4,
        );
        for (scale, key) in [("response", "fitted"), ("link", "links")] {
            let predicted = run(&["predict", &model, DATA, "--scale", scale]).text();
            (0..3).for_each(|i| close(key, rows(&predicted)[i][0].parse().unwrap(), &case[key][i], 1e-4));
        }
    }
}

#[test]
fn a_profile_ends_where_the_deviance_has_risen_by_the_quantile() {
    let fit = binomial(&["fit", DATA, BINARY, "--intervals", "profile", "--json"]).json();
    for end in ["lower", "upper"] {
        let held = format!("right ~ offset({} * x) + f + (1|a) + (1|b)", fit["fixed"][1][end]);
        let fall = number(&fit["log_likelihood"])
            - number(&binomial(&["fit", DATA, &held, "--json"]).json()["log_likelihood"]);
        assert!((2.0 * fall - 3.841_459).abs() < 3e-3, "{fall}");
    }
    let compared = binomial(&["compare", DATA, "right ~ x + f", "right ~ x + f + (1|a)", BINARY, "--json"]).json();
    assert_alike(&compared["models"][2]["log_likelihood"], &fit["log_likelihood"], 1e-9, "the likelihood");
    assert!(compared["method"] == "ML" && compared["models"][1]["boundary_mixture"] == true);
}

#[test]
fn rows_merge_alike_in_any_order_at_any_thread_count_and_in_a_stream() {
    let (scratch, text) = (Scratch::new(), std::fs::read_to_string(root().join(DATA)).unwrap());
    let (header, body) = text.split_once('\n').unwrap();
    let copies = 400;
    let many = scratch.write("many.csv", format!("{header}\n{}", body.repeat(copies)));
    let lines: String = body.lines().rev().map(|line| format!("{line},{copies}\n")).collect();
    let weighted = scratch.write("weighted.csv", format!("{header},w\n{lines}"));
    for (formula, family) in
        [("right ~ x + (x|a) + (1|b)", "binomial"), ("count ~ f + (1|a) + (1|b)", "negative-binomial")]
    {
        let fit = |data: &str, flags: &[&str]| {
            run(&[&["fit", data, formula, "--family", family, "--json"], flags].concat()).json()
        };
        let one = fit(&many, &["--threads", "1"]);
        assert_eq!(one, fit(&many, &["--threads", "2"]));
        for other in [fit(&many, &["--stream"]), fit(&weighted, &["--weights", "w"])] {
            assert_alike(&other["log_likelihood"], &one["log_likelihood"], 1e-10, formula);
            assert_alike(&other["fixed"][1]["upper"], &one["fixed"][1]["upper"], 1e-4, formula);
        }
    }
}

#[test]
fn bad_responses_are_errors_with_their_line() {
    let data = |last: &str| format!("a,y,n\nu,0,2\nu,1,2\nv,1,3\nv,{last}\n");
    for (last, response, flags, words) in [
        ("-1,3", "y", &["--family", "poisson"][..], "the count -1, which is negative"),
        ("2.5,3", "y", &["--family", "negative-binomial"], "the count 2.5, which is not a whole number"),
        ("2,3", "y", &BINOMIAL, "2, but a binomial response is 0 or 1"),
        ("0.5,2", "y", &BINOMIAL, "a proportion with its trials as the weights"),
        ("4,3", "cbind(y, n - y)", &BINOMIAL, "more successes than trials"),
        ("3,0", "cbind(y, n - y)", &BINOMIAL, "more successes than trials"),
        ("1.5,3", "cbind(y, n - y)", &BINOMIAL, "1.5 successes, which is not a whole number"),
        ("0.5,3", "y", &["--family", "binomial", "--weights", "n"], "not a whole number of successes"),
        ("2,3", "y", &["--family", "binomial", "--weights", "n"], "more successes than trials"),
    ] {
        fit_text(data(last), &format!("{response} ~ (1|a)"), flags).fails(1, &["line 5", words]);
    }
    let empty = fit_text(data("0,0"), "cbind(y, n - y) ~ (1|a)", &BINOMIAL).json();
    assert!(empty["observations"] == 3 && message(&empty, "zero_weights").contains("no trials"));
    fit_text(data("1,3"), "I(0 * y) ~ (1|a)", &BINOMIAL).fails(1, &["zero on every row"]);
    fit_text("a,y\nu,0\nv,1\nw,1\n", "y ~ (1|a)", &BINOMIAL).fails(1, &["one trial in each level"]);
}

#[test]
fn what_is_not_fitted_is_refused_by_name() {
    for (flags, status, words) in [
        (&["--family", "Gamma"][..], 1, "Gamma family"),
        (&["--family", "ordinal"], 1, "ordinal responses"),
        (&["--family", "zero-inflated-poisson"], 1, "zero inflation"),
        (&["--family", "poisson", "--nAGQ", "7"], 1, "nAGQ above 1"),
        (&["--family", "poisson", "--residual-by", "f"], 1, "no residual variance"),
        (&["--family", "poisson", "--intervals", "asymptotic"], 1, "Gaussian"),
        (&["--family", "poisson", "--link", "logit"], 2, "does not take the logit link"),
        (&["--family", "poison"], 2, "negative-binomial"),
    ] {
        run(&[&["fit", DATA, "count ~ (1|a)"], flags].concat()).fails(status, &[words]);
    }
    binomial(&["fit", DATA, "f ~ (1|a)"]).fails(1, &["has 3", "Ordinal"]);
}

#[test]
fn separation_names_its_term_and_leaves_the_other_estimates_as_they_are() {
    let formula = "I(right == 'yes' | f == 'top') ~ x + f + (1|a) + (1|b)";
    for link in ["logit", "probit", "cloglog"] {
        let fit = binomial(&["fit", DATA, formula, "--link", link, "--json"]).json();
        let rest = binomial(&["fit", DATA, formula, "--link", link, "--subset", "f != 'top'", "--json"]).json();
        let note = message(&fit, "separation");
        assert!(note.contains("`f` picks out") && note.contains("are all successes, so `ftop` would"), "{note}");
        assert!(
            fit["fixed"][3]["std_error"].is_null()
                && fit["fixed"][3]["p_value"].is_null()
                && fit["tests"][1]["f"].is_null()
        );
        assert_alike(&fit["log_likelihood"], &rest["log_likelihood"], 1e-9, link);
        for (j, key) in (0..3).flat_map(|j| [(j, "estimate"), (j, "std_error"), (j, "upper")]) {
            assert!((number(&fit["fixed"][j][key]) - number(&rest["fixed"][j][key])).abs() < 1e-3, "{link}: {key} {j}");
        }
    }
    let zeros = run(&["fit", DATA, "I(count * (f != 'low')) ~ f + (1|a)", "--family", "poisson", "--json"]).json();
    assert!(message(&zeros, "separation").contains("all zero, so `(Intercept)`, `fmid`"));
    binomial(&["fit", DATA, "I(x > 0.25) ~ f + x + n + (1|a)"]).fails(1, &["separation: `x` tells"]);
    let pure = run(&["fit", DATA, "I(a %in% c('a01', 'a02', 'a05')) ~ (1|a)", "--family", "binomial", "--json"]);
    assert!(pure.errors.contains("warning: separation: within each level of `a`"), "{}", pure.errors);
}

#[test]
fn doubts_about_the_family_are_voiced() {
    let fit = |formula: &str, family: &str| run(&["fit", DATA, formula, "--family", family, "--json"]).json();
    let counts = "count ~ x + f + offset(log(n)) + (x|a) + (1|b)";
    let [poisson, wider] = ["poisson", "negative-binomial"].map(|family| fit(counts, family));
    assert!(
        message(&poisson, "overdispersion").contains("negative-binomial") && !codes(&wider).contains(&"overdispersion")
    );
    let narrower = fit("n ~ (1|a)", "negative-binomial");
    assert!(narrower["dispersion"].is_null() && narrower["dispersion_lower"].as_f64() > Some(10.0));
    assert_alike(&narrower["log_likelihood"], &fit("n ~ (1|a)", "poisson")["log_likelihood"], 1e-10, "the limit");

    assert!(message(&fit("I(count > 2) ~ (1|a)", "gaussian"), "two_values").contains("binomial"));
    assert!(message(&fit("right ~ (1|a:b)", "binomial"), "laplace").contains("`a:b`"));
    let sound = fit(BINARY, "binomial");
    assert_eq!(codes(&sound), ["success_label"]);
    assert!(message(&sound, "success_label").contains("`yes` is the success") && sound["overdispersion"].is_null());
}

#[test]
fn reliability_is_on_the_latent_scale() {
    for (link, noise) in [("logit", std::f64::consts::PI.powi(2) / 3.0), ("probit", 1.0)] {
        let fit = binomial(&["fit", DATA, BINARY, "--link", link, "--json"]).json();
        let sizes = ["--object", "a", "--sizes", "b=5,replicates=2", "--json"];
        let found = binomial(&[&["reliability", DATA, BINARY, "--link", link][..], &sizes].concat()).json();
        let [a, b] = [0, 1].map(|k| number(&fit["random"][k]["variance"]));
        let expected = [a / (a + b + noise), a / (a + noise), a / (a + b / 5.0 + noise / 10.0), a / (a + noise / 10.0)];
        for (ours, expected) in found["coefficients"].as_array().unwrap().iter().zip(expected) {
            assert_alike(&ours["estimate"], &expected.into(), 1e-12, link);
            assert!(number(&ours["lower"]) < expected && expected < number(&ours["upper"]));
        }
    }
}

#[test]
fn an_unseen_level_adds_its_variance_to_the_link() {
    let scratch = Scratch::new();
    let model = scratch.path("model.json");
    let fit = binomial(&["fit", DATA, BINARY, "--save", &model, "--json"]).json();
    let predict = |scale: &str| {
        let printed = run_with(b"a,b,x,f\nnew,new,0,low\n", &["predict", &model, "-", "--scale", scale]).text();
        rows(&printed)[0].iter().map(|field| field.parse().unwrap()).collect::<Vec<f64>>()
    };
    let (link, response, intercept) = (predict("link"), predict("response"), &fit["fixed"][0]);
    let variance = number(&intercept["std_error"]).powi(2)
        + number(&fit["random"][0]["variance"])
        + number(&fit["random"][1]["variance"]);
    assert!((link[0] - number(&intercept["estimate"])).abs() < 1e-12 && (link[1].powi(2) - variance).abs() < 1e-12);
    assert!([0, 2, 3].iter().all(|&j| (response[j] - 1.0 / (1.0 + (-link[j]).exp())).abs() < 1e-12));
}

#[test]
fn influence_is_near_the_change_from_leaving_a_level_out() {
    let formula = "cbind(hits, n - hits) ~ x + (1|a) + (1|b)";
    let estimates = |subset: &str| {
        let fit = binomial(&["fit", DATA, formula, "--subset", subset, "--json"]).json();
        [&fit["fixed"][0]["estimate"], &fit["fixed"][1]["estimate"], &fit["random"][0]["variance"]].map(number)
    };
    let (printed, whole, mut sums) =
        (binomial(&["influence", DATA, formula, "--by", "a"]).text(), estimates("n > 0"), [[0.0; 2]; 3]);
    assert!(printed.starts_with("level,(Intercept),x,var(a),var(b)\n"));
    for row in rows(&printed) {
        for (j, without) in estimates(&format!("a != '{}'", row[0])).iter().enumerate() {
            let exact = whole[j] - without;
            sums[j] = [sums[j][0] + (row[1 + j].parse::<f64>().unwrap() - exact).powi(2), sums[j][1] + exact * exact];
        }
    }
    assert!(sums.iter().all(|[error, total]| error.sqrt() < 0.25 * total.sqrt()), "{sums:?}");
}

#[test]
fn overdispersion_is_the_same_for_a_proportion_and_is_passed_on_by_compare() {
    let rows = (0..60)
        .map(|i| (i, [0, 20, 3, 17, 9, 0, 20][i % 7]))
        .map(|(i, hits)| format!("{},{},{hits},20\n", i % 6, i % 4));
    let scratch = Scratch::new();
    let data = scratch.write("wild.csv", format!("a,x,hits,n\n{}", rows.collect::<String>()));
    let pair = binomial(&["fit", &data, "cbind(hits, n - hits) ~ x + (1|a)", "--json"]).json();
    let share = binomial(&["fit", &data, "I(hits / n) ~ x + (1|a)", "--weights", "n", "--json"]).json();
    assert!(number(&pair["overdispersion"]) > 10.0 && codes(&share).contains(&"overdispersion"));
    assert_alike(&share["overdispersion"], &pair["overdispersion"], 1e-8, "the ratio");
    let models = ["cbind(hits, n - hits) ~ (1|a)", "cbind(hits, n - hits) ~ x + (1|a)"];
    assert!(codes(&binomial(&["compare", &data, models[0], models[1], "--json"]).json()).contains(&"overdispersion"));
}

#[test]
fn levels_that_mostly_have_no_event_get_a_warning_and_finite_intervals() {
    let rows: String = (0..900).map(|i| format!("{},{}\n", i % 15, u8::from(i % 15 < 2 && i < 300))).collect();
    let fit = fit_text(format!("a,y\n{rows}"), "y ~ (1|a)", &BINOMIAL).json();
    assert!(message(&fit, "laplace").contains("13 of the 15 levels") && number(&fit["fixed"][0]["df"]) >= 1.0);
}
