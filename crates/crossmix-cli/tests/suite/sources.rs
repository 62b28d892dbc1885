//! Dates, labels, folders and foreign formats, and where output goes.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::process::Command;

use crate::{FULL, Scratch, TRIAL, assert_alike, codes, fit_text, root, rows, run, run_with};

/// Thirty rows, with a column `v` made from a number that runs from 0 to 4.
fn with_column(value: impl Fn(usize) -> String) -> String {
    let row = |i: usize| format!("a{},{},{}\n", i % 3, value(i % 5), i % 3 * 4 + i % 5 * 3 + i * i % 7);
    format!("a,v,y\n{}", (0..30).map(row).collect::<String>())
}

fn dates() -> String {
    with_column(|i| format!("2024-01-{:02}", 8 + i))
}

#[test]
fn dates_in_text_are_days_where_the_formula_needs_numbers() {
    // 2024-01-08 is day 19730.
    let days = with_column(|i| (19730 + i).to_string());
    for formula in ["y ~ as.numeric(v) + (1|a)", "y ~ scale(v) + (1|a)"] {
        let (ours, plain) = (fit_text(dates(), formula, &[]).json(), fit_text(&days, formula, &[]).json());
        assert_eq!((&ours["fixed"], codes(&ours)[0]), (&plain["fixed"], "days"));
    }
    let [bare, meant] =
        ["y ~ v + (1|a)", "y ~ factor(v) + (1|a)"].map(|formula| fit_text(dates(), formula, &[]).json());
    assert_eq!(bare["log_likelihood"], meant["log_likelihood"]);
    assert!(codes(&bare).contains(&"dates_as_labels") && !codes(&meant).contains(&"dates_as_labels"));
    fit_text(dates() + "a1,45000,3\n", "y ~ as.numeric(v) + (1|a)", &[])
        .fails(1, &["line 32", "`45000` is not a date"]);
    let scratch = Scratch::new();
    fit_text(dates(), "y ~ as.numeric(v) + (1|a)", &["--save", &scratch.path("model.json")]).text();
    let predict = |data: &str| run_with(data.as_bytes(), &["predict", &scratch.path("model.json"), "-"]);
    assert_eq!(predict(&dates()).out, predict(&days).out);
    assert!(
        predict(&days).errors.starts_with("warning: `v` held dates") && !predict(&dates()).errors.contains("warning")
    );
    fit_text(days + "a1,2024-01-08,3\n", "y ~ as.numeric(v) + (1|a)", &[]).fails(1, &["line 32", "is not a number"]);
}

#[test]
fn predict_finds_a_level_by_its_value_and_counts_the_unseen() {
    let scratch = Scratch::new();
    let model = scratch.path("model.json");
    for (data, spellings) in [
        (with_column(|i| i.to_string()), "2\n2.0\n02\n2e0"),
        (dates(), "2024-01-10\n2024-01-10T00:00:00\n2024-01-10 00:00\n2024-01-10 01:00:00+01:00"),
    ] {
        for formula in ["y ~ (1|v) + (1|a)", "y ~ factor(v) + (1|a)"] {
            fit_text(&data, formula, &["--save", &model]).text();
            let new: String = spellings.lines().map(|value| format!("a1,{value}\n")).collect();
            let ran = run_with(format!("a,v\n{new}").as_bytes(), &["predict", &model, "-"]);
            assert_eq!(ran.errors, "");
            assert_eq!(rows(&ran.out), vec![rows(&ran.out)[0].clone(); 4]);
        }
    }
    fit_text(dates(), "y ~ (1|v) + (1|a)", &["--save", &model]).text();
    let ran = run_with(b"a,v\na1,soon\nnew,later\n", &["predict", &model, "-"]);
    assert!(ran.errors.contains("2 rows have an unseen level of `v`, such as `soon`"), "{}", ran.errors);
    assert!(ran.errors.contains("1 row has an unseen level of `a`, such as `new`"), "{}", ran.errors);
}

#[test]
fn a_slip_in_a_label_is_pointed_out_and_a_failed_formula_is_refused() {
    let data = with_column(|i| ["low", "mid", "top"][i % 3].to_owned());
    for slip in ["mid.", "ｍｉｄ"] {
        assert_eq!(codes(&fit_text(format!("{data}a1,{slip},3\n"), "y ~ v + (1|a)", &[]).json())[0], "label_case");
    }
    let failed = format!("{data}a1,#REF!,3\n");
    fit_text(&failed, "y ~ v + (1|a)", &[]).fails(1, &["line 32", "`#REF!`", "--na"]);
    assert_eq!(fit_text(&failed, "y ~ v + (1|a)", &["--na", "#REF!"]).json()["dropped"], 1);
}

#[test]
fn folders_of_text_have_one_schema_and_their_keys_are_columns() {
    let (scratch, data) = (Scratch::new(), with_column(|i| ["low", "mid", "top"][i % 3].to_owned()));
    for (level, number) in ["a0", "a1", "a2"].into_iter().zip(1..) {
        fs::create_dir(scratch.path(&format!("a={level}"))).unwrap();
        let own: String =
            data.lines().filter_map(|line| Some(format!("{}\n", line.strip_prefix(level)?.get(1..)?))).collect();
        scratch.write(&format!("a={level}/{number}.csv"), format!("v,y\n{own}"));
    }
    scratch.write("a=a0/0.csv", "v,y\n,1\n,2\n");
    let (folder, whole) = (
        run(&["fit", &scratch.path(""), "y ~ v + (1|a)", "--json"]).json(),
        fit_text(data, "y ~ v + (1|a)", &[]).json(),
    );
    assert_alike(&folder["fixed"], &whole["fixed"], 1e-9, "fixed");
    assert_eq!(folder["dropped"], 2);
}

#[test]
fn a_table_with_a_log_is_refused_by_name() {
    for (log, name) in
        [("_delta_log/0.json", "Delta Lake"), (".hoodie/0", "Hudi"), ("metadata/v1.metadata.json", "Iceberg")]
    {
        let scratch = Scratch::new();
        for folder in ["table/site=1", &format!("table/{}", log.split('/').next().unwrap())] {
            fs::create_dir_all(scratch.path(folder)).unwrap();
        }
        scratch.write(&format!("table/{log}"), "{}");
        scratch.write("table/site=1/0.csv", dates());
        for folder in ["", "table", "table/site=1"] {
            run(&["fit", &scratch.path(folder), "y ~ (1|a)"]).fails(1, &[name, "deleted rows"]);
        }
    }
}

#[test]
fn what_cannot_be_read_is_blamed_on_its_real_cause() {
    let sas = [&[0; 12][..], b"\xC2\xEA\x81\x60"].concat();
    for (start, words) in [
        (&b"$FL2@(#) SPSS"[..], ["SPSS", "read_sav"]),
        (&sas, ["SAS", "read_sas"]),
        (b"RDX3\nX\n", ["R data", "write.csv"]),
    ] {
        fit_text([start, &[0; 40]].concat(), "y ~ (1|a)", &[]).fails(1, &words);
    }
    let low = format!("{}{}", "a remark\n".repeat(250), dates());
    fit_text(&low, "y ~ (1|a)", &[]).fails(1, &["line 251", "--skip 250"]);
    assert_eq!(fit_text(&low, "y ~ (1|a)", &["--skip", "250"]).json()["observations"], 30);
}

#[test]
fn encodings_go_by_the_names_that_python_gives_them() {
    fit_text(format!("\u{FEFF}{}", dates()), "y ~ (1|a)", &["--encoding", "utf-8-sig"]).text();
    // 0x92 0x6C is 値 in code page 932.
    let japanese = [b"a,v,\x92\x6C", &dates().as_bytes()[5..]].concat();
    fit_text(japanese, "値 ~ (1|a)", &["--encoding", "cp932"]).text();
}

fn in_shell(script: &str) -> std::process::Output {
    let script = script.replace("crossmix", env!("CARGO_BIN_EXE_crossmix"));
    Command::new("bash").args(["-c", &script]).current_dir(root()).output().unwrap()
}

#[test]
fn output_goes_through_links_and_open_descriptors_and_keeps_permissions() {
    let (scratch, fit) = (Scratch::new(), format!("crossmix fit {TRIAL} '{FULL}'"));
    for redirection in ["/dev/fd/1 >> $log", "/dev/stdout >> $log", "$log >> $log", "/dev/fd/3 3>> $log >> $log"] {
        in_shell(&format!("log={}; {fit} --effects {redirection}", scratch.write("log", "earlier\n")));
        let written = fs::read_to_string(scratch.path("log")).unwrap();
        assert!(written.starts_with("earlier\ngroup,level") && written.contains("\nLinear mixed"), "{redirection}");
    }
    in_shell(&format!("{fit} --effects /dev/stdout > {0}; {fit} --effects /dev/fd/3 3>> {0}", scratch.path("log")));
    assert_eq!(fs::read_to_string(scratch.path("log")).unwrap().matches("group,level").count(), 2);

    symlink("target", scratch.path("link")).unwrap();
    for is_new in [true, false] {
        run(&["fit", TRIAL, FULL, "--save", &scratch.path("link")]).text();
        let target = fs::symlink_metadata(scratch.path("target")).unwrap();
        assert!(target.len() > 0 && (is_new || target.permissions().mode() & 0o777 == 0o600));
        fs::set_permissions(scratch.path("target"), fs::Permissions::from_mode(0o600)).unwrap();
    }
}

#[test]
fn a_summary_that_is_too_large_is_refused_before_it_is_made() {
    let scratch = Scratch::new();
    for (cells, words) in [(210_000, "limit of 400000000 numbers"), (150_000, "limit on memory")] {
        let rows: String = (0..cells).map(|i| format!("{},{},f{},{}\n", i / 400, i % 400, i % 1998, i % 11)).collect();
        let data = scratch.write("wide.csv", format!("a,b,f,y\n{rows}"));
        for flag in ["", "--stream"] {
            let ran =
                in_shell(&format!("ulimit -v 3000000; crossmix fit {data} 'y ~ f + (1|a) + (1|b)' --threads 2 {flag}"));
            let errors = String::from_utf8_lossy(&ran.stderr);
            assert!(ran.status.code() == Some(1) && errors.contains(words), "{errors}");
        }
    }
}

#[test]
fn merged_rows_that_do_not_fit_in_memory_are_refused_with_their_size() {
    let scratch = Scratch::new();
    let rows: String = (0..300_000).map(|i| format!("{},{},f{},{i},{}\n", i % 31, i % 37, i % 301, i % 2)).collect();
    let data = scratch.write("long.csv", format!("a,b,f,x,y\n{rows}"));
    let command = format!("crossmix fit {data} 'y ~ f + x + (1|a) + (1|b)' --family binomial --threads 2 --stream");
    let ran = in_shell(&format!("ulimit -v 2000000; {command}"));
    let errors = String::from_utf8_lossy(&ran.stderr);
    assert!(ran.status.code() == Some(1) && errors.contains("different rows") && errors.contains(" GB"), "{errors}");
}
