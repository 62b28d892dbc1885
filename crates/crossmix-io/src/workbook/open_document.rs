//! OpenDocument workbooks (ods). calamine does not give their merged cells, and it lays out every sheet's whole
//! rectangle on opening, so that one far cell on any sheet stops it.

use std::collections::{HashMap, HashSet};

use crossmix::Result;
use crossmix::internal::Value;
use quick_xml::escape::resolve_predefined_entity;
use quick_xml::events::{BytesStart, Event};

use super::cells::{Cells, Content, Place, Worksheet, check_size};
use crate::base::decode;

/// LibreOffice keeps no longer run of spaces in a cell.
const MOST_SPACES: u32 = 32_767;

type Xml<'x> = quick_xml::Reader<&'x [u8]>;
type Decoded<T> = std::result::Result<T, quick_xml::Error>;

/// A cell with a value, which may stand for a block of equal ones.
struct Repeated {
    first: Place,
    rows: u32,
    columns: u32,
    content: Content,
}

#[derive(Default)]
pub(super) struct OpenDocument {
    sheets: Vec<(Worksheet, Vec<Repeated>, Cells)>,
}

fn attribute(element: &BytesStart, name: &str) -> Decoded<Option<String>> {
    let value =
        element.try_get_attribute(name)?.map(|found| found.normalized_value(quick_xml::XmlVersion::Implicit1_0));
    Ok(value.transpose()?.map(String::from))
}

fn count(element: &BytesStart, name: &str) -> Decoded<u32> {
    Ok(attribute(element, name)?.and_then(|count| count.parse().ok()).unwrap_or(1).max(1))
}

impl OpenDocument {
    /// `xml` is the archive's `content.xml`.
    pub fn open(xml: &[u8]) -> Result<Self> {
        let mut workbook = Self::default();
        decode("workbook", || workbook.read(&mut Xml::from_reader(xml)))?;
        Ok(workbook)
    }

    pub fn sheets(&self) -> Vec<Worksheet> {
        self.sheets.iter().map(|(sheet, ..)| sheet.clone()).collect()
    }

    pub fn cells(&mut self, sheet: &str) -> Result<Cells> {
        let Some((_, repeated, cells)) = self.sheets.iter_mut().find(|(known, ..)| known.name == sheet) else {
            return Ok(Cells::default());
        };
        let (mut cells, mut count) = (std::mem::take(cells), 0usize);
        for Repeated { first: (top, left), rows, columns, content } in repeated.drain(..) {
            // Each copy takes some fifty bytes, where the limit counts on one.
            count = count.saturating_add(rows as usize * columns as usize);
            check_size(count, 10)?;
            for row in top..top.saturating_add(rows) {
                cells
                    .filled
                    .extend((left..left.saturating_add(columns)).map(|column| ((row, column), content.clone())));
            }
        }
        Ok(cells)
    }

    fn read(&mut self, xml: &mut Xml) -> Decoded<()> {
        xml.config_mut().expand_empty_elements = true;
        let (mut hidden_styles, mut style) = (HashSet::new(), None);
        let ((mut row, mut column), mut rows): (Place, u32) = ((0, 0), 0);
        // For each column, the merged block that began last.
        let mut open_blocks = HashMap::<u32, usize>::new();
        loop {
            let element = match xml.read_event()? {
                Event::Start(element) => element,
                Event::Eof => return Ok(()),
                _ => continue,
            };
            match (element.name().as_ref(), self.sheets.last_mut()) {
                ("style:style", _) => style = attribute(&element, "style:name")?,
                ("style:table-properties", _) if attribute(&element, "table:display")?.as_deref() == Some("false") => {
                    hidden_styles.insert(style.clone());
                }
                ("table:table", _) => {
                    let name = attribute(&element, "table:name")?.unwrap_or_default();
                    let is_visible = !hidden_styles.contains(&attribute(&element, "table:style-name")?);
                    self.sheets.push((Worksheet { name, is_visible }, Vec::new(), Cells::default()));
                    (row, rows) = (0, 0);
                    open_blocks.clear();
                }
                ("table:table-row", _) => {
                    (row, column, rows) = (row.saturating_add(rows), 0, count(&element, "table:number-rows-repeated")?);
                }
                (name @ ("table:table-cell" | "table:covered-table-cell"), Some((_, repeated, cells))) => {
                    let (first, columns) = ((row, column), count(&element, "table:number-columns-repeated")?);
                    column = column.saturating_add(columns);
                    let Some(content) = content(&element, xml)?.filter(|_| name == "table:table-cell") else {
                        continue;
                    };
                    repeated.push(Repeated { first, rows, columns, content });
                    // pandas overstates the rows that a cell spans, so the next value in its column ends it.
                    if let Some(block) = open_blocks.remove(&first.1) {
                        cells.merged[block].1 = cells.merged[block].1.min(row.saturating_sub(1));
                    }
                    if let below @ 1.. = count(&element, "table:number-rows-spanned")? - 1 {
                        open_blocks.insert(first.1, cells.merged.len());
                        cells.merged.push((first, row.saturating_add(below)));
                    }
                }
                _ => {}
            }
        }
    }
}

/// Reads to the cell's end.
fn content(cell: &BytesStart, xml: &mut Xml) -> Decoded<Option<Content>> {
    let (shown, of) = (shown_text(cell, xml)?, |name| attribute(cell, name));
    let typed = match of("office:value-type")?.as_deref() {
        _ if of("calcext:value-type")?.as_deref() == Some("error") => None,
        Some("float" | "percentage" | "currency") => {
            of("office:value")?.and_then(|n| n.parse().ok()).map(Value::Number)
        }
        Some("date") => of("office:date-value")?.and_then(|date| Value::of_time(&date)),
        Some("time") => of("office:time-value")?.and_then(|time| Value::of_time(&time)),
        Some("boolean") => of("office:boolean-value")?.and_then(|truth| Value::of_truth(&truth)),
        None if shown.is_empty() && of("table:formula")?.is_some() => return Ok(Some(Content::Formula)),
        _ => None,
    };
    let text = of("office:string-value")?.filter(|text| !text.is_empty()).unwrap_or(shown);
    Ok(typed.map(Content::Typed).or((!text.is_empty()).then_some(Content::Text(text))))
}

fn shown_text(cell: &BytesStart, xml: &mut Xml) -> Decoded<String> {
    let mut text = String::new();
    loop {
        match xml.read_event()? {
            Event::Text(words) => text += &words.xml10_content(),
            Event::GeneralRef(entity) => match entity.resolve_char_ref()? {
                Some(character) => text.push(character),
                None => text += resolve_predefined_entity(&entity).unwrap_or_default(),
            },
            Event::Start(element) => match element.name().as_ref() {
                "text:p" | "text:tab" | "text:line-break" => text.push(' '),
                "text:s" => text.extend(std::iter::repeat_n(' ', count(&element, "text:c")?.min(MOST_SPACES) as usize)),
                // Comments and drawings are not the cell's value.
                name if !name.starts_with("text:") => _ = xml.read_to_end(element.name())?,
                _ => {}
            },
            Event::End(element) if element.name() == cell.name() => return Ok(text.trim().to_owned()),
            Event::Eof => {
                return Err(quick_xml::Error::IllFormed(quick_xml::errors::IllFormedError::MissingEndTag(
                    "table:table-cell".into(),
                )));
            }
            _ => {}
        }
    }
}
