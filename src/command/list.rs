//! `rust-auth list`.

use std::io::Write;
use std::path::Path;

use super::output::Shown;
use super::{Answer, Error, Result, files};
use crate::schemes::{Algorithm, Ha1};

pub fn run(path: &Path, algorithms: bool, out: &mut impl Write) -> Result<Answer> {
    let file = files::read_users(path)?;
    for (number, line) in file.lines() {
        let name = Shown(line.name);
        let kind = match line.usable_hash() {
            _ if !file.decides(number, &line) => "ignored",
            _ if line.is_digest() => "Digest",
            Ok(Some(hash)) => hash.scheme_name(),
            Ok(None) => "locked",
            Err(_) => "damaged",
        };
        let written = if line.is_digest() && algorithms {
            let rest = line.after_third().unwrap_or_default();
            let is_whole = |it: &Algorithm| Ha1::from_fields(*it, line.third(), rest).is_ok();
            let whole = Algorithm::ALL.into_iter().filter(is_whole);
            let names = whole.map(Algorithm::name).collect::<Vec<_>>().join(" ");
            writeln!(out, "{name}\t{kind}\t{}\t{names}", Shown(line.second))
        } else if line.is_digest() {
            writeln!(out, "{name}\t{kind}\t{}", Shown(line.second))
        } else {
            writeln!(out, "{name}\t{kind}")
        };
        written.map_err(Error::Output)?;
    }
    Ok(Answer::Yes)
}
