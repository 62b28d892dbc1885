//! Labels that are not the same text, and may yet mean the same.

use std::borrow::Cow;
use std::collections::HashMap;

use unicode_normalization::{UnicodeNormalization, is_nfc};

use super::dictionary::{Dictionary, MISSING};
use super::value::{Value, finite_number};

/// R and spreadsheets write 15 significant digits, so a fraction comes back from them changed by up to half of this.
const WRITTEN_PRECISION: f64 = 1e-14;

fn is_blank(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{FEFF}' | '\u{200B}')
}

/// Trims spaces, the invisible kinds too, and composes accents so that labels which look the same are the same.
pub fn tidy(label: &str) -> Cow<'_, str> {
    let is_visible = |byte: Option<u8>| byte.is_some_and(|byte| byte > b' ');
    if label.is_ascii() && is_visible(label.bytes().next()) && is_visible(label.bytes().last()) {
        return label.into();
    }
    let trimmed = label.trim_matches(is_blank);
    if is_nfc(trimmed) { trimmed.into() } else { trimmed.nfc().collect::<String>().into() }
}

/// The value that a label spells, with a decimal comma too where that cannot mark thousands.
fn value_of(label: &str) -> Option<Value> {
    let has_decimal_comma = label.split_once(',').is_some_and(|(_, after)| after.len() != 3);
    Value::of_text(label).or_else(|| has_decimal_comma.then(|| Value::of_text(&label.replace(',', "."))).flatten())
}

/// A single-precision float that was widened stands for the short decimal that it was made from.
fn narrowed(number: f64) -> f64 {
    let single = number as f32;
    let was_single = (f64::from(single) - number).abs() <= WRITTEN_PRECISION * number.abs();
    if was_single { Value::of_single(single).number() } else { number }
}

/// A fit's levels, by what they mean.
struct Meanings {
    /// `MISSING` where several levels mean the same.
    by_spelling: HashMap<String, u32>,
    /// The levels that are numbers or durations, sorted by size, each with whether it is a whole number.
    by_size: Vec<(f64, bool, u32)>,
}

/// The label's usual spelling, and if it has a size, that and whether it is a whole number.
fn meaning(label: &str) -> (String, Option<(f64, bool)>) {
    let label = tidy(label);
    let Some(value) = value_of(&label) else { return (label.into_owned(), None) };
    let size = match value {
        Value::Number(_) | Value::Exact(_) => Some((narrowed(value.number()), value.number().fract() == 0.0)),
        // A workbook often has a duration as a plain number of days.
        Value::Span(_) => Some((narrowed(value.number()), false)),
        Value::Truth(_) | Value::Instant(_) => None,
    };
    (value.to_string(), size)
}

impl Meanings {
    fn of(levels: &Dictionary) -> Self {
        let (mut by_spelling, mut by_size) = (HashMap::new(), Vec::new());
        for ((spelling, size), code) in levels.iter().map(meaning).zip(0..) {
            by_spelling.entry(spelling).and_modify(|known| *known = MISSING).or_insert(code);
            by_size.extend(size.map(|(size, is_whole)| (size, is_whole, code)));
        }
        by_size.sort_by(|a, b| a.0.total_cmp(&b.0));
        Self { by_spelling, by_size }
    }

    fn find(&self, label: &str) -> Option<u32> {
        let (spelling, size) = meaning(label);
        self.by_spelling.get(&spelling).copied().or_else(|| self.nearly(size?))
    }

    /// The one level that differs only by rounding. Two whole numbers never do: they may be long serial numbers.
    fn nearly(&self, (size, is_whole): (f64, bool)) -> Option<u32> {
        let reach = WRITTEN_PRECISION * size.abs();
        let from = self.by_size.partition_point(|level| level.0 < size - reach);
        match self.by_size[from..].iter().take_while(|level| level.0 <= size + reach).take(2).collect::<Vec<_>>()[..] {
            [&(_, also_whole, code)] if !(is_whole && also_whole) => Some(code),
            _ => None,
        }
    }
}

/// For each label, the level with its text, or else the one level that is the same value, or else `MISSING`.
pub(crate) fn match_levels(labels: &Dictionary, levels: &Dictionary) -> Vec<u32> {
    let mut meanings = None;
    let level = |label| {
        let by_meaning = || meanings.get_or_insert_with(|| Meanings::of(levels)).find(label);
        levels.find(label).or_else(by_meaning).unwrap_or(MISSING)
    };
    labels.iter().map(level).collect()
}

/// What is left of a label without the differences that are usually slips.
fn folded(label: &str) -> Cow<'_, str> {
    if label.bytes().all(|byte| byte.is_ascii_lowercase() || byte.is_ascii_digit() || byte == b'_') {
        return label.into();
    }
    if let Some(instant @ Value::Instant(_)) = Value::of_time(label) {
        return instant.to_string().into();
    }
    if let Some(number) = finite_number(label).filter(|_| label.contains('.')) {
        // `1.1` and `1.10` are often meant to differ, as the names of cells. `1` and `1.0` are not.
        let (shortest, rounded) = (Value::Number(number).to_string(), format!("{number:.14e}"));
        let is_plain = number.fract() == 0.0 || label == shortest;
        return finite_number(&rounded)
            .filter(|_| is_plain)
            .map_or(label.into(), |n| Value::Number(n).to_string().into());
    }
    let plain = label.nfkc().collect::<String>().to_lowercase();
    let words = plain.trim_start_matches('"').trim_end_matches(|c| is_blank(c) || ".,;:\"。".contains(c));
    words.split(is_blank).filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ").into()
}

/// Pairs of levels that differ only by case, width, spacing, a stray mark at the end, or the way a value is written.
pub(crate) fn look_alikes(levels: &Dictionary) -> impl Iterator<Item = [&str; 2]> {
    // Of two such labels, one at least is changed by folding.
    let mut first = HashMap::new();
    levels.iter().filter_map(move |label| {
        let plain = Some(folded(label)).filter(|plain| plain != label)?;
        let twin = levels.find(&plain).map(|code| levels.label(code)).or_else(|| first.insert(plain, label))?;
        Some([twin, label])
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn matched<'l>(label: &str, levels: &[&'l str]) -> Option<&'l str> {
        levels.get(match_levels(&[label].into_iter().collect(), &levels.iter().collect())[0] as usize).copied()
    }

    #[test]
    fn a_label_takes_its_own_level_or_the_only_one_of_its_value() {
        assert_eq!(matched("01", &["1", "01"]), Some("01"));
        assert_eq!(matched("1.0", &["1", "01"]), None);
        assert_eq!(matched("1.0", &["2", "01"]), Some("01"));
        assert_eq!(matched("2,5", &["2.5"]), Some("2.5"));
        assert_eq!(matched("1,000", &["1"]), None);
        assert_eq!(matched("0.333333333333333", &["0.3333333333333333"]), Some("0.3333333333333333"));
        assert_eq!(matched("0.1", &["0.10000000149011612"]), Some("0.10000000149011612"));
        assert_eq!(matched("0.33333", &["0.3333333333333333"]), None);
        assert_eq!(matched("1152921504606846977", &["1152921504606846976"]), None);
        assert_eq!(matched("2", &["48:00:00"]), Some("48:00:00"));
        assert_eq!(matched("Mid", &["mid"]), None);
    }

    #[test]
    fn slips_look_alike_and_real_differences_do_not() {
        let count = |labels: &[&str]| look_alikes(&labels.iter().collect()).count();
        for pair in [
            ["mid", "mid."],
            ["mid", "ｍｉｄ"],
            ["Mid", "MID"],
            ["site 1", "site  1"],
            ["1", "1.0"],
            ["0.3", "0.30000000000000004"],
            ["2024-01-08", "2024-01-08T00:00:00"],
        ] {
            assert_eq!(count(&pair), 1, "{pair:?}");
        }
        assert_eq!(count(&["A", "A+", "A-", "A'", "1", "01", "-1", "11", "1.1", "1.10", ".1", "C", "C#"]), 0);
    }
}
