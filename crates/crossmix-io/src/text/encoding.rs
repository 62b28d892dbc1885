//! Bytes in any encoding to UTF-8.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use crossmix::{Result, fail};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::base::{Bytes, Log, peek};

const SAMPLE: usize = 1 << 16;

/// Also says whether the bytes are being converted.
pub(super) fn to_utf8(bytes: Bytes, wanted: &[String], named: Option<&str>, log: &Log) -> Result<(Bytes, bool)> {
    let (sample, bytes) = peek(bytes, SAMPLE)?;
    if sample.starts_with(b"\xFF\xFE\0\0") || sample.starts_with(b"\0\0\xFE\xFF") {
        fail!(Data, "the text is in UTF-32, which cannot be read; save it as UTF-8");
    }
    let encoding = match (Encoding::for_bom(&sample), named) {
        (Some((marked, _)), _) => marked,
        (None, Some(name)) => match named_encoding(name) {
            Some(encoding) => encoding,
            None => fail!(
                Usage,
                "unknown encoding `{name}`; try utf-8, utf-16le, windows-1252, windows-1250, shift_jis or the like"
            ),
        },
        (None, None) => guess(&sample, wanted, log)?,
    };
    // UTF-8 passes through untouched; only its labels are ever checked.
    if encoding == UTF_8 {
        return Ok((bytes, false));
    }
    Ok((Box::new(encoding_rs_io::DecodeReaderBytesBuilder::new().encoding(Some(encoding)).build(bytes)), true))
}

/// Takes the names that Python and R use, as well as the web's.
fn named_encoding(name: &str) -> Option<&'static Encoding> {
    let bare = name.to_lowercase().replace(['-', '_', ' '], "");
    let web_name = match &*bare {
        "utf8sig" | "utf8bom" => "utf-8",
        "utf16" | "utf16le" | "ucs2le" => "utf-16le",
        "utf16be" => "utf-16be",
        "cp932" | "shiftjis" => "shift_jis",
        "cp936" => "gbk",
        "cp949" | "euckr" => "euc-kr",
        "cp950" => "big5",
        "cp874" => "windows-874",
        "eucjp" => "euc-jp",
        "macroman" => "macintosh",
        _ => name,
    };
    [web_name, &bare, &name.replace('_', "-")]
        .iter()
        .find_map(|name| Encoding::for_label_no_replacement(name.as_bytes()))
}

fn guess(sample: &[u8], wanted: &[String], log: &Log) -> Result<&'static Encoding> {
    if memchr::memchr(0, sample).is_some() {
        // In UTF-16 every digit and separator has a zero byte, always on the same side.
        let zeros = |side: usize| sample.iter().skip(side).step_by(2).filter(|&&byte| byte == 0).count();
        match (zeros(0), zeros(1)) {
            (even, odd) if odd > 10 * even && 10 * odd > sample.len() => return Ok(UTF_16LE),
            (even, odd) if even > 10 * odd && 10 * even > sample.len() => return Ok(UTF_16BE),
            _ => fail!(
                Data,
                "this is not a text, Parquet or workbook file, since it has zero bytes; if it is text, give --encoding"
            ),
        }
    }
    if std::str::from_utf8(sample).map_or_else(|error| error.error_len().is_none(), |_| true) {
        return Ok(UTF_8);
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(sample, sample.len() < SAMPLE);
    let likeliest = detector.guess(None, Utf8Detection::Deny);
    // A few accents are little to go on, but the formula's names must be in the header.
    use encoding_rs::{
        GBK, IBM866, MACINTOSH, SHIFT_JIS, WINDOWS_1250, WINDOWS_1251, WINDOWS_1252, WINDOWS_1253, WINDOWS_1254,
    };
    let common =
        [WINDOWS_1252, WINDOWS_1250, WINDOWS_1251, WINDOWS_1253, WINDOWS_1254, MACINTOSH, IBM866, SHIFT_JIS, GBK];
    let shows_names = |encoding: &&'static Encoding| {
        let text = encoding.decode_without_bom_handling(sample).0.to_lowercase();
        wanted.iter().all(|name| name.is_ascii() || text.contains(&name.to_lowercase()))
    };
    let encoding = [likeliest].into_iter().chain(common).find(shows_names).unwrap_or(likeliest);
    log.note(
        "encoding",
        format!(
            "the text is not UTF-8, and was read as {}; if its labels look wrong, give --encoding",
            encoding.name()
        ),
    );
    Ok(encoding)
}
