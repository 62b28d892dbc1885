//! Workbooks (xlsx, xls, ods). A sheet is written out as tab-separated text, so that titles, blank rows and missing
//! values are found as in any text file, and a line's number is its row's.

use std::io::Cursor;

use calamine::{Data, Reader as _, SheetType, Sheets};
use crossmix::internal::{find_name, quoted_list};
use crossmix::{Result, fail};

use crate::open::{Log, Reader};
use crate::parquet::decode;
use crate::scan::position;
use crate::{ReadOptions, limits, text};

type Workbook<'b> = Sheets<Cursor<&'b [u8]>>;
/// The row, the column and the value of each cell that has one.
type Cells = Vec<(u32, u32, Data)>;

fn cells(workbook: &mut Workbook, sheet: &str) -> std::result::Result<Cells, calamine::Error> {
    let mut cells = Cells::new();
    // Cell by cell where possible: a stray cell far from the data would make the sheet's rectangle huge.
    if let Sheets::Xlsx(workbook) = workbook {
        let mut reader = workbook.worksheet_cells_reader(sheet)?;
        while let Some(cell) = reader.next_cell()? {
            let ((row, column), value) = (cell.get_position(), Data::from(cell.get_value().clone()));
            cells.extend((value != Data::Empty).then_some((row, column, value)));
        }
    } else {
        let range = workbook.worksheet_range(sheet)?;
        let (top, left) = range.start().unwrap_or_default();
        cells.extend(
            range.used_cells().map(|(row, column, value)| (top + row as u32, left + column as u32, value.clone())),
        );
    }
    cells.sort_by_key(|&(row, column, _)| (row, column));
    cells.dedup_by_key(|&mut (row, column, _)| (row, column));
    Ok(cells)
}

fn as_text(cells: &Cells, decimal: char) -> Result<String> {
    let first = cells.iter().map(|cell| cell.1).min().unwrap_or(0);
    let height = cells.last().map_or(0, |cell| cell.0 as usize + 1);
    let width = cells.iter().map(|cell| (cell.1 - first) as usize + 1).max().unwrap_or(0);
    if height.saturating_mul(width) > limits::SHEET_CELLS {
        fail!(
            Limit,
            "the sheet's cells span {height} rows and {width} columns, and the limit is {} cells; clear stray cells, or save it as CSV",
            limits::SHEET_CELLS
        );
    }
    let (mut text, mut cells) = (String::new(), cells.iter().peekable());
    for (row, column) in (0..height as u32).flat_map(|row| (0..width as u32).map(move |column| (row, column))) {
        match cells.next_if(|cell| (cell.0, cell.1 - first) == (row, column)).map(|cell| &cell.2) {
            None => {}
            Some(Data::Float(number)) => text += &number.to_string().replace('.', decimal.encode_utf8(&mut [0; 4])),
            Some(Data::Bool(flag)) => text += if *flag { "TRUE" } else { "FALSE" },
            Some(Data::DateTime(moment)) => {
                text += moment
                    .as_datetime()
                    .map_or_else(|| moment.to_string(), |at| at.to_string())
                    .trim_end_matches(" 00:00:00")
            }
            Some(value) => match value.to_string().replace(['\n', '\r', '\t'], " ") {
                words if words.contains('"') => text += &format!("\"{}\"", words.replace('"', "\"\"")),
                words => text += &words,
            },
        }
        text.push(if column as usize + 1 == width { '\n' } else { '\t' });
    }
    Ok(text)
}

pub(crate) fn open(bytes: Vec<u8>, wanted: &[String], options: &ReadOptions, log: &Log) -> Result<Box<dyn Reader>> {
    let mut workbook =
        decode("workbook or zip archive", || calamine::open_workbook_auto_from_rs(Cursor::new(&bytes[..])))?;
    let sheets = workbook.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
    let mut names: Vec<String> = sheets.map(|sheet| sheet.name.clone()).collect();
    if let Some(sheet) = &options.sheet {
        let numbered = || sheet.parse().ok().filter(|n| (1..=names.len()).contains(n)).map(|n: usize| n - 1);
        names = vec![names[find_name("sheet", sheet, &names).or_else(|error| numbered().ok_or(error))?].clone()];
    }
    let decimal = options.decimal.unwrap_or('.');
    let as_tabs = ReadOptions {
        delimiter: Some("tab".into()),
        encoding: Some("utf-8".into()),
        backslash_escapes: Some(false),
        ..options.clone()
    };
    let mut readers = Vec::new();
    for name in names {
        let cells = decode("workbook", || cells(&mut workbook, &name))?;
        if !cells.is_empty() {
            let reader = text::open(Box::new(Cursor::new(as_text(&cells, decimal)?)), wanted, &as_tabs, log)
                .map(|r| r.with_known_mark(decimal));
            let found = reader
                .as_ref()
                .map_or(0, |reader| wanted.iter().filter(|name| position(reader.header(), name).is_ok()).count());
            readers.push((found, name, reader));
        }
    }
    let most = readers.iter().map(|(found, ..)| *found).max();
    readers.retain(|(found, ..)| Some(*found) == most);
    if readers.len() > 1 {
        fail!(
            Data,
            "the data could be on any of the sheets {}; choose one with --sheet",
            quoted_list(readers.iter().map(|(_, name, _)| name))
        );
    }
    match readers.pop() {
        Some((.., reader)) => Ok(Box::new(reader?)),
        None => fail!(Data, "the {} is empty", if options.sheet.is_some() { "sheet" } else { "workbook" }),
    }
}
