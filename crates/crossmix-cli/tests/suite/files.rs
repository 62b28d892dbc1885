//! Files as people save them give the clean file's result, or a message that names the cause.

use std::io::Write;

use serde_json::Value;

use crate::{Scratch, codes, fit_text, rows, run};

const FORMULA: &str = "y ~ größe + (1|a) + (1|b)";

/// The fields of a small long table, with thousands and decimals in `y`.
fn long() -> Vec<Vec<String>> {
    let row = |i: usize| {
        let y = 700.0 + 150.25 * (i / 8) as f64 + 31.5 * (i / 2 % 4) as f64 + ((i * i * 37) % 101) as f64;
        vec![
            format!("é{}", i / 8),
            format!("b{}", i / 2 % 4),
            format!("{}", (i * 7 % 10) as f64 / 4.0 - 1.0),
            format!("{y:.2}"),
        ]
    };
    [["a", "b", "größe", "y"].map(String::from).to_vec()].into_iter().chain((0..40).map(row)).collect()
}

fn grid() -> Vec<Vec<String>> {
    let row = |i: usize| {
        [format!("é{i}")]
            .into_iter()
            .chain((0..4).map(|j| format!("{:.2}", 900.5 + (40 * i + 9 * j + (i * j * j * 7) % 23) as f64)))
            .collect()
    };
    [["a", "r1", "r2", "r3", "r4"].map(String::from).to_vec()].into_iter().chain((0..6).map(row)).collect()
}

fn write(table: &[Vec<String>], separator: &str, end: &str, field: impl Fn(&str) -> String) -> String {
    table.iter().map(|row| row.iter().map(|f| field(f)).collect::<Vec<_>>().join(separator) + end).collect()
}

fn grouped(field: &str, thousands: &str, mark: &str) -> String {
    let Some((whole, fraction)) = field.split_once('.') else { return field.to_owned() };
    let cut = if whole.len() > 3 { whole.len() - 3 } else { 0 };
    format!("{}{}{}{mark}{fraction}", &whole[..cut], if cut > 0 { thousands } else { "" }, &whole[cut..])
}

fn forms(table: &[Vec<String>]) -> Vec<(&'static str, Vec<u8>)> {
    let plain = |separator: &str, end: &str| write(table, separator, end, str::to_owned);
    let (clean, commas) = (plain(",", "\n"), ",".repeat(table[0].len() - 1));
    let quoted = |f: &str| if f.parse::<f64>().is_ok() { f.to_owned() } else { format!("\"{f}\"") };
    let lines = |change: &dyn Fn(usize, &str) -> String| {
        clean.lines().enumerate().map(|(i, line)| change(i, line) + "\n").collect::<String>()
    };
    let utf16 = |bom: &str, bytes: fn(u16) -> [u8; 2]| {
        (bom.to_owned() + &plain("\t", "\r\n")).encode_utf16().flat_map(bytes).collect()
    };
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(clean.as_bytes()).unwrap();
    let text = [
        ("mark", format!("\u{FEFF}{clean}")),
        ("crlf", plain(",", "\r\n")),
        ("cr", plain(",", "\r")),
        ("no last line end", clean.trim_end().to_owned()),
        ("pipes", plain("|", "\n")),
        ("aligned", write(table, " ", "\n", |f| format!("{f:>9}"))),
        ("padded", write(table, ",", "\n", |f| format!(" {f}\u{A0}"))),
        ("decomposed accents", clean.replace('é', "e\u{301}").replace('ö', "o\u{308}")),
        ("decimal commas", write(table, ";", "\r\n", |f| f.replace('.', ","))),
        ("quoted decimal commas", write(table, ",", "\n", |f| format!("\"{}\"", f.replace('.', ",")))),
        ("thousands", write(table, "\t", "\n", |f| grouped(f, ",", "."))),
        ("points for thousands", write(table, ";", "\n", |f| grouped(f, ".", ","))),
        ("spaces for thousands", write(table, ";", "\n", |f| grouped(f, "\u{202F}", ","))),
        ("exponents", write(table, ",", "\n", |f| f.parse::<f64>().map_or(f.to_owned(), |v| format!("{v:E}")))),
        ("minus signs", clean.replace('-', "−")),
        ("quoted text", write(table, ",", "\n", quoted)),
        ("sep line", format!("sep=;\n{}", plain(";", "\n"))),
        ("titles", format!("Trial of y by a and b{commas}\n# a note, with \"a quote\n\n{commas}\n{clean}")),
        ("empty rows", lines(&|i, line| if i % 3 == 2 { format!("{line}\n\n{commas}") } else { line.to_owned() })),
        ("empty columns", lines(&|_, line| format!("{line},,"))),
        ("trailing separators", lines(&|i, line| format!("{line}{}", if i == 0 { "" } else { "," }))),
        ("comment in the rows", lines(&|i, line| if i == 3 { format!("# checked\n{line}") } else { line.to_owned() })),
        (
            "row names",
            write(table, " ", "\n", quoted)
                .lines()
                .enumerate()
                .map(|(i, l)| if i == 0 { format!("{l}\n") } else { format!("\"{i}\" {l}\n") })
                .collect(),
        ),
    ];
    let binary = [
        ("utf-16le", utf16("\u{FEFF}", u16::to_le_bytes)),
        ("utf-16be, unmarked", utf16("", u16::to_be_bytes)),
        ("windows-1252", clean.chars().map(|c| c as u8).collect()),
        ("gzip", gzip.finish().unwrap()),
    ];
    text.into_iter().map(|(name, text)| (name, text.into_bytes())).chain(binary).collect()
}

fn numbers(fit: Value) -> [Value; 4] {
    ["observations", "log_likelihood", "fixed", "random"].map(|key| fit[key].clone())
}

fn clean() -> String {
    write(&long(), ",", "\n", str::to_owned)
}

#[test]
fn every_form_gives_the_clean_result_long_and_wide() {
    let unfolded: String =
        grid()[1..].iter().flat_map(|row| (1..5).map(move |j| format!("{},r{j},{}\n", row[0], row[j]))).collect();
    let layouts =
        [(long(), clean(), FORMULA, &[][..]), (grid(), format!("a,b,y\n{unfolded}"), "y ~ (1|a) + (1|b)", &["--wide"])];
    for (table, reference, formula, flags) in layouts {
        let expected = numbers(fit_text(reference, formula, &[]).json());
        for (name, bytes) in forms(&table) {
            let ran = fit_text(bytes, formula, flags);
            assert_eq!(ran.status, 0, "{name} {flags:?}: {}", ran.errors);
            assert_eq!(numbers(ran.json()), expected, "{name} {flags:?}");
        }
    }
}

#[test]
fn unused_columns_and_flags_change_nothing() {
    let (clean, expected) = (clean(), numbers(fit_text(clean(), FORMULA, &[]).json()));
    let noted = |note: &str| clean.lines().map(|line| format!("{note},{line}\n")).collect::<String>();
    for (text, flags) in [
        (noted("\"two\nlines, \"\"quoted\"\"\""), &[][..]),
        (noted("\"a \\\"b\\\" c\""), &[]),
        (noted("5\" pipe"), &[]),
        (clean.replacen("a,b,größe,y", "A,B,Größe,Y", 1), &[]),
        (clean.split_once('\n').unwrap().1.to_owned(), &["--names", "a,b,größe,y"]),
        (format!("a,b,größe,y\n{clean}"), &["--skip", "1"]),
        (format!("{clean}Source: our lab\n"), &["--max-rows", "40"]),
        (format!("{clean}%é1,b1,1,5\n"), &["--comment", "%"]),
        (format!("{clean}é1,b1,1,-999.0\né1,b1,1,n.d.\n"), &["--na", "-999", "--na", "n.d."]),
        (clean.replace(',', ":"), &["--delimiter", ":"]),
    ] {
        assert_eq!(numbers(fit_text(&text, FORMULA, flags).json()), expected, "{text}");
    }
}

#[test]
fn missing_values_are_dropped_and_counted_by_column() {
    let holes: String =
        ["", "NA", "NaN", "#N/A", "null", ".", "-", "None"].iter().map(|word| format!("é1,b1,1,{word}\n")).collect();
    let fit = fit_text(format!("{}{holes},b1,,5\n", clean()), FORMULA, &[]).json();
    assert_eq!((&fit["dropped"], &fit["missing"]), (&9.into(), &serde_json::json!({"y": 8, "größe": 1, "a": 1})));
}

#[test]
fn faults_in_a_file_are_given_with_their_line_and_remedy() {
    let clean = clean();
    let mut gzip = forms(&long()).pop().unwrap().1;
    gzip.truncate(gzip.len() - 20);
    fit_text(gzip, FORMULA, &[]).fails(1, &["truncated"]);
    for (text, words) in [
        (format!("{clean}\né1,b1,oops,5\n"), &["line 43", "`größe`", "`oops`", "--na"][..]),
        (format!("{clean}é1,b1,1,12 kg\n"), &["line 42", "`12 kg`"]),
        (format!("{clean}é1,b1,1,Inf\n"), &["line 42", "infinite"]),
        (format!("{clean}é1,b1,1,1e999\n"), &["line 42", "infinite"]),
        (format!("{clean}é1,b1,1,\"1,5\"\n"), &["line 42", "--decimal"]),
        (format!("{clean}é1,b1,1,\"1,234\"\n"), &["line 42", "thousands"]),
        (format!("{clean}é1,b1,1,2,5\n"), &["line 42 has 5 fields where the header has 4"]),
        (format!("{clean}é1,b1,1,70"), &["line 42", "truncated"]),
        (format!("{clean}é1,b1"), &["line 42 has 2 fields", "truncated"]),
        (format!("{clean}\"é1,b1,1,5\n"), &["line 42", "never closed"]),
        (clean.lines().map(|line| format!("{line},y\n")).collect(), &["`y` appears twice"]),
        (clean.replace('.', ","), &["line 2", "fields"]),
        (format!("{clean}é1,{},1,5\n", "b".repeat(2 << 20)), &["line 42", "limit"]),
        (format!("{}{clean}", "c,".repeat(100_001)), &["columns", "limit"]),
    ] {
        fit_text(text, FORMULA, &[]).fails(1, words);
    }
}

#[test]
fn an_ambiguous_mark_needs_the_flag() {
    let data = "a;y\nu;1,234\nu;2,100\nv;3,456\nv;5,000\n";
    fit_text(data, "y ~ (1|a)", &[]).fails(1, &["line 2", "`1,234`", "--decimal"]);
    for (flag, mean) in [("--decimal", 2.9475), ("--thousands", 2947.5)] {
        crate::assert_alike(
            &fit_text(data, "y ~ (1|a)", &[flag, ","]).json()["fixed"][0]["estimate"],
            &mean.into(),
            1e-12,
            flag,
        );
    }
}

#[test]
fn labels_are_text() {
    let labels = ["1", "01", "1.1", "1.10", "NA", "None", "site", "Site", "=A1", "-3"];
    let data: String = (0..30).map(|i| format!("{},{}\n", labels[i % 10], i % 10 * 3 + i % 4)).collect();
    let (data, scratch) = (format!("a,y\n{data}"), Scratch::new());
    let fit = fit_text(&data, "y ~ (1|a)", &[]).json();
    assert!(fit["groups"]["a"] == 9 && codes(&fit).starts_with(&["missing_label", "label_case"]), "{fit}");
    fit_text(&data, "y ~ (1|a)", &["--keep-label", "NA", "--effects", &scratch.path("effects.csv")]).text();
    let written = std::fs::read_to_string(scratch.path("effects.csv")).unwrap();
    let levels: Vec<&str> = rows(&written).iter().map(|row| row[1]).collect();
    assert_eq!(levels, ["-3", "01", "1", "1.1", "1.10", "'=A1", "NA", "None", "Site", "site"]);
}

#[test]
fn a_grid_takes_only_what_is_meant() {
    let (formula, text) = ("y ~ (1|a) + (1|b)", write(&grid(), ",", "\n", str::to_owned));
    for picked in ["2:4", "r1,r2,r3", "r1:r3"] {
        assert_eq!(fit_text(&text, formula, &["--wide-columns", picked]).json()["groups"]["b"], 3);
    }
    assert_eq!(
        fit_text(&text, "y ~ (1|j) + (1|i)", &["--wide-name", "j"]).json()["groups"],
        serde_json::json!({"j": 4, "i": 6})
    );
    fit_text(format!("{text}Mean,1,2,3,4\n"), formula, &["--wide"]).fails(1, &["line 8", "`Mean`", "--max-rows"]);
    fit_text(text.replace("r4", "Total"), formula, &["--wide"]).fails(1, &["`Total`", "--wide-columns"]);
    fit_text(text.replace('é', ""), "y ~ (1|i) + (1|j)", &["--wide"])
        .fails(1, &["first column, `a`", "--wide-columns"]);
}

#[test]
fn constant_leading_digits_cost_no_accuracy() {
    // Built as NIST's SmLs sets are, so that the mean squares are exactly 0.21 between and 0.01 within.
    for (whole, tolerance) in [("1", 1e-13), ("1000000", 1e-9), ("1000000000000", 1e-3)] {
        let value = |g: usize, i: usize| {
            [4, 3, 5][if g == 0 { 0 } else { 2 - g % 2 }] + if i == 0 { 0 } else { [1, -1][i % 2] }
        };
        let data: String = (0..189).map(|i| format!("{},{whole}.{}\n", i / 21, value(i / 21, i % 21))).collect();
        let fit = fit_text(format!("g,y\n{data}"), "y ~ (1|g)", &[]).json();
        for (k, exact) in [(0, 0.2 / 21.0), (1, 0.01)] {
            assert!(
                (fit["random"][k]["variance"].as_f64().unwrap() / exact - 1.0).abs() < tolerance,
                "{whole}: {}",
                fit["random"][k]
            );
        }
    }
}

#[test]
fn streams_folders_and_thread_counts_agree() {
    let scratch = Scratch::new();
    let text =
        run(&["simulate", "--rows", "400", "--columns", "250", "--replicates", "3", "--missing-cells", "0.4"]).text();
    let (file, (header, body)) = (scratch.write("all.csv", &text), text.split_once('\n').unwrap());
    std::fs::create_dir(scratch.path("parts")).unwrap();
    for (i, lines) in body.lines().collect::<Vec<_>>().chunks(70_001).enumerate() {
        scratch.write(&format!("parts/{i}.csv"), format!("{header}\n{}\n", lines.join("\n")));
    }
    scratch.write("parts/_SUCCESS", "");
    let formula = "y ~ decompose(x) + poly(abs(x), 2) + (1|a*b)";
    let fit = |data: &str, flags: &[&str]| run(&[&["fit", data, formula, "--json"], flags].concat());
    let whole = fit(&file, &["--threads", "1"]).text();
    for threads in ["2", "5"] {
        assert_eq!(fit(&file, &["--threads", threads]).text(), whole);
    }
    assert_eq!(fit(&scratch.path("parts"), &[]).text(), whole);
    assert_eq!(fit(&file, &["--stream", "--threads", "1"]).text(), fit(&file, &["--stream", "--threads", "3"]).text());
    for data in [&file, &scratch.path("parts")] {
        crate::assert_alike(&fit(data, &["--stream"]).json(), &serde_json::from_str(&whole).unwrap(), 1e-9, data);
    }
}
