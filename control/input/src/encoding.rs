//! Turns a file's bytes into text.
//!
//! In order of trust: a byte-order mark, the zeros of UTF-16, valid UTF-8, UTF-8 with stray bytes,
//! the encoding that XML declares, and a code page that has to be guessed.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// How much of a file is looked at for a sign of its encoding.
const SAMPLE_BYTES: usize = 64 << 10;

/// What Western European text holds beyond ASCII and the letters from `À` to `ÿ`.
const WESTERN_SIGNS: &str = "\u{a0}°±²µ§©®«»·€–—‘’“”„…•ŠšŽžŒœ";

/// A code page that the file does not name, and the first line that depends on it.
pub(crate) struct Guess {
    pub(crate) page: &'static str,
    pub(crate) line: usize,
}

pub(crate) fn decode(bytes: &[u8]) -> (String, Option<Guess>) {
    if let Some(text) = marked_utf32(bytes) {
        return (text, None);
    }
    let (marked, mark_length) = Encoding::for_bom(bytes).unzip();
    let bytes = &bytes[mark_length.unwrap_or(0)..];
    let text_in =
        |encoding: &'static Encoding| encoding.decode_without_bom_handling(bytes).0.into();
    match marked.or_else(|| unmarked_utf16(bytes)) {
        Some(encoding) if encoding != UTF_8 => (text_in(encoding), None),
        _ if str::from_utf8(bytes).is_ok() => (text_in(UTF_8), None),
        _ if marked.is_some() || is_mostly_utf8(bytes) => {
            (with_strays(bytes), guess(bytes, WINDOWS_1252))
        }
        _ => match declared(bytes) {
            Some(encoding) => (text_in(encoding), None),
            None => {
                let page = code_page(bytes);
                (text_in(page), guess(bytes, page))
            }
        },
    }
}

/// `encoding_rs` follows the web, which has no UTF-32.
fn marked_utf32(bytes: &[u8]) -> Option<String> {
    let (mark, units) = bytes.as_chunks().0.split_first()?;
    let orders: [fn([u8; 4]) -> u32; 2] = [u32::from_le_bytes, u32::from_be_bytes];
    let order = orders.into_iter().find(|order| order(*mark) == 0xfeff)?;
    units.iter().map(|&unit| char::from_u32(order(unit))).collect()
}

/// UTF-16 gives each ASCII character a zero byte, and every format has some, if only line ends.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let units = bytes[..bytes.len().min(SAMPLE_BYTES)].chunks_exact(2);
    let ascii_at = |low: usize| {
        let is_text = |byte: u8| byte.is_ascii_graphic() || byte.is_ascii_whitespace();
        units.clone().filter(|unit| unit[1 - low] == 0 && is_text(unit[low])).count()
    };
    let (ascii, encoding) = match (ascii_at(0), ascii_at(1)) {
        (little, big) if little >= big => (little, UTF_16LE),
        (_, big) => (big, UTF_16BE),
    };
    let starts_so = matches!(bytes, [1..0x80, 0, ..] | [0, 1..0x80, ..]);
    (starts_so || ascii > 1 + units.len() / 8).then_some(encoding)
}

/// Text in a code page is valid UTF-8 only here and there, by chance.
fn is_mostly_utf8(bytes: &[u8]) -> bool {
    let (mut valid, mut strays) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        valid += chunk.valid().chars().filter(|letter| !letter.is_ascii()).count();
        strays += chunk.invalid().len();
    }
    valid >= strays
}

/// UTF-8, into which an editor has put some bytes of Windows-1252.
fn with_strays(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text += chunk.valid();
        text += &WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0;
    }
    text
}

/// The code page of `<?xml encoding="..."?>`. Editors convert a file and leave that as it was, so
/// a claim to be Unicode counts for nothing here.
fn declared(bytes: &[u8]) -> Option<&'static Encoding> {
    let start = String::from_utf8_lossy(&bytes[..bytes.len().min(SAMPLE_BYTES)]);
    let declaration = start.trim_start().strip_prefix("<?xml")?.split("?>").next()?;
    let label = declaration.split_once("encoding")?.1.split(['"', '\'']).nth(1)?;
    Encoding::for_label(label.as_bytes()).filter(|encoding| encoding.output_encoding() != UTF_8)
}

/// A few names are too little for the detector to tell the Latin code pages apart, so it is asked
/// only about text that makes no sense in the commonest.
fn code_page(bytes: &[u8]) -> &'static Encoding {
    let lines = lines(bytes).filter(|line| !line.is_ascii());
    let sample: Vec<u8> =
        lines.flat_map(|line| line.iter().chain(b"\n")).copied().take(SAMPLE_BYTES).collect();
    if looks_western(&WINDOWS_1252.decode_without_bom_handling(&sample).0) {
        return WINDOWS_1252;
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    // The sample may end within a character.
    detector.feed(&sample, sample.len() < SAMPLE_BYTES);
    detector.guess(None, Utf8Detection::Deny)
}

/// Western words have an accent or two among plain letters. Other scripts turn into long runs.
fn looks_western(text: &str) -> bool {
    let is_usual = |letter| ('À'..='ÿ').contains(&letter) || WESTERN_SIGNS.contains(letter);
    let mut runs = text.split(|letter: char| letter.is_ascii() || letter == '\u{a0}');
    runs.all(|run| run.chars().count() <= 3 && run.chars().all(is_usual))
}

/// Nothing depends on how a comment is read.
fn guess(bytes: &[u8], page: &'static Encoding) -> Option<Guess> {
    let depends = |line: &[u8]| {
        let content = line.split(|&byte| byte == b'#').next().unwrap_or(line);
        str::from_utf8(content).is_err()
    };
    lines(bytes).position(depends).map(|index| Guess { page: page.name(), line: index + 1 })
}

fn lines(bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    let end = if bytes.contains(&b'\n') { b'\n' } else { b'\r' };
    bytes.split(move |&byte| byte == end)
}

#[cfg(test)]
mod tests {
    use encoding_rs::{EUC_KR, GBK, SHIFT_JIS, WINDOWS_1250, WINDOWS_1251, WINDOWS_1253};

    use super::*;

    fn read(bytes: &[u8]) -> (String, Option<(&'static str, usize)>) {
        let (text, guess) = decode(bytes);
        (text, guess.map(|guess| (guess.page, guess.line)))
    }

    #[test]
    fn a_code_page_is_recognised_and_named() {
        for (page, names) in [
            (WINDOWS_1252, "Genève,São Paulo"),
            (WINDOWS_1250, "Łódź,Wrocław"),
            (WINDOWS_1251, "Москва,Казань"),
            (WINDOWS_1253, "Αθήνα,Θεσσαλονίκη"),
            (GBK, "北京,上海数据中心"),
            (SHIFT_JIS, "東京センター,大阪"),
            (EUC_KR, "서울 센터,부산"),
        ] {
            let text = format!("from,to\n{names}\n");
            assert_eq!(read(&page.encode(&text).0), (text, Some((page.name(), 2))));
        }
    }

    #[test]
    fn a_stray_byte_spoils_no_other_name() {
        for mark in ["", "\u{feff}"] {
            let bytes = [mark.as_bytes(), "Zürich\n".as_bytes(), b"Gen\xe8ve"].concat();
            assert_eq!(read(&bytes), ("Zürich\nGenève".into(), Some(("windows-1252", 2))));
        }
    }

    #[test]
    fn a_declaration_or_a_comment_leaves_nothing_in_doubt() {
        let xml = "<?xml version='1.0' encoding='windows-1250'?><a>Plzeň</a>";
        assert_eq!(read(&WINDOWS_1250.encode(xml).0), (xml.into(), None));
        assert_eq!(read(b"a # r\xe8gle"), ("a # règle".into(), None));
    }

    #[test]
    fn utf16_needs_no_mark_and_no_ascii_start() {
        let text = "Москва Казань\n東京 大阪\n";
        for order in [u16::to_le_bytes, u16::to_be_bytes] {
            let bytes: Vec<_> = text.encode_utf16().flat_map(order).collect();
            assert_eq!(read(&bytes), (text.into(), None));
        }
    }
}
