//! Tests of user and group files through their public interface.

mod agreement;
mod deciding;
mod groups;
mod properties;
mod reference;
mod users;

use super::{Finding, Problem};

/// The same text as editors and shells save it.
fn saved_forms(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let utf16 = |text: &str, unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect();
    let crlf = text.replace('\n', "\r\n");
    let marked = format!("\u{feff}{crlf}");
    vec![
        ("UTF-8", text.into()),
        ("CR", text.replace('\n', "\r").into()),
        (
            "Windows-1252",
            encoding_rs::WINDOWS_1252.encode(&crlf).0.into_owned(),
        ),
        ("UTF-16LE", utf16(&marked, u16::to_le_bytes)),
        ("UTF-16BE", utf16(&marked, u16::to_be_bytes)),
        ("UTF-16LE without a mark", utf16(&crlf, u16::to_le_bytes)),
        ("UTF-16BE without a mark", utf16(&crlf, u16::to_be_bytes)),
        ("CRLF", crlf.into()),
        ("UTF-8 with a mark", marked.into()),
    ]
}

fn utf16le(text: &str) -> Vec<u8> {
    text.encode_utf16().flat_map(u16::to_le_bytes).collect()
}

fn by_line(findings: &[Finding]) -> Vec<(usize, Problem)> {
    findings
        .iter()
        .map(|finding| (finding.line, finding.problem))
        .collect()
}
