//! A naive reader for comparison: it scans the whole file for each question, as stock httpd does.
//! It has its own parser, and knows neither encodings nor limits.

use crate::formats::UserLine;

const SPACE: [char; 6] = [' ', '\t', '\n', '\x0b', '\x0c', '\r'];

pub struct Line {
    pub number: usize,
    pub text: String,
    pub terminated: bool,
}

pub fn lines(file: &str) -> Vec<Line> {
    let file = if file.contains('\n') {
        file.to_owned()
    } else {
        file.replace('\r', "\n")
    };
    let mut physical = file.split_inclusive('\n').zip(1..).peekable();
    let mut lines = Vec::new();
    while let Some(&(_, number)) = physical.peek() {
        let (mut text, mut terminated) = (String::new(), false);
        for (piece, _) in physical.by_ref() {
            text += piece.split('\0').next().unwrap();
            match text.strip_suffix("\\\n").or(text.strip_suffix("\\\r\n")) {
                Some(start) => text = start.to_owned(),
                None => {
                    terminated = piece.ends_with('\n');
                    break;
                }
            }
        }
        let text = text.trim_matches(SPACE).to_owned();
        if !text.is_empty() && !text.starts_with('#') {
            lines.push(Line {
                number,
                text,
                terminated,
            });
        }
    }
    lines
}

impl Line {
    pub fn field(&self, index: usize) -> &str {
        let mut fields = self
            .text
            .split(':')
            .enumerate()
            .filter(|(i, f)| *i == 0 || !f.is_empty());
        fields.nth(index).map_or("", |(_, field)| field)
    }

    pub fn trimmed_field(&self, index: usize) -> &str {
        self.field(index).trim_matches(SPACE)
    }

    pub fn has_ha1(&self) -> bool {
        hex::decode(self.trimmed_field(2)).is_ok_and(|ha1| ha1.len() == 16)
    }

    /// What looks like a hash is a matter for the schemes, so that one question is not our own.
    pub fn is_digest(&self) -> bool {
        let second = self.field(1).as_bytes();
        self.has_ha1()
            && UserLine {
                name: b"",
                second,
                rest: None,
            }
            .may_have_realm()
    }

    pub fn lists(&self, user: &str, group: &str) -> bool {
        let list = self
            .text
            .split_once(':')
            .map_or("", |(_, list)| list.trim_start_matches(':'));
        self.trimmed_field(0).eq_ignore_ascii_case(group) && words(list).iter().any(|w| w == user)
    }
}

fn words(list: &str) -> Vec<String> {
    let mut characters = list.chars().peekable();
    let mut words = Vec::new();
    loop {
        while characters.next_if(|c| SPACE.contains(c)).is_some() {}
        if characters.peek().is_none() {
            return words;
        }
        let quote = characters.next_if(|c| matches!(c, '"' | '\''));
        let mut word = String::new();
        while let Some(c) = characters.next() {
            if quote.map_or(SPACE.contains(&c), |quote| c == quote) {
                break;
            }
            let escaped = characters.next_if(|n| c == '\\' && (*n == '\\' || Some(*n) == quote));
            word.push(escaped.unwrap_or(c));
        }
        words.push(word);
    }
}
