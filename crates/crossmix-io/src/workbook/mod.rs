//! Workbooks. A sheet is written out as tab-separated text, so that titles, blank rows and missing values are found
//! as in any text file, and a line's number is its row's.

mod cells;
mod excel;
mod open_document;

use std::io::Cursor;

use cells::{Cells, Worksheet};
use crossmix::internal::{find_name, quoted_list};
use crossmix::{Result, fail};
use excel::Excel;
use open_document::OpenDocument;

use crate::base::{Log, ReadOptions, Reader, position};
use crate::text;

pub(crate) fn open_excel(bytes: &[u8], wanted: &[String], options: &ReadOptions, log: &Log) -> Result<Box<dyn Reader>> {
    let mut workbook = Excel::open(bytes)?;
    choose(workbook.sheets(), |sheet| workbook.cells(sheet), wanted, options, log)
}

/// `xml` is the archive's `content.xml`.
pub(crate) fn open_document(
    xml: &[u8],
    wanted: &[String],
    options: &ReadOptions,
    log: &Log,
) -> Result<Box<dyn Reader>> {
    let mut workbook = OpenDocument::open(xml)?;
    choose(workbook.sheets(), |sheet| workbook.cells(sheet), wanted, options, log)
}

fn open_sheet(cells: Cells, name: &str, wanted: &[String], options: &ReadOptions, log: &Log) -> Result<text::Text> {
    let as_tabs = ReadOptions {
        delimiter: Some("tab".into()),
        encoding: Some("utf-8".into()),
        backslash_escapes: Some(false),
        ..options.clone()
    };
    let (content, sheet) = cells.into_text(name, options.decimal.unwrap_or('.'))?;
    text::open(Box::new(Cursor::new(content)), wanted, &as_tabs, Some(sheet), log)
}

/// The sheet that was asked for, or else the one with the most of the wanted names, a visible one if they tie.
fn choose(
    mut sheets: Vec<Worksheet>,
    mut cells_of: impl FnMut(&str) -> Result<Cells>,
    wanted: &[String],
    options: &ReadOptions,
    log: &Log,
) -> Result<Box<dyn Reader>> {
    if let Some(sheet) = &options.sheet {
        let names: Vec<&String> = sheets.iter().map(|sheet| &sheet.name).collect();
        let numbered = || sheet.parse().ok().filter(|n| (1..=names.len()).contains(n)).map(|n: usize| n - 1);
        sheets = vec![sheets[find_name("sheet", sheet, &names).or_else(|error| numbered().ok_or(error))?].clone()];
    }
    let mut candidates = Vec::new();
    for sheet in &sheets {
        let reader = match cells_of(&sheet.name) {
            Ok(cells) if cells.filled.is_empty() => continue,
            cells => cells.and_then(|cells| open_sheet(cells, &sheet.name, wanted, options, log)),
        };
        let found = |reader: &text::Text| wanted.iter().filter(|name| position(reader.header(), name).is_ok()).count();
        // Where no sheet has any of the names, one that could not be read may be the reason.
        candidates.push(((reader.as_ref().map_or(0, found), reader.is_err(), sheet.is_visible), sheet, reader));
    }
    let best = candidates.iter().map(|(rank, ..)| *rank).max();
    candidates.retain(|(rank, ..)| Some(*rank) == best);
    if candidates.len() > 1 {
        let names = quoted_list(candidates.iter().map(|(_, sheet, _)| &sheet.name));
        fail!(Data, "the data could be on any of the sheets {names}; choose one with --sheet");
    }
    let Some((_, sheet, reader)) = candidates.pop() else {
        fail!(Data, "the {} is empty", if options.sheet.is_some() { "sheet" } else { "workbook" })
    };
    if !sheet.is_visible && options.sheet.is_none() {
        log.note(
            "hidden_sheet",
            format!("the hidden sheet `{}` was read, as no visible one has its columns", sheet.name),
        );
    }
    Ok(Box::new(reader?))
}
