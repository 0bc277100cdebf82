//! The report of `rust-auth check`, as text and as JSON.

use std::io::{self, Write};
use std::path::Path;

use serde_json::{Value, json};

use crate::command::output::{Shown, ascii_json, decoded};
use crate::formats::{Finding, Problem};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Damaged,
    Duplicate,
    Shadowed,
    Weak,
    UnknownMember,
    /// Explains a refused login without being a mistake, so it is not a finding.
    Note,
    /// A note on a hash that works, but is cheap to crack.
    Dated,
}

impl Kind {
    fn name(self) -> &'static str {
        match self {
            Self::Damaged => "damaged",
            Self::Duplicate => "duplicate",
            Self::Shadowed => "shadowed",
            Self::Weak => "weak",
            Self::UnknownMember => "unknown-member",
            Self::Note => "note",
            Self::Dated => "dated",
        }
    }

    /// The list that has it in JSON.
    fn list(self) -> &'static str {
        match self {
            Self::Note => "notes",
            Self::Dated => "dated",
            _ => "findings",
        }
    }
}

pub struct Item {
    pub line: usize,
    pub user: Option<Vec<u8>>,
    pub kind: Kind,
    pub message: String,
    pub remedy: &'static str,
}

impl From<&Finding> for Item {
    fn from(&Finding { line, problem, .. }: &Finding) -> Self {
        let kind = match problem {
            Problem::Duplicate | Problem::OtherEncoding => Kind::Duplicate,
            _ => Kind::Damaged,
        };
        Self {
            line,
            user: None,
            kind,
            message: problem.to_string(),
            remedy: problem.remedy(),
        }
    }
}

#[derive(Default)]
pub struct Report<'a>(Vec<(&'a Path, Item)>);

impl<'a> Report<'a> {
    pub fn add(&mut self, path: &'a Path, mut items: Vec<Item>) {
        items.sort_by_key(|item| item.line);
        self.0.extend(items.into_iter().map(|item| (path, item)));
    }

    pub fn findings(&self) -> usize {
        self.0
            .iter()
            .filter(|(_, item)| item.kind.list() == "findings")
            .count()
    }

    pub fn write_text(&self, out: &mut impl Write) -> io::Result<()> {
        for (path, item) in &self.0 {
            write!(
                out,
                "{}:{}: {}: ",
                Shown::path(path),
                item.line,
                item.kind.name()
            )?;
            if let Some(user) = &item.user {
                write!(out, "\"{}\": ", Shown(user))?;
            }
            writeln!(out, "{}\n    remedy: {}", item.message, item.remedy)?;
        }
        match self.findings() {
            0 => writeln!(out, "no findings"),
            1 => writeln!(out, "1 finding"),
            count => writeln!(out, "{count} findings"),
        }
    }

    pub fn write_json(&self, out: &mut impl Write) -> io::Result<()> {
        let describe = |(path, item): &(&Path, Item)| {
            json!({
                "file": path.to_string_lossy(),
                "line": item.line,
                "kind": item.kind.name(),
                "user": item.user.as_deref().map(decoded),
                "message": item.message,
                "remedy": item.remedy,
            })
        };
        let list = |name: &str| -> Value {
            let items = self.0.iter().filter(|(_, item)| item.kind.list() == name);
            items.map(describe).collect()
        };
        let lists = ["findings", "notes", "dated"].map(|name| (name, list(name)));
        writeln!(out, "{}", ascii_json(&Value::from_iter(lists)))
    }
}
