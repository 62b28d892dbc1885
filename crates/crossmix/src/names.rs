//! Finding a name that the user typed among the names that exist.

use crate::{Result, fail};

/// The position of `wanted`: an exact match, or else the only match when case is ignored.
pub fn find_name<S: AsRef<str>>(what: &str, wanted: &str, names: &[S]) -> Result<usize> {
    let matching = |test: &dyn Fn(&str) -> bool| (0..names.len()).filter(|&i| test(names[i].as_ref())).collect();
    let exact: Vec<usize> = matching(&|name| name == wanted);
    match exact[..] {
        [only] => return Ok(only),
        [a, b, ..] => {
            fail!(Data, "the {what} name `{wanted}` appears twice, at positions {} and {}; rename one", a + 1, b + 1)
        }
        [] => {}
    }
    let lower = wanted.to_lowercase();
    let loose: Vec<usize> = matching(&|name| name.to_lowercase() == lower);
    match loose[..] {
        [only] => Ok(only),
        [] => {
            let hint = nearest(wanted, names).map(|name| format!(" Did you mean `{name}`?")).unwrap_or_default();
            fail!(Data, "there is no {what} `{wanted}`.{hint} The {what}s are: {}", quoted_list(names))
        }
        _ => {
            let candidates: Vec<&str> = loose.iter().map(|&i| names[i].as_ref()).collect();
            fail!(
                Data,
                "`{wanted}` could be any of the {what}s {}; type it with the exact case",
                quoted_list(candidates)
            )
        }
    }
}

pub(crate) fn nearest<'a, S: AsRef<str>>(wanted: &str, names: &'a [S]) -> Option<&'a str> {
    let wanted = clip(wanted).to_lowercase();
    let scored = names.iter().map(|name| {
        let other = clip(name.as_ref()).to_lowercase();
        let prefix = !other.is_empty() && (other.starts_with(&wanted) || wanted.starts_with(&other));
        (strsim::normalized_damerau_levenshtein(&wanted, &other).max(if prefix { 0.5 } else { 0.0 }), name.as_ref())
    });
    scored.filter(|(score, _)| *score >= 0.5).min_by(|a, b| b.0.total_cmp(&a.0)).map(|(_, name)| name)
}

/// The first few names, back-quoted, for a message.
pub fn quoted_list<S: AsRef<str>>(names: impl IntoIterator<Item = S>) -> String {
    const SHOWN: usize = 20;
    let mut names = names.into_iter();
    let shown: Vec<String> = names.by_ref().take(SHOWN).map(|name| format!("`{}`", clip(name.as_ref()))).collect();
    match names.count() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

/// Users' text, made short and free of control characters for a message.
pub fn clip(text: &str) -> String {
    const LONGEST: usize = 60;
    let mut short: String = text.chars().take(LONGEST).map(|c| if c.is_control() { ' ' } else { c }).collect();
    if text.chars().nth(LONGEST).is_some() {
        short.push('…');
    }
    short
}
