//! Unfolds a grid, such as subjects by raters, into one row for each of its cells.

use std::collections::HashSet;
use std::sync::Arc;

use crossmix::internal::{Column, ColumnUse, Dictionary, Holds, Labels, MISSING, quoted_list, tidy};
use crossmix::{Result, Table, fail};

use crate::base::{Log, ReadOptions, Reader, Selected, is_summary, position};

/// A batch comes with the grid's columns first, and then those that are repeated for each of them.
pub(crate) struct Grid {
    response: String,
    /// Its name is empty if the formula has none for it, as in a one-way model.
    factor: ColumnUse,
    headings: Arc<Dictionary>,
    width: usize,
    /// The name for the rows, when no column labels them.
    numbered_rows: Option<String>,
}

/// Positions from a list of names, numbers from 1, and ranges.
fn pick(header: &[String], list: &str) -> Result<Vec<usize>> {
    let one = |item: &str| {
        position(header, item).or_else(|error| {
            item.trim().parse().ok().filter(|n| (1..=header.len()).contains(n)).map(|n: usize| n - 1).ok_or(error)
        })
    };
    let mut columns = Vec::new();
    for item in list.split(',') {
        let range = || {
            ["..", ":", "-"]
                .iter()
                .filter_map(|mark| item.split_once(mark))
                .find_map(|(first, last)| Some((one(first).ok()?, one(last).ok()?)))
        };
        let (first, last) = one(item).map(|column| (column, column)).or_else(|error| range().ok_or(error))?;
        columns.extend(first.min(last)..=first.max(last));
    }
    Ok(columns)
}

fn holds_numbers(reader: &dyn Reader, column: usize) -> bool {
    matches!(reader.holds(column, &ColumnUse::of_either("")), Ok(None | Some(Holds::Numbers)))
}

/// Whether the first column labels the rows, when the formula does not name it.
fn first_column_is_labels(reader: &dyn Reader) -> Result<bool> {
    let (heading, values) = (&reader.header()[0], reader.first_values(0));
    if heading.is_empty() || !holds_numbers(reader, 0) {
        return Ok(true);
    }
    let whole: Option<HashSet<i64>> = values.iter().map(|value| value.parse().ok()).collect();
    if whole.is_some_and(|distinct| distinct.len() == values.len()) {
        fail!(
            Data,
            "the first column, `{heading}`, could be the rows' labels or more responses; use its name in the formula, or give --wide-columns"
        );
    }
    Ok(false)
}

/// Empty columns, and remarks with no number among them, are not part of the grid.
fn has_responses(reader: &dyn Reader, column: usize) -> bool {
    match reader.first_values(column) {
        values if values.is_empty() => holds_numbers(reader, column),
        values => {
            values.iter().any(|value| value.starts_with(|c: char| c.is_ascii_digit()))
                || (holds_numbers(reader, column) && !reader.header()[column].is_empty())
        }
    }
}

/// What a formula's names are to the grid, the response's apart.
struct Roles {
    /// The file's own columns.
    kept: Vec<Selected>,
    /// A name that the file lacks is the factor across the headings. If it lacks two, the other runs down the rows.
    factor: ColumnUse,
    down: Option<ColumnUse>,
}

impl Roles {
    fn of(reader: &dyn Reader, others: &mut [ColumnUse], options: &ReadOptions) -> Result<Self> {
        let header = reader.header();
        let (mut kept, mut absent) = (Vec::<Selected>::new(), Vec::new());
        for wanted in others {
            let named = options.wide_name.as_ref() == Some(&wanted.name);
            let present =
                !named && header.iter().any(|heading| heading.to_lowercase() == tidy(&wanted.name).to_lowercase());
            let column = if present { Some(position(header, &wanted.name)?) } else { None };
            match column {
                Some(column) => {
                    reader.settle(column, wanted)?;
                    kept.push((column, wanted.clone()));
                }
                None => {
                    wanted.holds = Some(if wanted.numbers { Holds::Numbers } else { Holds::Labels });
                    absent.push(((named, wanted.is_typed()), wanted.clone()));
                }
            }
        }
        absent.sort_by_key(|(rank, _)| *rank);
        let names = quoted_list(absent.iter().map(|(_, wanted)| &wanted.name));
        let unnamed = || Some(((false, false), ColumnUse::default()));
        let (Some(((named, _), factor)), down, None) =
            (absent.pop().or_else(unnamed), absent.pop().map(|(_, wanted)| wanted), absent.pop())
        else {
            fail!(
                Data,
                "with --wide the formula may have one new name for the factor across the headings, and one for the rows; it has {names}. The columns are: {}",
                quoted_list(header)
            );
        };
        if let (Some(name), false) = (&options.wide_name, named) {
            fail!(Usage, "--wide-name is `{name}`, which the formula does not use");
        }
        Ok(Self { kept, factor, down })
    }
}

impl Grid {
    /// The first use is the response.
    pub fn plan(
        reader: &dyn Reader,
        uses: &mut [ColumnUse],
        options: &ReadOptions,
        log: &Log,
    ) -> Result<(Self, Vec<Selected>)> {
        let header = reader.header();
        let Some((response, others)) = uses.split_first_mut().filter(|(response, _)| response.numbers) else {
            fail!(Usage, "--wide needs a formula whose response names the grid's values");
        };
        response.holds = Some(Holds::Numbers);
        let Roles { mut kept, factor, down } = Roles::of(reader, others, options)?;
        let is_free = |column: &usize| kept.iter().all(|(used, _)| used != column);
        let picked = options.wide_columns.as_ref().map(|list| pick(header, list)).transpose()?;
        let labelled = match &picked {
            _ if down.is_none() || !is_free(&0) => false,
            Some(columns) => !columns.contains(&0),
            None => first_column_is_labels(reader)?,
        };
        let all = || {
            (usize::from(labelled || header[0].is_empty())..header.len())
                .filter(is_free)
                .filter(|&column| has_responses(reader, column))
                .collect()
        };
        let columns = picked.clone().unwrap_or_else(all);
        check(reader, &columns, picked.is_some())?;
        if let Some(&column) = columns.iter().find(|column| !is_free(column)) {
            fail!(Usage, "column `{}` is in the formula, so it cannot also be in --wide-columns", header[column]);
        }

        let rows = down.as_ref().map_or(String::new(), |down| format!(", and the rows as levels of `{}`", down.name));
        let across =
            if factor.name.is_empty() { "replicates".to_owned() } else { format!("levels of `{}`", factor.name) };
        let headings = || columns.iter().map(|&column| &header[column]);
        log.note("wide", format!("{} columns were read as {across}{rows}: {}", columns.len(), quoted_list(headings())));
        let value = |&column: &usize| {
            (column, ColumnUse { holds: Some(Holds::Numbers), ..ColumnUse::of_numbers(&header[column]) })
        };
        let numbered_rows = down.as_ref().filter(|_| !labelled).map(|down| down.name.clone());
        kept.extend(down.filter(|_| labelled).map(|down| (0, down)));
        let grid = Self {
            response: response.name.clone(),
            factor,
            headings: Arc::new(headings().collect()),
            width: columns.len(),
            numbered_rows,
        };
        Ok((grid, columns.iter().map(value).chain(kept).collect()))
    }

    pub fn unfold(&self, batch: &Table) -> Result<Table<'static>> {
        let (values, repeated) = batch.columns().split_at(self.width);
        let cells = || (0..batch.rows()).flat_map(|row| (0..self.width).map(move |column| (row, column)));
        let mut responses = Vec::with_capacity(batch.rows() * self.width);
        for (row, column) in cells() {
            let Some(numbers) = &values[column].numbers else {
                fail!(Data, "column `{}` of the grid does not hold numbers", values[column].name)
            };
            responses.push(numbers[row]);
        }
        let heading = |column: usize| self.headings.label(column as u32);
        let numbers = self
            .factor
            .numbers
            .then(|| cells().map(|(_, column)| heading(column).parse().ok()).collect::<Option<Vec<f64>>>());
        if numbers == Some(None) {
            fail!(
                Data,
                "`{}` is used as a number, but it is not a column and the headings are not numbers",
                self.factor.name
            );
        }
        let labels = Labels {
            codes: cells().map(|(_, column)| column as u32).collect(),
            dictionary: self.headings.clone(),
            ordered: false,
        };
        let factor =
            Column { name: self.factor.name.clone(), numbers: numbers.flatten().map(Into::into), labels: Some(labels) };
        let mut table = Table::new().with_numbers(&self.response, responses)?.with_column(factor)?;
        for column in repeated {
            if let Some(labels) = &column.labels
                && let Some(row) =
                    labels.codes.iter().position(|&code| code != MISSING && is_summary(labels.dictionary.label(code)))
            {
                let label = labels.dictionary.label(labels.codes[row]);
                fail!(
                    Data,
                    "{} is labelled `{label}`, which looks like a summary and not data; remove it, or stop above it with --max-rows",
                    batch.place(row)
                );
            }
            let numbers = column.numbers.as_ref().map(|numbers| cells().map(|(row, _)| numbers[row]).collect());
            let labels = column.labels.as_ref().map(|l| Labels {
                codes: cells().map(|(row, _)| l.codes[row]).collect(),
                dictionary: l.dictionary.clone(),
                ordered: l.ordered,
            });
            table = table.with_column(Column { name: column.name.clone(), numbers, labels })?;
        }
        if let Some(name) = &self.numbered_rows {
            table = table.with_labels(name, cells().map(|(row, _)| Some(batch.line(row).to_string())))?;
        }
        Ok(table.with_lines(cells().enumerate().map(|(at, (row, _))| (at, batch.line(row))).collect()))
    }
}

fn check(reader: &dyn Reader, columns: &[usize], picked: bool) -> Result<()> {
    let (header, mut seen) = (reader.header(), HashSet::new());
    if columns.len() < 2 {
        fail!(Data, "--wide needs two columns of responses at least; the columns are: {}", quoted_list(header));
    }
    for &column in columns {
        let heading = &header[column];
        let fault = match () {
            () if heading.is_empty() => "has no heading",
            () if !seen.insert(heading) => "appears twice",
            () if picked => continue,
            () if !holds_numbers(reader, column) => "holds more text than numbers",
            () if is_summary(heading) => "looks like a summary of the others",
            () if heading.contains(['.', ',']) && heading.replace(',', ".").parse::<f64>().is_ok() => {
                "looks like data, as if the header were missing"
            }
            () => continue,
        };
        fail!(
            Data,
            "column {} of the grid, `{heading}`, {fault}; correct the header, or pick the columns with --wide-columns",
            column + 1
        );
    }
    Ok(())
}
