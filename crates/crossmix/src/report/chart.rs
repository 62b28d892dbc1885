//! Axes and marks in inline SVG.

use unicode_width::UnicodeWidthStr;

use super::html::{Html, element, tagged, text};

const WIDTH: f64 = 420.0;
/// The width of a narrow character, for fitting labels.
const CHARACTER: f64 = 7.2;
const LONGEST_LABEL: usize = 22;
/// Values within this share of each other differ only by rounding, and are drawn as one.
const SAME_VALUE: f64 = 1e-14;

pub(super) enum Axis {
    Numbers {
        title: String,
        low: f64,
        high: f64,
    },
    /// Level `i` sits at `i`. Labels are shown when they fit.
    Levels {
        title: String,
        count: usize,
        labels: Vec<String>,
    },
}

impl Axis {
    /// An axis that holds all the values, with a margin.
    pub fn holding(title: &str, values: impl IntoIterator<Item = f64>) -> Self {
        let (low, high) =
            values.into_iter().fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), v| (low.min(v), high.max(v)));
        let (low, high) = if low <= high { (low, high) } else { (0.0, 1.0) };
        let margin = if high - low > SAME_VALUE * high.abs() { 0.04 * (high - low) } else { 0.5 * high.abs().max(1.0) };
        Self::Numbers { title: title.to_owned(), low: low - margin, high: high + margin }
    }

    pub fn levels(title: &str, count: usize, most_labels: usize, label: impl Fn(usize) -> String) -> Self {
        Self::Levels {
            title: title.to_owned(),
            count,
            labels: (0..if count <= most_labels { count } else { 0 }).map(label).collect(),
        }
    }

    fn share(&self, value: f64) -> f64 {
        match self {
            Self::Numbers { low, high, .. } => (value - low) / (high - low),
            Self::Levels { count, .. } => (value + 0.5) / *count as f64,
        }
    }

    fn title(&self) -> &str {
        let (Self::Numbers { title, .. } | Self::Levels { title, .. }) = self;
        title
    }

    fn ticks(&self) -> Vec<(f64, String)> {
        let (low, high) = match self {
            Self::Levels { labels, .. } => {
                return labels.iter().enumerate().map(|(i, label)| (i as f64, label.clone())).collect();
            }
            Self::Numbers { low, high, .. } => (*low, *high),
        };
        let largest = low.abs().max(high.abs());
        let rough = (high - low) / if largest > 1e4 * (high - low) { 3.0 } else { 6.0 };
        let power = 10f64.powf(rough.log10().floor());
        let step = power * [1.0, 2.0, 5.0].into_iter().find(|multiple| multiple * power >= rough).unwrap_or(10.0);
        let label = |value: f64| match largest {
            _ if value == 0.0 => "0".to_owned(),
            1e-3..1e7 => format!("{value:.*}", (-step.log10().floor()).max(0.0) as usize),
            _ => format!("{value:.*e}", (largest.log10().floor() - step.log10().floor()).clamp(0.0, 15.0) as usize),
        };
        let values = (0..12).map(|i| ((low / step).ceil() + f64::from(i)) * step).take_while(|&value| value <= high);
        values.map(|value| (value, label(value))).collect()
    }
}

fn shortened(label: &str, longest: usize) -> String {
    let fits = |&(end, _): &(usize, char)| label[..end].width() < longest;
    match label.char_indices().take_while(fits).last() {
        Some((end, _)) if label.width() > longest => format!("{}…", &label[..end]),
        _ => label.to_owned(),
    }
}

fn rounded(coordinate: f64) -> f64 {
    (coordinate * 10.0).round() / 10.0
}

pub(super) struct Chart {
    x: Axis,
    y: Axis,
    left: f64,
    bottom: f64,
    height: f64,
    /// Whether the labels below are too wide to lie flat.
    slanted: bool,
    marks: Vec<Html>,
}

impl Chart {
    const TOP: f64 = 8.0;
    const RIGHT: f64 = WIDTH - 16.0;

    pub fn new(x: Axis, y: Axis, plot_height: f64) -> Self {
        let widest = |axis: &Axis| {
            axis.ticks().iter().map(|(_, label)| label.width().min(LONGEST_LABEL)).max().unwrap_or(0) as f64 * CHARACTER
        };
        let mut left = 10.0 + widest(&y) + if y.title().is_empty() { 0.0 } else { 18.0 };
        let slanted = matches!(x, Axis::Levels { .. }) && widest(&x) * x.ticks().len() as f64 > Self::RIGHT - left;
        left = left.max(if slanted { 0.6 * widest(&x) } else { 0.0 });
        let bottom = Self::TOP + plot_height;
        let height = bottom + if slanted { 32.0 + 0.85 * widest(&x) } else { 40.0 };
        Self { x, y, left, bottom, height, slanted, marks: Vec::new() }
    }

    fn at(&self, x: f64, y: f64) -> (f64, f64) {
        // Levels run down the page, and numbers up it.
        let up = if matches!(self.y, Axis::Levels { .. }) { 1.0 - self.y.share(y) } else { self.y.share(y) };
        (
            rounded(self.left + self.x.share(x) * (Self::RIGHT - self.left)),
            rounded(self.bottom - up * (self.bottom - Self::TOP)),
        )
    }

    fn segment(class: &'static str, (x1, y1): (f64, f64), (x2, y2): (f64, f64)) -> Html {
        element("line", &[("class", &class), ("x1", &x1), ("y1", &y1), ("x2", &x2), ("y2", &y2)], [])
    }

    pub fn line(&mut self, class: &'static str, from: (f64, f64), to: (f64, f64)) {
        self.marks.push(Self::segment(class, self.at(from.0, from.1), self.at(to.0, to.1)));
    }

    pub fn dot(&mut self, class: &'static str, x: f64, y: f64, radius: f64) {
        let (x, y) = self.at(x, y);
        self.marks.push(element("circle", &[("class", &class), ("cx", &x), ("cy", &y), ("r", &radius)], []));
    }

    /// Shades the square around a pair of levels.
    pub fn shade(&mut self, x: f64, y: f64, strength: f64) {
        let ((left, top), (right, bottom)) = (self.at(x - 0.5, y - 0.5), self.at(x + 0.5, y + 0.5));
        // Squares that are large enough get a gap between them.
        let gap = f64::from((right - left).min(bottom - top) > 6.0);
        let (right, bottom) = (right - gap, bottom - gap);
        let (width, height, opacity) = (rounded(right - left), rounded(bottom - top), format!("{strength:.2}"));
        let attributes: [(_, &dyn std::fmt::Display); 6] = [
            ("class", &"cell"),
            ("x", &left),
            ("y", &top),
            ("width", &width),
            ("height", &height),
            ("opacity", &opacity),
        ];
        self.marks.push(element("rect", &attributes, []));
    }

    fn axes(&self) -> Vec<Html> {
        let label =
            |class: &'static str, (x, y): (f64, f64), anchor: &str, angle: i32, content: &str, longest: usize| {
                let (short, place) =
                    (shortened(content, longest), format!("translate({} {}) rotate({angle})", rounded(x), rounded(y)));
                let whole = (short != content).then(|| tagged("title", content));
                element(
                    "text",
                    &[("class", &class), ("transform", &place), ("text-anchor", &anchor)],
                    [text(short)].into_iter().chain(whole),
                )
            };
        let mut parts = Vec::new();
        for (value, name) in self.x.ticks() {
            let (x, numeric) = (self.at(value, 0.0).0, matches!(self.x, Axis::Numbers { .. }));
            parts.extend(numeric.then(|| Self::segment("grid", (x, Self::TOP), (x, self.bottom))));
            let (anchor, angle, drop) = if self.slanted { ("end", -55, 10.0) } else { ("middle", 0, 15.0) };
            parts.push(label(
                "tick",
                (x + if self.slanted { 3.0 } else { 0.0 }, self.bottom + drop),
                anchor,
                angle,
                &name,
                LONGEST_LABEL,
            ));
        }
        for (value, name) in self.y.ticks() {
            let (y, numeric) = (self.at(0.0, value).1, matches!(self.y, Axis::Numbers { .. }));
            parts.extend(numeric.then(|| Self::segment("grid", (self.left, y), (Self::RIGHT, y))));
            parts.push(label(
                if numeric { "tick" } else { "level" },
                (self.left - 6.0, y + 4.0),
                "end",
                0,
                &name,
                LONGEST_LABEL,
            ));
        }
        let (width, height) = (rounded(Self::RIGHT - self.left), self.bottom - Self::TOP);
        parts.push(element(
            "rect",
            &[
                ("class", &"frame"),
                ("x", &rounded(self.left)),
                ("y", &Self::TOP),
                ("width", &width),
                ("height", &height),
            ],
            [],
        ));
        parts.push(label("title", (self.left + 0.5 * width, self.height - 6.0), "middle", 0, self.x.title(), 36));
        parts.push(label("title", (12.0, Self::TOP + 0.5 * height), "middle", -90, self.y.title(), 28));
        parts
    }

    pub fn figure(self, heading: &str, caption: &str) -> Html {
        let view = format!("0 0 {WIDTH} {}", rounded(self.height));
        let drawing = element(
            "svg",
            &[("viewBox", &view), ("role", &"img"), ("aria-label", &heading)],
            self.axes().into_iter().chain(self.marks),
        );
        element(
            "figure",
            &[],
            [element("figcaption", &[], [tagged("b", format!("{heading}.")), text(format!(" {caption}"))]), drawing],
        )
    }
}
