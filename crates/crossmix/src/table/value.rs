//! Typed values, and the one rule for each use of them: as a label, and as a number.
//! Every reader and every language package goes through here, so that no route has a spelling of its own.

use std::fmt;

use chrono::format::{Parsed, StrftimeItems};
use chrono::{DateTime, NaiveDate, NaiveTime};

const SECOND: i128 = 1_000_000_000;
const MINUTE: i128 = 60 * SECOND;
const HOUR: i128 = 60 * MINUTE;
const DAY: i128 = 24 * HOUR;

/// A value that is not text. `Display` gives its label.
#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    /// A float, labelled with the fewest digits that tell it from every other.
    Number(f64),
    /// A whole or decimal number of any length, with no needless zero or sign.
    Exact(String),
    /// True or false.
    Truth(bool),
    /// A date or an instant, in nanoseconds since 1970 began. One with no zone is taken to be in UTC.
    Instant(i128),
    /// A duration or a time of day, in nanoseconds.
    Span(i128),
}

impl Value {
    /// The nanoseconds in a day.
    pub const DAY: i128 = DAY;

    /// A single-precision float, as the decimal that it is written as.
    pub fn of_single(number: f32) -> Self {
        Self::Number(number.to_string().parse().unwrap_or(f64::NAN))
    }

    /// The value that a text spells, if it spells one.
    pub fn of_text(text: &str) -> Option<Self> {
        let number = || exact(text).map(Self::Exact).or_else(|| finite_number(text).map(Self::Number));
        number().or_else(|| Self::of_truth(text)).or_else(|| Self::of_time(text))
    }

    /// `TRUE` or `FALSE`, in any case.
    pub fn of_truth(text: &str) -> Option<Self> {
        [("false", false), ("true", true)]
            .into_iter()
            .find_map(|(word, truth)| text.eq_ignore_ascii_case(word).then_some(Self::Truth(truth)))
    }

    /// An ISO date, instant or duration, or a duration as a clock or pandas shows it.
    pub fn of_time(text: &str) -> Option<Self> {
        instant(text).map(Self::Instant).or_else(|| span(text).map(Self::Span))
    }

    /// The value as a covariate. A date, an instant and a duration are numbers of days.
    pub fn number(&self) -> f64 {
        match self {
            Self::Number(number) => *number,
            Self::Exact(digits) => digits.parse().unwrap_or(f64::NAN),
            Self::Truth(truth) => f64::from(*truth),
            Self::Instant(nanoseconds) | Self::Span(nanoseconds) => *nanoseconds as f64 / DAY as f64,
        }
    }
}

/// The days in a text that is a date, an instant or a duration. `1:30` is none: it could be hours or minutes.
pub fn days_in(text: &str) -> Option<f64> {
    let is_in_doubt = |value: &Value| matches!(value, Value::Span(_)) && text.matches(':').count() == 1;
    Value::of_time(text).filter(|value| !is_in_doubt(value)).map(|value| value.number())
}

/// The finite number that a text spells, if any.
pub(crate) fn finite_number(text: &str) -> Option<f64> {
    text.parse().ok().filter(|value: &f64| value.is_finite())
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            // Adding zero turns -0 into 0.
            Self::Number(number) => write!(f, "{}", number + 0.0),
            Self::Exact(digits) => f.write_str(digits),
            Self::Truth(truth) => f.write_str(if *truth { "TRUE" } else { "FALSE" }),
            Self::Instant(nanoseconds) => {
                let midnight = i64::try_from(nanoseconds.div_euclid(DAY) * (DAY / SECOND)).ok();
                match (midnight.and_then(|seconds| DateTime::from_timestamp(seconds, 0)), nanoseconds.rem_euclid(DAY)) {
                    (Some(day), 0) => write!(f, "{}", day.date_naive()),
                    (Some(day), time) => write!(f, "{} {}", day.date_naive(), Self::Span(time)),
                    (None, _) => write!(f, "1970-01-01 + {}", Self::Span(*nanoseconds)),
                }
            }
            Self::Span(nanoseconds) => {
                let (sign, length) = (if *nanoseconds < 0 { "-" } else { "" }, nanoseconds.abs());
                write!(f, "{sign}{:02}:{:02}:{:02}", length / HOUR, length % HOUR / MINUTE, length % MINUTE / SECOND)?;
                f.write_str(format!(".{:09}", length % SECOND).trim_end_matches('0').trim_end_matches('.'))
            }
        }
    }
}

fn is_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

/// A decimal with no exponent, in its shortest spelling.
fn exact(text: &str) -> Option<String> {
    let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    if whole.len() + fraction.len() == 0 || !is_digits(whole) || !is_digits(fraction) {
        return None;
    }
    let sign = if text.starts_with('-') { "-" } else { "" };
    Some(match (whole.trim_start_matches('0'), fraction.trim_end_matches('0')) {
        ("", "") => "0".to_owned(),
        (whole, "") => format!("{sign}{whole}"),
        ("", fraction) => format!("{sign}0.{fraction}"),
        (whole, fraction) => format!("{sign}{whole}.{fraction}"),
    })
}

fn instant(text: &str) -> Option<i128> {
    let [_, _, _, _, b'-', _, _, b'-', _, _, ..] = text.as_bytes() else { return None };
    let (date, rest) = NaiveDate::parse_and_remainder(text, "%Y-%m-%d").ok()?;
    let (time, zone) = match rest {
        "" => (NaiveTime::MIN, ""),
        _ => {
            let clock = rest.strip_prefix([' ', 'T'])?;
            ["%H:%M:%S%.f", "%H:%M"].iter().find_map(|form| NaiveTime::parse_and_remainder(clock, form).ok())?
        }
    };
    let seconds_east = match zone.trim_start() {
        "" | "Z" | "UTC" => 0,
        offset => {
            let mut parsed = Parsed::new();
            chrono::format::parse(&mut parsed, offset, StrftimeItems::new("%#z")).ok()?;
            parsed.offset()?
        }
    };
    let moment = date.and_time(time).and_utc();
    Some(
        i128::from(moment.timestamp() - i64::from(seconds_east)) * SECOND + i128::from(moment.timestamp_subsec_nanos()),
    )
}

/// The nanoseconds in a decimal number of units. Its length is bounded, so that no sum of these overflows.
fn nanoseconds(count: &str, unit: i128) -> Option<i128> {
    let (whole, fraction) = count.split_once('.').unwrap_or((count, ""));
    let fraction = fraction.get(..9).unwrap_or(fraction);
    if whole.len() > 15 || !is_digits(whole) || !is_digits(fraction) {
        return None;
    }
    Some(whole.parse::<i128>().ok()? * unit + fraction.parse().unwrap_or(0) * unit / 10i128.pow(fraction.len() as u32))
}

/// `26:30`, `26:30:00.5`, `P1DT2H30M`, `1 days 02:30:00` or `1 day, 2:30:00`.
fn span(text: &str) -> Option<i128> {
    let (sign, unsigned) = text.strip_prefix('-').map_or((1, text), |rest| (-1, rest));
    if let Some(fields) = unsigned.strip_prefix('P') {
        return iso_span(fields).map(|length| sign * length);
    }
    let Some((days, rest)) = unsigned.split_once(" day") else { return clock(unsigned).map(|length| sign * length) };
    // Here the sign belongs to the days alone.
    let time = match rest.trim_start_matches(['s', ',', ' ', '+']) {
        "" => 0,
        time => clock(time)?,
    };
    Some(sign * nanoseconds(days, DAY)? + time)
}

fn clock(text: &str) -> Option<i128> {
    let (hours, rest) = text.split_once(':')?;
    let (minutes, seconds) = rest.split_once(':').unwrap_or((rest, "00"));
    let below_sixty = |count: &str| matches!(count.as_bytes(), [b'0'..=b'5', _] | [b'0'..=b'5', _, b'.', ..]);
    (below_sixty(minutes) && below_sixty(seconds)).then_some(())?;
    Some(nanoseconds(hours, HOUR)? + nanoseconds(minutes, MINUTE)? + nanoseconds(seconds, SECOND)?)
}

fn iso_span(fields: &str) -> Option<i128> {
    let (days, mut time) = fields.split_once('T').unwrap_or((fields, ""));
    let mut length = if days.is_empty() { None } else { Some(nanoseconds(days.strip_suffix('D')?, DAY)?) };
    for (letter, unit) in [('H', HOUR), ('M', MINUTE), ('S', SECOND)] {
        if let Some((count, rest)) = time.split_once(letter) {
            (length, time) = (Some(length.unwrap_or(0) + nanoseconds(count, unit)?), rest);
        }
    }
    length.filter(|_| time.is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_a_value_has_one_label() {
        for (label, spellings) in [
            ("1", &["1", "01", "1.0", "+1.", "1e0"][..]),
            ("0", &["-0", "0.00", "-0e3"]),
            ("-0.5", &["-.50", "-5E-1"]),
            ("100000", &["1e+05"]),
            ("1152921504606846977", &["1152921504606846977.0"]),
            ("TRUE", &["True", "true"]),
            ("2024-01-08", &["2024-01-08T00:00:00", "2024-01-08 01:00:00+01:00", "2024-01-07T19:00:00.000000-0500"]),
            ("1969-12-31 23:59:59.25", &["1969-12-31T23:59:59.250Z", "1969-12-31 23:59:59.25 UTC"]),
            ("26:30:00", &["26:30", "1 days 02:30:00", "1 day, 2:30:00", "P1DT2H30M", "PT95400S"]),
            ("-01:00:00", &["-1 days +23:00:00", "-PT3600S"]),
        ] {
            for spelling in spellings.iter().chain([&label]) {
                assert_eq!(Value::of_text(spelling).map(|value| value.to_string()).as_deref(), Some(label));
            }
        }
        for text in ["", ".", "-", "P", "PT", "P1", "1:2", "1:75", "2024-02-30", "2024-01-08x", "inf", "NaN", "day"] {
            assert_eq!(Value::of_text(text), None, "{text}");
        }
    }

    #[test]
    fn times_are_days() {
        // R: as.numeric(as.Date("2024-01-08")).
        assert_eq!(days_in("2024-01-08"), Some(19730.0));
        assert_eq!(days_in("2024-01-08 06:00"), Some(19730.25));
        assert_eq!([days_in("36:00:00"), days_in("1:30"), days_in("12")], [Some(1.5), None, None]);
    }
}
