//! The grammar of HTTP's authentication headers (RFC 9110, sections 5.6 and 11).

use std::borrow::Cow;

use super::Malformed;

const TOKEN: [bool; 256] = {
    let mut table = [false; 256];
    let mut byte = 0u8;
    while byte < 128 {
        table[byte as usize] = byte.is_ascii_alphanumeric()
            || matches!(byte, b'!' | b'#'..=b'\'' | b'*' | b'+' | b'-' | b'.' | b'^'..=b'`' | b'|' | b'~');
        byte += 1;
    }
    table
};

fn is_blank(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t')
}

pub(super) fn has_control(text: &[u8]) -> bool {
    // Without an early exit, the compiler checks many bytes at once.
    (text.iter()).fold(false, |found, &byte| {
        found | (byte.is_ascii_control() & (byte != b'\t'))
    })
}

/// The part of a header that is still to be read.
pub(super) struct Reader<'h>(pub &'h [u8]);

pub(super) struct Parameter<'h> {
    pub name: &'h [u8],
    /// Without quotes and escapes. The RFC lets any value come with quotes or without.
    pub value: Cow<'h, [u8]>,
}

impl<'h> Reader<'h> {
    fn take_while(&mut self, wanted: impl Fn(u8) -> bool) -> &'h [u8] {
        let end = self.0.iter().position(|&byte| !wanted(byte));
        let (taken, rest) = self.0.split_at(end.unwrap_or(self.0.len()));
        self.0 = rest;
        taken
    }

    fn skip(&mut self, byte: u8) -> bool {
        let rest = self.0.strip_prefix(&[byte]);
        self.0 = rest.unwrap_or(self.0);
        rest.is_some()
    }

    fn token(&mut self) -> &'h [u8] {
        self.take_while(|byte| TOKEN[usize::from(byte)])
    }

    /// The header's first word.
    pub fn scheme(&mut self) -> &'h [u8] {
        self.take_while(is_blank);
        self.take_while(|byte| !is_blank(byte))
    }

    /// The next `name=value` of a list with commas, in which empty elements are allowed.
    pub fn parameter(&mut self) -> Result<Option<Parameter<'h>>, Malformed> {
        self.take_while(|byte| is_blank(byte) || byte == b',');
        if self.0.is_empty() {
            return Ok(None);
        }
        let name = self.token();
        self.take_while(is_blank);
        if name.is_empty() || !self.skip(b'=') {
            return Err(Malformed::Syntax(
                "a parameter is not of the form name=value",
            ));
        }
        self.take_while(is_blank);
        let value = self.value()?;
        self.take_while(is_blank);
        if !self.0.is_empty() && !self.skip(b',') {
            return Err(Malformed::Syntax(
                "a value needs quotes, or a comma after it",
            ));
        }
        Ok(Some(Parameter { name, value }))
    }

    fn value(&mut self) -> Result<Cow<'h, [u8]>, Malformed> {
        if self.skip(b'"') {
            return (self.rest_of_quoted()).ok_or(Malformed::Syntax("a quote is not closed"));
        }
        match self.token() {
            [] => Err(Malformed::Syntax("a value is empty or needs quotes")),
            token => Ok(token.into()),
        }
    }

    fn rest_of_quoted(&mut self) -> Option<Cow<'h, [u8]>> {
        let mut unescaped = Vec::new();
        loop {
            let plain = (self.0).split_off(..memchr::memchr2(b'"', b'\\', self.0)?)?;
            if self.skip(b'"') {
                return Some(match unescaped.is_empty() {
                    true => plain.into(),
                    false => [&unescaped, plain].concat().into(),
                });
            }
            self.skip(b'\\');
            unescaped.extend_from_slice(plain);
            unescaped.push(*self.0.split_off_first()?);
        }
    }
}

/// Decodes a value such as `UTF-8''J%C3%A4s%C3%B8n` (RFC 8187).
pub(super) fn extended_value(text: &[u8]) -> Option<String> {
    let mut parts = text.splitn(3, |&byte| byte == b'\'');
    let (charset, _language, mut encoded) = (parts.next()?, parts.next()?, parts.next()?);
    if !charset.eq_ignore_ascii_case(b"UTF-8") {
        return None;
    }
    let mut decoded = Vec::with_capacity(encoded.len());
    while let Some(&byte) = encoded.split_off_first() {
        match byte {
            b'%' => decoded.extend(hex::decode(encoded.split_off(..2)?).ok()?),
            b'*' | b'\'' => return None,
            _ if TOKEN[usize::from(byte)] => decoded.push(byte),
            _ => return None,
        }
    }
    String::from_utf8(decoded).ok()
}

/// Appends `text` as a quoted string.
pub(super) fn push_quoted(header: &mut Vec<u8>, mut text: &[u8]) {
    header.push(b'"');
    while let Some(special) = memchr::memchr2(b'"', b'\\', text) {
        header.extend_from_slice(&text[..special]);
        header.extend([b'\\', text[special]]);
        text = &text[special + 1..];
    }
    header.extend_from_slice(text);
    header.push(b'"');
}
