//! Plain decimals, read a word at a time. `None` means only that the text needs more care.

/// Reads the first `length` bytes of `text`, which must be 32 bytes long at least.
pub(super) fn quick(text: &[u8], length: usize, mark: u8) -> Option<f64> {
    let window: &[u8; 32] = text.first_chunk()?;
    let negative = window[0] == b'-';
    let (whole, whole_digits) = leading_digits(&window[usize::from(negative)..]);
    let point = usize::from(negative) + whole_digits;
    let (fraction, decimals) = if point < length { leading_digits(&window[point + 1..]) } else { (0, 0) };
    let complete = point == length || (window[point] == mark && point + 1 + decimals == length);
    if !complete || whole_digits | decimals >= 8 || whole_digits + decimals == 0 {
        return long_form(&text[..length], mark);
    }
    Some(scaled(whole * u64::from(POWERS[decimals]) + fraction, decimals, negative))
}

/// Many digits, or an exponent.
#[inline(never)]
fn long_form(text: &[u8], mark: u8) -> Option<f64> {
    let mut copy = [0; 32];
    let copy = copy.get_mut(..text.len()).filter(|_| mark != b'.' && !text.contains(&b'.')).map(|copy| {
        copy.iter_mut().zip(text).for_each(|(new, &old)| *new = if old == mark { b'.' } else { old });
        &*copy
    });
    fast_float2::parse(if mark == b'.' { text } else { copy? }).ok().filter(|value: &f64| value.is_finite())
}

/// Reads a decimal of up to eight digits, which fit one word once the mark is squeezed out. `tail` is the sixteen
/// bytes that end with it, and `length` does not count its sign.
#[inline(always)]
pub(super) fn short(tail: u128, length: usize, negative: bool, mark: u8) -> Option<f64> {
    let (last, shifted) = ((tail >> 64) as u64, (tail >> 56) as u64);
    let others = last ^ (EACH * u64::from(mark));
    let after_mark =
        (!(((others & (EACH * 0x7F)) + EACH * 0x7F) | others) & (EACH * 0x80)).leading_zeros() as usize / 8;
    let (decimals, digits, kept) = if after_mark < length.min(8) {
        (after_mark, length - 1, !(u64::MAX >> (8 * after_mark)))
    } else {
        (0, length, u64::MAX)
    };
    let word =
        (((last & kept) | (shifted & !kept)) ^ (EACH * u64::from(b'0'))) & !u64::MAX.unbounded_shr(8 * digits as u32);
    ((1..=8).contains(&digits) && not_digits(word) == 0).then(|| scaled(eight_digits(word), decimals, negative))
}

const EACH: u64 = 0x0101_0101_0101_0101;
const POWERS: [u32; 8] = [1, 10, 100, 1_000, 10_000, 100_000, 1_000_000, 10_000_000];

/// The digits and the power of ten are both exact, so their quotient is correctly rounded.
#[inline(always)]
fn scaled(digits: u64, decimals: usize, negative: bool) -> f64 {
    f64::from_bits((digits as i64 as f64 / f64::from(POWERS[decimals])).to_bits() | u64::from(negative) << 63)
}

/// The top bit of each byte that is above 9.
#[inline(always)]
fn not_digits(word: u64) -> u64 {
    (((word & (EACH * 0x7F)) + EACH * 0x76) | word) & (EACH * 0x80)
}

/// The number whose digits are the word's bytes, the lowest byte first.
#[inline(always)]
fn eight_digits(word: u64) -> u64 {
    let pairs = (word.wrapping_mul(10 << 8 | 1) >> 8) & 0x00FF_00FF_00FF_00FF;
    let fours = (pairs.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_FFFF_0000_FFFF;
    fours.wrapping_mul(10_000 << 32 | 1) >> 32
}

/// The value and the count of up to eight leading digits.
#[inline(always)]
fn leading_digits(text: &[u8]) -> (u64, usize) {
    let word = u64::from_le_bytes(text.first_chunk().copied().unwrap_or_default()) ^ (EACH * u64::from(b'0'));
    let count = not_digits(word).trailing_zeros() / 8;
    (eight_digits(word.unbounded_shl(64 - 8 * count)), count as usize)
}
