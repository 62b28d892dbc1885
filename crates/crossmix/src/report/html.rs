//! HTML that is escaped by construction: text enters only through [`text`] or an attribute's value.

use std::fmt::Display;

use crate::text::Grid;

/// The rows of a table that the page shows.
const MOST_ROWS: usize = 200;

#[derive(Clone, Default)]
pub(super) struct Html(String);

pub(super) fn text(content: impl Display) -> Html {
    Html(content.to_string().replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;"))
}

pub(super) fn element(
    tag: &'static str,
    attributes: &[(&'static str, &dyn Display)],
    children: impl IntoIterator<Item = Html>,
) -> Html {
    let attributes: String = attributes.iter().map(|(name, value)| format!(" {name}=\"{}\"", text(value).0)).collect();
    Html(format!("<{tag}{attributes}>{}</{tag}>", children.into_iter().collect::<Html>().0))
}

/// An element that holds only text.
pub(super) fn tagged(tag: &'static str, content: impl Display) -> Html {
    element(tag, &[], [text(content)])
}

pub(super) fn classed(tag: &'static str, class: &'static str, children: impl IntoIterator<Item = Html>) -> Html {
    element(tag, &[("class", &class)], children)
}

impl FromIterator<Html> for Html {
    fn from_iter<I: IntoIterator<Item = Html>>(parts: I) -> Self {
        Self(parts.into_iter().map(|part| part.0).collect())
    }
}

pub(super) fn table(grid: &Grid) -> Html {
    let row = |tag: &'static str, cells: Vec<&str>| {
        let cell = |(cell, (_, is_text)): (&str, (&str, bool))| {
            if is_text { classed(tag, "words", [text(cell)]) } else { tagged(tag, cell) }
        };
        element("tr", &[], cells.into_iter().zip(grid.headings()).map(cell))
    };
    let head = element("thead", &[], [row("th", grid.headings().map(|(heading, _)| heading).collect())]);
    let body = element(
        "tbody",
        &[],
        grid.rows.iter().take(MOST_ROWS).map(|cells| row("td", cells.iter().map(String::as_str).collect())),
    );
    let more = (grid.rows.len() > MOST_ROWS)
        .then(|| tagged("p", format!("The first {MOST_ROWS} of {} rows.", grid.rows.len())));
    classed("div", "table", [element("table", &[], [head, body])].into_iter().chain(more))
}

/// The whole page. Its policy forbids scripts and any request; the empty icon stops browsers from asking for one.
pub(super) fn page(title: &str, body: Html) -> String {
    format!(
        "<!doctype html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'; img-src data:\">\
         <link rel=\"icon\" href=\"data:,\">{}<style>{}</style></head><body><main>{}</main></body></html>\n",
        tagged("title", title).0,
        include_str!("report.css"),
        body.0
    )
}
