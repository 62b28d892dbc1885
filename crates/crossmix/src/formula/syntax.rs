//! Formula text to a syntax tree, with R's precedence.

use std::ops::Range;

use unicode_width::UnicodeWidthStr;

use crate::{Error, ErrorKind, Result, limits};

#[derive(Clone, Debug)]
pub(super) struct Node {
    pub kind: Kind,
    pub span: Range<usize>,
}

#[derive(Clone, Debug)]
pub(super) enum Kind {
    Name(String),
    Number(f64),
    Text(String),
    Bracket(Box<Node>),
    Sign(&'static str, Box<Node>),
    /// Operands joined by operators of one precedence. A list, so that a long sum is not a deep tree.
    Chain(Box<Node>, Vec<(&'static str, Node)>),
    Call(String, Vec<(Option<String>, Node)>),
}

/// Operators from the loosest to the tightest.
const PRECEDENCE: [&[&str]; 9] = [
    &["~"],
    &["||", "|"],
    &["&&", "&"],
    &["<=", ">=", "==", "!=", "<", ">"],
    &["+", "-"],
    &["*", "/"],
    &["%in%"],
    &[":"],
    &["^"],
];
/// The one R package whose name may stand before a function.
pub(super) const SPLINES: &str = "splines::";
const BAR: usize = 1;
const COMPARISON: usize = 3;
const POWER: usize = PRECEDENCE.len() - 1;

/// An error that shows the formula with a mark under `span`.
pub(super) fn point_at(text: &str, span: &Range<usize>, message: &str) -> Error {
    let flat = |part: &str| part.replace(char::is_control, " ");
    let skipped = text[..span.start].chars().count().saturating_sub(60);
    let before = flat(&text[..span.start].chars().skip(skipped).collect::<String>());
    let rest = flat(&text[span.start..].chars().take(100).collect::<String>());
    let marks = "^".repeat(flat(&text[span.clone()]).width().clamp(1, 100));
    Error::new(ErrorKind::Formula, format!("{message}\n  {before}{rest}\n  {}{marks}", " ".repeat(before.width())))
}

fn is_name_character(c: char) -> bool {
    c.is_alphanumeric() || c == '.' || c == '_' || !(c.is_ascii() || c.is_whitespace() || "−–—×“”‘’∼".contains(c))
}

/// A column name as it is written in a formula and in a coefficient's name.
pub(crate) fn quote_name(name: &str) -> String {
    let plain = name.starts_with(|c: char| c.is_alphabetic() || c == '.')
        && name != "."
        && !name.trim_start_matches('.').starts_with(|c: char| c.is_ascii_digit())
        && name.chars().all(is_name_character);
    if plain { name.to_owned() } else { format!("`{}`", name.replace('\\', "\\\\").replace('`', "\\`")) }
}

pub(super) fn parse(text: &str) -> Result<Node> {
    let mut parser = Parser { text, at: 0, depth: 0 };
    let node = parser.chain(0)?;
    match parser.rest().chars().next() {
        None => Ok(node),
        Some(')') => Err(parser.error("this bracket closes nothing")),
        Some('=') => Err(parser.error(LONE_EQUALS)),
        Some(_) => Err(parser.error(MISSING_OPERATOR)),
    }
}

const LONE_EQUALS: &str = "write `~` after the response, and `==` to compare two values";
const MISSING_OPERATOR: &str =
    "expected an operator such as `+` here; put a name with spaces or symbols in `back quotes`";

struct Parser<'a> {
    text: &'a str,
    at: usize,
    depth: usize,
}

impl<'a> Parser<'a> {
    fn rest(&mut self) -> &'a str {
        let rest = self.text[self.at..].trim_start();
        self.at = self.text.len() - rest.len();
        rest
    }

    fn eat(&mut self, token: &str) -> bool {
        let found = self.rest().starts_with(token);
        self.at += if found { token.len() } else { 0 };
        found
    }

    fn error(&mut self, message: &str) -> Error {
        let width = self.rest().chars().next().map_or(0, char::len_utf8);
        point_at(self.text, &(self.at..self.at + width), message)
    }

    fn nested(&mut self, precedence: usize) -> Result<Node> {
        self.depth += 1;
        if self.depth > limits::FORMULA_DEPTH {
            return Err(
                self.error(&format!("the formula is nested more than {} deep; simplify it", limits::FORMULA_DEPTH))
            );
        }
        let node = self.chain(precedence);
        self.depth -= 1;
        node
    }

    fn chain(&mut self, precedence: usize) -> Result<Node> {
        let first = if precedence == POWER { self.operand()? } else { self.chain(precedence + 1)? };
        let mut more = Vec::new();
        while let Some(&operator) = PRECEDENCE[precedence].iter().find(|operator| self.eat(operator)) {
            // A power groups to the right.
            more.push((operator, if precedence == POWER { self.nested(POWER)? } else { self.chain(precedence + 1)? }));
        }
        Ok(match more.last() {
            None => first,
            Some((_, last)) => Node { span: first.span.start..last.span.end, kind: Kind::Chain(Box::new(first), more) },
        })
    }

    fn operand(&mut self) -> Result<Node> {
        let rest = self.rest();
        let start = self.at;
        let kind = if let Some(sign) = ["-", "+"].into_iter().find(|sign| self.eat(sign)) {
            Kind::Sign(sign, Box::new(self.nested(POWER)?))
        } else if self.eat("!") {
            Kind::Sign("!", Box::new(self.nested(COMPARISON)?))
        } else if let Some(quote) = ['"', '\''].into_iter().find(|&quote| rest.starts_with(quote)) {
            Kind::Text(self.quoted(quote, "this quote is never closed")?)
        } else if self.eat("(") {
            let inner = self.nested(BAR)?;
            self.close(start)?;
            Kind::Bracket(Box::new(inner))
        } else if rest.strip_prefix('.').unwrap_or(rest).starts_with(|c: char| c.is_ascii_digit()) {
            self.number()?
        } else {
            let name = self.name()?;
            let end = self.at;
            if rest.starts_with('`') || !self.eat("(") {
                return Ok(Node { kind: Kind::Name(name), span: start..end });
            }
            Kind::Call(name, self.arguments()?)
        };
        Ok(Node { kind, span: start..self.at })
    }

    fn close(&mut self, opening: usize) -> Result<()> {
        if self.eat(")") {
            Ok(())
        } else if self.rest().is_empty() {
            Err(point_at(self.text, &(opening..opening + 1), "this bracket is never closed; add `)`"))
        } else if self.rest().starts_with('=') {
            Err(self.error(LONE_EQUALS))
        } else {
            Err(self.error(MISSING_OPERATOR))
        }
    }

    fn number(&mut self) -> Result<Kind> {
        let rest = self.rest();
        let mut previous = ' ';
        let mut ends = |c: char| {
            let exponent_sign = matches!(c, '+' | '-') && matches!(std::mem::replace(&mut previous, c), 'e' | 'E');
            previous = c;
            !(is_name_character(c) || exponent_sign)
        };
        let length = rest.find(&mut ends).unwrap_or(rest.len());
        let span = self.at..self.at + length;
        self.at = span.end;
        match rest[..length].parse::<f64>() {
            Ok(value) if value.is_finite() => Ok(Kind::Number(value)),
            _ => Err(point_at(self.text, &span, "not a number; put a name that starts with a digit in `back quotes`")),
        }
    }

    /// What stands between the quote that comes next and its twin.
    fn quoted(&mut self, quote: char, unclosed: &str) -> Result<String> {
        let (mut text, mut characters) = (String::new(), self.rest()[1..].char_indices());
        while let Some((i, c)) = characters.next() {
            match c {
                '\\' => text.extend(characters.next().map(|(_, c)| c)),
                _ if c == quote => {
                    self.at += i + 2;
                    return Ok(text);
                }
                _ => text.push(c),
            }
        }
        Err(self.error(unclosed))
    }

    fn name(&mut self) -> Result<String> {
        let rest = self.rest();
        if rest.starts_with('`') {
            return self.quoted('`', "this back quote is never closed");
        }
        let package = if rest.starts_with(SPLINES) { SPLINES.len() } else { 0 };
        let length = rest[package..].find(|c| !is_name_character(c)).map_or(rest.len(), |length| package + length);
        if length == 0 {
            return Err(self.error(match rest.chars().next() {
                None => "the formula ends where a term should follow",
                Some('“' | '‘') => "quote a column name with `back quotes`, and a label with straight ones",
                Some('~') => "the response is missing before `~`",
                Some(_) => "expected a column name, a number or `(` here",
            }));
        }
        self.at += length;
        Ok(rest[..length].to_owned())
    }

    fn arguments(&mut self) -> Result<Vec<(Option<String>, Node)>> {
        let opening = self.at - 1;
        let mut arguments = Vec::new();
        loop {
            let rest = self.rest();
            let (word, after) = rest.split_at(rest.find(|c| !is_name_character(c)).unwrap_or(rest.len()));
            let named =
                !word.is_empty() && after.trim_start().starts_with('=') && !after.trim_start().starts_with("==");
            if named {
                self.at += word.len();
                self.eat("=");
            }
            arguments.push((named.then(|| word.to_owned()), self.nested(BAR)?));
            if !self.eat(",") {
                self.close(opening)?;
                return Ok(arguments);
            }
        }
    }
}

/// Spells the node as R's `deparse` does, since coefficients take their names from it.
impl std::fmt::Display for Node {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match &self.kind {
            Kind::Name(name) => f.write_str(&quote_name(name)),
            Kind::Number(value) => {
                let (plain, short) = (value.to_string(), format!("{value:e}"));
                let (digits, power) = short.split_once('e').unwrap_or((&short, "0"));
                let scientific = format!("{digits}e{:+03}", power.parse::<i32>().unwrap_or(0));
                f.write_str(if plain.len() <= scientific.len() { &plain } else { &scientific })
            }
            Kind::Text(text) => write!(f, "\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\"")),
            Kind::Bracket(inner) => write!(f, "({inner})"),
            Kind::Sign(sign, inner) => write!(f, "{sign}{inner}"),
            Kind::Chain(first, more) => {
                write!(f, "{first}")?;
                more.iter().try_for_each(|(operator, node)| match *operator {
                    "/" | "^" | ":" => write!(f, "{operator}{node}"),
                    _ => write!(f, " {operator} {node}"),
                })
            }
            Kind::Call(function, arguments) => {
                let spell = |(name, node): &(Option<String>, Node)| match name {
                    Some(name) => format!("{name} = {node}"),
                    None => node.to_string(),
                };
                write!(f, "{function}({})", arguments.iter().map(spell).collect::<Vec<_>>().join(", "))
            }
        }
    }
}

impl Node {
    /// The first call of this function, at any depth.
    pub fn call_of(&self, wanted: &str) -> Option<&Self> {
        match &self.kind {
            Kind::Call(function, _) if function == wanted => Some(self),
            Kind::Call(_, arguments) => arguments.iter().find_map(|(_, node)| node.call_of(wanted)),
            Kind::Bracket(inner) | Kind::Sign(_, inner) => inner.call_of(wanted),
            Kind::Chain(first, more) => {
                first.call_of(wanted).or_else(|| more.iter().find_map(|(_, node)| node.call_of(wanted)))
            }
            Kind::Name(_) | Kind::Number(_) | Kind::Text(_) => None,
        }
    }

    /// Whether the node compares values, or joins comparisons, and so is true or false.
    pub fn is_condition(&self) -> bool {
        match &self.kind {
            Kind::Bracket(inner) => inner.is_condition(),
            Kind::Call(function, arguments) => function == "I" && arguments[0].1.is_condition(),
            Kind::Sign(sign, _) => *sign == "!",
            Kind::Chain(_, more) => more[0].0 == "%in%" || PRECEDENCE[BAR..=COMPARISON].concat().contains(&more[0].0),
            _ => false,
        }
    }
}
