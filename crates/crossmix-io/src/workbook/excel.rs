//! Excel's workbooks: xlsx, xlsb and xls.

use std::io::Cursor;

use calamine::{Data, Dimensions, ExcelDateTime, Reader, SheetType, SheetVisible, Sheets, Xlsx};
use crossmix::Result;
use crossmix::internal::Value;

use super::cells::{Cells, Content, Place, Worksheet};
use crate::base::decode;

const MILLISECOND: i128 = 1_000_000;

type Decoded<T> = std::result::Result<T, calamine::Error>;

pub(super) struct Excel<'b> {
    bytes: &'b [u8],
    sheets: Sheets<Cursor<&'b [u8]>>,
    /// The merged blocks of an xlsx sheet follow its cells, so a second reader finds them meanwhile.
    second: Option<Xlsx<Cursor<&'b [u8]>>>,
}

impl<'b> Excel<'b> {
    pub fn open(bytes: &'b [u8]) -> Result<Self> {
        let sheets = decode("workbook", || calamine::open_workbook_auto_from_rs(Cursor::new(bytes)))?;
        Ok(Self { bytes, sheets, second: None })
    }

    pub fn sheets(&self) -> Vec<Worksheet> {
        let sheets = self.sheets.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
        sheets
            .map(|sheet| Worksheet { name: sheet.name.clone(), is_visible: sheet.visible == SheetVisible::Visible })
            .collect()
    }

    pub fn cells(&mut self, sheet: &str) -> Result<Cells> {
        let Sheets::Xlsx(workbook) = &mut self.sheets else {
            return decode("workbook", || from_range(&mut self.sheets, sheet));
        };
        let merged = || -> Decoded<_> {
            let second = self.second.take().map_or_else(|| Xlsx::new(Cursor::new(self.bytes)), Ok)?;
            Ok(blocks(self.second.insert(second).merge_cells_by_sheet_name(sheet)?))
        };
        decode("workbook", || -> Decoded<_> {
            let (filled, merged) = rayon::join(|| one_by_one(workbook, sheet), merged);
            Ok(Cells { merged: merged?, filled: filled? })
        })
    }
}

/// A stray cell far from the data would make the sheet's rectangle huge.
fn one_by_one(workbook: &mut Xlsx<Cursor<&[u8]>>, sheet: &str) -> Decoded<Vec<(Place, Content)>> {
    let mut filled = Vec::new();
    let mut reader = workbook.worksheet_cells_reader(sheet)?;
    while let Some(cell) = reader.next_cell_with_formula_metadata()? {
        let content = content(cell.value.into()).or(cell.formula.map(|_| Content::Formula));
        filled.extend(content.map(|content| (cell.pos, content)));
    }
    Ok(filled)
}

fn from_range(workbook: &mut Sheets<Cursor<&[u8]>>, sheet: &str) -> Decoded<Cells> {
    let range = workbook.worksheet_range(sheet)?;
    let (top, left) = range.start().unwrap_or_default();
    let cell = |(row, column, value): (usize, usize, &Data)| {
        Some(((top + row as u32, left + column as u32), content(value.clone())?))
    };
    let merged =
        if let Sheets::Xls(workbook) = workbook { workbook.merge_cells_by_sheet_name(sheet)? } else { Vec::new() };
    Ok(Cells { filled: range.used_cells().filter_map(cell).collect(), merged: blocks(merged) })
}

fn blocks(merged: Vec<Dimensions>) -> Vec<(Place, u32)> {
    merged.into_iter().map(|block| (block.start, block.end.0)).collect()
}

fn content(value: Data) -> Option<Content> {
    Some(match value {
        Data::Empty => return None,
        Data::Float(number) => Content::Typed(Value::Number(number)),
        Data::Bool(truth) => Content::Typed(Value::Truth(truth)),
        Data::DateTime(moment) => Content::Typed(time(moment)),
        Data::DateTimeIso(text) | Data::DurationIso(text) => {
            Value::of_time(&text).map_or(Content::Text(text), Content::Typed)
        }
        other => Content::Text(other.to_string()),
    })
}

/// A time of day is stored as a date before the first day.
fn time(moment: ExcelDateTime) -> Value {
    match moment.as_datetime().filter(|_| moment.is_datetime() && moment.as_f64() >= 1.0) {
        Some(instant) => Value::Instant(i128::from(instant.and_utc().timestamp_millis()) * MILLISECOND),
        None => {
            Value::Span(i128::from((moment.as_f64() * (Value::DAY / MILLISECOND) as f64).round() as i64) * MILLISECOND)
        }
    }
}
