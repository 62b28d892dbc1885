//! Splitting text into records and fields.

use std::borrow::Cow;

use memchr::{memchr, memchr2, memrchr2};

#[derive(Clone, Copy, Debug)]
pub(super) struct Dialect {
    /// A space stands for runs of spaces and tabs.
    pub delimiter: u8,
    pub backslash_escapes: bool,
    pub comment: Option<u8>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Field<'t> {
    /// Without its quotes, and with any escapes still in it.
    pub raw: &'t [u8],
    pub quoted: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Fault {
    UnclosedQuote,
    TextAfterQuote,
}

#[inline]
pub(super) fn is_line_end(byte: u8) -> bool {
    byte == b'\n' || byte == b'\r'
}

/// Where the next line starts, given the place of this one's end.
#[inline]
pub(super) fn after_line_end(text: &[u8], at: usize) -> usize {
    (at + 1 + usize::from(text.get(at) == Some(&b'\r') && text.get(at + 1) == Some(&b'\n'))).min(text.len())
}

pub(super) fn next_line(text: &[u8], at: usize) -> usize {
    memchr2(b'\n', b'\r', &text[at..]).map_or(text.len(), |end| after_line_end(text, at + end))
}

/// Line ends of any kind; CR LF is one.
pub(super) fn count_lines(text: &[u8]) -> u64 {
    let is_lone = |(&byte, &next): (&u8, &u8)| u32::from((byte == b'\r') & (next != b'\n'));
    let lone_returns = memchr(b'\r', text).map_or(0, |_| {
        text.iter().zip(&text[1..]).map(is_lone).sum::<u32>() as usize + usize::from(text.ends_with(b"\r"))
    });
    (memchr::memchr_iter(b'\n', text).count() + lone_returns) as u64
}

impl Dialect {
    #[inline]
    fn is_padding(&self, byte: u8) -> bool {
        byte == b' ' || (byte == b'\t' && self.delimiter != b'\t')
    }

    #[inline]
    fn ends_field(&self, byte: u8) -> bool {
        byte == self.delimiter || is_line_end(byte) || (byte == b'\t' && self.delimiter == b' ')
    }

    fn skip_padding(&self, text: &[u8], at: usize) -> usize {
        at + text[at..].iter().take_while(|&&byte| self.is_padding(byte)).count()
    }

    /// The place of the quote that closes a field whose content starts at `at`.
    fn closing_quote(&self, text: &[u8], mut at: usize) -> Option<usize> {
        loop {
            at += memchr(b'"', text.get(at..)?)?;
            match () {
                () if self.backslash_escapes && text[at - 1] == b'\\' => at += 1,
                () if text.get(at + 1) == Some(&b'"') => at += 2,
                () => return Some(at),
            }
        }
    }

    /// Reads the field at `at` and moves past it and its separator. Also says whether the record has ended.
    #[inline]
    fn field<'t>(&self, text: &'t [u8], at: &mut usize) -> Result<(Field<'t>, bool), Fault> {
        let start = self.skip_padding(text, *at);
        let quoted = text.get(start) == Some(&b'"');
        let (raw, after) = if quoted {
            let close = self.closing_quote(text, start + 1).ok_or(Fault::UnclosedQuote)?;
            (&text[start + 1..close], close + 1)
        } else {
            let length = text[start..].iter().take_while(|&&byte| !self.ends_field(byte)).count();
            (&text[start..start + length], start + length)
        };
        let end = self.skip_padding(text, after);
        let last = text.get(end).is_none_or(|&byte| is_line_end(byte));
        *at = match () {
            () if last => after_line_end(text, end),
            () if self.delimiter == b' ' && end > after => end,
            () if text[end] == self.delimiter => end + 1,
            () => return Err(Fault::TextAfterQuote),
        };
        Ok((Field { raw, quoted }, last))
    }

    /// Reads the record at `at` into `fields`, and moves past it.
    pub fn read_record<'t>(&self, text: &'t [u8], at: &mut usize, fields: &mut Vec<Field<'t>>) -> Result<(), Fault> {
        fields.clear();
        loop {
            let (field, last) = self.field(text, at)?;
            fields.push(field);
            if last {
                return Ok(());
            }
        }
    }

    pub fn record<'t>(&self, text: &'t [u8], at: &mut usize) -> Result<Vec<Field<'t>>, Fault> {
        let mut fields = Vec::new();
        self.read_record(text, at, &mut fields).map(|()| fields)
    }

    pub fn unescape<'t>(&self, field: Field<'t>) -> Cow<'t, [u8]> {
        if !field.quoted || memchr(b'"', field.raw).is_none() {
            return field.raw.into();
        }
        let (mut plain, mut bytes) = (Vec::new(), field.raw.iter().copied().peekable());
        while let Some(byte) = bytes.next() {
            let escapes = byte == b'"' || (byte == b'\\' && self.backslash_escapes);
            plain.push(bytes.next_if(|&next| escapes && next == b'"').unwrap_or(byte));
        }
        plain.into()
    }

    /// If the line at `at` holds no data, where the next one starts. Such a line is empty but for separators, or a
    /// comment: one marked as the user said, or one that starts with `#` and cannot be a row of `fields` fields.
    #[inline(always)]
    pub fn after_ignored(&self, text: &[u8], at: usize, fields: usize) -> Option<usize> {
        match text[at..] {
            [b'0'..=b'9' | b'A'..=b'Z' | b'a'..=b'z', ..] | [b'"', b'0'..=b'9' | b'A'..=b'Z' | b'a'..=b'z', ..] => None,
            _ => self.after_odd_line(text, at, fields),
        }
    }

    fn after_odd_line(&self, text: &[u8], at: usize, fields: usize) -> Option<usize> {
        let end = next_line(text, at);
        let mut rest = &text[at..end];
        let is_remark = || {
            let count = self.record(&text[at..end], &mut 0).map_or(1, |record| record.len());
            count != fields && (count == 1 || text.get(at + 1).is_some_and(|next| b" #".contains(next)))
        };
        if rest.first().is_some_and(|&first| Some(first) == self.comment || (first == b'#' && is_remark())) {
            return Some(end);
        }
        loop {
            rest = match rest {
                [] => return Some(end),
                // 0x1A is the end-of-file mark of old Windows programs.
                [byte, more @ ..] if self.ends_field(*byte) || self.is_padding(*byte) || *byte == 0x1A => more,
                [b'"', b'"', more @ ..] | [0xC2, 0xA0, more @ ..] => more,
                _ => return None,
            };
        }
    }

    /// The end of the last whole record, given that `text` starts with one and more text may follow.
    pub fn last_boundary(&self, text: &[u8], fields: usize) -> Option<usize> {
        // The last byte is held back, in case it is the first half of a CR LF or of a doubled quote.
        let known = &text[..text.len().saturating_sub(1)];
        let (mut at, mut boundary) = (0, None);
        loop {
            let quote = memchr(b'"', &known[at..]).map_or(known.len(), |offset| at + offset);
            boundary = memrchr2(b'\n', b'\r', &known[at..quote]).map(|end| after_line_end(text, at + end)).or(boundary);
            if quote == known.len() {
                return boundary;
            }
            let line = boundary.unwrap_or(0);
            let padding = text[line..quote].iter().rev().take_while(|&&byte| self.is_padding(byte)).count();
            let opens = quote - padding == line
                || text[quote - padding - 1] == self.delimiter
                || (self.delimiter == b' ' && padding > 0);
            let may_be_comment = at <= line && (text[line] == b'#' || Some(text[line]) == self.comment);
            at = match may_be_comment.then(|| self.after_ignored(text, line, fields)).flatten() {
                Some(next) => (next - 1).max(quote + 1),
                None if opens => self.closing_quote(text, quote + 1).map_or(known.len(), |close| close + 1),
                None => quote + 1,
            }
            .min(known.len());
        }
    }
}
