//! How a formula uses each column, and what the data then make of it.

use serde::{Deserialize, Serialize};

use crate::{Diagnostic, Result, fail};

/// What a column's values are as a covariate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Holds {
    /// Numbers.
    Numbers,
    /// Dates, instants or durations, which are numbers of days.
    Days,
    /// The levels of a factor.
    Labels,
}

impl Holds {
    fn words(self) -> &'static str {
        match self {
            Self::Numbers => "numbers",
            Self::Days => "dates or times",
            Self::Labels => "labels",
        }
    }
}

/// How a formula uses a column, which decides how a reader should type it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct ColumnUse {
    /// The column's name as the formula spells it.
    pub name: String,
    /// It must hold numbers.
    pub numbers: bool,
    /// Its values are used as labels.
    pub labels: bool,
    /// It is a number or a factor, as its values say.
    pub either: bool,
    /// What the first part of the data with a value in it has shown. It then holds for every part.
    pub holds: Option<Holds>,
}

/// Adds a use to the list, merged with any earlier use of the same column.
pub(crate) fn add_use(uses: &mut Vec<ColumnUse>, new: ColumnUse) {
    match uses.iter_mut().find(|known| known.name == new.name) {
        Some(known) => {
            known.numbers |= new.numbers;
            known.labels |= new.labels;
            known.either |= new.either;
        }
        None => uses.push(new),
    }
}

/// One use for each column, in the order of their first mention.
pub(crate) fn merged(uses: impl IntoIterator<Item = ColumnUse>) -> Vec<ColumnUse> {
    let mut all = Vec::new();
    uses.into_iter().for_each(|new| add_use(&mut all, new));
    all
}

impl ColumnUse {
    /// A use as labels.
    pub fn of_labels(name: &str) -> Self {
        Self { name: name.to_owned(), labels: true, ..Self::default() }
    }

    /// A use as numbers.
    pub fn of_numbers(name: &str) -> Self {
        Self { name: name.to_owned(), numbers: true, ..Self::default() }
    }

    /// A use as whichever the values are.
    pub fn of_either(name: &str) -> Self {
        Self { name: name.to_owned(), either: true, ..Self::default() }
    }

    /// Whether the column's type matters. Any type serves for labels.
    pub fn is_typed(&self) -> bool {
        self.numbers || self.either
    }

    /// Whether the type matters, and no data have shown it yet.
    pub fn is_open(&self) -> bool {
        self.is_typed() && self.holds.is_none()
    }

    /// Whether a reader must give the column as numbers.
    pub fn reads_numbers(&self) -> bool {
        self.numbers || (self.either && self.holds != Some(Holds::Labels))
    }

    /// Whether a reader must give the column as labels.
    pub fn reads_labels(&self) -> bool {
        self.labels || (self.either && !self.reads_numbers())
    }

    /// Takes in what one part of the data holds, which must be what the earlier parts held.
    pub fn settle(&mut self, found: Option<Holds>) -> Result<()> {
        match (self.holds, found) {
            (Some(earlier), Some(found)) if earlier != found => fail!(
                Data,
                "column `{name}` holds {} here, but {} in other parts of the data; give it one type, or write \
                 factor({name}) if its values are labels",
                found.words(),
                earlier.words(),
                name = self.name
            ),
            _ => self.holds = self.holds.or(found),
        }
        Ok(())
    }

    /// Whether these diagnostics have the column's [`Self::note`]. A saved model keeps no other record of it.
    pub(crate) fn is_noted_as_days(&self, notes: &[Diagnostic]) -> bool {
        notes.iter().any(|note| note.code == "days" && note.message.starts_with(&format!("`{}` holds", self.name)))
    }

    /// The note that a column is read as days.
    pub fn note(&self) -> Option<Diagnostic> {
        let message = || {
            let name = &self.name;
            format!(
                "`{name}` holds dates or times, and was read as a number of days, with dates counted from 1970-01-01; \
                 write factor({name}) to give each value a level"
            )
        };
        (self.holds == Some(Holds::Days)).then(|| Diagnostic::new("days", message()))
    }
}
